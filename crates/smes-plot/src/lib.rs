//! Figures of the crate `smes`. Depend on that crate, not on this one.
//!
//! `regions`, `charts` and `solutions` turn values into panels of marks; `render` draws them.

mod axis;
mod charts;
mod error;
mod figure;
mod file;
mod panel;
mod regions;
mod render;
mod solutions;
mod thin;

pub use error::Error;
pub use figure::Figure;
pub use file::WholeFile;
pub use panel::Panel;
