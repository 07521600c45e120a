//! A step about to be taken on one equation, for the unit tests of kinds and guards.

use core::convert::Infallible;

use super::step::Shared;
use crate::problem::{Evaluator, RunState, Segment, Settings, System};

pub(super) struct Equation(fn(f64) -> f64);

impl System<f64> for Equation {
    type Error = Infallible;

    fn derivative(&mut self, _: f64, x: &f64, dx: &mut f64) -> Result<(), Infallible> {
        *dx = self.0(*x);
        Ok(())
    }
}

/// Lends `test` the start of x′ = `slope(x)` from `x`, on the span from 0 to 1.
pub(super) fn at_start<T>(
    (slope, x): (fn(f64) -> f64, f64),
    adjust: impl FnOnce(&mut Settings),
    test: impl FnOnce(&mut Evaluator<f64, Equation>, &mut Shared<f64>) -> T,
) -> T {
    let mut settings = Settings::new(0.0, 1.0);
    settings.atol.is_given = true;
    adjust(&mut settings);
    let (mut shared, mut run_state) = (Shared::new(&settings, &x), RunState::new(settings, &x));
    shared.start.slope = slope(x);
    let mut equation = Equation(slope);
    let mut f = run_state.evaluator(&mut equation);
    f.open(Segment { start: 0.0, end: 1.0, jumps_at_start: false, jumps_at_end: false });
    test(&mut f, &mut shared)
}
