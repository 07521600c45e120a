//! The kinds of step, one to a file.
//!
//! `pair` is the base method, which plain and damped steps share, and `dense` refines its curve.
//! `groups` and `damped_curve` serve damped steps.

pub(super) mod chebyshev;
pub(super) mod damped;
mod damped_curve;
mod dense;
mod groups;
mod pair;
pub(super) mod plain;
