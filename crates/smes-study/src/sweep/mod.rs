//! Runs many variants of a model. `points` runs some of them, `tally` follows one, and `threads` shares
//! them out and puts what they find in order.

mod notices;
mod points;
mod tally;
mod threads;

pub use notices::Notices;
pub use points::{Found, Summary, Sweep};
