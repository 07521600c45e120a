//! Steps with error control, for any method.
//!
//! | file | its job |
//! |---|---|
//! | `method` | the trait `AdaptiveMethod`, and what an attempt reports |
//! | `step` | the two ends of the present step |
//! | `control` | picks the next length from the error estimate |
//! | `monitors/` | read each step, and end a run that cannot go on |
//! | `readers` | tolerances for events' functions and outputs |
//! | `constraints` | the loop's part in constraints and sliding |
//! | `work` | counts what the steps cost |
//! | `integrator` | the loop that calls all of these |

mod constraints;
mod control;
#[cfg(test)]
pub(crate) mod fixture;
mod integrator;
mod method;
mod monitors;
mod readers;
mod step;
mod work;

#[cfg(feature = "ensemble")]
pub(crate) use control::MOST_FACTOR;
pub(crate) use control::root;
pub(crate) use integrator::Adaptive;
pub(crate) use method::{AdaptiveMethod, Estimate, Refusal, Rejection};
pub(crate) use monitors::FAST;
pub(crate) use step::{NOISE, SlopeSource, Step, WITHIN_ERROR};
pub(crate) use work::Work;
