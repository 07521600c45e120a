//! SUNDIALS' MRIStep on the bodies: explicit slow steps for the forces, and between them implicit
//! steps of ARKStep for the linear terms.

#![allow(unsafe_code, reason = "MRIStep is a C library")]

use std::ffi::{c_int, c_long, c_void};
use std::ptr::null_mut;

use sundials_sys::*;

use super::cvode::slice;
use crate::deadline;
use crate::problems::{BODIES, Bodies, Case, Equations};

const STATES: usize = 3 * BODIES;

/// Of the slow steps and of the fast ones. Slow ones of order 3, and fast ones of orders 2, 3 and 5,
/// were no faster to an error of 1e-6.
const ORDER: c_int = 4;

/// So many slow steps times the tolerance to the power −1/4 give an error near that tolerance.
const STEPS: f64 = 1.6;

/// The fast steps' tolerance is this many times as loose. That halves the time, at the same error.
const INNER: f64 = 100.0;

type Memory = *mut c_void;

// sundials-sys builds ARKODE, but declares none of it. Its callbacks have the types of CVODE's.
unsafe extern "C" {
    fn ARKStepCreate(fe: CVRhsFn, fi: CVRhsFn, t: f64, x: N_Vector, context: SUNContext) -> Memory;
    fn ARKStepCreateMRIStepInnerStepper(memory: Memory, stepper: *mut Memory) -> c_int;
    fn MRIStepCreate(
        fe: CVRhsFn,
        fi: CVRhsFn,
        t: f64,
        x: N_Vector,
        inner: Memory,
        context: SUNContext,
    ) -> Memory;
    fn MRIStepInnerStepper_Free(stepper: *mut Memory) -> c_int;
    fn ARKodeSetUserData(memory: Memory, data: *mut c_void) -> c_int;
    fn ARKodeSetOrder(memory: Memory, order: c_int) -> c_int;
    fn ARKodeSStolerances(memory: Memory, rtol: f64, atol: f64) -> c_int;
    fn ARKodeSetLinearSolver(memory: Memory, solver: SUNLinearSolver, matrix: SUNMatrix) -> c_int;
    fn ARKodeSetJacFn(memory: Memory, jacobian: CVLsJacFn) -> c_int;
    fn ARKodeSetLinear(memory: Memory, depends_on_time: c_int) -> c_int;
    fn ARKodeSetDeduceImplicitRhs(memory: Memory, deduce: c_int) -> c_int;
    fn ARKodeSetMaxNumSteps(memory: Memory, steps: c_long) -> c_int;
    fn ARKodeSetFixedStep(memory: Memory, step: f64) -> c_int;
    fn ARKodeSetStopTime(memory: Memory, t: f64) -> c_int;
    fn ARKodeEvolve(memory: Memory, until: f64, x: N_Vector, t: *mut f64, task: c_int) -> c_int;
    fn ARKodeFree(memory: *mut Memory);
}

struct Data {
    bodies: Bodies,
    evaluations: u64,
}

// ARKODE passes these callbacks its own distinct vectors, and the `Data` that `solve` registered.

unsafe extern "C" fn slow(_: f64, x: N_Vector, dx: N_Vector, data: *mut c_void) -> c_int {
    unsafe {
        (*data.cast::<Data>()).evaluations += 1;
        slice(dx, STATES).fill(0.0);
        Bodies::add_forces(slice(x, STATES), slice(dx, STATES));
    }
    0
}

unsafe extern "C" fn fast(_: f64, x: N_Vector, dx: N_Vector, data: *mut c_void) -> c_int {
    unsafe { (*data.cast::<Data>()).bodies.linear_terms(slice(x, STATES), slice(dx, STATES)) };
    -c_int::from(deadline::has_passed())
}

unsafe extern "C" fn jacobian(
    _: f64,
    _: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    data: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> c_int {
    unsafe {
        (*data.cast::<Data>()).bodies.jacobian(&[], |row, column, value| {
            *SUNBandMatrix_Column(matrix, column as _).offset(row as isize - column as isize) =
                value;
        });
    }
    0
}

/// This release has fixed slow steps only, so the tolerance sets their number.
pub fn solve(case: &Case<Bodies, STATES>, tolerance: f64, end: &mut [f64]) -> Option<u64> {
    let mut data = Data { bodies: case.equations, evaluations: 0 };
    let steps = (STEPS * tolerance.powf(-1.0 / f64::from(ORDER))).ceil();
    // SAFETY: every object is made here, used as ARKODE's guide says, and freed after its last use.
    let status = unsafe {
        let (mut context, mut stepper, data) = (null_mut(), null_mut(), (&raw mut data).cast());
        SUNContext_Create(comm_no_mpi(), &mut context);
        SUNContext_ClearErrHandlers(context);
        let x = N_VNew_Serial(STATES as _, context);
        slice(x, STATES).copy_from_slice(&case.initial);
        let matrix = SUNBandMatrix(STATES as _, 1, 2, context);
        let solver = SUNLinSol_Band(x, matrix, context);

        let mut inner = ARKStepCreate(None, Some(fast), 0.0, x, context);
        ARKodeSetUserData(inner, data);
        ARKodeSetOrder(inner, ORDER);
        ARKodeSStolerances(inner, INNER * tolerance, INNER * tolerance);
        ARKodeSetLinearSolver(inner, solver, matrix);
        ARKodeSetJacFn(inner, Some(jacobian));
        ARKodeSetLinear(inner, 0);
        ARKodeSetDeduceImplicitRhs(inner, 1);
        ARKodeSetMaxNumSteps(inner, 1_000_000);
        ARKStepCreateMRIStepInnerStepper(inner, &mut stepper);

        let mut outer = MRIStepCreate(Some(slow), None, 0.0, x, stepper, context);
        ARKodeSetUserData(outer, data);
        ARKodeSetOrder(outer, ORDER);
        ARKodeSetFixedStep(outer, case.end / steps);
        ARKodeSetMaxNumSteps(outer, 1_000_000);
        ARKodeSetStopTime(outer, case.end);
        let status = ARKodeEvolve(outer, case.end, x, &mut 0.0, CV_NORMAL);
        end.copy_from_slice(slice(x, STATES));

        ARKodeFree(&mut outer);
        MRIStepInnerStepper_Free(&mut stepper);
        ARKodeFree(&mut inner);
        SUNLinSolFree(solver);
        SUNMatDestroy(matrix);
        N_VDestroy(x);
        SUNContext_Free(&mut context);
        status
    };
    (status >= 0).then_some(data.evaluations)
}
