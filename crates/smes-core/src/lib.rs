//! Tableaus, schemes and solvers of the crate `smes`. Depend on that crate, not on this
//! one: what it does not re-export serves the other crates of smes, and changes freely.
//!
//! Each module uses only those above it:
//!
//! | module | its job |
//! |---|---|
//! | `state` | scalars, states and vector loops |
//! | `tableau` | Runge-Kutta coefficients, as data |
//! | `error`, `outcome`, `stats` | what can go wrong; what F may return; a run's report |
//! | `stages` | the one stage loop |
//! | `scheme` | `Plain`, `Stabilized`, `Projective`, `Multirate`, and the stepper |
//! | `pattern`, `linear` | sparse matrices; their LU factors |
//! | `spectrum` | the eigenvalues of a matrix |
//! | `switch`, `constraint` | the switches inside F, and sliding along them; a mass matrix, and the roots of constraints |
//! | `problem` | F, the span and the options; the `Evaluator`, which calls and counts F for a run |
//! | `tangent_weights`, `scale` | sizes in units of the tolerance |
//! | `linearization` | F's Jacobian, its eigenvalues, and solves with σM − J |
//! | `damping` | removes fast modes from a slope |
//! | `curve`, `refine`, `integrator` | a step's interpolant; what a run asks of its steps |
//! | `fixed`, `adaptive` | the two integrators: fixed steps, and error control for any method |
//! | `explicit`, `implicit` | its methods: plain, damped and Chebyshev steps; Radau IIA |
//! | `automatic` | the method that selects among those |
//! | `output`, `events` | points and solutions; events |
//! | `sensitivity` | carries derivatives by parameters across jumps |
//! | `run` | the one loop, and the value `Run` |
//! | `steady` | steady states, and the limit ε = 0 |
//! | `ensemble` | many members, on SIMD lanes and threads |

#![cfg_attr(not(test), no_std)]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(all(feature = "std", not(test)))]
extern crate std;

mod error;
mod outcome;
mod scheme;
mod stages;
mod state;
mod tableau;

pub use error::{Cause, Error, check_positive, check_setting, exact, with_names};
pub use generic_array::typenum;
pub use outcome::Outcome;
pub use scheme::{
    AnyScheme, MOST_TARGETS, Multirate, Plain, Projective, Scheme, SchemeKind, Stabilized, Stepper,
    Target,
};
pub use state::{Scalar, State};
pub use tableau::{Butcher, ExplicitTableau, TableauError, methods};

macro_rules! with_alloc {
    ($($item:item)*) => { $(#[cfg(feature = "alloc")] $item)* };
}

with_alloc! {
    pub use automatic::Automatic;
    pub use events::{Crossing, Effect, EventList, Events, MaybeEvents, Outputs, Times, boxed_events, with_event_list};
    pub use constraint::{Mass, newton_tolerance};
    pub use events::Switched;
    pub use steady::{Steady, with_quasi_steady};
    pub use switch::{Differentiable, Direction, Lens, Probe, Sliding, SwitchKind, Switchboard, Switches};
    pub use integrator::Solver;
    pub use output::{Failure, Interpolant, Occurrence, Solution, interpolant_from_pieces, pieces_of};
    pub use problem::{Controlled, Function, Output, Problem, Settings, Split, System, TrialStep, NEWTON_STEPS, settings_of, with_blocks, with_default_atol, with_initial, with_mass};
    pub use run::{Run, start_trial};
    pub use linearization::{dense_jacobian, outer_eigenvalues, without_constraints};
    pub use spectrum::dense_eigenvalues;
    pub use stats::{Notice, Stats};
    pub use tableau::Tableau;
}

#[cfg(feature = "alloc")]
mod adaptive;
#[cfg(feature = "alloc")]
mod automatic;
#[cfg(feature = "alloc")]
mod constraint;
#[cfg(feature = "alloc")]
mod curve;
#[cfg(feature = "alloc")]
mod damping;
#[cfg(feature = "alloc")]
mod events;
#[cfg(feature = "alloc")]
mod explicit;
#[cfg(feature = "alloc")]
mod fixed;
#[cfg(feature = "alloc")]
mod implicit;
#[cfg(feature = "alloc")]
mod integrator;
#[cfg(feature = "alloc")]
mod linear;
#[cfg(feature = "alloc")]
mod linearization;
#[cfg(feature = "alloc")]
mod output;
#[cfg(feature = "alloc")]
mod pattern;
#[cfg(feature = "alloc")]
mod problem;
#[cfg(feature = "alloc")]
mod refine;
#[cfg(feature = "alloc")]
mod run;
#[cfg(feature = "alloc")]
mod scale;
#[cfg(feature = "alloc")]
mod sensitivity;
#[cfg(feature = "alloc")]
mod spectrum;
#[cfg(feature = "alloc")]
mod stats;
#[cfg(feature = "alloc")]
mod steady;
#[cfg(feature = "alloc")]
mod switch;
#[cfg(feature = "alloc")]
mod tangent_weights;

#[cfg(feature = "ensemble")]
pub mod ensemble;

#[cfg(feature = "csv")]
pub use output::csv::CsvWriter;

pub use scheme::watch::{MISFIT, ROUNDINGS, watched_steps};

mod sealed {
    pub trait Sealed {}
}

use sealed::Sealed;
