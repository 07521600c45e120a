//! The reader of XPPAUT's `.ode` format.

mod declare;
mod definitions;
mod expr;
mod formula;
mod line;
mod lines;
mod options;
mod resolve;
mod statement;

pub(crate) use definitions::{Definitions, Global};
pub(crate) use expr::{Expr, Formula, Quantity};
pub(crate) use resolve::definitions;
