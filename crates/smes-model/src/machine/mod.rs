//! Runs formulas: as bytecode at first, and as machine code once that pays.

mod fault;
mod fuse;
mod instruction;
mod interpreter;
#[cfg(feature = "native")]
mod native;
mod op;
mod price;
mod program;
mod special;
mod switches;
mod table;

pub use fault::Fault;
pub(crate) use instruction::{Instruction, Library, Listing, Loop, Register, TIME};
pub(crate) use interpreter::Machine;
#[cfg(feature = "ensemble")]
pub(crate) use interpreter::run_plain;
pub(crate) use op::{NAMES, Op, power};
pub(crate) use program::{Program, Shortcut, has_nan};
pub(crate) use switches::{argument, counts_periods, is_switch, jumps};
pub(crate) use table::{Ends, Table, corners};
