//! The linear systems (σM − J) x = b of implicit steps: dense, in a band, or sparse.

mod choice;
mod elimination;
mod factors;
mod ordering;
mod per_shift;
#[cfg(feature = "sparse")]
mod sparse;

pub(crate) use choice::{Choice, most_entries};
pub(crate) use factors::{Factors, Pivots, Prices, Reals};
pub(crate) use per_shift::{PAIRS, PerShift};
