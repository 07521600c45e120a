//! IDA's BDF method, with a dense LU.

#![allow(unsafe_code, reason = "IDA is a C library")]

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use sundials_sys::*;

use super::problems::{Dae, Slope};
use crate::deadline;
use crate::solvers::cvode::slice;

/// The problem, and the calls of F so far.
type Data<'d, const N: usize, F> = (&'d Dae<N, F>, u64);

/// Writes F − M x′. Returns 1 to have the step retried shorter, and −1 to end the run.
unsafe extern "C" fn residual<const N: usize, F: Slope>(
    t: f64,
    x: N_Vector,
    dx: N_Vector,
    r: N_Vector,
    data: *mut c_void,
) -> c_int {
    // SAFETY: IDA passes its own distinct vectors, and the `Data` that `solve` registered.
    let ((dae, calls), [x, dx, r]) =
        unsafe { (&mut *data.cast::<Data<N, F>>(), [x, dx, r].map(|it| slice(it, N))) };
    *calls += 1;
    (dae.f)(t, x, r);
    dae.mass.iter().for_each(|&(row, column, entry)| r[row] -= entry * dx[column]);
    if deadline::has_passed() { -1 } else { r.iter().any(|it| !it.is_finite()).into() }
}

pub fn solve<const N: usize, F: Slope>(
    dae: &Dae<N, F>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    let mut data: Data<N, F> = (dae, 0);
    // SAFETY: every object is made here, used as IDA's guide says, and freed after its last use.
    let status = unsafe {
        let mut context = null_mut();
        SUNContext_Create(comm_no_mpi(), &mut context);
        SUNContext_ClearErrHandlers(context);
        let [x, dx] = dae.initial.map(|values| {
            let vector = N_VNew_Serial(N as _, context);
            slice(vector, N).copy_from_slice(&values);
            vector
        });
        let mut memory = IDACreate(context);
        IDAInit(memory, Some(residual::<N, F>), 0.0, x, dx);
        IDASetUserData(memory, (&raw mut data).cast());
        IDASStolerances(memory, tolerance, tolerance * dae.atol_share);
        IDASetMaxNumSteps(memory, -1);
        IDASetMaxErrTestFails(memory, 50);
        IDASetMaxConvFails(memory, 50);
        let matrix = SUNDenseMatrix(N as _, N as _, context);
        let solver = SUNLinSol_Dense(x, matrix, context);
        IDASetLinearSolver(memory, solver, matrix);
        let status = IDASolve(memory, dae.end, &mut 0.0, x, dx, IDA_NORMAL);
        end.copy_from_slice(slice(x, N));
        IDAFree(&mut memory);
        SUNLinSolFree(solver);
        SUNMatDestroy(matrix);
        N_VDestroy(x);
        N_VDestroy(dx);
        SUNContext_Free(&mut context);
        status
    };
    (status >= 0).then_some(data.1)
}
