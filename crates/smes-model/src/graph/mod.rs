//! A model as a graph of formulas, whatever it was written in.

mod builder;
mod formulas;
mod limit;
mod nodes;
#[cfg(feature = "sbml")]
mod queued;
mod sampling;

pub(crate) use builder::TableError;
pub use builder::{Builder, Node, TableId, value_of};
#[cfg(feature = "sbml")]
pub(crate) use formulas::QueuedEvent;
pub use formulas::Schedule;
pub(crate) use formulas::{Event, Formulas, Parameter, Role, Target, Use, choice};
pub(crate) use nodes::{Graph, Grid, Inputs, inputs};
