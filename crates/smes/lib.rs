//! Simulation of systems with fast and slow time scales.
//!
//! A few tiny steps let the fast modes die, then one large step moves the slow ones. Where the time
//! scales do not separate, [`Problem::solve`] takes implicit steps. You supply only the equations.
//!
//! ```
//! use smes::Problem;
//!
//! let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
//!     *dx = [-y + z, y * y, (-z - k * y) / 1e-6];
//! });
//! let solution = problem.solve()?;
//! println!("y(2.5) = {}, {}", solution.at(2.5)?[0], solution.stats());
//! # Ok::<(), smes::Error>(())
//! ```
//!
//! # Where to start
//!
//! | to | see |
//! |---|---|
//! | solve a system to a tolerance | [`Problem`], [`Problem::solve`], [`Solution`] |
//! | take fixed steps of known cost | [`Stabilized`], [`Projective`], [`Multirate`], [`Problem::solve_with`] |
//! | pause a run, change it, or couple it to another simulator | [`Problem::start`], [`Run`] |
//! | step from a real-time loop | [`Stepper`] |
//! | use your own Runge-Kutta method | [`ExplicitTableau`], [`Tableau`] |
//! | add switches, resets and controllers | [`Problem::change_when`], [`Problem::with_input`] |
//! | add constraints, or drop the fast states | [`Problem::mass`], [`Problem::quasi_steady`] |
//! | find where it comes to rest | [`Problem::steady_state`] |
//! | prove stability and choose parameters | the module `analysis` |
//! | draw regions and trajectories | the module `plot` |
//! | run thousands of variants, or differentiate by parameters | the module `ensemble` |
//! | load an XPPAUT `.ode` file | the module `model` |
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | none | tableaus, the fixed-step schemes and [`Stepper`], without `std` or a heap |
//! | `alloc` | [`Problem`] and everything that a whole run needs |
//! | `std` (default) | the standard library's floating-point functions |
//! | `csv` | `Solution::write_csv` |
//! | `nalgebra` | nalgebra's vectors as states |
//! | `sparse` | faer's sparse LU, for implicit steps on large systems with no narrow band |
//! | `native` | machine code for models, through Cranelift |
//! | `sbml` | models from SBML files |
//! | `pdf` | figures as PDF, beside SVG and PNG |
//! | `analysis`, `plot`, `ensemble`, `model` | the modules of those names |

#![no_std]

pub use smes_core::methods::{
    Bs3, CashKarp, Dp5, Euler, Fehlberg45, Heun, Kutta3, Midpoint, Pd8, Ralston2, Rk4, Rk38,
    Ssprk3, Ssprk54, Ssprk104, Tsit5,
};
pub use smes_core::{
    AnyScheme, Butcher, Cause, Error, ExplicitTableau, MOST_TARGETS, Multirate, Outcome, Plain,
    Projective, Scalar, Scheme, SchemeKind, Stabilized, State, Stepper, TableauError, Target,
};
#[cfg(feature = "alloc")]
pub use smes_core::{
    Automatic, Controlled, Crossing, Events, Failure, Function, Interpolant, MaybeEvents, Notice,
    Occurrence, Output, Problem, Run, Solution, Solver, Split, Stats, Steady, Switched, System,
    Tableau,
};

// The manual's programs are compiled and run as doctests.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/automatic.md")]
#[doc = include_str!("../../docs/implicit.md")]
#[doc = include_str!("../../docs/constraints.md")]
#[doc = include_str!("../../docs/reduction.md")]
#[doc = include_str!("../../docs/steady.md")]
#[doc = include_str!("../../docs/ensembles.md")]
#[doc = include_str!("../../docs/events.md")]
#[doc = include_str!("../../docs/figures.md")]
#[doc = include_str!("../../docs/limits.md")]
#[doc = include_str!("../../docs/method.md")]
#[doc = include_str!("../../docs/model-format.md")]
#[doc = include_str!("../../docs/sbml.md")]
#[doc = include_str!("../../docs/sensitivities.md")]
#[doc = include_str!("../../docs/parameters.md")]
#[doc = include_str!("../../docs/stability.md")]
#[doc = include_str!("../../docs/stepping.md")]
struct Manual;

/// The numbers of stages, as types for [`ExplicitTableau::Stages`].
pub mod stages {
    pub use smes_core::typenum::{
        U1, U2, U3, U4, U5, U6, U7, U8, U9, U10, U11, U12, U13, U14, U15, U16, U17, U18, U19, U20,
        U21, U22, U23, U24, U25, U26, U27, U28, U29, U30, U31, U32,
    };
}

/// Stability analysis and planning (feature `analysis`).
///
/// [`Stability`](analysis::Stability) answers every question about one scheme,
/// [`Spectrum`](analysis::Spectrum) gives a system's eigenvalues, and
/// [`Planner`](analysis::Planner) chooses Δ, ε and N.
#[cfg(feature = "analysis")]
pub mod analysis {
    pub use smes_analysis::{
        Complex, Error, Island, LinearSystem, Method, Mode, Note, Plan, Planner, Progress, Proof,
        Reduction, Spectrum, Stability, StableMap, Status, Verdict, least_small_steps,
    };
}

/// Figures as SVG, PNG and PDF (feature `plot`): stability regions, trajectories and charts of your own.
#[cfg(feature = "plot")]
pub mod plot {
    pub use smes_plot::{Dash, Error, Figure, Layout, Marker, Panel, TimeSeries};
}

/// Many variants of one system, on SIMD lanes and threads (feature `ensemble`).
#[cfg(feature = "ensemble")]
pub mod ensemble {
    pub use smes_core::ensemble::{
        By, Dual, End, Ensemble, Family, Member, Real, Sensitive, Sensitivities, Trajectories,
    };
}

/// Model files in XPPAUT's `.ode` format or in SBML, and tableau files (feature `model`).
#[cfg(feature = "model")]
pub mod model {
    pub use smes_model::{
        Equations, Error, Fault, Globals, Model, ModelProblem, Warning, parse_tableau, read_tableau,
    };
}
