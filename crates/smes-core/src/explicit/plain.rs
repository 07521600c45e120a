//! A step of the base method alone. It always works, but stability holds it to h|λ| of about 3.

use super::dense::raise_order;
use super::held_line::HeldLine;
use super::pair::Pair;
use super::second_look::SecondLook;
use crate::adaptive::{AdaptiveMethod, Estimate, Refusal, SlopeSource, Step};
use crate::curve::Curve;
use crate::problem::{Evaluator, Halt, System, unless_outside_domain};
use crate::state::{State, clear, combine, copy, greater, lesser};
use crate::stats::Stats;
use crate::tableau::ExplicitTableau;

pub(crate) struct PlainSteps<M: ExplicitTableau, X> {
    pair: Pair<M, X>,
    /// A small change of state within the latest step. The change of F that it made replaces the
    /// pair's error, once the norm of that has been taken.
    state_change: X,
    /// Made at a split system's first step.
    line: Option<HeldLine<X>>,
    second_look: SecondLook<X>,
    /// The rough spectral radius in the latest attempt, and in the step before it; 0 if no mode showed in the error.
    radius: f64,
    previous_radius: f64,
    longest_step: f64,
}

impl<M: ExplicitTableau, X: State> PlainSteps<M, X> {
    #[inline(always)]
    pub fn new(method: &M, like: &X) -> Self {
        let pair = Pair::new(method.clone(), like);
        Self {
            pair,
            state_change: like.clone(),
            line: None,
            second_look: SecondLook::new(like),
            radius: 0.0,
            previous_radius: 0.0,
            longest_step: f64::INFINITY,
        }
    }

    /// The evaluations of one step.
    pub fn evaluations(&self) -> f64 {
        self.pair.evaluations()
    }

    /// The step at the very edge of stability, to which error control lets them grow.
    pub fn stability_limit(&self, radius: f64) -> f64 {
        self.pair.traits().stability_interval / radius
    }

    #[inline(always)]
    fn take_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let Pair { method, stages, .. } = &mut self.pair;
        let &mut Step { s, h, ref start, ref mut end, .. } = step;
        let butcher = method.butcher();
        copy(&mut stages.slopes[0], &start.slope);
        stages.run(
            method,
            &start.x,
            h,
            #[inline(always)]
            |stage, y, _, slope| f.call(s + butcher.c()[stage] * h, y, slope),
        )?;
        self.pair.finish(&start.x, h);
        copy(&mut end.x, &self.pair.stages.state);
        if self.pair.traits().ends_on_last_stage {
            copy(&mut end.slope, self.pair.last_slope());
        } else {
            f.call(s + h, &end.x, &mut end.slope)?;
        }
        end.source = SlopeSource::Evaluated;
        step.weigh_end(f.settings, f.clock);
        let mut error = step.scale.norm(&self.pair.error);
        let radius = self.rough_radius(step);
        self.radius = if error > 0.01 { radius } else { 0.0 };
        // A step that stability holds down is short beside the slow motion.
        if !f.system.reviews_steps()
            && !f.system.is_split()
            && (error > 1.0 || step.h * radius < 1.0)
        {
            error = self.second_look.error(&mut f.erased(), (&self.pair, step), error)?;
        }
        Ok(Estimate::new(error, self.pair.traits().estimate_power, radius))
    }

    /// A step with the slow part held, where that is exact enough.
    #[inline(never)]
    fn split_step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let mut is_held = self.line(step).offer(f, step);
        loop {
            let estimate = if is_held {
                f.holding(|f| self.take_stages(f, step))
            } else {
                self.take_stages(f, step)
            }?;
            // The slope at the end is needed both ways.
            let (s, line, end) = (step.end_time(), self.line(step), &mut step.end);
            if is_held {
                copy(&mut line.held_slope, &end.slope);
                f.erased().call_anywhere(s, &end.x, &mut end.slope)?;
            } else {
                f.holding(|f| f.erased().call_anywhere(s, &end.x, &mut line.held_slope))?;
            }
            if line.review(step, core::mem::take(&mut is_held)) {
                return Ok(estimate);
            }
        }
    }

    fn line(&mut self, step: &Step<X>) -> &mut HeldLine<X> {
        self.line.get_or_insert_with(|| HeldLine::new(&step.start.x))
    }

    /// The spectral radius, within a factor of five and at no
    /// cost in F (Hairer and Wanner's test for stiffness).
    #[inline(always)]
    fn rough_radius(&mut self, step: &Step<X>) -> f64 {
        let inner_stages = self.pair.method.butcher().new_slopes();
        let Self { pair: Pair { method, stages, error: slope_change }, state_change, .. } = self;
        let butcher = method.butcher();
        clear(state_change);
        if let Some(twin) = butcher.c()[..inner_stages].iter().rposition(|&node| node == 1.0) {
            // A stage at the end's own time differs from the end by error alone.
            combine(slope_change, &step.end.slope, &stages.slopes[twin], |_, a, b| a - b);
            stages.add_to(method, state_change, step.h, |j| butcher.b()[j] - butcher.a(twin, j));
        } else {
            // The error estimate combines the slopes; this is the same combination of their states.
            let column =
                |j| (0..butcher.stages()).map(|i| butcher.error_weight(i) * butcher.a(i, j)).sum();
            stages.add_to(method, state_change, step.h * step.h, column);
        }
        step.scale.norm(slope_change) / (step.scale.norm(state_change) + 1e-300)
    }
}

impl<M: ExplicitTableau, X: State> AdaptiveMethod<X> for PlainSteps<M, X> {
    fn error_power(&self) -> usize {
        self.pair.traits().estimate_power
    }

    fn longest_step(&self, _: &Step<X>) -> f64 {
        self.longest_step
    }

    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        if f.system.is_split() { self.split_step(f, step) } else { self.take_stages(f, step) }
    }

    #[inline(always)]
    fn accept(&mut self, step: &mut Step<X>, stats: &mut Stats) {
        self.line.iter_mut().for_each(HeldLine::accept);
        self.second_look.pass(step.h);
        // At the very edge of stability a mode would never die, but hover about the tolerance. Neither limit is sure
        // enough to shorten a step by much.
        let is_steady = (self.radius - self.previous_radius).abs() < 0.01 * self.radius;
        let stable = if is_steady { self.pair.stable_step(self.radius) } else { f64::INFINITY };
        self.previous_radius = self.radius;
        self.longest_step = greater(lesser(stable, self.second_look.longest_step()), 0.7 * step.h);
        stats.plain_steps += 1;
    }

    /// A Rayleigh quotient.
    fn growth_rate(&self, step: &Step<X>) -> f64 {
        let (scale, change) = (&step.scale, &self.state_change);
        scale.dot(&self.pair.error, change) / (scale.dot(change, change) + 1e-300)
    }

    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        self.pair.interpolate(step, curve);
        let slope_at = &mut |theta: f64, x: &X, slope: &mut X| {
            let called = f.erased().call_anywhere(step.s + theta * step.h, x, slope);
            unless_outside_domain(called).map(|called| called.is_some())
        };
        raise_order(&mut self.pair, step, curve, slope_at)
    }
}
