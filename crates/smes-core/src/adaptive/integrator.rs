//! The loop of error control: attempt a step, check it, and accept it or try a shorter one.

use alloc::boxed::Box;

use super::constraints::Constraints;
use super::control::Controller;
use super::method::{AdaptiveMethod, Estimate, Refusal, Rejection};
use super::monitors::Monitors;
use super::readers::Readers;
use super::step::{NOISE, SlopeSource, Step, WITHIN_ERROR};
use super::work::Work;
use crate::curve::{Curve, MOST_TERMS};
use crate::error::Error;
use crate::integrator::{Computed, Integrator, Piece, Read};
use crate::problem::{
    AnyEvaluator, Evaluator, Halt, SAME_TIME, Settings, System, TrialStep, unless_outside_domain,
};
use crate::state::{State, copy, holds_more_than_a_number, lesser, scalar, update, value};
use crate::stats::{Notice, Stats};

/// The integrator that takes steps of a `method` to the problem's tolerance.
#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Adaptive<A, X> {
    method: A,
    step: Step<X>,
    controller: Controller,
    monitors: Monitors<X>,
    /// Both are made when they are first needed.
    constraints: Option<Box<Constraints<X>>>,
    readers: Option<Readers<X>>,
    /// The length to try next; 0 before the first step.
    h: f64,
    /// The local time at which the latest attempt ends, if it stands. The step moves on only at the
    /// next call, since output still has to read it.
    accepted_end: Option<f64>,
}

impl<A: AdaptiveMethod<X>, X: State> Integrator<X> for Adaptive<A, X> {
    fn restart<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        x: &X,
    ) -> Result<(), Halt<S::Error>> {
        // An input often turns at the very end of the span, which must not cost steps or accuracy.
        f.clock.stay_short_of_end();
        let step = &mut self.step;
        (self.accepted_end, step.s, step.start.source) = (None, 0.0, SlopeSource::Evaluated);
        copy(&mut step.start.x, x);
        step.scale.restart(f.settings);
        step.scale.set(f.settings, x);
        let remedy = "automatic steps can measure the error of a real number alone: take fixed steps, \
                      `Sensitivities` in place of dual numbers, or two states for a complex one";
        let size = size_of::<X::Scalar>() as f64;
        Error::check(
            !holds_more_than_a_number::<X::Scalar>(),
            "the scalar's size in bytes",
            size,
            remedy,
        )?;
        let (has_mass, has_switches) =
            (!f.settings.mass.is_identity(), f.system.switches().is_some());
        if has_mass || has_switches {
            let constraints = self
                .constraints
                .get_or_insert_with(|| Box::new(Constraints::new(has_mass, has_switches, x)));
            constraints.has_leapt = false;
            constraints.update_surfaces(&mut f.erased(), step)?;
        }
        f.erased().call_anywhere(0.0, &step.start.x, &mut step.start.slope)?;
        let resolution = SAME_TIME * f.clock.time(0.0).abs();
        if resolution * step.scale.norm(&step.start.slope) > WITHIN_ERROR {
            refuse_singular_start(&mut f.erased(), step, resolution)?;
        }
        if self.h == 0.0 {
            step.work = Work::new(x.components().len(), f.system.operation_count());
        }
        self.start_method(f)
    }

    #[inline(always)]
    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt<S::Error>> {
        if let Some(end) = self.accepted_end.take() {
            self.step.move_on(end);
        }
        let mut rejection = None;
        loop {
            self.step.scale.set(f.settings, &self.step.start.x);
            if self.constraints.is_some() {
                self.follow_constraints(f, rejection.is_some())?;
            }
            if let Some(h) = self.method.prepare(f, &mut self.step, self.h)? {
                (self.h, self.controller) = (h, Controller::default());
                self.monitors.growth.watch();
            }
            let end = self.next_end(f);
            self.step.h = end - self.step.s;
            if let Some(constraints) = &mut self.constraints
                && let Some(piece) = constraints.leap(&mut f.erased(), &mut self.step)?
            {
                self.accepted_end = Some(piece.end);
                return Ok(piece);
            }
            self.monitors.before_attempt(f, &mut self.step, rejection)?;
            let (reason, factor) = match self.attempt(f) {
                Ok(estimate @ Estimate { error: ..=1.0, .. }) => {
                    self.accept(f.stats, estimate);
                    self.accepted_end = Some(end);
                    if !f.settings.atol.is_given {
                        self.monitors.sunken.after_step(&mut f.erased(), &mut self.step)?;
                    }
                    return Ok(Piece { start: self.step.s, end });
                }
                Ok(estimate) => {
                    let factor = self.controller.reject(estimate.steering_error, estimate.power);
                    (Rejection::ErrorTestFailed, factor)
                }
                Err(refusal) => match (refusal.into_rejection()?, self.controller.refuse()) {
                    (reason @ Rejection::Unresolved(share), _) => (reason, share),
                    other => other,
                },
            };
            f.stats.rejected_steps += 1;
            (self.h, rejection) = (self.step.h.min(self.h) * factor, Some(reason));
        }
    }

    fn state(&self) -> &X {
        &self.step.end.x
    }

    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        piece: Piece,
        curve: &mut Curve<X>,
    ) -> Result<(), Halt<S::Error>> {
        if self.constraints.as_ref().is_some_and(|it| it.has_leapt) {
            curve.line(&self.step.start.x, &self.step.end.x);
        } else if !self.method.interpolate(f, &self.step, curve)? {
            f.stats.notice(Notice::InexactBetweenSteps { time: f.clock.time(piece.start) });
        }
        Ok(())
    }

    fn most_terms(&self) -> usize {
        MOST_TERMS
    }

    fn noise(&self, _: &Settings, noise: &mut X) {
        update(noise, &self.step.scale.inverse, |_, inverse| scalar(NOISE / value(inverse)));
    }

    fn serve_readers(&mut self, settings: &Settings, read: &mut Read<X>) -> bool {
        let Step { scale, end, .. } = &mut self.step;
        let readers = self.readers.get_or_insert_with(|| Readers::new(&end.x));
        let is_taken_back = readers.limit(settings, scale, &end.x, read);
        self.accepted_end.take_if(|_| is_taken_back);
        is_taken_back
    }

    fn shorten(&mut self, length: f64) {
        self.h = self.h.min(length);
        self.readers.iter_mut().for_each(Readers::note_crowd);
    }

    fn commit(&mut self) {
        self.monitors.sunken.commit();
    }

    fn rewind(&mut self) -> bool {
        let was_refined = core::mem::take(&mut self.step.scale.was_refined);
        if was_refined {
            self.step.scale.rewind();
            self.monitors.sunken.rewind();
            (self.h, self.readers) = (0.0, None);
        }
        was_refined
    }

    fn conclude(&mut self, settings: &Settings, x: &X, stats: &mut Stats) {
        self.monitors.conclude(settings, x, stats);
    }

    fn computed(&self, piece: Piece, index: usize) -> Option<Computed<'_, X>> {
        (index == 0).then(|| Computed { s: piece.end, x: self.state(), ends_step: true })
    }

    fn project<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        theta: f64,
        x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        self.method.project(f, &self.step, theta, x)
    }
}

