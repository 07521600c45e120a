//! A step of the base method with damping before every stage, for fast modes above a gap.
//!
//! ```text
//! Yᵢ = X + h Σ aᵢⱼKⱼ      (X̃ᵢ, Kᵢ) = damp(t + cᵢh, Yᵢ)      the new state is the X̃ of the step's end
//! ```
//!
//! The step is rejected if its error is too large, if a damping does not converge, or if the fast
//! eigenvalues have moved far or stopped decaying. A rejection leaves the step's start and the
//! spectrum as they were.

mod curve;
mod groups;
mod split;

use curve::DampedCurve;
use groups::{ends_group, follow_fast, slowest_decay};

use super::dense::{SETTLED, raise_order};
use super::pair::Pair;
use crate::adaptive::{
    AdaptiveMethod, Estimate, Refusal, Rejection, SlopeSource, Step, WITHIN_ERROR, Work,
};
use crate::curve::Curve;
use crate::damping::{Cycle, Forecast, Goal, SlowMotion, SplitDamper};
use crate::linearization::Site;
use crate::problem::{Evaluator, Halt, System};
use crate::spectrum::Spectrum;
use crate::state::{State, add_scaled, clear, combine, copy, rounding, update, value};
use crate::stats::{Notice, Stats};
use crate::tableau::ExplicitTableau;

/// Below this h|θ|, the small steps of one damping would fill the large step.
const LEAST_STIFFNESS: f64 = 10.0;

/// The usual number of cycles in one damping.
const USUAL_CYCLES: f64 = 3.0;

/// Damped steps are few and dear, so they aim this many times below the tolerance.
const CAUTION: f64 = 1.8;

/// On the slow manifold, accuracy usually allows this many times the likely length.
const BOLDNESS: f64 = 2.5;

pub(crate) struct DampedSteps<M: ExplicitTableau, X> {
    pair: Pair<M, X>,
    damper: SplitDamper<X>,
    /// How many of the fastest eigenvalues are damped.
    count: usize,
    forecast: Forecast<X>,
    /// The spectrum at the latest attempt's end, and how many of it are fast; `None` if the small
    /// steps confirmed the old one.
    end_spectrum: Spectrum,
    end_count: Option<usize>,
    /// The latest attempt failed, perhaps on a slow mode that has become faster.
    has_failed: bool,
    /// Rounding in the latest attempt's fast slopes would show in its curve.
    has_noisy_slopes: bool,
    /// Scratch for dampings outside the stages.
    extra: X,
}

impl<M: ExplicitTableau, X: State> AdaptiveMethod<X> for DampedSteps<M, X> {
    fn error_power(&self) -> usize {
        self.pair.traits().estimate_power
    }

    fn start<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        self.start_damping(f, step, self.count, h)
    }

    fn longest_step(&self, step: &Step<X>) -> f64 {
        self.pair.stable_step(step.spectrum().modulus(self.count))
    }

    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let outcome = (self.take_stages(f, step)).and_then(|()| self.estimate(f, step));
        self.has_failed = !matches!(outcome, Ok(Estimate { error: ..=1.0, .. }));
        self.damper.count_attempt();
        match outcome {
            Ok(Estimate { error: ..=1.0, .. }) | Err(Refusal::Halt(_)) => return outcome,
            Err(Refusal::Retry(Rejection::NoConvergence)) => step.linearization.widen_search(),
            _ => {}
        }
        self.forecast.forget();
        // The latest damping's slope is compared with one that is taken in the same way.
        let (holds, damper) = (self.damper.holds(f), &mut self.damper.inner);
        let mut check =
            |f: &mut Evaluator<X, S>| damper.check_time_rounding(&mut f.erased(), &step.scale);
        if holds { f.holding(check) } else { check(f) }?;
        outcome
    }

    fn accept(&mut self, step: &mut Step<X>, stats: &mut Stats) {
        let spectrum = &mut step.linearization.spectrum;
        copy(&mut self.forecast.acceleration, &self.damper.inner.acceleration);
        self.damper.start_from_latest(&step.end.slope);
        if let Some(count) = self.end_count {
            core::mem::swap(spectrum, &mut self.end_spectrum);
            self.count = count;
        }
        stats.damped_steps += 1;
        stats.saw_rates(spectrum.modulus(self.count - 1), spectrum.radius());
    }

    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        let Self { pair, damper, forecast, extra, .. } = self;
        pair.interpolate(step, curve);
        let mut damped = DampedCurve { damper, forecast, step, slope: extra };
        let slope_at = &mut |theta, x: &X, slope: &mut X| {
            let found = damped.damp(f, theta, x, Goal::OutputSlope);
            found.map(|found| found.map(|found| copy(slope, found)).is_some())
        };
        let has_order = raise_order(pair, step, curve, slope_at)?;
        if self.has_noisy_slopes {
            damped.fit_to_manifold(f, curve, &mut pair.error)
        } else {
            Ok(has_order)
        }
    }

    fn project<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        theta: f64,
        x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        let Self { damper, forecast, extra, .. } = self;
        let mut curve = DampedCurve { damper, forecast, step, slope: extra };
        let is_damped =
            curve.damp(f, theta, x, Goal::OutputState)?.map(|damped| copy(x, damped)).is_some();
        if !is_damped {
            f.stats.notice(Notice::InexactBetweenSteps { time: f.clock.time(step.s) });
        }
        Ok(is_damped)
    }
}

