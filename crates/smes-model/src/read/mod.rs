//! The reader of XPPAUT's `.ode` format.
//!
//! `lines` cuts the text into statements, `declare` collects their names, and `resolve` parses
//! their formulas into `definitions`. `translate` and `lower` then fill a builder from those.

mod declare;
mod definitions;
mod expr;
mod formula;
mod line;
mod lines;
mod lower;
mod options;
mod resolve;
mod statement;
mod translate;

pub(crate) use definitions::Definitions;
pub(crate) use expr::Quantity;
pub(crate) use resolve::definitions;
pub(crate) use translate::translate;
