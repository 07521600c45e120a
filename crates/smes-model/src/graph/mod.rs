//! A model as a graph of formulas, whatever it was written in.

mod builder;
mod formulas;
mod limit;
mod nodes;
mod sampling;

pub(crate) use builder::TableError;
pub use builder::{Builder, Node, TableId, value_of};
pub use formulas::Schedule;
pub(crate) use formulas::{Event, Formulas, Named, Role, Target, choice};
pub(crate) use nodes::{Graph, Grid, Inputs, inputs};
