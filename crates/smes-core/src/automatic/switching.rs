//! Carries out the policy's moves between plain, damped and Chebyshev steps.

use super::control::Controller;
use super::damped::OFFSET;
use super::integrator::{Adaptive, Attempt, Verdict};
use super::policy::{Move, Regime, is_nearly_real};
use crate::damping::Refusal;
use crate::output::Notice;
use crate::problem::{Evaluator, Halt, System};
use crate::spectrum::check_backward;
use crate::state::State;
use crate::tableau::ExplicitTableau;

/// Chebyshev steps renew the roots after a rejection, and after `FIRST_WAIT` steps. That wait then
/// aims at a radius that has risen by 10 % or fallen by 30 %, as far as `WAITS` allows.
const FIRST_WAIT: f64 = 20.0;
const WAITS: (f64, f64) = (15.0, 100.0);

/// Roots are fresh for this many Chebyshev steps: a rejection then has another cause.
const FRESH: f64 = 3.0;

/// A plain step with h·λ above this may be following a growing fast mode; so many are looked into.
const GROWING: f64 = 0.2;
const GROWTH_CHECKS: u32 = 6;

/// What earlier steps found out.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Memory {
    /// The damped step before the latest jump. While it is set, the roots are still trusted.
    step_before_jump: Option<f64>,
    /// The Chebyshev steps since the roots were renewed, and from then to the next renewal.
    chebyshev_steps: f64,
    chebyshev_wait: f64,
    growth_checks: u32,
}

impl<M: ExplicitTableau, X: State> Adaptive<M, X> {
    /// Chooses the first step of a run.
    pub(super) fn begin<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<(), Halt> {
        self.work.renew_spectrum(f)?;
        check_backward(f, &self.work.spectrum, 0.0)?;
        let radius = self.work.spectrum.modulus(0);
        self.h = f.settings.first_step.unwrap_or_else(|| self.work.guess_step(f).min(0.5 / radius));
        // A start on the slow manifold has no layer to resolve.
        let offset = self.work.scale.norm(&self.work.here.slope) / radius;
        if offset <= OFFSET && f.settings.first_step.is_none() {
            self.policy.expect_chebyshev(&self.work.spectrum, self.work.guess_chebyshev_length(f));
            let next = self.policy.deepen(Regime::Plain, &self.work.spectrum, f.length());
            next.map_or(Ok(None), |next| self.enter(f, next))?;
        }
        Ok(())
    }

    /// Chooses the first step after a breakpoint or an event. The earlier slope is in `there`.
    pub(super) fn resume<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<(), Halt> {
        self.policy.hurry();
        let Regime::Damped(roots) = self.regime else { return Ok(()) };
        let work = &self.work;
        let offset =
            work.scale.distance(&work.here.slope, &work.there.slope) / work.spectrum.modulus(0);
        let has_room = self.policy.has_room(&work.spectrum, roots, f.length());
        if offset <= OFFSET && has_room && self.enter(f, Move { roots, step: self.h })?.is_none() {
            return Ok(());
        }
        self.memory.step_before_jump = Some(self.h);

        // The length at which a plain step follows a layer of that size to the tolerance.
        let share = self.work.layer_step(offset);
        self.switch(Regime::Plain, share / self.work.spectrum.modulus(0));
        Ok(())
    }

