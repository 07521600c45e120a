//! A step of the base method alone, and what its stages tell of the spectrum.

use super::work::{Estimate, Work};
use crate::problem::{Evaluator, Halt, System};
use crate::state::{State, clear, combine, copy, value};
use crate::tableau::ExplicitTableau;

impl<M: ExplicitTableau, X: State> Work<M, X> {
    pub fn plain_step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
    ) -> Result<Estimate, Halt> {
        let Self { method, s, here, stages, .. } = self;
        let butcher = method.butcher();
        copy(&mut stages.slopes[0], &here.slope);
        stages.run(
            method,
            &here.x,
            h,
            #[inline(always)]
            |stage, y, _, slope| f.call(*s + butcher.c()[stage] * h, y, slope),
        )?;
        if self.read_end(h) {
            copy(&mut self.there.slope, &self.stages.slopes[self.method.butcher().stages() - 1]);
        } else {
            f.call(self.s + h, &self.undamped, &mut self.there.slope)?;
        }
        copy(&mut self.there.x, &self.undamped);
        let error = self.error_norm(f);
        Ok(Estimate { radius: self.rough_radius(h), ..Estimate::of(error) })
    }

    /// The spectral radius, within a factor of five and at no cost: a combination of slopes over
    /// the same combination of states. Leaves the two in `error` and in the stages' state.
    #[inline(always)]
    fn rough_radius(&mut self, h: f64) -> f64 {
        let Self { method, stages, error, undamped, .. } = self;
        let butcher = method.butcher();
        let inner = butcher.stages() - usize::from(butcher.traits().ends_on_last_stage);
        clear(undamped);
        if let Some(twin) = butcher.c()[..inner].iter().rposition(|&node| node == 1.0) {
            // A stage at the end's own time differs from the end by error alone.
            combine(error, &self.there.slope, &stages.slopes[twin], |_, end, twin| end - twin);
            stages.add_to(method, undamped, h, |j| butcher.b()[j] - butcher.a(twin, j));
        } else {
            let column =
                |j| (0..butcher.stages()).map(|i| butcher.error_weight(i) * butcher.a(i, j)).sum();
            stages.add_to(method, undamped, h * h, column);
        }
        self.scale.norm(error) / (self.scale.norm(undamped) + 1e-300)
    }

    /// The rate at which the mode that dominated the latest plain step grows; roughly.
    pub fn rough_growth(&self) -> f64 {
        let weights = self.scale.inverse.components();
        let terms = self.error.components().iter().zip(self.undamped.components()).zip(weights);
        let (product, square) = terms.fold((0.0, 1e-300), |(product, square), ((&k, &y), &w)| {
            (product + value(k * w) * value(y * w), square + value(y * w) * value(y * w))
        });
        product / square
    }
}
