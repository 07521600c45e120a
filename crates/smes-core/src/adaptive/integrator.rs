//! The loop of error control: attempt a step, check it, and accept it or try a shorter one.

use super::control::Controller;
use super::method::{AdaptiveMethod, Estimate, Refusal, Rejection};
use super::monitors::{Monitors, check_scalar};
use super::step::{SlopeSource, Step};
use super::work::Work;
use crate::curve::{Curve, MOST_TERMS};
use crate::integrator::{Computed, Integrator, Piece};
use crate::linearization::Mass;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, copy, lesser, scalar, update, value};
use crate::stats::{Notice, Stats};

/// A stiff state wanders about the true solution by up to this many tolerances.
const NOISE: f64 = 10.0;

/// The integrator that takes steps of a `method` to the problem's tolerance.
#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Adaptive<A, X> {
    method: A,
    step: Step<X>,
    controller: Controller,
    monitors: Monitors<X>,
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
        let Self { method, step, .. } = self;
        (self.accepted_end, step.s, step.start.source) = (None, 0.0, SlopeSource::Evaluated);
        copy(&mut step.start.x, x);
        step.scale.restart();
        step.scale.set(f.settings, x);
        f.erased().call_anywhere(0.0, x, &mut step.start.slope)?;
        check_scalar(x, f.stats).and_then(|()| check_scalar(&step.start.slope, f.stats))?;
        if self.h == 0.0 {
            step.work = Work::new(x.components().len(), f.system.operation_count());
            let cautious = step.likely_length(f.clock.remaining(0.0), method.error_power()) / 2.0;
            self.h = f.settings.first_step.unwrap_or(cautious);
        }
        self.controller = Controller::default();
        match method.start(f, step, self.h) {
            Ok(h) => self.h = h,
            Err(refusal) => drop(refusal.into_rejection()?),
        }
        Ok(())
    }

    #[inline(always)]
    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt<S::Error>> {
        if let Some(end) = self.accepted_end.take() {
            self.step.move_on(end);
        }
        let mut rejection = None;
        loop {
            self.step.scale.set(f.settings, &self.step.start.x);
            if let Some(h) = self.method.prepare(f, &mut self.step, self.h)? {
                (self.h, self.controller) = (h, Controller::default());
                self.monitors.growth.watch();
            }
            let end = self.next_end(f);
            self.step.h = end - self.step.s;
            self.monitors.before_attempt(f, &mut self.step, rejection)?;
            let (reason, factor) = match self.attempt(f) {
                Ok(estimate @ Estimate { error: ..=1.0, .. }) => {
                    self.accept(f.stats, estimate);
                    self.accepted_end = Some(end);
                    return Ok(Piece { start: self.step.s, end });
                }
                Ok(estimate) => {
                    let factor = self.controller.reject(estimate.steering_error, estimate.power);
                    (Rejection::ErrorTestFailed, factor)
                }
                Err(refusal) => (refusal.into_rejection()?, self.controller.refuse()),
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
        if !self.method.interpolate(f, &self.step, curve)? {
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
    /// For M X′ = F from `x`, where M is the `mass` matrix.
    #[inline(always)]
    pub(crate) fn new(method: A, mass: Mass, settings: &Settings, x: &X) -> Self {
        Self {
            method,
            step: Step::new(mass, settings, x),
            controller: Controller::default(),
            monitors: Monitors::new(settings, x),
            h: 0.0,
            accepted_end: None,
        }
    }

    /// The local time at which the next attempt ends, within the limits of the method, the user, the
    /// segment and the system's landmarks.
    #[inline(always)]
    fn next_end<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> f64 {
        let longest = self.method.longest_step(&self.step);
        self.h = lesser(self.h, lesser(longest, f.settings.max_step.unwrap_or(f64::INFINITY)));
        let (s, segment) = (self.step.s, f.clock.length());
        // Rounding in the sum of equal steps must not leave a sliver.
        let end = if segment - s <= self.h * (1.0 + 1e-9) { segment } else { s + self.h };
        let now = f.clock.time(s);
        let landmark = f.system.next_landmark(now, &self.step.start.x, f.clock.time(end));
        let inside = landmark.filter(|&time| time != now).map(|time| f.clock.local_time(time));
        inside.filter(|&at| s < at && at < end).unwrap_or(end)
    }

    /// One attempt of the method, with the checks that hold for any.
    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let step = &mut self.step;
        let estimate = self.method.attempt(f, step)?;
        if estimate.error <= 1.0
            && let Some(raised) = self.monitors.check_end(f, step)?
        {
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
        // A step that a breakpoint or a landmark cut short says nothing against the longer one.
        if 2.0 * h < self.h && next >= h {
            core::hint::cold_path();
            self.h = self.h.max(next);
        } else {
            self.h = next;
        }
    }
}
