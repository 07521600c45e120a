//! Runs: `driver` is the loop, `by_hand` the value that users step, and `whole` solves in one go.
//! The driver takes its `steps` ahead of the `cursor`, which is where the run stands.

mod by_hand;
mod cursor;
mod driver;
mod origin;
mod steps;
mod whole;

pub use by_hand::{Run, start_trial};
