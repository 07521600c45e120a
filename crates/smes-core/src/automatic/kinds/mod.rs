//! The kinds of step, one to a file.
//!
//! `pair` is the base method, which plain and damped steps share. `groups` serves damped steps.

pub(super) mod chebyshev;
pub(super) mod damped;
mod groups;
mod pair;
pub(super) mod plain;
