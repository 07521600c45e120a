//! A step of the base method with damping before every stage, for fast modes above a gap.
//!
//! ```text
//! Yᵢ = X + h Σ aᵢⱼKⱼ      (X̃ᵢ, Kᵢ) = damp(t + cᵢh, Yᵢ)      the new state is the X̃ of the step's end
//! ```
//!
//! The step is rejected if its error is too large, if a damping does not converge, or if the fast
//! eigenvalues have moved far or stopped decaying. A rejection leaves `shared.start` and the
//! spectrum as they were.

mod split;

use super::damped_curve::DampedCurve;
use super::dense::{SETTLED, raise_order};
use super::groups::{ends_group, follow_fast, slowest_decay};
use super::pair::Pair;
use crate::automatic::control::log2;
use crate::automatic::step::{
    Estimate, FAST_PART, LARGEST_PROJECTION, Outlook, Quote, Refusal, Rejection, Shared, StepKind,
};
use crate::curve::Curve;
use crate::damping::{Cycle, Forecast, SlowMotion, SplitDamper};
use crate::jacobian::Site;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::spectrum::{Eigenvalue, Spectrum};
use crate::state::{State, add_scaled, clear, combine, copy, rounding};
use crate::stats::{Notice, Stats};
use crate::tableau::ExplicitTableau;

/// An error stands out from the estimated rounding noise if it is this many times as large. A step
/// that is too long by less than that leaves a curve that can still be fitted.
const NOISE_MARGIN: f64 = 30.0;

/// Below this h|θ|, the small steps of one damping would fill the large step.
const LEAST_STIFFNESS: f64 = 10.0;

/// The usual number of cycles in one damping, for quotes.
const USUAL_CYCLES: usize = 4;

/// Above a wide gap, a step takes this share of the usual cost.
const BEST_CASE: f64 = 0.75;

/// A try at damping that fails has usually cost this many damped steps.
const STEPS_RISKED: f64 = 2.5;

/// The small steps are planned for the eigenvalues at the step's start, so the slowest fast decay
/// rate should change by no more than this many octaves in a step.
const DRIFT: f64 = 0.3;

/// While the small steps confirm their eigenvalue, the slow ones are still renewed this often.
const MOST_KEPT_STEPS: u32 = 7;

/// Damped steps are few and dear, so they aim this many times below the tolerance.
const CAUTION: f64 = 1.8;

/// Accuracy usually allows this many times a cautious first step.
const BOLDNESS: f64 = 5.0;

pub(in crate::automatic) struct DampedStep<M: ExplicitTableau, X> {
    pair: Pair<M, X>,
    damper: SplitDamper<X>,
    /// How many of the fastest eigenvalues are damped.
    count: usize,
    forecast: Forecast<X>,
    /// The spectrum at the latest attempt's end, and how many of it are fast; `None` if the small
    /// steps confirmed the old one, as they have for `kept_steps`.
    end_spectrum: Spectrum,
    end_count: Option<usize>,
    kept_steps: u32,
    /// For a split system: the latest attempts in a row that failed, and those since its slow
    /// eigenvalues were renewed.
    failures: u32,
    slow_age: u32,
    /// Rounding in the latest attempt's fast slopes would show in its curve.
    has_noisy_slopes: bool,
    /// The input and the output of a damping outside the stages.
    extra: [X; 2],
}

impl<M: ExplicitTableau, X: State> StepKind<X> for DampedStep<M, X> {
    /// Held down by stability, it offers to damp more; otherwise, to damp one group fewer.
    #[inline]
    fn quote(&self, shared: &Shared<X>, outlook: &Outlook) -> Option<Quote> {
        let count = if outlook.is_present { self.count } else { 0 };
        if outlook.is_stability_limited {
            return self.damp_more(shared, count, outlook);
        }
        let values = &shared.spectrum.eigenvalues;
        let fewer = (1..count).rev().find(|&fewer| ends_group(values, fewer))?;
        let step = outlook.step.min(self.pair.stable_step(values[fewer].modulus));
        Some(Quote {
            variant: fewer,
            ..Quote::new(self.cost(shared, &values[..fewer]) / step, step)
        })
    }

