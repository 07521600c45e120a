//! Keeps steps from passing over anything narrow in a model's formulas.
//!
//! `sort` runs once for a model. It picks the switches on t, whose turns `search` finds ahead of the run,
//! and the jumps on states, which the run locates as it does events.
//!
//! All else is left to the `review` of each automatic step. Sums and products of the states are as smooth as
//! the states are, so error control sees all that they do. Only a *bend*, such as an exponential, a quotient or
//! a kink, can do something between two stages. `bends` tells whether one's argument has moved little enough
//! along the step's `path`. If not, `remainder` bounds what that can do to F, and the step is cut where it
//! would matter. Those work with the `bounds` that `interval` arithmetic gives. Steps in lanes have only `sampled`.

mod bends;
mod bounds;
mod interval;
mod path;
mod remainder;
mod review;
#[cfg(feature = "ensemble")]
mod sampled;
mod scope;
mod search;
mod shapes;
mod sort;

pub(crate) use review::Reviewer;
#[cfg(feature = "ensemble")]
pub(crate) use sampled::{flag_resolved, sampled_bends};
pub(crate) use search::{Search, SearchBuffers};
pub(crate) use sort::{Timing, timing};
