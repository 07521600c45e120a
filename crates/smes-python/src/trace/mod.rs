//! The values that a function is traced with, and the tape on which they note what is done to them.

mod extract;
mod operations;
mod path;
mod symbol;
mod tape;

pub use symbol::{Symbol, call, kinds};
pub use tape::{Tape, TraceError};
