//! CVODE's BDF method, with a dense, a banded or an iterative linear solver.

#![allow(unsafe_code, reason = "CVODE is a C library")]

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use sundials_sys::*;

use crate::problems::{Case, Equations, Structure};

/// With CVODE's default of 5, GMRES is slow and wrong on the oscillators.
const KRYLOV_VECTORS: c_int = 20;

struct Data<E> {
    equations: E,
    evaluations: u64,
}

/// # Safety
/// `vector` is a live serial vector of N numbers, which nothing else writes to meanwhile.
unsafe fn slice<'v, const N: usize>(vector: N_Vector) -> &'v mut [f64] {
    unsafe { std::slice::from_raw_parts_mut(N_VGetArrayPointer(vector), N) }
}

// CVODE passes these callbacks its own distinct vectors, and the `Data` that `solve` registered.

unsafe extern "C" fn slope<E: Equations, const N: usize>(
    _: f64,
    x: N_Vector,
    dx: N_Vector,
    data: *mut c_void,
) -> c_int {
    let data = unsafe { &mut *data.cast::<Data<E>>() };
    data.evaluations += 1;
    unsafe { data.equations.slope(slice::<N>(x), slice::<N>(dx)) };
    0
}

unsafe extern "C" fn jacobian<E: Equations, const N: usize>(
    _: f64,
    x: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    data: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> c_int {
    unsafe {
        let dense =
            if E::STRUCTURE == Structure::Small { SUNDenseMatrix_Data(matrix) } else { null_mut() };
        (*data.cast::<Data<E>>()).equations.jacobian(slice::<N>(x), |row, column, value| {
            match E::STRUCTURE {
                Structure::Small => *dense.add(column * N + row) = value,
                _ => {
                    *SUNBandMatrix_Column(matrix, column as _)
                        .offset(row as isize - column as isize) = value
                }
            }
        });
    }
    0
}

unsafe extern "C" fn times<E: Equations, const N: usize>(
    v: N_Vector,
    product: N_Vector,
    _: f64,
    x: N_Vector,
    _: N_Vector,
    data: *mut c_void,
    _: N_Vector,
) -> c_int {
    unsafe {
        (*data.cast::<Data<E>>()).equations.jacobian_times(
            slice::<N>(x),
            slice::<N>(v),
            slice::<N>(product),
        )
    };
    0
}

unsafe extern "C" fn precondition<E: Equations, const N: usize>(
    _: f64,
    _: N_Vector,
    _: N_Vector,
    r: N_Vector,
    z: N_Vector,
    gamma: f64,
    _: f64,
    _: c_int,
    data: *mut c_void,
) -> c_int {
    unsafe {
        (*data.cast::<Data<E>>()).equations.precondition(gamma, slice::<N>(r), slice::<N>(z))
    };
    0
}

pub fn solve<E: Equations, const N: usize, const PRECONDITIONED: bool>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    let (mut data, states) =
        (Data { equations: case.equations, evaluations: 0 }, N as sunindextype);
    // SAFETY: every object is made here, used as CVODE's guide says, and freed after its last use.
    let status = unsafe {
        let mut context = null_mut();
        SUNContext_Create(comm_no_mpi(), &mut context);
        let x = N_VNew_Serial(states, context);
        slice::<N>(x).copy_from_slice(&case.initial);
        let mut memory = CVodeCreate(CV_BDF, context);
        CVodeInit(memory, Some(slope::<E, N>), 0.0, x);
        CVodeSetUserData(memory, (&raw mut data).cast());
        CVodeSStolerances(memory, tolerance, tolerance * case.atol_share);
        CVodeSetMaxNumSteps(memory, 10_000_000);
        let (matrix, solver) = linear_solver::<E, N, PRECONDITIONED>(memory, x, context);
        let status = CVode(memory, case.end, x, &mut 0.0, CV_NORMAL);
        end.copy_from_slice(slice::<N>(x));
        CVodeFree(&mut memory);
        SUNLinSolFree(solver);
        SUNMatDestroy(matrix);
        N_VDestroy(x);
        SUNContext_Free(&mut context);
        status
    };
    (status >= 0).then_some(data.evaluations)
}

/// # Safety
/// `memory` is an initialised solver for the vector `x`, both of `context`.
unsafe fn linear_solver<E: Equations, const N: usize, const PRECONDITIONED: bool>(
    memory: *mut c_void,
    x: N_Vector,
    context: SUNContext,
) -> (SUNMatrix, SUNLinearSolver) {
    unsafe {
        let (matrix, solver);
        match E::STRUCTURE {
            Structure::Small => {
                matrix = SUNDenseMatrix(N as _, N as _, context);
                solver = SUNLinSol_Dense(x, matrix, context);
            }
            Structure::Tridiagonal => {
                matrix = SUNBandMatrix(N as _, 1, 1, context);
                solver = SUNLinSol_Band(x, matrix, context);
            }
            // 1 preconditions from the left, 0 not at all.
            Structure::Dense => {
                (matrix, solver) =
                    (null_mut(), SUNLinSol_SPGMR(x, PRECONDITIONED.into(), KRYLOV_VECTORS, context))
            }
        }
        CVodeSetLinearSolver(memory, solver, matrix);
        if matrix.is_null() {
            CVodeSetJacTimes(memory, None, Some(times::<E, N>));
        } else {
            CVodeSetJacFn(memory, Some(jacobian::<E, N>));
        }
        if PRECONDITIONED {
            CVodeSetPreconditioner(memory, None, Some(precondition::<E, N>));
        }
        (matrix, solver)
    }
}
