//! The kinds of step, one to a file.
//!
//! `pair` is the base method, which plain and damped steps share, and `dense` refines its curve.
//! `groups` and `damped_curve` serve damped steps; `newton`, `prices`, `growing_modes` and
//! `narrow_band` serve implicit ones.

pub(super) mod chebyshev;
pub(super) mod damped;
mod damped_curve;
mod dense;
mod groups;
mod growing_modes;
mod held_line;
pub(super) mod implicit;
mod narrow_band;
mod newton;
mod pair;
pub(super) mod plain;
mod prices;
