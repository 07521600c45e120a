//! The reader of XPPAUT's `.ode` format.
//!
//! `lines` cuts the text into statements, `declare` collects their names, and `resolve` parses
//! their formulas into `definitions`. `translate` and `lower` then fill a builder from those.
//! `zero_globals` tells where a `global 0` does something else than in XPPAUT.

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
mod zero_globals;

pub(crate) use definitions::Definitions;
pub(crate) use expr::Quantity;
pub(crate) use resolve::definitions;
pub(crate) use translate::translate;
pub(crate) use zero_globals::{Start, zero_global_warnings};
