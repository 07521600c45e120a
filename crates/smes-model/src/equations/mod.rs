//! A compiled model as the solvers see it.
//!
//! | file | its job |
//! |---|---|
//! | `evaluator` | holds a run's parameters, and calls programs with their sensitivities |
//! | `jacobian` | calls the Jacobian's program |
//! | `stop` | lets long work be interrupted |
//! | `conserved` | finds the sums of states that stay constant |
//! | `system` | `Equations`: those four as a `System` |
//! | `actions`, `globals` | what events do; the list of them that a run watches |
//! | `queue`, `execution` | SBML's events as they wait; their turns, by delay and priority |
//! | `probes` | what a run asks of the switches |
//! | `lanes`, `controlled` | several variants at once: with fixed steps, and with automatic ones |

mod actions;
mod conserved;
#[cfg(feature = "ensemble")]
mod controlled;
mod evaluator;
mod execution;
mod globals;
mod jacobian;
#[cfg(feature = "ensemble")]
mod lanes;
mod probes;
mod queue;
mod stop;
mod system;

pub use actions::condition;
#[cfg(feature = "ensemble")]
pub use controlled::solve_controlled;
pub use globals::Globals;
#[cfg(feature = "ensemble")]
pub use lanes::solve_in_lanes;
pub use stop::Stop;
pub use system::{Equations, resolve_outputs, stop_on};