    /// Moves the start onto the slow manifold.
    fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        quote: Quote,
    ) -> Result<f64, Refusal<S::Error>> {
        let remaining = f.clock.length() - shared.s;
        let longest = self.pair.stable_step(shared.spectrum.modulus(quote.variant)).min(remaining);
        let (mut h, power) = (quote.step.min(longest), self.pair.traits().estimate_power);
        // The trial point goes into `end`, so that a refusal leaves the start alone.
        copy(&mut shared.end.x, &shared.start.x);
        copy(&mut shared.end.slope, &shared.start.slope);
        clear(&mut self.damper.inner.acceleration);
        self.damper.forget();
        if f.system.is_split() {
            self.judge_split(f, shared, quote.variant)?;
        }
        // The second pass knows the slow slope and acceleration, and so the degree that is needed.
        for _ in 0..2 {
            self.plan(shared, &shared.end.slope, quote.variant, h)?;
            let (end, [slope, state]) = (&mut shared.end, &mut self.extra);
            let from = Site { s: shared.s, x: &end.x, slope: &end.slope };
            if !self.damper.damp(f, &shared.scale, from, slope, Some(state))? {
                shared.estimator.widen();
                return Err(Refusal::Retry(Rejection::NoConvergence));
            }
            if shared.scale.distance(state, &shared.start.x) > LARGEST_PROJECTION {
                return Err(Refusal::Retry(Rejection::Transient));
            }
            copy(&mut end.x, state);
            copy(&mut end.slope, slope);
            let cautious = end.cautious_step(&shared.scale, f.clock.remaining(shared.s), power);
            h = h.max(BOLDNESS * cautious).min(longest);
        }
        self.damper.start_from_latest(&shared.end.slope);
        shared.end.is_projected = true;
        shared.start_from_end();
        self.count = quote.variant;
        copy(&mut self.forecast.acceleration, &self.damper.inner.acceleration);
        self.forecast.forget();
        // A guess for the first step: A changes at the pace at which the slope does.
        let [slope, acceleration] =
            [&shared.start.slope, &self.damper.inner.acceleration].map(|v| shared.scale.norm(v));
        if acceleration > 0.0 {
            self.forecast.miss = acceleration * acceleration / (slope * h);
        }
        Ok(h)
    }

    #[inline]
    fn step_range(&self, Shared { spectrum, .. }: &Shared<X>) -> (f64, f64) {
        let shortest = LEAST_STIFFNESS / spectrum.modulus(self.count - 1);
        (shortest, self.pair.stable_step(spectrum.modulus(self.count)))
    }

    #[inline]
    fn pair_step(&self, h: f64) -> Option<f64> {
        Some(h)
    }

    #[inline]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let outcome = self.take_stages(f, shared, h).and_then(|()| self.estimate(f, shared, h));
        if f.system.is_split() {
            self.review_hold(matches!(outcome, Ok(Estimate { error: ..=1.0, .. })));
        }
        match outcome {
            Ok(Estimate { error: ..=1.0, .. }) | Err(Refusal::Halt(_)) => return outcome,
            Err(Refusal::Retry(Rejection::NoConvergence)) => shared.estimator.widen(),
            _ => {}
        }
        self.forecast.forget();
        // The latest damping's slope is compared with one that is taken in the same way.
        let (holds, damper) = (self.damper.holds(f), &mut self.damper.inner);
        let mut check =
            |f: &mut Evaluator<X, S>| damper.check_time_rounding(&mut f.erased(), &shared.scale);
        if holds {
            f.holding(check)?
        } else {
            check(f)?
        }
        outcome
    }

    fn accept(&mut self, shared: &mut Shared<X>, stats: &mut Stats) {
        copy(&mut self.forecast.acceleration, &self.damper.inner.acceleration);
        self.kept_steps += 1;
        if shared.is_split {
            self.damper.start_from_latest(&shared.end.slope);
        }
        if let Some(count) = self.end_count {
            core::mem::swap(&mut shared.spectrum, &mut self.end_spectrum);
            (self.count, self.kept_steps) = (count, 0);
        }
        stats.damped_steps += 1;
        stats.saw_rates(shared.spectrum.modulus(self.count - 1), shared.spectrum.radius());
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
        let Self { pair, damper, forecast, extra, .. } = self;
        let mut step = DampedCurve { damper, forecast, shared, h, buffers: extra };
        let slope_at = &mut |theta, x: &X, slope: &mut X| step.damp(f, theta, x, (slope, true));
        let has_order = raise_order(pair, (shared, h), curve, slope_at)?;
        if self.has_noisy_slopes {
            step.fit_to_manifold(f, curve, [&mut pair.stages.state, &mut pair.error])
        } else {
            Ok(has_order)
        }
    }

    fn project<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &Shared<X>,
        (h, theta): (f64, f64),
        x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        let Self { pair, damper, forecast, extra, .. } = self;
        let mut step = DampedCurve { damper, forecast, shared, h, buffers: extra };
        // The accepted step's error is no longer needed, and neither is the slope here.
        let is_damped = step.damp(f, theta, x, (&mut pair.error, false))?;
        if is_damped {
            copy(x, step.state());
        } else {
            f.stats.notice(Notice::InexactBetweenSteps { time: f.clock.time(shared.s) });
        }
        Ok(is_damped)
    }
}

