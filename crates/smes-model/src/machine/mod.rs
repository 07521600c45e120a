//! Register bytecode, its interpreter and derivatives, and the searches for its jumps and peaks.

mod bounds;
mod dual;
mod fault;
mod interpreter;
mod interval;
mod jacobian;
mod landmarks;
mod op;
mod partial;
mod price;
mod program;
mod search;
mod switches;

pub(crate) use dual::{Changes, DualMachine, Tangents, WIDTH};
pub use fault::Fault;
pub(crate) use interpreter::Machine;
pub(crate) use jacobian::{Tape, prepare_tape};
pub(crate) use landmarks::{Forcings, Scan, ScanBuffers};
pub(crate) use op::Op;
pub(crate) use price::price_of_slopes;
pub(crate) use program::{Instruction, Library, Loop, Program, Register, Samples, TIME};
pub(crate) use search::{Search, SearchBuffers};
pub(crate) use switches::{Switches, argument, counts_periods, is_switch, jumps};
