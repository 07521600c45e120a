//! What a run gives back: interpolation, recording, the solution and its report.

#[cfg(feature = "csv")]
pub mod csv;
mod curve;
mod failure;
mod recorder;
mod solution;
mod stats;

use alloc::vec::Vec;

pub use curve::Curve;
pub use failure::Failure;
pub use recorder::Observer;
pub(crate) use recorder::Recorder;
pub use solution::{Occurrence, Solution};
pub use stats::{Notice, Stats};

/// The points that a run records or streams. The choice never changes the steps.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// The start and the end of every (macro) step, with what it takes to read between them. An
    /// event that changes the state gives two points, before and after.
    #[default]
    Steps,
    /// The same, and every small step of a fixed-step scheme's damping phase.
    SmallSteps,
    /// The last point alone, in constant memory.
    End,
    /// One point for each of these times, in the order in which the run reaches them.
    At(Vec<f64>),
    /// The start, every multiple of this period from it, and the end.
    Every(f64),
}
