//! Compares a traced model with the function that it came from.

use pyo3::prelude::*;
use smes::System;
use smes::model::Equations;

use crate::callback::Function;
use crate::model::Model;

/// Two slopes agree if they differ by this share, or by what moving t and the states by it would do.
/// Sums in another order and another library's `exp` differ by far less.
const ROUNDING: f64 = 1e-12;

/// So many patterns of such moves are tried, since one may leave a difference of states as it was.
const PATTERNS: usize = 4;

/// The time of the first of the `points` at which the two differ.
#[pyfunction]
pub fn first_mismatch(
    model: &Model,
    function: &Bound<'_, Function>,
    points: Vec<(f64, Vec<f64>)>,
) -> PyResult<Option<f64>> {
    let mut problem = model.0.problem();
    for (t, x) in points {
        let real = function.get().slopes(function.py(), t, x.clone())?;
        if !agrees(problem.system_mut(), t, &x, &real) {
            return Ok(Some(t));
        }
    }
    Ok(None)
}

fn agrees(equations: &mut Equations, t: f64, x: &[f64], real: &[f64]) -> bool {
    let mut slopes_at = |pattern: usize| {
        let moved = |index: usize, value: f64| {
            value * (1.0 + ROUNDING * ((pattern * (index + 1)) as f64).sin())
        };
        let x: Vec<_> = x.iter().enumerate().map(|(index, &value)| moved(index, value)).collect();
        let mut dx = x.clone();
        if equations.derivative(moved(x.len(), t), &x, &mut dx).is_err() {
            dx.fill(f64::NAN);
        }
        dx
    };
    let traced = slopes_at(0);
    let is_same = |at: usize| traced[at] == real[at] || traced[at].is_nan() && real[at].is_nan();
    let is_within =
        |at: usize, room: f64| room.is_finite() && (traced[at] - real[at]).abs() <= room;
    let mut open: Vec<_> = (0..x.len())
        .filter(|&at| !is_same(at) && !is_within(at, ROUNDING * real[at].abs()))
        .collect();
    for pattern in 1..=PATTERNS {
        if !open.is_empty() {
            let moved = slopes_at(pattern);
            open.retain(|&at| !is_within(at, (moved[at] - traced[at]).abs()));
        }
    }
    open.is_empty()
}
