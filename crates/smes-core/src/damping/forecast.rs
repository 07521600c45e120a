//! A straight line in time for A, so that each stage's damping starts with a good one.

use crate::scale::Scale;
use crate::state::{State, clear, combine, scalar, size, update};

/// Carries A, the acceleration on the slow manifold, from stage to stage.
pub(crate) struct Forecast<X> {
    /// A where the next step starts, and its rate of change over the step before.
    pub acceleration: X,
    pub jerk: X,
    /// By how much that line missed A over the latest step, divided by h².
    pub miss: f64,
}

impl<X: State> Forecast<X> {
    pub fn new(like: &X) -> Self {
        Self { acceleration: like.clone(), jerk: like.clone(), miss: f64::INFINITY }
    }

    /// Records A at the end of an attempt.
    #[inline(always)]
    pub fn renew(&mut self, scale: &Scale<X>, h: f64, at_end: &X) {
        let [step, rate] = [h, 1.0 / h].map(scalar::<X::Scalar>);
        update(&mut self.jerk, &self.acceleration, |jerk, start| start + step * jerk);
        self.miss = scale.distance(&self.jerk, at_end) * ((1.0 / h) * (1.0 / h));
        combine(&mut self.jerk, at_end, &self.acceleration, |_, end, start| (end - start) * rate);
        // Dampings of degree 0 leave no acceleration.
        if size(&self.acceleration) == 0.0 || size(at_end) == 0.0 {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        clear(&mut self.jerk);
        self.miss = f64::INFINITY;
    }
}
