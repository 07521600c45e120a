//! Takes one plain or damped step, and reports what it saw. It decides nothing.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::chebyshev::Chebyshev;
use super::control::{exp2, log2};
use crate::damping::{Damper, Refusal};
use crate::output::Curve;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::scale::Scale;
use crate::spectrum::{Estimator, Root, Site, Spectrum};
use crate::stages::Stages;
use crate::state::{State, add_scaled, clear, combine, copy, scalar, size, value};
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

/// A state, with its first two derivatives on the slow manifold.
#[derive(Debug)]
pub(super) struct Point<X> {
    pub x: X,
    pub slope: X,
    pub acceleration: X,
}

/// What a step reports.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate {
    /// In tolerances.
    pub error: f64,
    /// The largest modulus among the roots that were not damped; rough, for a plain step.
    pub radius: f64,
    /// The most by which the next step may be longer, for the roots' sake.
    pub most_growth: f64,
    /// The damped roots at the step's end.
    pub damped_roots: usize,
}

impl Default for Estimate {
    #[inline(always)]
    fn default() -> Self {
        Self { error: 0.0, radius: 0.0, most_growth: 5.0, damped_roots: 0 }
    }
}

/// The state of an automatic run, and its buffers.
pub(super) struct Work<M: ExplicitTableau, X> {
    pub method: M,
    pub s: f64,
    pub here: Point<X>,
    /// The end of the step on trial; once that is accepted, its start.
    pub there: Point<X>,
    pub scale: Scale<X>,
    pub spectrum: Spectrum,
    /// The spectrum at `there`.
    next_spectrum: Spectrum,
    /// The damped steps since the spectrum was estimated.
    kept_steps: u32,
    /// X‴ over the latest damped step, and by how much its forecast of X″ missed, over h².
    jerk: X,
    snap: f64,
    pub estimator: Estimator<X>,
    pub damper: Damper<X>,
    pub stages: Stages<M, X>,
    pub chebyshev: Chebyshev<X>,
    /// The step's end as the tableau gives it, before damping.
    undamped: X,
    pub error: X,
    /// Some atol is 0, so a component that starts at 0 must be weighed by its end.
    weighs_both_ends: bool,
}

impl<M: ExplicitTableau, X: State> Work<M, X> {
    #[inline(always)]
    pub fn new(method: M, settings: &Settings, x: &X) -> Self {
        let states = x.components().len();
        let point = || Point { x: x.clone(), slope: x.clone(), acceleration: x.clone() };
        Self {
            method,
            s: 0.0,
            here: point(),
            there: point(),
            scale: Scale::new(settings, x),
            spectrum: Spectrum::new(states),
            next_spectrum: Spectrum::new(states),
            kept_steps: 0,
            jerk: x.clone(),
            snap: f64::INFINITY,
            estimator: Estimator::new(x),
            damper: Damper::new(x),
            stages: Stages::new(x),
            chebyshev: Chebyshev::new(x),
            undamped: x.clone(),
            error: x.clone(),
            weighs_both_ends: (0..states).any(|component| settings.atol_of(component) == 0.0),
        }
    }

