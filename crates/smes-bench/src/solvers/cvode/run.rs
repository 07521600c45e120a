//! One run of CVODE, from making its objects to freeing them.

use std::ffi::{c_int, c_void};
use std::ops::RangeInclusive;
use std::ptr::null_mut;

use sundials_sys::*;

/// Of one step. With the defaults of 7 and 10, CVODE gives up on orego at some tolerances.
const MOST_RETRIES: c_int = 50;

/// # Safety
/// `vector` is a live serial vector of that `length`, which nothing else writes to meanwhile.
pub unsafe fn slice<'v>(vector: N_Vector, length: usize) -> &'v mut [f64] {
    unsafe { std::slice::from_raw_parts_mut(N_VGetArrayPointer(vector), length) }
}

/// Integrates `state` in place, and tells whether that succeeded. `set_up` gets the solver's memory,
/// the state and the context; it attaches a linear solver, and returns that and its matrix. `finish`
/// gets the memory after the run.
///
/// # Safety
/// `slope`, and the callbacks that `set_up` registers, take `data` and vectors as long as `state`.
pub unsafe fn integrate(
    (slope, data): (CVRhsFn, *mut c_void),
    span: RangeInclusive<f64>,
    (rtol, atol): (f64, f64),
    state: &mut [f64],
    set_up: impl FnOnce(*mut c_void, N_Vector, SUNContext) -> (SUNMatrix, SUNLinearSolver),
    finish: impl FnOnce(*mut c_void),
) -> bool {
    // SAFETY: every object is made here, used as CVODE's guide says, and freed after its last use.
    unsafe {
        let mut context = null_mut();
        SUNContext_Create(comm_no_mpi(), &mut context);
        // A failure shows in the status, and need not be printed.
        SUNContext_ClearErrHandlers(context);
        let x = N_VNew_Serial(state.len() as _, context);
        slice(x, state.len()).copy_from_slice(state);
        let mut memory = CVodeCreate(CV_BDF, context);
        CVodeInit(memory, slope, *span.start(), x);
        CVodeSetUserData(memory, data);
        CVodeSStolerances(memory, rtol, atol);
        CVodeSetMaxNumSteps(memory, 10_000_000);
        CVodeSetMaxErrTestFails(memory, MOST_RETRIES);
        CVodeSetMaxConvFails(memory, MOST_RETRIES);
        CVodeSetMaxHnilWarns(memory, -1);
        let (matrix, solver) = set_up(memory, x, context);
        let status = CVode(memory, *span.end(), x, &mut 0.0, CV_NORMAL);
        state.copy_from_slice(slice(x, state.len()));
        finish(memory);
        CVodeFree(&mut memory);
        SUNLinSolFree(solver);
        SUNMatDestroy(matrix);
        N_VDestroy(x);
        SUNContext_Free(&mut context);
        status >= 0
    }
}
