//! Events as SciPy has them: Python functions, with a direction and a count that ends the run.

use std::cell::Cell;

use numpy::PyArray1;
use pyo3::prelude::*;
use smes::Crossing;
use smes_study::Problem;

use crate::callback::time;
use crate::interrupt::Raised;

#[derive(FromPyObject)]
pub struct Event {
    function: Py<PyAny>,
    direction: f64,
    /// The run ends when it has fired so often; never for 0.
    pub terminal: usize,
}

impl Event {
    /// The function's value; NaN once anything has `raised`.
    pub fn call(&self, t: f64, x: &[f64], raised: &Raised) -> f64 {
        let call = |py: Python<'_>| {
            self.function.bind(py).call1((time(py, t)?, PyArray1::from_slice(py, x)))?.extract()
        };
        raised.guard(call).unwrap_or(f64::NAN)
    }

    /// Adds the event, whose function has this `value`.
    pub fn add_to<'a, S>(
        &self,
        problem: Problem<'a, S>,
        value: impl Fn(f64, &[f64]) -> f64 + 'a,
    ) -> Problem<'a, S> {
        let start = *smes_core::settings_of(&problem).span().start();
        let before_start = self.direction * f64::MIN_POSITIVE;
        let latest = Cell::new(before_start);
        let watched = move |t: f64, x: &Vec<f64>| {
            match value(t, x) {
                // To SciPy, leaving zero at the start is a crossing.
                0.0 if t == start => -before_start,
                // So is reaching zero and staying there, as `0 if done else 1` does.
                0.0 => -latest.get(),
                value => {
                    latest.set(value);
                    value
                }
            }
        };
        let crossing = match self.direction {
            0.0 => Crossing::Either,
            ..0.0 => Crossing::Falling,
            _ => Crossing::Rising,
        };
        match self.terminal {
            0 => problem.record_when(crossing, watched),
            _ => problem.stop_when(crossing, watched),
        }
    }
}
