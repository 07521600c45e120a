//! CVODE on a problem written in Rust, with its Jacobian and the linear solver that suits it.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use sundials_sys::*;

use super::run::{integrate, slice};
use crate::deadline;
use crate::problems::{Case, Equations, Structure};

/// With CVODE's default of 5, GMRES is slow and wrong on the oscillators. On the Brusselator, 10
/// and 20 are about as fast, and 5 is slower.
const KRYLOV_VECTORS: c_int = 20;

struct Data<E> {
    equations: E,
    /// What the products of one linear solve share.
    prepared: Vec<f64>,
    evaluations: u64,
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
    unsafe { data.equations.slope(slice(x, N), slice(dx, N)) };
    -c_int::from(deadline::has_passed())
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
        (*data.cast::<Data<E>>()).equations.jacobian(slice(x, N), |row, column, value| {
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

/// CVODE calls this before each linear solve, and so before its products and preconditioner.
unsafe extern "C" fn prepare<E: Equations, const N: usize>(
    _: f64,
    x: N_Vector,
    _: N_Vector,
    data: *mut c_void,
) -> c_int {
    let data = unsafe { &mut *data.cast::<Data<E>>() };
    data.equations.prepare_products(unsafe { slice(x, N) }, &mut data.prepared);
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
    let Data { equations, prepared, .. } = unsafe { &*data.cast::<Data<E>>() };
    unsafe { equations.jacobian_times(slice(x, N), prepared, slice(v, N), slice(product, N)) };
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
    let Data { equations, prepared, .. } = unsafe { &*data.cast::<Data<E>>() };
    unsafe { equations.precondition(gamma, prepared, slice(r, N), slice(z, N)) };
    0
}

pub fn solve<E: Equations, const N: usize, const PRECONDITIONED: bool>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    let mut data = Data { equations: case.equations, prepared: Vec::new(), evaluations: 0 };
    let (state, tolerances) = (&mut end[..N], (tolerance, tolerance * case.atol_share));
    state.copy_from_slice(&case.initial);
    // SAFETY: all callbacks take this `Data`, and vectors of N numbers.
    let has_succeeded = unsafe {
        let slope: (CVRhsFn, _) = (Some(slope::<E, N>), (&raw mut data).cast());
        let set_up = |memory, x, context| linear_solver::<E, N, PRECONDITIONED>(memory, x, context);
        integrate(slope, 0.0..=case.end, tolerances, state, set_up, drop)
    };
    has_succeeded.then_some(data.evaluations)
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
            Structure::Banded(width) => {
                matrix = SUNBandMatrix(N as _, width as _, width as _, context);
                solver = SUNLinSol_Band(x, matrix, context);
            }
            // 1 preconditions from the left, 0 not at all.
            Structure::Sparse | Structure::Dense => {
                (matrix, solver) =
                    (null_mut(), SUNLinSol_SPGMR(x, PRECONDITIONED.into(), KRYLOV_VECTORS, context))
            }
        }
        CVodeSetLinearSolver(memory, solver, matrix);
        if matrix.is_null() {
            CVodeSetJacTimes(memory, Some(prepare::<E, N>), Some(times::<E, N>));
        } else {
            CVodeSetJacFn(memory, Some(jacobian::<E, N>));
        }
        if PRECONDITIONED {
            CVodeSetPreconditioner(memory, None, Some(precondition::<E, N>));
        }
        (matrix, solver)
    }
}
