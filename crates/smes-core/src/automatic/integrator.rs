//! Tries steps until one is accepted.

use super::chebyshev;
use super::control::Controller;
use super::policy::{Policy, Regime};
use super::watchdog::Watchdog;
use super::work::{Estimate, Work};
use crate::damping::Refusal;
use crate::error::Error;
use crate::integrator::{Integrator, Piece};
use crate::output::{Curve, Notice};
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, copy};
use crate::tableau::ExplicitTableau;

/// A step is stretched by up to this factor to reach the end.
const STRETCH: f64 = 1.05;

/// A sweep of more evaluations than this means many scales with no gap between them.
const LONG_SWEEP: usize = 50;

/// A run is slow, and worth a notice, from this many evaluations on steps limited by stability.
const SLOW_RUN: u64 = 5000;

/// The latest attempt at a step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Attempt {
    pub regime: Regime,
    pub length: f64,
    pub evaluations: u64,
    pub verdict: Verdict,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// With the largest modulus among the roots that were not damped.
    Accepted(f64),
    TooInexact,
    Refused(Refusal),
}

#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Adaptive<M: ExplicitTableau, X> {
    pub(super) work: Work<M, X>,
    pub(super) regime: Regime,
    /// The length to try next; 0 before the first step.
    pub(super) h: f64,
    pub(super) controller: Controller,
    pub(super) policy: Policy,
    pub(super) memory: super::switching::Memory,
    watchdog: Watchdog,
    /// An accepted attempt is acted on at the next call, once output has read its buffers.
    latest: Option<Attempt>,
    limited_evaluations: u64,
}

impl<M: ExplicitTableau, X: State> Adaptive<M, X> {
    #[inline(always)]
    pub(super) fn new(method: M, settings: &Settings, x: &X) -> Self {
        let (stages, traits) = (method.butcher().stages(), method.butcher().traits());
        let evaluations = stages - usize::from(traits.ends_on_last_stage);
        Self {
            policy: Policy::new(evaluations, traits.reach, x.components().len()),
            work: Work::new(method, settings, x),
            regime: Regime::Plain,
            h: 0.0,
            controller: Controller::default(),
            memory: Default::default(),
            watchdog: Watchdog::default(),
            latest: None,
            limited_evaluations: 0,
        }
    }

    /// The length of the next attempt, and the local time at which it ends.
    #[inline(always)]
    fn next_step<S: System<X>>(&mut self, f: &Evaluator<X, S>) -> (f64, f64) {
        let longest = f.settings.max_step.unwrap_or(f64::INFINITY);
        let stable = match self.regime {
            Regime::Plain => f64::INFINITY,
            Regime::Chebyshev => {
                chebyshev::longest_step::<X>(f.settings, self.work.spectrum.modulus(0))
            }
            Regime::Damped(count) => self.policy.edge() / self.work.spectrum.modulus(count),
        };
        self.h = self.h.min(stable).min(longest);
        let left = f.length() - self.work.s;
        if left <= (STRETCH * self.h).min(longest * (1.0 + 1e-9)) {
            return (left, f.length());
        }
        let end = self.work.s + self.h;
        (end - self.work.s, end)
    }

    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
    ) -> Result<Estimate, Refusal> {
        let work = &mut self.work;
        let estimate = match self.regime {
            Regime::Plain => work.plain_step(f, h)?,
            Regime::Chebyshev => work.chebyshev_step(f, h)?,
            Regime::Damped(count) => work.damped_step(f, count, h)?,
        };
        if estimate.error > 1.0 {
            return Ok(estimate);
        }
        f.check_finite(work.s + h, &work.there.x)?;
        if !f.settings.non_negative.is_empty() {
            if f.settings.first_negative(&work.there.x).is_some() {
                return Err(Refusal::Negative);
            }
            // A damped slope does not feel so small a change; F's own may.
            if self.watchdog.raise(f, work)? && self.regime.damped_roots() == 0 {
                f.call(work.s + h, &work.there.x, &mut work.there.slope)?;
            }
        }
        Ok(estimate)
    }

    /// Sets the next length, and moves on if the step is good.
    #[inline(always)]
    fn judge<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (h, end): (f64, f64),
        outcome: Result<Estimate, Refusal>,
    ) -> Result<Verdict, Halt> {
        let power = match self.regime {
            Regime::Chebyshev => chebyshev::POWER,
            _ => self.work.method.butcher().traits().estimate_power,
        };
        let (factor, verdict) = match outcome {
            Ok(estimate) if estimate.error <= 1.0 => {
                let next = h * self.controller.accept(h, estimate.aim, power, estimate.most_growth);
                // A step cut short by the segment's end says nothing against the longer one.
                self.h = if h < self.h / STRETCH && next >= h { next.max(self.h) } else { next };
                self.accept(f, end, estimate);
                return Ok(Verdict::Accepted(estimate.radius));
            }
            Ok(estimate) => (self.controller.reject(estimate.aim, power), Verdict::TooInexact),
            Err(Refusal::Halt(Halt::Final)) => return Err(Halt::Final),
            Err(refusal) => (self.controller.refuse(), Verdict::Refused(refusal)),
        };
        f.stats.rejected_steps += 1;
        self.h = h.min(self.h) * factor;
        Ok(verdict)
    }

    #[inline(always)]
    fn accept<S: System<X>>(&mut self, f: &mut Evaluator<X, S>, end: f64, estimate: Estimate) {
        self.work.accept(end, estimate.damped_roots > 0);
        match self.regime {
            Regime::Plain => f.stats.plain_steps += 1,
            Regime::Chebyshev => f.stats.chebyshev_steps += 1,
            Regime::Damped(_) => {
                let (spectrum, count) = (&self.work.spectrum, estimate.damped_roots);
                f.stats.damped_steps += 1;
                f.stats.saw_rates(spectrum.modulus(count - 1), spectrum.modulus(0));
                self.regime = Regime::Damped(count);
            }
        }
    }

    /// Acts on an attempt: counts it, watches for a crawl, and changes the regime if that pays.
    #[inline(always)]
    fn review<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        attempt: Attempt,
    ) -> Result<(), Halt> {
        if let Verdict::Accepted(radius) = attempt.verdict {
            let is_limited = self.policy.count_step(
                self.h.min(2.0 * attempt.length),
                radius,
                attempt.evaluations as f64,
            );
            let is_damped = attempt.regime.damped_roots() > 0;
            if is_limited || is_damped && self.work.damper.course.sweep_evaluations() > LONG_SWEEP {
                self.limited_evaluations += attempt.evaluations;
            }
        }
        self.reconsider(f, attempt)?;
        let was_not_finite = attempt.verdict == Verdict::Refused(Refusal::Halt(Halt::NotFinite));
        self.watchdog.watch(f, &mut self.work, self.h, was_not_finite)
    }

    /// The reason that no step is short enough.
    #[cold]
    fn give_up<S: System<X>>(&self, f: &mut Evaluator<X, S>) -> Halt {
        let time = f.time(self.work.s);
        match (
            self.latest.map(|attempt| attempt.verdict),
            f.settings.first_negative(&self.work.there.x),
        ) {
            (Some(Verdict::Refused(Refusal::Halt(halt))), _) => halt,
            (Some(Verdict::Refused(Refusal::Negative)), Some((component, value))) => {
                f.fail(Error::Negative { time, component, value })
            }
            _ => f.fail(Error::StepTooSmall { time }),
        }
    }

    fn latest_regime(&self) -> Regime {
        self.latest.map_or(Regime::Plain, |attempt| attempt.regime)
    }
}

