//! CVODE's BDF method, with a dense, a banded or an iterative linear solver.

#![allow(unsafe_code, reason = "CVODE is a C library")]

mod case;
mod model;
mod run;
mod sensitivities;

pub use case::solve;
pub use model::solve_model;
pub use run::slice;
pub use sensitivities::differentiate;
