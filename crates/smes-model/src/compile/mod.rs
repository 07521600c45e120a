//! Turns equations from any source into programs over one set of registers.

mod builder;
mod compiled;
mod graph;
mod timing;

pub(crate) use builder::{Builder, Node, Table, TableError};
pub(crate) use compiled::{Compiled, Target};