    /// Changes the regime after an attempt, if that pays.
    #[inline(always)]
    pub(super) fn reconsider<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        attempt: Attempt,
    ) -> Result<(), Halt> {
        match self.regime {
            Regime::Damped(count) => self.review_damping(f, attempt, count)?,
            Regime::Chebyshev => self.review_chebyshev(f, attempt)?,
            Regime::Plain if self.memory.growth_checks > 0 => self.review_growth(f, attempt)?,
            Regime::Plain => {}
        }
        match attempt.verdict {
            Verdict::Accepted(radius) if self.policy.is_pressed() => self.relieve(f, radius),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn review_damping<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        attempt: Attempt,
        count: usize,
    ) -> Result<(), Halt> {
        let refusal = match attempt.verdict {
            Verdict::Accepted(_) => None,
            Verdict::TooInexact => Some(Refusal::RootsMoved),
            Verdict::Refused(refusal) => Some(refusal),
        };
        if refusal.is_some() {
            self.work.damper.check_time_rounding(f, &self.work.scale)?;
        } else {
            self.policy.succeed();
            // One root is too cheap to have a rival, and a step that the next group limits is a
            // stage on the way to damping that group.
            let is_limited = self.h * self.work.spectrum.modulus(count) >= self.policy.edge() / 2.0;
            let has_rival = count > 1 && !is_limited;
            let length =
                if has_rival { self.work.chebyshev_length(f, attempt.length) } else { 0.0 };
            self.policy.expect_chebyshev(&self.work.spectrum, length);
        }
        let h = self.h.min(self.policy.edge() / self.work.spectrum.modulus(count));
        let h = f.settings.max_step.map_or(h, |longest| h.min(longest));
        match self.policy.retreat(&self.work.spectrum, count, h, attempt.evaluations as f64) {
            None => Ok(()),
            Some(next) => self.retreat(f, next, refusal),
        }
    }

    #[cold]
    fn retreat<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        next: Move,
        refusal: Option<Refusal>,
    ) -> Result<(), Halt> {
        self.back_off(f, Some(refusal.unwrap_or(Refusal::RootsMoved)));
        self.memory.growth_checks = GROWTH_CHECKS;
        if next.roots > 0 && self.enter(f, next)?.is_none() {
            return Ok(());
        }
        let work = &mut self.work;
        f.call(work.s, &work.here.x, &mut work.here.slope)?;
        let h = next.step.min(self.policy.edge() / work.spectrum.modulus(0));
        let chebyshev = self.policy.favours_chebyshev(&work.spectrum)
            && self.policy.tries_chebyshev(&work.spectrum, h, f.length() - work.s);
        self.switch(if chebyshev { Regime::Chebyshev } else { Regime::Plain }, h);
        Ok(())
    }

    fn review_chebyshev<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        attempt: Attempt,
    ) -> Result<(), Halt> {
        let is_accepted = matches!(attempt.verdict, Verdict::Accepted(_));
        let covered = if is_accepted { attempt.length } else { 0.0 };
        let radius = self.work.spectrum.modulus(0);
        let mut keeps = self.policy.keeps_chebyshev(radius, covered, attempt.evaluations as f64);
        self.memory.chebyshev_steps += 1.0;
        if keeps
            && self.memory.chebyshev_steps
                >= if is_accepted { self.memory.chebyshev_wait } else { FRESH }
        {
            self.work.renew_spectrum(f)?;
            let change = self.work.spectrum.modulus(0) / radius - 1.0;
            let wait = core::mem::take(&mut self.memory.chebyshev_steps)
                / (change / 0.1).max(-change / 0.3).max(0.25);
            self.memory.chebyshev_wait = wait.clamp(WAITS.0, WAITS.1);
            keeps = is_nearly_real(
                &self.work.spectrum,
                self.h.max(2.0 / self.work.spectrum.modulus(0)),
            );
        }
        if !keeps {
            self.switch(Regime::Plain, self.h.min(self.policy.edge() / radius));
        }
        Ok(())
    }

    /// After damping has ended, looks out for a mode that was fast and now grows.
    fn review_growth<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        attempt: Attempt,
    ) -> Result<(), Halt> {
        if matches!(attempt.verdict, Verdict::Accepted(_))
            && self.work.rough_growth() * attempt.length > GROWING
        {
            self.memory.growth_checks -= 1;
            self.work.renew_spectrum(f)?;
            let growth = self.work.spectrum.growth();
            if growth * attempt.length > GROWING / 2.0 && growth * f.settings.length() > OFFSET {
                f.stats.notice(Notice::FastModeUnstable { time: f.time(self.work.s) });
                self.memory.growth_checks = 0;
            }
        }
        Ok(())
    }

    /// Stability has limited the steps for a while: damps the next group of roots, or else takes
    /// Chebyshev steps.
    #[inline(never)]
    fn relieve<S: System<X>>(&mut self, f: &mut Evaluator<X, S>, radius: f64) -> Result<(), Halt> {
        let (span, damped) = (f.length() - self.work.s, self.regime.damped_roots());
        if self.regime == Regime::Plain && self.memory.step_before_jump.is_none() {
            if !self.policy.is_worth_looking(radius, span) {
                self.policy.back_off(None);
                return Ok(());
            }
            self.work.renew_spectrum(f)?;
            self.policy.expect_chebyshev(&self.work.spectrum, self.work.guess_chebyshev_length(f));
        }
        let is_stiff = self.h * self.work.spectrum.modulus(damped) >= 0.5;
        let mut next =
            self.policy.deepen(self.regime, &self.work.spectrum, span).filter(|_| is_stiff);
        // Damping needs better roots than Chebyshev steps do.
        if next.is_some() && self.memory.chebyshev_steps > WAITS.0 {
            self.work.renew_spectrum(f)?;
            self.memory.chebyshev_steps = 0.0;
            next = self.policy.deepen(self.regime, &self.work.spectrum, span);
        }
        let mut refusal = None;
        if let Some(next) = next {
            let step = next.step.max(self.memory.step_before_jump.unwrap_or(0.0));
            refusal = self.enter(f, Move { step, ..next })?;
            if refusal.is_none() {
                return Ok(());
            }
        }
        self.back_off(f, refusal);
        if refusal != Some(Refusal::Layer) {
            self.memory.step_before_jump = None;
            if self.regime == Regime::Plain
                && self.policy.tries_chebyshev(&self.work.spectrum, self.h, span)
            {
                self.switch(Regime::Chebyshev, self.h);
            }
        }
        Ok(())
    }

    /// Begins to damp, or returns why not and changes nothing.
    fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        next: Move,
    ) -> Result<Option<Refusal>, Halt> {
        let longest = (self.policy.edge() / self.work.spectrum.modulus(next.roots))
            .min(f.length() - self.work.s);
        match self.work.enter(f, next.roots, next.step, longest) {
            Ok(h) => {
                self.policy.entered();
                self.memory.step_before_jump = None;
                self.switch(Regime::Damped(next.roots), h);
                Ok(None)
            }
            Err(Refusal::Halt(Halt::Final)) => Err(Halt::Final),
            Err(refusal) => Ok(Some(refusal)),
        }
    }

    fn back_off<S: System<X>>(&mut self, f: &mut Evaluator<X, S>, refusal: Option<Refusal>) {
        self.policy.back_off(refusal);
        match refusal {
            Some(Refusal::Stall) => self.work.estimator.widen(),
            Some(Refusal::Unstable) if self.regime.damped_roots() > 0 => {
                f.stats.notice(Notice::FastModeUnstable { time: f.time(self.work.s) });
            }
            _ => {}
        }
    }

    fn switch(&mut self, regime: Regime, h: f64) {
        (self.regime, self.h, self.controller) = (regime, h, Controller::default());
        (self.memory.chebyshev_steps, self.memory.chebyshev_wait) = (0.0, FIRST_WAIT);
    }
}
