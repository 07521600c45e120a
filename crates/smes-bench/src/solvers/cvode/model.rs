//! CVODE on a model file's compiled F, with a dense LU and its own difference Jacobian.

use std::ffi::{c_int, c_void};

use smes::System;
use smes::model::{Equations, ModelProblem};
use sundials_sys::*;

use super::run::{integrate, slice};
use crate::deadline;

pub(super) struct Data<'e> {
    pub equations: &'e mut Equations,
    /// F takes `Vec`s, which must not point into CVODE's memory, so both are copied.
    pub x: Vec<f64>,
    pub dx: Vec<f64>,
    evaluations_left: u64,
}

impl<'e> Data<'e> {
    pub fn new(problem: &'e mut ModelProblem) -> Self {
        Self {
            evaluations_left: smes_core::settings_of(problem).max_evaluations,
            x: problem.initial_state().clone(),
            dx: problem.initial_state().clone(),
            equations: problem.system_mut(),
        }
    }
}

/// Returns 1 to have the step retried shorter, and −1 to end the run.
pub(super) unsafe extern "C" fn slope(
    t: f64,
    x: N_Vector,
    dx: N_Vector,
    data: *mut c_void,
) -> c_int {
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
    let span = smes_core::settings_of(problem).span();
    let (mut data, stop) = (Data::new(problem), *span.end());
    // SAFETY: `slope` takes this `Data`, whose vectors are as long as the state.
    unsafe {
        let set_up = |memory, x, context| dense_solver(memory, x, context, stop);
        integrate((Some(slope), (&raw mut data).cast()), span, tolerances, end, set_up, drop)
    }
}

/// # Safety
/// `memory` is an initialised solver for the vector `x`, both of `context`.
pub(super) unsafe fn dense_solver(
    memory: *mut c_void,
    x: N_Vector,
    context: SUNContext,
    stop: f64,
) -> (SUNMatrix, SUNLinearSolver) {
    unsafe {
        // A model may switch, or leave its domain, just past the end.
        CVodeSetStopTime(memory, stop);
        let matrix = SUNDenseMatrix(N_VGetLength(x), N_VGetLength(x), context);
        let solver = SUNLinSol_Dense(x, matrix, context);
        CVodeSetLinearSolver(memory, solver, matrix);
        (matrix, solver)
    }
}
