//! CVODE on a model file's compiled F, with a dense LU and its own difference Jacobian.

use std::ffi::{c_int, c_void};

use smes::System;
use smes::model::{Equations, ModelProblem};
use sundials_sys::*;

use super::run::{integrate, slice};
use crate::deadline;

struct Data<'e> {
    equations: &'e mut Equations,
    /// F takes `Vec`s, which must not point into CVODE's memory, so both are copied.
    x: Vec<f64>,
    dx: Vec<f64>,
    evaluations_left: u64,
}

/// Returns 1 to have the step retried shorter, and −1 to end the run.
unsafe extern "C" fn slope(t: f64, x: N_Vector, dx: N_Vector, data: *mut c_void) -> c_int {
    // SAFETY: CVODE passes its own distinct vectors, and the `Data` that `solve_model` registered.
    let data = unsafe { &mut *data.cast::<Data>() };
    let (x, dx) = unsafe { (slice(x, data.x.len()), slice(dx, data.x.len())) };
    if data.evaluations_left == 0 || deadline::has_passed() {
        return -1;
    }
    data.evaluations_left -= 1;
    data.x.copy_from_slice(x);
    let mut is_sound = data.equations.derivative(t, &data.x, &mut data.dx).is_ok();
    for (dx, &slope) in dx.iter_mut().zip(&data.dx) {
        *dx = slope;
        is_sound &= slope.is_finite();
    }
    (!is_sound).into()
}

/// Solves over the problem's span and within its budget, and writes the end state. Tells whether
/// that succeeded.
pub fn solve_model(problem: &mut ModelProblem, tolerances: (f64, f64), end: &mut [f64]) -> bool {
    end.copy_from_slice(problem.initial_state());
    let (span, states) = (problem.settings().span(), end.len() as sunindextype);
    let mut data = Data {
        evaluations_left: problem.settings().max_evaluations(),
        equations: problem.system_mut(),
        x: end.into(),
        dx: end.into(),
    };
    let stop = *span.end();
    // SAFETY: `slope` takes this `Data`, whose vectors are as long as the state.
    unsafe {
        integrate(
            (Some(slope), (&raw mut data).cast()),
            span,
            tolerances,
            end,
            |memory, x, context| {
                // A model may switch, or leave its domain, just past the end.
                CVodeSetStopTime(memory, stop);
                let matrix = SUNDenseMatrix(states, states, context);
                let solver = SUNLinSol_Dense(x, matrix, context);
                CVodeSetLinearSolver(memory, solver, matrix);
                (matrix, solver)
            },
        )
    }
}