impl<M: ExplicitTableau, X: State> DampedStep<M, X> {
    #[inline(always)]
    pub fn new(method: &M, _: &Settings, like: &X) -> Self {
        Self {
            pair: Pair::new(method.clone(), like),
            damper: SplitDamper::new(like),
            count: 0,
            forecast: Forecast::new(like),
            end_spectrum: Spectrum::new(like.components().len()),
            end_count: None,
            kept_steps: 0,
            failures: 0,
            slow_age: 0,
            has_noisy_slopes: false,
            extra: [like.clone(), like.clone()],
        }
    }

    /// The evaluations of a step with the `fast` eigenvalues damped.
    fn cost(&self, shared: &Shared<X>, fast: &[Eigenvalue]) -> f64 {
        let damping =
            Cycle::cost(fast).map_or(f64::INFINITY, |cycle| (1 + USUAL_CYCLES * cycle) as f64);
        let holds = shared.is_split && self.damper.may_hold();
        let stage = if holds { 1.0 + 2.0 * FAST_PART * damping } else { damping };
        self.pair.method.butcher().new_slopes() as f64 * stage
    }

    /// The fewest groups beyond `count` eigenvalues that allow a step long enough to halve the cost.
    /// Fewest, because the transient of a slower group is the likelier to be still alive.
    fn damp_more(&self, shared: &Shared<X>, count: usize, outlook: &Outlook) -> Option<Quote> {
        let Shared { spectrum, start, scale, .. } = shared;
        let values = &spectrum.eigenvalues[..];
        let limit = self.pair.stable_step(values.get(count)?.modulus);
        let at_limit = if count == 0 {
            self.pair.method.butcher().new_slopes() as f64
        } else {
            self.cost(shared, &values[..count])
        } / limit;
        let rate = outlook.rate_to_beat.min(at_limit);
        // Planning a long cycle takes time. Each octave of rates needs a small step at least.
        let may_win = |more: usize| {
            let steps = log2(values[0].modulus / values[more - 1].modulus).min(more as f64 - 1.0);
            steps * self.cost(shared, &values[..1]) <= outlook.step_cost_to_beat
        };
        let counts = (count + 1..=values.len()).filter(|&more| ends_group(values, more));
        counts.take_while(|&more| may_win(more)).find_map(|more| {
            let cost = self.cost(shared, &values[..more]);
            let step = (2.0 * cost / rate).max(2.0 * LEAST_STIFFNESS / values[more - 1].modulus);
            let longest = self.pair.stable_step(spectrum.modulus(more));
            // Where the next group would hold the steps down, several count as one.
            let accurate =
                start.cautious_step(scale, outlook.remaining, self.pair.traits().estimate_power);
            let (stable, step_cost) =
                (step.min(longest), BEST_CASE * cost * (accurate / longest).max(1.0));
            let quote = Quote {
                rate: cost / stable,
                step,
                risk: STEPS_RISKED * cost,
                step_cost,
                variant: more,
            };
            (quote.rate < rate && step < outlook.remaining).then_some(quote)
        })
    }

