//! The reader of XPPAUT's `.ode` format.
//!
//! `lines` cuts the text into statements, `declare` collects their names, and `resolve` parses
//! their formulas into `definitions`. `translate` and `lower` then fill a builder from those, and from the
//! `samples` in the tables' files. `zero_globals` tells where a `global 0` does something else than in XPPAUT.
//! `read` does all that in turn.

mod declare;
mod definitions;
mod expr;
mod formula;
mod line;
mod lines;
mod lower;
mod options;
mod read;
mod resolve;
mod samples;
mod statement;
mod translate;
mod zero_globals;

pub use read::TableFiles;
pub(crate) use read::parse;
