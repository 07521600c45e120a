//! A large step with damping before every stage, and the guards on it.

use super::control::log2;
use super::work::{Estimate, Work};
use crate::damping::Refusal;
use crate::problem::{Evaluator, Halt, System};
use crate::spectrum::{Root, Site};
use crate::state::{State, add_scaled, clear, combine, copy, rounding, scalar, size};
use crate::tableau::ExplicitTableau;

/// Damping may move a state by this many tolerances. A larger move would skip a live layer.
pub(super) const OFFSET: f64 = 30.0;

/// The slowest damped decay rate should change by `DRIFT` octaves a step, and may by `MOST_DRIFT`.
const DRIFT: f64 = 0.3;
const MOST_DRIFT: f64 = 1.5;

/// A damped step may be this many times as long as the last, for it starts out far too short.
const MOST_GROWTH: f64 = 100.0;

/// While damping confirms its root, the others are still looked at after this many steps.
const MOST_KEPT: u32 = 7;

/// Damped steps are few and long, so a rejection costs much: they aim this much below the tolerance.
const CAUTION: f64 = 1.8;

/// A first step aims at this many times a cautious one, which is about what accuracy allows.
const BOLDNESS: f64 = 5.0;

impl<M: ExplicitTableau, X: State> Work<M, X> {
    /// Readies the damper for a step `h` with the `count` fastest roots damped.
    #[inline(always)]
    fn prepare(&mut self, count: usize, h: f64) -> Result<(), Refusal> {
        let pace = self.scale.norm(&self.here.slope) + h * self.scale.norm(&self.here.acceleration);
        copy(&mut self.damper.acceleration, &self.here.acceleration);
        self.damper.course.prepare(
            &self.spectrum.roots[..count],
            rounding::<X::Scalar>() * self.spectrum.norm,
            h,
            (pace, h * h * self.snap),
        )
    }

