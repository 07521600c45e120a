//! A compiled model as the solvers see it.
//!
//! | file | its job |
//! |---|---|
//! | `evaluator` | holds a run's parameters, and calls programs with their sensitivities |
//! | `jacobian` | calls the Jacobian's program |
//! | `stop` | lets long work be interrupted |
//! | `system` | `Equations`: those three as a `System` |
//! | `actions`, `globals` | what events do; the list of them that a run watches |
//! | `queue` | SBML's events, with their delays and priorities |
//! | `probes` | what a run asks of the switches |
//! | `lanes`, `controlled` | several variants at once: with fixed steps, and with automatic ones |

mod actions;
mod conserved;
#[cfg(feature = "ensemble")]
mod controlled;
mod evaluator;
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
