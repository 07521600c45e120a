//! The linear systems (σM − J) x = b of implicit steps: dense, in a band, or sparse.

mod bundle;
mod choice;
mod elimination;
mod factors;
mod ordering;
#[cfg(feature = "sparse")]
mod sparse;

pub(crate) use bundle::{Bundle, PAIRS};
pub(crate) use choice::{Choice, most_entries};
pub(crate) use factors::{Factors, Pivots, Prices, Reals};
