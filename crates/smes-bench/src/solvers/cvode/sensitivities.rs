//! CVODES on a model file, with the staggered corrector and the model's exact sensitivity equations.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use smes::System;
use smes::model::ModelProblem;
use sundials_sys::*;

use super::model::{Data, dense_solver, slope};
use super::run::{integrate, slice};

#[allow(clippy::too_many_arguments, reason = "CVODES gives them")]
unsafe extern "C" fn tangents(
    count: c_int,
    t: f64,
    x: N_Vector,
    _: N_Vector,
    s: *mut N_Vector,
    ds: *mut N_Vector,
    data: *mut c_void,
    _: N_Vector,
    _: N_Vector,
) -> c_int {
    // SAFETY: CVODES passes `count` distinct vectors in each list, and the data of `differentiate`.
    unsafe {
        let [plain, enlarged] = &mut *data.cast::<[Data; 2]>();
        let order = plain.x.len();
        let vectors = [x].into_iter().chain((0..count as usize).map(|index| *s.add(index)));
        for (block, vector) in enlarged.x.chunks_mut(order).zip(vectors) {
            block.copy_from_slice(slice(vector, order));
        }
        let result = enlarged.equations.derivative(t, &enlarged.x, &mut enlarged.dx);
        for (index, block) in enlarged.dx.chunks(order).skip(1).enumerate() {
            slice(*ds.add(index), order).copy_from_slice(block);
        }
        result.is_err().into()
    }
}

/// Takes a model's problem without and with sensitivities, and the `sizes` of their parameters. Writes
/// the end state of the second, and tells whether that succeeded.
pub fn differentiate(
    problems: [&mut ModelProblem; 2],
    mut sizes: Vec<f64>,
    tolerances: (f64, f64),
    end: &mut [f64],
) -> bool {
    end.copy_from_slice(problems[1].initial_state());
    let (span, count) = (smes_core::settings_of(problems[0]).span(), sizes.len() as c_int);
    let (mut data, stop, vectors) = (problems.map(Data::new), *span.end(), Cell::new(null_mut()));
    let (order, start) = (data[0].x.len(), data[1].x.clone());
    let (state, blocks) = end.split_at_mut(order);
    // SAFETY: `slope` takes the first `Data` and `tangents` both. There are `count` vectors, one for
    // each block, which are freed after their last use.
    unsafe {
        let set_up = |memory, x, context| {
            vectors.set(N_VCloneVectorArray(count, x));
            for (index, block) in start.chunks(order).skip(1).enumerate() {
                slice(*vectors.get().add(index), order).copy_from_slice(block);
            }
            CVodeSensInit(memory, count, CV_STAGGERED, Some(tangents), vectors.get());
            CVodeSetSensParams(memory, null_mut(), sizes.as_mut_ptr(), null_mut());
            CVodeSensEEtolerances(memory);
            CVodeSetSensErrCon(memory, 1);
            dense_solver(memory, x, context, stop)
        };
        let finish = |memory| {
            CVodeGetSens(memory, &mut 0.0, vectors.get());
            for (index, block) in blocks.chunks_mut(order).enumerate() {
                block.copy_from_slice(slice(*vectors.get().add(index), order));
            }
            N_VDestroyVectorArray(vectors.get(), count);
        };
        integrate((Some(slope), data.as_mut_ptr().cast()), span, tolerances, state, set_up, finish)
    }
}