    pub fn damped_step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        count: usize,
        h: f64,
    ) -> Result<Estimate, Refusal> {
        self.prepare(count, h)?;
        self.damped_stages(f, h)?;
        let (noise, offset) =
            (h * self.damper.noise, self.scale.distance(&self.undamped, &self.there.x));
        let bend = self.renew_forecast(h);
        let of_damping =
            ((offset - noise) / OFFSET).max(self.damper.course.forecast_error(h, bend));
        let with = |of_method: f64| Estimate {
            aim: of_damping.max(CAUTION * of_method),
            ..Estimate::of(of_damping.max(of_method))
        };
        // The damping that cleans a noisy estimate overwrites the tail, so the roots come first.
        let is_noisy = noise > 1.0;
        let mut estimate = with(if is_noisy { 0.0 } else { self.error_norm(f) });
        if estimate.error > 1.0 {
            self.forget_forecast();
            return Ok(estimate);
        }
        if !is_noisy
            && self.kept_steps < MOST_KEPT
            && self.damper.course.confirms_root(self.s + 0.9 * h)
        {
            self.kept_steps += 1;
            let radius = self.spectrum.modulus(count);
            return Ok(Estimate {
                radius,
                most_growth: MOST_GROWTH,
                damped_roots: count,
                ..estimate
            });
        }
        self.estimator.estimate(f, &self.scale, self.damper.tail(), &mut self.next_spectrum)?;
        if is_noisy {
            estimate = with(self.damped_error(f, h)?);
        }
        if estimate.error > 1.0 { Ok(estimate) } else { self.judge_roots(count, estimate) }
    }

    #[inline(always)]
    fn damped_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
    ) -> Result<(), Refusal> {
        let Self { method, s, here, stages, damper, scale, jerk, .. } = self;
        let butcher = method.butcher();
        copy(&mut stages.slopes[0], &here.slope);
        stages.run(
            method,
            &here.x,
            h,
            #[inline(always)]
            |stage, y, previous, slope| {
                let from = Site { s: *s + butcher.c()[stage] * h, x: &*y, slope: previous };
                let ahead = (butcher.c()[stage] - butcher.c()[stage - 1]) * h;
                add_scaled(&mut damper.acceleration, ahead, jerk);
                if stage + 1 == butcher.stages() && butcher.traits().ends_on_last_stage {
                    damper.damp::<true, S>(f, scale, from, slope)
                } else {
                    damper.damp::<false, S>(f, scale, from, slope)
                }
            },
        )?;
        let ends_on_last_stage = self.read_end(h);
        let last = &self.stages.slopes[self.method.butcher().stages() - 1];
        if ends_on_last_stage {
            copy(&mut self.there.slope, last);
        } else {
            let from = Site { s: self.s + h, x: &self.undamped, slope: last };
            self.damper.damp::<true, S>(f, &self.scale, from, &mut self.there.slope)?;
        }
        copy(&mut self.there.x, &self.damper.state);
        copy(&mut self.there.acceleration, &self.damper.acceleration);
        Ok(())
    }

    /// Takes the acceleration at the end of a damped step. Returns by how much the forecast missed it.
    #[inline(always)]
    fn renew_forecast(&mut self, h: f64) -> f64 {
        let Self { here, there, jerk, stages, scale, .. } = self;
        let [h_scalar, rate] = [h, 1.0 / h].map(scalar::<X::Scalar>);
        combine(&mut stages.state, &here.acceleration, jerk, |_, start, jerk| {
            start + h_scalar * jerk
        });
        combine(jerk, &there.acceleration, &here.acceleration, |_, end, start| {
            (end - start) * rate
        });
        let bend = scale.distance(&stages.state, &there.acceleration);
        // Dampings of degree 0 leave no acceleration.
        if size(&here.acceleration) > 0.0 && size(&there.acceleration) > 0.0 {
            self.snap = bend / (h * h);
        } else {
            self.forget_forecast();
        }
        bend
    }

    #[inline(always)]
    fn forget_forecast(&mut self) {
        clear(&mut self.jerk);
        self.snap = f64::INFINITY;
    }

    /// Rounding in the fast slopes would swamp the estimate, so damp the embedded end too.
    #[cold]
    fn damped_error<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
    ) -> Result<f64, Refusal> {
        combine(&mut self.stages.state, &self.undamped, &self.error, |_, end, error| end - error);
        let from = Site { s: self.s + h, x: &self.stages.state, slope: &self.there.slope };
        self.damper.damp::<true, S>(f, &self.scale, from, &mut self.error)?;
        combine(&mut self.error, &self.there.x, &self.damper.state, |_, end, other| end - other);
        Ok(self.error_norm(f))
    }

    /// Checks that the fast roots still decay and have not run away, and takes the new spectrum.
    #[inline(always)]
    fn judge_roots(&mut self, count: usize, estimate: Estimate) -> Result<Estimate, Refusal> {
        let (slowest, rest) = (self.spectrum.modulus(count - 1), self.spectrum.modulus(count));
        let divide = slowest * rest.max(slowest / 100.0);
        let roots = &self.next_spectrum.roots;
        let fast =
            &roots[..roots.iter().take_while(|root| root.modulus * root.modulus > divide).count()];
        let decay =
            |roots: &[Root]| roots.iter().fold(f64::INFINITY, |least, root| least.min(-root.re));
        if decay(fast) <= 0.0 {
            return Err(Refusal::Unstable);
        }
        let drift = (log2(decay(fast)) - log2(decay(&self.spectrum.roots[..count]))).abs();
        if drift > MOST_DRIFT {
            return Err(Refusal::RootsMoved);
        }
        let (damped_roots, radius) = (fast.len(), self.next_spectrum.modulus(fast.len()));
        self.kept_steps = 0;
        Ok(Estimate {
            radius,
            most_growth: (DRIFT / drift).min(MOST_GROWTH),
            damped_roots,
            ..estimate
        })
    }

    /// Moves onto the slow manifold of the `count` fastest roots, or changes nothing. Returns the
    /// step to try: at least `h`, as far as the other roots allow.
    pub fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        count: usize,
        mut h: f64,
        longest: f64,
    ) -> Result<f64, Refusal> {
        let Self { here, there, .. } = self;
        copy(&mut there.x, &here.x);
        copy(&mut there.slope, &here.slope);
        copy(&mut there.acceleration, &here.acceleration);
        clear(&mut here.acceleration);
        // The second pass knows the slow slope and acceleration.
        let entered = (0..2).try_for_each(|_| {
            self.prepare(count, h.min(longest))?;
            let from = Site { s: self.s, x: &self.here.x, slope: &self.here.slope };
            self.damper.damp::<true, S>(f, &self.scale, from, &mut self.error)?;
            if self.scale.distance(&self.damper.state, &self.there.x) > OFFSET {
                return Err(Refusal::Layer);
            }
            copy(&mut self.here.x, &self.damper.state);
            copy(&mut self.here.slope, &self.error);
            copy(&mut self.here.acceleration, &self.damper.acceleration);
            h = h.max(BOLDNESS * self.guess_step(f));
            Ok(())
        });
        if entered.is_err() {
            core::mem::swap(&mut self.here, &mut self.there);
        }
        let [slope, acceleration] =
            [&self.here.slope, &self.here.acceleration].map(|v| self.scale.norm(v));
        clear(&mut self.jerk);
        self.snap = if acceleration > 0.0 {
            acceleration * acceleration / (slope * h.min(longest))
        } else {
            f64::INFINITY
        };
        entered.map(|()| h.min(longest))
    }

    /// Damps `x`, a point of the latest damped step's interpolant. False if that fails.
    pub fn settle<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (s, theta): (f64, f64),
        x: &mut X,
    ) -> Result<bool, Halt> {
        let (start, end, share) = (&self.there, &self.here, scalar::<X::Scalar>(theta));
        let between = |_, start, end| start + share * (end - start);
        combine(&mut self.damper.acceleration, &start.acceleration, &end.acceleration, between);
        combine(&mut self.stages.state, &start.slope, &end.slope, between);
        let from = Site { s, x: &*x, slope: &self.stages.state };
        match self.damper.damp_aside(f, &self.scale, from, &mut self.error) {
            Ok(()) => copy(x, &self.damper.state),
            Err(Refusal::Halt(Halt::Final)) => return Err(Halt::Final),
            Err(_) => return Ok(false),
        }
        Ok(true)
    }
}
