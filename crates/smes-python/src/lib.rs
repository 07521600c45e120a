//! The native part of the Python package `smes`. It converts values and errors, and has no numerics.
//!
//! `python/smes/_native.pyi` describes it, and the modules beside that are what users see.

#![cfg(feature = "python")]
#![expect(missing_debug_implementations, reason = "no Rust code can use this crate")]

mod by_hand;
mod callback;
mod dense;
mod error;
mod events;
mod figure;
mod interrupt;
mod model;
mod notes;
mod options;
mod plan;
mod scheme;
mod solve;
mod steady;
mod sweep;
mod tableau;
mod trace;
mod verify;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        by_hand::{OpenRun, Stepper},
        callback::Function,
        dense::Dense,
        figure::Figure,
        interrupt::prepare_exit,
        model::Model,
        options::check_times,
        plan::{eigenvalues, plan},
        scheme::Scheme,
        solve::{Outcome, solve_function, solve_model},
        steady::{reduce, steady},
        sweep::sweep,
        tableau::Tableau,
        trace::{Symbol, Tape, TraceError, call, kinds},
        verify::first_mismatch,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
