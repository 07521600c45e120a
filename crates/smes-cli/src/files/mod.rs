//! What a path given for a result leads to, and how to write there without harm.

mod distinct;
mod links;
mod stream;
mod whole;

pub use distinct::{STANDARD_OUTPUT, check_distinct};
pub use stream::{Stream, note_inherited};
pub use whole::WholeFile;
