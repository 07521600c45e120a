//! A model's programs: all that is needed to evaluate it, with chosen outputs and sensitivities.

mod columns;
mod jacobian;
mod probe;
mod programs;
mod routine;

pub(crate) use columns::Columns;
pub(crate) use programs::Compiled;
pub(crate) use routine::Routine;
