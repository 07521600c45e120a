//! The linear systems (σM − J) x = b of implicit steps: dense, in a band, or sparse. `echelon` is for
//! the matrices of constraints, which may be singular.

mod choice;
mod echelon;
mod elimination;
mod factors;
mod ordering;
mod per_shift;
#[cfg(feature = "sparse")]
mod sparse;

pub(crate) use choice::{Choice, most_entries};
pub(crate) use echelon::Echelon;
pub(crate) use factors::{Factors, Pivots, Prices, Reals};
pub(crate) use per_shift::{PAIRS, PerShift};
