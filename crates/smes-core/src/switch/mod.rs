//! The switches inside F: where they stand, how to hold them on a chosen side, and motion along them.
//!
//! A `probe` evaluates F and lists its switches on a `board`. Where both sides of a switch push toward it, the state is
//! `sliding`, with a `convex` combination of the slopes on either side.

mod board;
mod convex;
mod probe;
mod sliding;

pub(crate) use board::Switch;
pub use board::{SwitchKind, Switchboard};
pub use probe::{Differentiable, Direction, Lens, Probe, Switches};
pub use sliding::Sliding;