    /// Readies the damper for a step `h` at this `slope`, with the `count` fastest eigenvalues.
    #[inline(always)]
    fn plan<E>(
        &mut self,
        shared: &Shared<X>,
        slope: &X,
        count: usize,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let (Shared { scale, spectrum, .. }, damper) = (shared, &mut self.damper);
        let fast = &spectrum.eigenvalues[..count];
        if slowest_decay(fast) <= 0.0 {
            return Err(Refusal::Retry(Rejection::Unstable));
        }
        let slow = SlowMotion {
            slope_norm: scale.norm(slope) + h * scale.norm(&damper.inner.acceleration),
            forecast_error: h * h * self.forecast.miss,
        };
        // Rounding the state by a unit or two changes F by that times the Jacobian.
        let noise = 2.0 * rounding::<X::Scalar>() * spectrum.norm;
        converged(Ok(damper.inner.plan.prepare(fast, noise, h, slow)))
    }

    #[inline(always)]
    fn take_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<S::Error>> {
        copy(&mut self.damper.inner.acceleration, &self.forecast.acceleration);
        self.plan(shared, &shared.start.slope, self.count, h)?;
        let Self { pair, damper, forecast, .. } = self;
        let Shared { s, start, end, scale, .. } = shared;
        let (butcher, ends_on_last_stage) =
            (pair.method.butcher(), pair.traits().ends_on_last_stage);
        copy(&mut pair.stages.slopes[0], &start.slope);
        pair.stages.run(
            &pair.method,
            &start.x,
            h,
            #[inline(always)]
            |stage, y, previous, slope| {
                let ahead = (butcher.c()[stage] - butcher.c()[stage - 1]) * h;
                add_scaled(&mut damper.inner.acceleration, ahead, &forecast.jerk);
                let from = Site { s: *s + butcher.c()[stage] * h, x: &*y, slope: previous };
                let is_end = ends_on_last_stage && stage + 1 == butcher.stages();
                converged(damper.damp(f, scale, from, slope, is_end.then_some(&mut end.x)))
            },
        )?;
        pair.finish(&start.x, h);
        end.is_projected = true;
        if ends_on_last_stage {
            copy(&mut end.slope, pair.last_slope());
            return Ok(());
        }
        let from = Site { s: *s + h, x: &pair.stages.state, slope: pair.last_slope() };
        converged(damper.damp(f, scale, from, &mut end.slope, Some(&mut end.x)))
    }

