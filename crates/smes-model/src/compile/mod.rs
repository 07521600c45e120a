//! Turns equations from any source into programs over one set of registers.

mod builder;
mod compiled;
mod forcings;
mod gates;
mod graph;
mod shapes;
mod timing;

pub(crate) use builder::{Builder, Node, Table, TableError};
pub(crate) use compiled::{Compiled, Target};
