//! Register bytecode, its interpreter, and the search for the times at which it jumps.

mod fault;
mod interpreter;
mod op;
mod program;
mod search;
mod switches;

pub use fault::Fault;
pub(crate) use interpreter::Machine;
pub(crate) use op::Op;
pub(crate) use program::{Instruction, Library, Loop, Program, Register, Samples, TIME};
pub(crate) use search::Search;
pub(crate) use switches::{Switches, argument, counts_periods, is_switch};
