//! Finds where a model's formulas jump or peak, so that no step passes over a pulse.
//!
//! `sort` runs once for a model, and picks the switches on t, the `gates` on states and the smooth
//! `forcings`. During a run, `inputs` asks `search` for the next switch on t and `landmarks` for the next
//! crest. Both work with the `bounds` that `interval` arithmetic gives.

mod bounds;
mod forcings;
mod gates;
mod inputs;
mod interval;
mod landmarks;
mod search;
mod shapes;
mod sort;

pub(crate) use inputs::Inputs;
pub(crate) use sort::{Timing, timing};