impl<M: ExplicitTableau, X: State> DampedSteps<M, X> {
    #[inline(always)]
    pub fn new(method: &M, like: &X) -> Self {
        Self {
            pair: Pair::new(method.clone(), like),
            damper: SplitDamper::new(like),
            count: 0,
            forecast: Forecast::new(like),
            end_spectrum: Spectrum::new(like.components().len()),
            end_count: None,
            has_failed: false,
            has_noisy_slopes: false,
            extra: like.clone(),
        }
    }

    /// How many of the fastest eigenvalues it damps.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The numbers of eigenvalues that could be damped: those that end at a gap.
    pub fn possible_counts(spectrum: &Spectrum) -> impl Iterator<Item = usize> {
        (1..=spectrum.eigenvalues.len()).filter(|&count| ends_group(&spectrum.eigenvalues, count))
    }

    /// The shortest and the longest step with the `count` fastest eigenvalues damped.
    pub fn step_range(&self, spectrum: &Spectrum, count: usize) -> (f64, f64) {
        let slowest = spectrum.modulus(count - 1);
        // A small step on the slowest throws the fastest mode out by the ratio of their rates. The next
        // ones bring it back, but not the digits that the state has lost out there.
        let loses_digits = WITHIN_ERROR * rounding::<X::Scalar>() * spectrum.radius() > slowest;
        let longest =
            if loses_digits { 0.0 } else { self.pair.stable_step(spectrum.modulus(count)) };
        (LEAST_STIFFNESS / slowest, longest)
    }

    /// The usual evaluations of such a step, unless they exceed `most`.
    pub fn evaluations(
        &self,
        spectrum: &Spectrum,
        count: usize,
        is_split: bool,
        most: f64,
    ) -> Option<f64> {
        // A held damping is done twice, with one call of the slow part between.
        let holds = is_split && self.damper.may_hold();
        let per_call = if holds { Work::of_fast_calls(2.0) } else { 1.0 };
        let per_cycle_call = self.pair.evaluations() * USUAL_CYCLES * per_call;
        let cycle = Cycle::evaluations(&spectrum.eigenvalues[..count], most / per_cycle_call)?;
        Some(self.pair.evaluations() + per_cycle_call * cycle as f64)
    }