    /// Estimates the spectrum here, where the slope must be F's own.
    pub fn renew_spectrum<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<(), Halt> {
        let site = Site { s: self.s, x: &self.here.x, slope: &self.here.slope };
        self.estimator.estimate(f, &self.scale, site, &mut self.spectrum)
    }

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
        Ok(Estimate { error, radius: self.rough_radius(h), ..Estimate::default() })
    }

    /// Sets the undamped end and the error estimate. True if the last stage was taken there.
    #[inline(always)]
    fn read_end(&mut self, h: f64) -> bool {
        let Self { method, stages, undamped, error, .. } = self;
        let butcher = method.butcher();
        if butcher.traits().ends_on_last_stage {
            copy(undamped, &stages.state);
        } else {
            copy(undamped, &self.here.x);
            stages.add_to(method, undamped, h, |stage| butcher.b()[stage]);
        }
        clear(error);
        stages.add_to(method, error, h, |stage| butcher.error_weight(stage));
        butcher.traits().ends_on_last_stage
    }

    #[inline(always)]
    pub fn error_norm<S: System<X>>(&mut self, f: &Evaluator<X, S>) -> f64 {
        if self.weighs_both_ends {
            self.scale.set(f.settings, &self.here.x, &self.there.x);
        }
        self.scale.norm(&self.error)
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

    /// Readies the damper for a step `h` with the `count` fastest roots damped.
    #[inline(always)]
    fn prepare(&mut self, count: usize, h: f64) -> Result<(), Refusal> {
        let pace = self.scale.norm(&self.here.slope) + h * self.scale.norm(&self.here.acceleration);
        copy(&mut self.damper.acceleration, &self.here.acceleration);
        self.damper.prepare(
            &self.spectrum.roots[..count],
            self.spectrum.norm,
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
        // The damping that cleans a noisy estimate overwrites the tail, so the roots come first.
        let is_noisy = noise > 1.0;
        let mut error = if is_noisy { 0.0 } else { self.error_norm(f) }
            .max((offset - noise) / OFFSET)
            .max(self.damper.forecast_error(h, bend));
        if error > 1.0 {
            return Ok(Estimate { error, ..Estimate::default() });
        }
        let keeps_roots =
            !is_noisy && self.kept_steps < MOST_KEPT && self.damper.confirms_root(self.s + 0.9 * h);
        if keeps_roots {
            self.kept_steps += 1;
            return Ok(Estimate {
                error,
                radius: self.spectrum.modulus(count),
                most_growth: MOST_GROWTH,
                damped_roots: count,
            });
        }
        self.estimator.estimate(f, &self.scale, self.damper.tail(), &mut self.next_spectrum)?;
        if is_noisy {
            error = error.max(self.damped_error(f, h)?);
        }
        if error > 1.0 {
            Ok(Estimate { error, ..Estimate::default() })
        } else {
            self.judge_roots(count, error)
        }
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
                if damper.needs_forecast() {
                    copy(&mut damper.acceleration, &here.acceleration);
                    add_scaled(&mut damper.acceleration, butcher.c()[stage] * h, jerk);
                }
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
        self.snap = if size(&there.acceleration) > 0.0 { bend / (h * h) } else { f64::INFINITY };
        bend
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
    fn judge_roots(&mut self, count: usize, error: f64) -> Result<Estimate, Refusal> {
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
        Ok(Estimate { error, radius, most_growth: (DRIFT / drift).min(MOST_GROWTH), damped_roots })
    }

    /// Moves to the end of the step on trial.
    #[inline(always)]
    pub fn accept(&mut self, end: f64, is_damped: bool) {
        self.s = end;
        core::mem::swap(&mut self.here, &mut self.there);
        if is_damped && self.kept_steps == 0 {
            core::mem::swap(&mut self.spectrum, &mut self.next_spectrum);
        }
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
            h = h.max(5.0 * self.guess_step(f));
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

    /// The state's size in tolerances, and the time that it takes to change by that much.
    pub fn size_and_time_scale<S: System<X>>(&self, f: &Evaluator<X, S>) -> (f64, f64) {
        let size = self.scale.norm(&self.here.x).max(1.0);
        (size, (size / self.scale.norm(&self.here.slope)).min(f.remaining(self.s)))
    }

    /// A cautious step for that time scale.
    pub fn guess_step<S: System<X>>(&self, f: &Evaluator<X, S>) -> f64 {
        let (size, time_scale) = self.size_and_time_scale(f);
        let power = self.method.butcher().traits().estimate_power as f64;
        time_scale * exp2(-log2(size) / power).min(0.1) * 0.5
    }

    /// The h·|λ| at which a plain step follows a layer of `size` tolerances.
    pub fn layer_step(&self, size: f64) -> f64 {
        let power = self.method.butcher().traits().estimate_power as f64;
        (0.7 * power * exp2(-log2(size.max(1.0)) / power)).min(1.5)
    }

    /// Writes the interpolant of the latest accepted step, of length `h`.
    pub fn shape(&self, h: f64, is_damped: bool, has_stages: bool, curve: &mut Curve<X>) {
        let (start, end, butcher) = (&self.there, &self.here, self.method.butcher());
        curve.line(&start.x, if is_damped { &self.undamped } else { &end.x });
        curve.leave_with(h, &start.slope);
        curve.arrive_with(h, &end.slope);
        let weights = butcher.interpolant();
        if has_stages && !weights.is_empty() {
            let bulge = curve.bulge();
            clear(bulge);
            self.stages.add_to(&self.method, bulge, h, |stage| weights[stage]);
            add_scaled(bulge, h * weights.get(butcher.stages()).unwrap_or(&0.0), &end.slope);
        }
        curve.tilt_to(&end.x);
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
