//! Runs: `driver` is the loop, `by_hand` the value that users step, and `whole` solves in one go.

mod between;
mod by_hand;
mod driver;
mod whole;

pub use by_hand::{Run, start_trial};
