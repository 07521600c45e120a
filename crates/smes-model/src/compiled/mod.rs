//! A model's programs: all that is needed to evaluate it, with chosen outputs and sensitivities.

mod columns;
mod jacobian;
#[cfg(feature = "ensemble")]
mod lanes;
mod probe;
mod programs;
mod routine;

pub(crate) use columns::Columns;
#[cfg(feature = "ensemble")]
pub(crate) use lanes::LaneCode;
pub(crate) use programs::Compiled;
pub(crate) use routine::Routine;
