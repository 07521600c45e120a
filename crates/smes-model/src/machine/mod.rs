//! Register bytecode, its interpreter, and the searches for the times at which it jumps or peaks.

mod bounds;
mod fault;
mod interpreter;
mod interval;
mod landmarks;
mod op;
mod program;
mod search;
mod switches;

pub use fault::Fault;
pub(crate) use interpreter::Machine;
pub(crate) use landmarks::{Forcings, Scan, ScanBuffers};
pub(crate) use op::Op;
pub(crate) use program::{Instruction, Library, Loop, Program, Register, Samples, TIME};
pub(crate) use search::{Search, SearchBuffers};
pub(crate) use switches::{Switches, argument, counts_periods, is_switch, jumps};
