//! A step of the base method alone. It always works, but stability holds it to h|λ| of about 3.

use super::dense::raise_order;
use super::held_line::HeldLine;
use super::pair::Pair;
use crate::automatic::step::{Estimate, Outlook, Quote, Refusal, Shared, StepKind};
use crate::curve::Curve;
use crate::problem::{Evaluator, Halt, Settings, System, unless_outside_domain};
use crate::state::{State, clear, combine, copy};
use crate::stats::Stats;
use crate::tableau::ExplicitTableau;

pub(in crate::automatic) struct PlainStep<M: ExplicitTableau, X> {
    pair: Pair<M, X>,
    /// A small change of state within the latest step. The change of F that it made replaces the
    /// pair's error, once the norm of that has been taken.
    state_change: X,
    /// Made at a split system's first step.
    line: Option<HeldLine<X>>,
}

impl<M: ExplicitTableau, X: State> PlainStep<M, X> {
    #[inline(always)]
    pub fn new(method: &M, _: &Settings, like: &X) -> Self {
        let pair = Pair::new(method.clone(), like);
        Self { pair, state_change: like.clone(), line: None }
    }

    #[inline(always)]
    fn step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let (Pair { method, stages, .. }, Shared { s, start, end, .. }) =
            (&mut self.pair, &mut *shared);
        let butcher = method.butcher();
        copy(&mut stages.slopes[0], &start.slope);
        stages.run(
            method,
            &start.x,
            h,
            #[inline(always)]
            |stage, y, _, slope| f.call(*s + butcher.c()[stage] * h, y, slope),
        )?;
        self.pair.finish(&start.x, h);
        copy(&mut end.x, &self.pair.stages.state);
        if self.pair.traits().ends_on_last_stage {
            copy(&mut end.slope, self.pair.last_slope());
        } else {
            f.call(*s + h, &end.x, &mut end.slope)?;
        }
        end.is_projected = false;
        shared.weigh_end(f.settings, f.clock, h);
        let error = shared.scale.norm(&self.pair.error);
        let radius = self.rough_radius(shared, h);
        Ok(Estimate::new(error, self.pair.traits().estimate_power, radius))
    }

    /// A step with the slow part held, where that is exact enough.
    #[inline(never)]
    fn split_step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let mut line = self.line.take().unwrap_or_else(|| HeldLine::new(&shared.start.x));
        let mut is_held = line.offer(f, shared, h);
        let estimate = loop {
            let estimate = if is_held {
                f.holding(|f| self.step(f, shared, h))
            } else {
                self.step(f, shared, h)
            }?;
            // The slope at the end is needed both ways.
            let (end, held) = (&mut shared.end, &mut line.held_slope);
            if is_held {
                copy(held, &end.slope);
                f.erased().call_anywhere(shared.s + h, &end.x, &mut end.slope)?;
            } else {
                f.holding(|f| f.erased().call_anywhere(shared.s + h, &end.x, held))?;
            }
            if line.review(shared, h, core::mem::take(&mut is_held)) {
                break estimate;
            }
        };
        self.line = Some(line);
        Ok(estimate)
    }

    /// The spectral radius, within a factor of five and at no
    /// cost in F (Hairer and Wanner's test for stiffness).
    #[inline(always)]
    fn rough_radius(&mut self, shared: &Shared<X>, h: f64) -> f64 {
        let inner_stages = self.pair.method.butcher().new_slopes();
        let Self { pair: Pair { method, stages, error: slope_change }, state_change, .. } = self;
        let butcher = method.butcher();
        clear(state_change);
        if let Some(twin) = butcher.c()[..inner_stages].iter().rposition(|&node| node == 1.0) {
            // A stage at the end's own time differs from the end by error alone.
            combine(slope_change, &shared.end.slope, &stages.slopes[twin], |_, a, b| a - b);
            stages.add_to(method, state_change, h, |j| butcher.b()[j] - butcher.a(twin, j));
        } else {
            // The error estimate combines the slopes; this is the same combination of their states.
            let column =
                |j| (0..butcher.stages()).map(|i| butcher.error_weight(i) * butcher.a(i, j)).sum();
            stages.add_to(method, state_change, h * h, column);
        }
        shared.scale.norm(slope_change) / (shared.scale.norm(state_change) + 1e-300)
    }
}

impl<M: ExplicitTableau, X: State> StepKind<X> for PlainStep<M, X> {
    #[inline]
    fn quote(&self, shared: &Shared<X>, outlook: &Outlook) -> Option<Quote> {
        let radius = shared.spectrum.radius();
        let step = outlook.pair_step.unwrap_or(outlook.step).min(self.pair.stable_step(radius));
        // Error control lets the steps grow to the very edge of the stability interval.
        let by_accuracy = outlook.pair_step.map_or(0.0, f64::recip);
        let steps = (radius / self.pair.traits().stability_interval).max(by_accuracy);
        let rate = self.pair.method.butcher().new_slopes() as f64 * steps;
        (!outlook.is_present).then_some(Quote::new(rate, step))
    }

    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        if f.system.is_split() { self.split_step(f, shared, h) } else { self.step(f, shared, h) }
    }

    fn accept(&mut self, _: &mut Shared<X>, stats: &mut Stats) {
        self.line.iter_mut().for_each(HeldLine::accept);
        stats.plain_steps += 1;
    }

    /// A Rayleigh quotient.
    fn growth_rate(&self, shared: &Shared<X>) -> f64 {
        let (scale, change) = (&shared.scale, &self.state_change);
        scale.dot(&self.pair.error, change) / (scale.dot(change, change) + 1e-300)
    }

    fn interpolate(&self, shared: &Shared<X>, h: f64, curve: &mut Curve<X>) {
        self.pair.interpolate(shared, h, curve);
    }

    fn refine<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &Shared<X>,
        h: f64,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        let slope_at = &mut |theta: f64, x: &X, slope: &mut X| {
            let called = f.erased().call_anywhere(shared.s + theta * h, x, slope);
            unless_outside_domain(called).map(|called| called.is_some())
        };
        raise_order(&mut self.pair, (shared, h), curve, slope_at)
    }
}
