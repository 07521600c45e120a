//! What a run gives back: its points, the solution between them, and its failure.

#[cfg(feature = "csv")]
pub mod csv;
mod failure;
mod interpolant;
mod recorder;
mod solution;

pub use failure::Failure;
pub(crate) use interpolant::Curves;
pub use interpolant::{Interpolant, interpolant_from_pieces, pieces_of};
pub(crate) use recorder::{Callback, Recorder};
pub use solution::{Occurrence, Solution};