#[expect(private_bounds, reason = "users cannot name the type")]
impl<A: AdaptiveMethod<X>, X: State> Adaptive<A, X> {
    /// For a run from `x`.
    #[inline(always)]
    pub(crate) fn new(method: A, settings: &Settings, x: &X) -> Self {
        Self {
            method,
            step: Step::new(settings, x),
            controller: Controller::default(),
            monitors: Monitors::new(settings, x),
            constraints: None,
            readers: None,
            h: 0.0,
            accepted_end: None,
        }
    }

    /// Starts the method anew, if a leap or a change of the surfaces calls for that. The latest attempt `was_rejected`,
    /// or not: a surface that the state has come to shows in that first.
    #[inline(never)]
    fn follow_constraints<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        was_rejected: bool,
    ) -> Result<(), Halt<S::Error>> {
        let Some(constraints) = &mut self.constraints else { return Ok(()) };
        let has_leapt = core::mem::take(&mut constraints.has_leapt);
        let is_due = has_leapt || was_rejected || f.is_sliding();
        if is_due && constraints.update_surfaces(&mut f.erased(), &mut self.step)? || has_leapt {
            self.h = if has_leapt { 0.0 } else { self.h };
            self.step.start.source = SlopeSource::Evaluated;
            f.erased().call_anywhere(
                self.step.s,
                &self.step.start.x,
                &mut self.step.start.slope,
            )?;
            self.start_method(f)?;
        }
        Ok(())
    }

    /// Starts the method from `step.start`, whose slope is F.
    fn start_method<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
    ) -> Result<(), Halt<S::Error>> {
        let Self { method, step, constraints, monitors, .. } = self;
        if let Some(constraints) = constraints {
            if f.is_sliding() {
                monitors.chatter.forget_traps();
            }
            let h = if self.h > 0.0 { self.h } else { f.clock.remaining(step.s) };
            constraints.restart(&mut f.erased(), step, h)?;
        }
        if self.h == 0.0 {
            let cautious =
                step.likely_length(f.clock.remaining(step.s), method.error_power()) / 2.0;
            self.h = f.settings.first_step.unwrap_or(cautious);
        }
        self.controller = Controller::default();
        match method.start(f, step, self.h) {
            Ok(h) => self.h = h,
            Err(refusal) => drop(refusal.into_rejection()?),
        }
        Ok(())
    }

    /// The local time at which the next attempt ends, within the limits of the method, the user and the
    /// segment.
    #[inline(always)]
    fn next_end<S>(&mut self, f: &Evaluator<X, S>) -> f64 {
        let longest = self.method.longest_step(&self.step);
        self.h = lesser(self.h, lesser(longest, f.settings.max_step.unwrap_or(f64::INFINITY)));
        let (s, segment) = (self.step.s, f.clock.length());
        // Rounding in the sum of equal steps must not leave a sliver.
        if segment - s <= self.h * (1.0 + 1e-9) { segment } else { s + self.h }
    }

    /// One attempt of the method, with the checks that hold for any.
    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let step = &mut self.step;
        let estimate = self.method.attempt(f, step)?;
        if let Some(constraints) = &mut self.constraints {
            constraints.check_end(&mut f.erased(), step, estimate.error <= 1.0)?;
        }
        if estimate.error > 1.0 {
            return Ok(estimate);
        }
        let Step { s, h, start, end, scale, .. } = &*step;
        let trial = TrialStep {
            times: [*s, s + h].map(|s| f.clock.time_for_f(s)),
            length: *h,
            states: [&start.x, &end.x],
            slopes: [&start.slope, &end.slope],
            inverse_tolerances: &scale.inverse,
        };
        if let Some(share) = f.system.review_step(&trial) {
            return Err(Refusal::Retry(Rejection::Unresolved(share)));
        }
        if let Some(raised) = self.monitors.check_end(f, step)? {
            step.scale.tighten_where_raised(f.settings, &step.end.x, raised);
            copy(&mut step.end.x, raised);
            // A smoothed slope does not feel so small a change; F may.
            if step.end.source == SlopeSource::Evaluated {
                f.erased().call_anywhere(step.end_time(), &step.end.x, &mut step.end.slope)?;
            }
        }
        Ok(estimate)
    }

    /// Tells the method and the monitors that the step stands, and sets the next length.
    #[inline(always)]
    fn accept(&mut self, stats: &mut Stats, Estimate { steering_error, power, .. }: Estimate) {
        let h = self.step.h;
        self.method.accept(&mut self.step, stats);
        self.monitors.growth.after_step(h, || self.method.growth_rate(&self.step));
        if self.monitors.chatter.take_reversal() {
            self.method.expect_stiffness();
        }
        let next = h * self.controller.accept(h, steering_error, power);
        // A step that a breakpoint cut short says nothing against the longer one.
        if 2.0 * h < self.h && next >= h {
            core::hint::cold_path();
            self.h = self.h.max(next);
        } else {
            self.h = next;
        }
    }
}

/// Ends the run if F changes so much within the `resolution` of the time that a good part of its integral lies there,
/// as that of (t − t₀)⁻⁰ᐧ⁹ does.
#[cold]
fn refuse_singular_start<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    Step { start, end, scale, .. }: &mut Step<X>,
    resolution: f64,
) -> Result<(), Halt<E>> {
    let mut later = end.slope.clone();
    if 8.0 * resolution > f.clock.length()
        || unless_outside_domain(f.call_anywhere(4.0 * resolution, &start.x, &mut later))?.is_none()
    {
        return Ok(());
    }
    let is_singular = |&i: &usize| {
        let [x, now, later] =
            [&start.x, &start.slope, &later].map(|all| value(all.components()[i]));
        resolution * (now - later).abs()
            > WITHIN_ERROR * (f.settings.atol_of(i) + f.settings.rtol * x.abs())
    };
    let (time, reason) = (
        f.clock.time(0.0),
        "the slope of one is singular there; smooth the onset, or leave out its time",
    );
    match (0..later.components().len()).find(is_singular) {
        Some(i) if i < scale.dimension() => Err(Error::StepTooSmall { time }.into()),
        Some(_) => Err(Error::Derivative { time, reason }.into()),
        None => Ok(()),
    }
}
