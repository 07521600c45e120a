//! A step about to be taken on one equation, for the unit tests of methods and monitors.

use core::convert::Infallible;

use super::step::Step;
use crate::problem::{Evaluator, Problem, RunState, Segment, System};

pub(crate) struct Equation(fn(f64) -> f64);

impl System<f64> for Equation {
    type Error = Infallible;

    fn derivative(&mut self, _: f64, x: &f64, dx: &mut f64) -> Result<(), Infallible> {
        *dx = self.0(*x);
        Ok(())
    }
}

/// Lends `test` the start of x′ = `slope(x)` from `x`, on the span from 0 to 1.
pub(crate) fn at_start<T>(
    slope: fn(f64) -> f64,
    x: f64,
    test: impl FnOnce(&mut Evaluator<f64, Equation>, &mut Step<f64>) -> T,
) -> T {
    let settings = Problem::from_system(x, 0.0..=1.0, Equation(slope)).atol(1e-6).settings;
    let (mut step, mut run_state) = (Step::new(&settings, &x), RunState::new(settings, &x));
    step.start.slope = slope(x);
    let mut equation = Equation(slope);
    let mut f = run_state.evaluator(&mut equation);
    f.open(Segment { start: 0.0, end: 1.0, jumps_at_start: false, jumps_at_end: false });
    test(&mut f, &mut step)
}
