//! Tableaus, schemes and solvers of the crate `smes`. Depend on that crate, not on this
//! one: only its API is stable.
//!
//! Each module uses only those above it:
//!
//! | module | its job |
//! |---|---|
//! | `state`, `error` | scalars, states and vector loops; what can go wrong |
//! | `tableau` | Runge-Kutta coefficients, as data |
//! | `stages` | the one stage loop |
//! | `scheme` | `Plain`, `Stabilized`, `Projective`, and the stepper |
//! | `problem` | F, the span and the options; the one place that calls and counts F |
//! | `scale`, `spectrum`, `damping` | sizes in tolerances; the fast roots; their removal |
//! | `fixed`, `automatic` | the two integrators |
//! | `output`, `events` | interpolation, recording and events |
//! | `driver` | the one loop of a run |
//! | `ensemble` | many members, on SIMD lanes and threads |

#![cfg_attr(not(test), no_std)]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(all(feature = "std", not(test)))]
extern crate std;

mod error;
mod scheme;
mod stages;
mod state;
mod tableau;

pub use error::{Cause, Error, Exact, Outcome};
pub use generic_array::typenum;
pub use scheme::{AnyScheme, Plain, Projective, Scheme, SchemeKind, Stabilized, Stepper};
pub use state::{Scalar, State};
pub use tableau::{Butcher, ExplicitTableau, TableauError, methods};

macro_rules! with_alloc {
    ($($item:item)*) => { $(#[cfg(feature = "alloc")] $item)* };
}

with_alloc! {
    pub use automatic::Automatic;
    pub use events::{Crossing, Events, MaybeEvents};
    pub use integrator::Solver;
    pub use output::{Curve, Failure, Notice, Observer, Occurrence, Output, Solution, Stats};
    pub use problem::{Controlled, Function, Problem, Split, System};
    pub use spectrum::outer_eigenvalues;
    pub use tableau::Tableau;
}

#[cfg(feature = "alloc")]
mod automatic;
#[cfg(feature = "alloc")]
mod damping;
#[cfg(feature = "alloc")]
mod driver;
#[cfg(feature = "alloc")]
mod events;
#[cfg(feature = "alloc")]
mod fixed;
#[cfg(feature = "alloc")]
mod integrator;
#[cfg(feature = "alloc")]
mod output;
#[cfg(feature = "alloc")]
mod problem;
#[cfg(feature = "alloc")]
mod scale;
#[cfg(feature = "alloc")]
mod spectrum;

#[cfg(feature = "ensemble")]
pub mod ensemble;

#[cfg(feature = "csv")]
pub use output::csv::Table;

mod sealed {
    pub trait Sealed {}
}

use sealed::Sealed;