impl<M: ExplicitTableau, X: State> Integrator<X> for Adaptive<M, X> {
    fn sample_period(&self) -> Option<f64> {
        None
    }

    fn restart<S: System<X>>(&mut self, f: &mut Evaluator<X, S>, x: &X) -> Result<(), Halt> {
        let work = &mut self.work;
        work.s = 0.0;
        copy(&mut work.here.x, x);
        core::mem::swap(&mut work.here.slope, &mut work.there.slope);
        work.scale.set(f.settings, x, x);
        f.call(0.0, x, &mut work.here.slope)?;
        self.controller = Controller::default();
        match self.latest.take() {
            None => self.begin(f),
            Some(_) => self.resume(f),
        }
    }

    #[inline(always)]
    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt> {
        loop {
            self.work.scale.set(f.settings, &self.work.here.x, &self.work.here.x);
            if let Some(attempt) = self.latest {
                self.review(f, attempt)?;
            }
            let (start, regime, before) = (self.work.s, self.regime, f.stats.evaluations);
            let (length, end) = self.next_step(f);
            if length <= 0.0 {
                return Err(self.give_up(f));
            }
            let outcome = self.attempt(f, length);
            let verdict = self.judge(f, (length, end), outcome)?;
            self.latest = Some(Attempt {
                regime,
                length,
                evaluations: f.stats.evaluations - before,
                verdict,
            });
            if let Verdict::Accepted(_) = verdict {
                return Ok(Piece { start, end });
            }
        }
    }

    #[inline(always)]
    fn state(&self) -> &X {
        &self.work.here.x
    }

    fn shape(&self, piece: Piece, curve: &mut Curve<X>) {
        let regime = self.latest_regime();
        self.work.shape(
            piece.length(),
            regime.damped_roots() > 0,
            regime != Regime::Chebyshev,
            curve,
        );
    }

    fn rows(&self, piece: Piece, mut visit: impl FnMut(f64, &X)) {
        visit(piece.end, self.state());
    }

    fn settle<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        theta: f64,
        x: &mut X,
    ) -> Result<bool, Halt> {
        match self.latest.filter(|attempt| attempt.regime.damped_roots() > 0) {
            Some(attempt) => {
                self.work.settle(f, (self.work.s - (1.0 - theta) * attempt.length, theta), x)
            }
            None => Ok(false),
        }
    }

    #[inline]
    fn conclude<S: System<X>>(&self, f: &mut Evaluator<X, S>) {
        if self.limited_evaluations >= SLOW_RUN.max(f.stats.evaluations / 2) {
            let share = self.limited_evaluations as f64 / f.stats.evaluations as f64;
            f.stats.notice(Notice::NoGap { share });
        }
    }
}
