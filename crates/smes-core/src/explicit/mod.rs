//! Explicit methods with error control: plain, damped and Chebyshev steps.
//!
//! `pair` is the embedded pair that plain and damped steps share, and `dense` refines its curve.
//! `held_line` spares a split system's slow part in plain steps. `orthogonal` has Chebyshev steps of order 4.

mod chebyshev;
mod damped;
mod dense;
mod held_line;
mod orthogonal;
mod pair;
mod plain;
mod second_look;

pub(crate) use chebyshev::{ChebyshevSteps, Order};
pub(crate) use damped::DampedSteps;
pub(crate) use plain::PlainSteps;