    /// Judges the step whose stages have been taken: first its error, then its eigenvalues.
    #[inline(always)]
    fn estimate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let (noise, power) = (h * self.damper.inner.noise, self.pair.traits().estimate_power);
        let projection = shared.scale.distance(&self.pair.stages.state, &shared.end.x);
        self.forecast.renew(&shared.scale, h, &self.damper.inner.acceleration);
        let is_noisy = noise > 1.0;
        // The step's end sums the noise of all its stages.
        let weights = self.pair.method.butcher().b().iter();
        let noise_at_end = if is_noisy { weights.map(|b| b.abs() * noise).sum() } else { noise };
        let of_damping = (projection - noise_at_end) / LARGEST_PROJECTION;
        let radius = shared.spectrum.modulus(self.count);
        let with = |of_method: f64| Estimate {
            aim: of_damping.max(CAUTION * of_method),
            ..Estimate::new(of_damping.max(of_method), power, radius)
        };
        shared.weigh_end(f.settings, f.clock, h);
        let undamped = shared.scale.norm(&self.pair.error);
        self.has_noisy_slopes = is_noisy && undamped.max(projection) > SETTLED;
        // Damping would remove the fast states' error at the step's end, but not between its ends. So
        // whatever stands out from the noise still counts.
        let beyond_noise = if is_noisy { undamped / (NOISE_MARGIN * noise) } else { undamped };
        let mut estimate = with(beyond_noise);
        self.end_count = None;
        let is_confirmed = self.damper.inner.plan.confirms_eigenvalue(shared.s + 0.9 * h);
        if estimate.error > 1.0 || is_confirmed && !is_noisy && self.kept_steps < MOST_KEPT_STEPS {
            return Ok(estimate);
        }
        if self.damper.holds(f) {
            self.estimate_split(f, shared)?;
        } else {
            let site = self.damper.inner.last_site();
            shared.estimator.estimate(f, &shared.scale, site, &mut self.end_spectrum)?;
        }
        if is_noisy {
            estimate = with(beyond_noise.max(self.error_without_noise(f, shared, h)?));
        }
        if estimate.error <= 1.0 {
            let (count, drift) = follow_fast(&shared.spectrum, self.count, &self.end_spectrum)
                .map_err(Refusal::Retry)?;
            estimate.most_growth = DRIFT / drift;
            (self.end_count, estimate.radius) = (Some(count), self.end_spectrum.modulus(count));
        }
        Ok(estimate)
    }

    /// Rounding in the fast slopes would swamp the error estimate. Damping the embedded method's
    /// end too removes it.
    #[cold]
    fn error_without_noise<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        let (Pair { stages, error, .. }, [embedded, damped]) = (&mut self.pair, &mut self.extra);
        combine(embedded, &stages.state, error, |_, end, error| end - error);
        let from = Site { s: shared.s + h, x: &*embedded, slope: &shared.end.slope };
        converged(self.damper.damp_for_output(f, &shared.scale, from, (error, damped), false))?;
        combine(error, &shared.end.x, damped, |_, end, embedded| end - embedded);
        Ok(shared.scale.norm(error))
    }
}

#[inline]
fn converged<E>(damped: Result<bool, Halt<E>>) -> Result<(), Refusal<E>> {
    if damped? { Ok(()) } else { Err(Refusal::Retry(Rejection::NoConvergence)) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automatic::fixture::at_start;
    use crate::methods::Tsit5;

    /// Enters damping at `x`, for an eigenvalue that is believed to be `believed`. Gives the state
    /// after that or the refusal, and the evaluations.
    fn enter(slope: fn(f64) -> f64, x: f64, believed: f64) -> (Result<f64, Rejection>, u64) {
        at_start(
            (slope, x),
            |_| (),
            |f, shared| {
                shared.spectrum.eigenvalues.push(Eigenvalue::real(believed));
                let quote = Quote { variant: 1, ..Quote::new(0.0, 1e-3) };
                let entered = DampedStep::new(&Tsit5, f.settings, &x).enter(f, shared, quote);
                assert!(entered.is_ok() || shared.start.x == x && !shared.start.is_projected);
                let outcome = entered
                    .map(|_| shared.start.x)
                    .map_err(|refusal| refusal.into_rejection().unwrap());
                (outcome, f.stats.evaluations())
            },
        )
    }

    #[test]
    fn entering_removes_noise_but_neither_a_live_transient_nor_a_growing_mode() {
        assert!(enter(|x| -1e6 * x, 1e-5, -1e6).0.is_ok_and(|x| x.abs() < 1e-12));
        assert_eq!(enter(|x| -1e6 * x, 1e-3, -1e6).0, Err(Rejection::Transient));
        assert_eq!(enter(|x| 1e6 * x, 1e-9, 1e6), (Err(Rejection::Unstable), 0));
    }

    #[test]
    fn a_damping_that_diverges_is_given_up_before_it_calls_f_at_wild_states() {
        let (outcome, evaluations) = enter(|x| -1e8 * x, 1e-9, -1e6);
        assert_eq!(outcome, Err(Rejection::NoConvergence));
        assert!(evaluations <= 7, "{evaluations}");
    }
}
