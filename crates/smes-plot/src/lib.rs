//! Figures of the crate `smes`. Depend on that crate, not on this one.
//!
//! `regions`, `charts`, `series` and `solutions` turn values into panels of marks. `render` lays them
//! out, and draws them through `frame`, `marks`, `heat` and `legend`, with the pens of `pens`.

mod axis;
mod charts;
mod dashes;
mod error;
mod figure;
mod frame;
mod heat;
mod legend;
mod marks;
mod panel;
mod pens;
mod regions;
mod render;
mod series;
mod solutions;
mod text;
mod thin;

pub use error::Error;
pub use figure::{Encoder, Figure, encoder};
pub use panel::Panel;
pub use pens::{Dash, Marker};
pub use series::{Layout, TimeSeries};
