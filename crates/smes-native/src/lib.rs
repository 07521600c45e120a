//! Compiles straight-line arithmetic on `f64` to machine code, through Cranelift. Depend on the crate
//! `smes`, not on this one.
//!
//! `step` is the language, `translate` turns it into Cranelift's, and `code` owns and calls the result.
//! No list of steps can reach memory outside the arrays that it is called with.

mod code;
mod step;
mod translate;

pub use code::Code;
pub use step::{Array, Callee, Step, Test, Value};