    /// Moves the start onto the slow manifold of the `count` fastest eigenvalues, and returns the length
    /// to try. A refusal leaves the start as it was.
    pub fn start_damping<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        count: usize,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        let longest = self.pair.stable_step(step.spectrum().modulus(count));
        let h = h.min(longest).min(f.clock.length() - step.s);
        clear(&mut self.damper.inner.acceleration);
        self.damper.forget();
        self.plan(step, count, h)?;
        if !self.damper.damp(f, step.start_site(), Goal::End)? {
            step.linearization.widen_search();
            return Err(Refusal::Retry(Rejection::NoConvergence));
        }
        let (slope, state) = (&self.damper.inner.slope, &self.damper.inner.state);
        if step.scale.distance(state, &step.start.x) > WITHIN_ERROR {
            return Err(Refusal::Retry(Rejection::Transient));
        }
        // A state at 0 has no size yet by which to judge a move, and the first stage is damped anyway. Nor may
        // a state fall below 0 here, where no monitor checks that it can.
        let stays = |x, damped| x == 0.0 || x > 0.0 && damped < 0.0;
        update(&mut step.start.x, state, |x, to| if stays(value(x), value(to)) { x } else { to });
        copy(&mut step.start.slope, slope);
        (step.start.source, self.count) = (SlopeSource::Smoothed, count);
        self.damper.start_from_latest(&step.start.slope);
        copy(&mut self.forecast.acceleration, &self.damper.inner.acceleration);
        self.forecast.forget();
        // Only now is the slow motion known.
        Ok(h.max(BOLDNESS * step.likely_length(f.clock.remaining(step.s), self.error_power())))
    }

    /// Readies the damper for a step `h`, with the `count` fastest eigenvalues.
    #[inline(always)]
    fn plan<E>(
        &mut self,
        Step { start, scale, linearization, .. }: &Step<X>,
        count: usize,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let spectrum = &linearization.spectrum;
        let (fast, damper) = (&spectrum.eigenvalues[..count], &mut self.damper.inner);
        if slowest_decay(fast) <= 0.0 {
            return Err(Refusal::Retry(Rejection::Unstable));
        }
        let slow = SlowMotion {
            slope_norm: scale.norm(&start.slope) + h * scale.norm(&damper.acceleration),
            forecast_error: h * h * self.forecast.miss,
        };
        // Rounding the state by a unit or two changes F by that times the Jacobian.
        let noise = 2.0 * rounding::<X::Scalar>() * spectrum.norm;
        converged(Ok(damper.plan.prepare(fast, noise, h, slow)))
    }

    #[inline(always)]
    fn take_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<(), Refusal<S::Error>> {
        copy(&mut self.damper.inner.acceleration, &self.forecast.acceleration);
        self.plan(step, self.count, step.h)?;
        let Self { pair, damper, forecast, .. } = self;
        let Step { s, start, end, scale, .. } = step;
        let (butcher, ends_on_last_stage) =
            (pair.method.butcher(), pair.traits().ends_on_last_stage);
        copy(&mut pair.stages.slopes[0], &start.slope);
        let reach = 1.0 + step.h * scale.norm(&start.slope);
        pair.stages.run(
            &pair.method,
            &start.x,
            step.h,
            #[inline(always)]
            |stage, y, previous, slope| {
                let ahead = (butcher.c()[stage] - butcher.c()[stage - 1]) * step.h;
                add_scaled(&mut damper.inner.acceleration, ahead, &forecast.jerk);
                let from =
                    Site { s: *s + butcher.c()[stage] * step.h, x: &*y, slope: previous, scale };
                let is_end = ends_on_last_stage && stage + 1 == butcher.stages();
                converged(damper.damp(f, from, if is_end { Goal::End } else { Goal::Stage }))?;
                copy(slope, &damper.inner.slope);
                // A move far beyond the step's own has led to another branch, as when a trigger flips.
                let excess = damper.inner.moved / WITHIN_ERROR - reach;
                if excess > 0.0 && excess > step.h * (scale.norm(slope) + damper.inner.noise) {
                    return Err(Refusal::Retry(Rejection::Transient));
                }
                Ok::<(), Refusal<S::Error>>(())
            },
        )?;
        pair.finish(&start.x, step.h);
        end.source = SlopeSource::Smoothed;
        if !ends_on_last_stage {
            let from =
                Site { s: *s + step.h, x: &pair.stages.state, slope: pair.last_slope(), scale };
            converged(damper.damp(f, from, Goal::End))?;
        }
        copy(&mut end.x, &damper.inner.state);
        copy(&mut end.slope, &damper.inner.slope);
        Ok(())
    }

    /// Estimates the error of the step whose stages have been taken, and checks its eigenvalues.
    #[inline(always)]
    fn estimate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let (noise, power) = (step.h * self.damper.inner.noise, self.pair.traits().estimate_power);
        let projection = step.scale.distance(&self.pair.stages.state, &step.end.x);
        self.forecast.renew(&step.scale, step.h, &self.damper.inner.acceleration);
        let is_noisy = noise > 1.0;
        // The step's end sums the noise of all its stages.
        let weights = self.pair.method.butcher().b().iter();
        let noise_at_end = if is_noisy { weights.map(|b| b.abs() * noise).sum() } else { noise };
        let of_damping = (projection - noise_at_end) / WITHIN_ERROR;
        let radius = step.spectrum().modulus(self.count);
        let with = |of_method: f64| Estimate {
            steering_error: of_damping.max(CAUTION * of_method),
            ..Estimate::new(of_damping.max(of_method), power, radius)
        };
        step.weigh_end(f.settings, f.clock);
        let undamped = step.scale.norm(&self.pair.error);
        self.has_noisy_slopes = is_noisy && undamped.max(projection) > SETTLED;
        // Damping would remove the fast states' error at the step's end, but not between its ends. So
        // whatever stands out from the noise still counts.
        let beyond_noise = if is_noisy { undamped / (WITHIN_ERROR * noise) } else { undamped };
        let mut estimate = with(beyond_noise);
        self.end_count = None;
        // The slow eigenvalues only bound the step in advance, so old ones do until that bound is met.
        let keeps_slow = step.h < 0.9 * self.pair.stable_step(radius) && !self.has_failed;
        let is_confirmed = self.damper.inner.plan.confirms_eigenvalue(step.s + 0.9 * step.h);
        if estimate.error > 1.0 || is_confirmed && !is_noisy && keeps_slow {
            return Ok(estimate);
        }
        if self.damper.holds(f) {
            self.write_split_spectrum(f, step, keeps_slow)?;
        } else {
            let site = self.damper.inner.last_site(&step.scale);
            step.linearization.write_spectrum(&mut f.erased(), site, &mut self.end_spectrum)?;
        }
        step.work.charge(step.linearization.eigenvalue_price());
        if is_noisy {
            estimate = with(beyond_noise.max(self.error_without_noise(f, step)?));
        }
        if estimate.error <= 1.0 {
            let count = follow_fast(step.spectrum(), self.count, &self.end_spectrum)
                .map_err(Refusal::Retry)?;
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
        step: &mut Step<X>,
    ) -> Result<f64, Refusal<S::Error>> {
        let (Step { s, end, scale, .. }, embedded) = (&*step, &mut self.extra);
        combine(embedded, &self.pair.stages.state, &self.pair.error, |_, end, error| end - error);
        let from = Site { s: s + step.h, x: embedded, slope: &end.slope, scale };
        converged(self.damper.damp(f, from, Goal::OutputState))?;
        Ok(scale.distance(&end.x, &self.damper.inner.state))
    }
}

fn converged<E>(damped: Result<bool, Halt<E>>) -> Result<(), Refusal<E>> {
    if damped? { Ok(()) } else { Err(Refusal::Retry(Rejection::NoConvergence)) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::fixture::at_start;
    use crate::methods::Tsit5;
    use crate::spectrum::Eigenvalue;

    /// Starts damping at `x`, for an eigenvalue that is believed to be `believed`. Gives the state
    /// after that or the refusal, and the evaluations.
    fn enter(slope: fn(f64) -> f64, x: f64, believed: f64) -> (Result<f64, Rejection>, u64) {
        at_start(slope, x, |f, step| {
            step.linearization.spectrum.eigenvalues.push(Eigenvalue::real(believed));
            let started = DampedSteps::new(&Tsit5, &x).start_damping(f, step, 1, 1e-3);
            assert!(
                started.is_ok() || step.start.x == x && step.start.source == SlopeSource::Evaluated
            );
            let outcome =
                started.map(|_| step.start.x).map_err(|refusal| refusal.into_rejection().unwrap());
            (outcome, f.stats.evaluations())
        })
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
