//! The loop of the automatic solver: attempt a step, judge it, and do what the policy says.

use super::control::{Controller, lesser, root};
use super::growth::FAST;
use super::guards::{Guards, check_values};
use super::policy::{Action, Attempt, Kind, Kinds, Observation, with_kind};
use super::step::{Estimate, FAST_PART, LARGEST_PROJECTION, Refusal, Rejection, Shared, StepKind};
use super::switching::{Switched, Switcher};
use crate::curve::{Curve, MOST_TERMS};
use crate::integrator::{Computed, Integrator, Piece};
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, copy, is_wider_than_its_value, scalar, update, value};
use crate::stats::{Notice, Stats};
use crate::tableau::ExplicitTableau;

/// A step is stretched by up to this factor to reach the segment's end, rather than leave a sliver.
const STRETCH: f64 = 1.05;

/// A step counts as limited by stability once h|λ| passes this share of the stability interval. It
/// is low because plain steps know λ only roughly.
const LIMITED_SHARE: f64 = 0.45;

/// A stiff state wanders about the true solution by up to this many tolerances.
const NOISE: f64 = 10.0;

/// So many segments in a row that end within their first step call for a survey; then twice as many.
const BRIEF_SEGMENTS: u32 = 16;

/// A survey that is owed waits for a segment of so many steps.
const ROOM_FOR_SURVEY: f64 = 100.0;

/// Calls a method of the present kind of step.
macro_rules! present {
    (&mut $this:ident.$method:ident $arguments:tt) => {
        with_kind!($this.switcher.present, &mut $this.switcher.kinds, |kind| kind.$method $arguments)
    };
    ($this:ident.$method:ident $arguments:tt) => {
        with_kind!($this.switcher.present, &$this.switcher.kinds, |kind| kind.$method $arguments)
    };
}

#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Adaptive<M: ExplicitTableau, X> {
    method: M,
    is_explicit: bool,
    shared: Shared<X>,
    switcher: Switcher<M, X>,
    /// The length to try next; 0 before the first step.
    h: f64,
    controller: Controller,
    guards: Guards<X>,
    /// What the policy wants done before the next attempt, and the cost per unit of time to beat.
    action: Action,
    rate: f64,
    /// A segment ended while a survey was due.
    owes_survey: bool,
    /// The latest segments in a row that ended within their first step.
    brief_segments: u32,
    /// The local time at which the latest attempt ends, if it stands. Nothing moves on until the
    /// next call, since output still has to read the step.
    accepted_end: Option<f64>,
}

impl<M: ExplicitTableau, X: State> Integrator<X> for Adaptive<M, X> {
    fn restart<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        x: &X,
    ) -> Result<(), Halt<S::Error>> {
        // An input often turns at the very end of the span, which must not cost steps or accuracy.
        f.clock.stay_short_of_end();
        let shared = &mut self.shared;
        let was_projected = self.accepted_end.take().is_some() && shared.end.is_projected;
        // A state that hops across a located switch ends every segment before the policy can act.
        self.brief_segments = if shared.s > 0.0 { 0 } else { self.brief_segments.wrapping_add(1) };
        self.owes_survey |= self.action == Action::Survey
            || self.brief_segments >= BRIEF_SEGMENTS && self.brief_segments.is_power_of_two();
        (shared.s, shared.start.is_projected, self.action) = (0.0, false, Action::Stay);
        if self.owes_survey
            && f.clock.length() > ROOM_FOR_SURVEY * self.h
            && self.switcher.can_enter_bands()
        {
            self.rate = self.method.butcher().new_slopes() as f64 / self.h;
            (self.owes_survey, self.action) = (false, Action::Survey);
        }
        copy(&mut shared.start.x, x);
        shared.scale.restart();
        shared.scale.set(f.settings, x);
        f.erased().call_anywhere(0.0, x, &mut shared.start.slope)?;
        if is_wider_than_its_value::<X::Scalar>() {
            [x, &shared.start.slope].into_iter().try_for_each(|x| check_values(x, f.stats))?;
        }
        self.guards.segments += 1.0;
        let switched = if self.h == 0.0 { self.begin(f)? } else { self.resume(f, was_projected)? };
        self.start_anew(switched.unwrap_or(self.h));
        Ok(())
    }

    #[inline(always)]
    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt<S::Error>> {
        if let Some(end) = self.accepted_end.take() {
            self.shared.start_from_end();
            self.shared.scale.pass(end - self.shared.s, &self.shared.start.x);
            self.shared.s = end;
        }
        let mut rejection = None;
        loop {
            self.shared.scale.set(f.settings, &self.shared.start.x);
            if self.action != Action::Stay
                && let Some(h) = self.act(f)?
            {
                self.start_anew(h);
            }
            let (h, end) = self.next_step(f);
            self.guards.before_attempt(f, &mut self.shared, h, rejection)?;
            let before = (f.stats.evaluations, f.stats.fast_only);
            let outcome = match self.attempt(f, h) {
                Ok(estimate) => self.judge(h, estimate),
                Err(refusal) => Err(self.shorten(h, None, refusal.into_rejection()?)),
            };
            let mut evaluations = f64::from((f.stats.evaluations - before.0) as u32);
            if f.system.is_split() {
                evaluations -= (1.0 - FAST_PART) * (f.stats.fast_only - before.1) as f64;
            }
            if self.shared.overhead > 0.0 {
                evaluations +=
                    core::mem::take(&mut self.shared.overhead) / self.shared.evaluation_price;
            }
            self.review(f, (h, evaluations), outcome);
            let Err(reason) = outcome else {
                self.accepted_end = Some(end);
                return Ok(Piece { start: self.shared.s, end });
            };
            rejection = Some(reason);
        }
    }

    #[inline]
    fn state(&self) -> &X {
        &self.shared.end.x
    }

    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        piece: Piece,
        curve: &mut Curve<X>,
    ) -> Result<(), Halt<S::Error>> {
        present!(self.interpolate(&self.shared, piece.length(), curve));
        if !present!(&mut self.refine(f, &self.shared, piece.length(), curve))? {
            f.stats.notice(Notice::InexactBetweenSteps { time: f.clock.time(piece.start) });
        }
        Ok(())
    }

    fn most_terms(&self) -> usize {
        MOST_TERMS
    }

    fn noise(&self, _: &Settings, noise: &mut X) {
        update(noise, &self.shared.scale.inverse, |_, inverse| scalar(NOISE / value(inverse)));
    }

    #[inline]
    fn conclude(&mut self, settings: &Settings, x: &X, stats: &mut Stats) {
        self.guards.conclude(settings, x, stats);
    }

    #[inline]
    fn computed(&self, piece: Piece, index: usize) -> Option<Computed<'_, X>> {
        (index == 0).then(|| Computed { s: piece.end, x: self.state(), ends_step: true })
    }

    fn project<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (piece, theta): (Piece, f64),
        x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        present!(&mut self.project(f, &self.shared, (piece.length(), theta), x))
    }
}

impl<M: ExplicitTableau, X: State> Adaptive<M, X> {
    #[inline(always)]
    pub(super) fn new(method: M, is_explicit: bool, settings: &Settings, x: &X) -> Self {
        Self {
            is_explicit,
            shared: Shared::new(settings, x),
            switcher: Switcher::new(&method, settings, x),
            method,
            h: 0.0,
            controller: Controller::default(),
            guards: Guards::new(x),
            rate: 0.0,
            owes_survey: false,
            brief_segments: 0,
            action: Action::Stay,
            accepted_end: None,
        }
    }

    /// The length that comes next, within the kind's limit and the user's.
    #[inline(always)]
    fn allowed_step(&self, settings: &Settings) -> f64 {
        let longest = self.switcher.step_range(&self.shared).1;
        lesser(self.h, lesser(longest, settings.max_step.unwrap_or(f64::INFINITY)))
    }

    /// The length of the next attempt, and the local time at which it ends.
    #[inline(always)]
    fn next_step<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> (f64, f64) {
        let (settings, segment) = (f.settings, f.clock.length());
        self.h = self.allowed_step(settings);
        let (s, left) = (self.shared.s, segment - self.shared.s);
        let is_last = left <= STRETCH * self.h
            && settings.max_step.is_none_or(|most| left <= most * (1.0 + 1e-9));
        let mut end = if is_last { segment } else { s + self.h };
        let (now, until) = (f.clock.time(s), f.clock.time(end));
        if let Some(landmark) = f.system.next_landmark(now, &self.shared.start.x, until) {
            let at = f.clock.local_time(landmark);
            end = if s < at && at < end && landmark != now { at } else { end };
        }
        (end - s, end)
    }

    /// One attempt, with the checks that hold for every kind.
    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let shared = &mut self.shared;
        let estimate = present!(&mut self.attempt(f, shared, h))?;
        if estimate.error <= 1.0 {
            self.guards.check_end(f, shared, h)?;
        }
        Ok(estimate)
    }

    /// Sets the next length after a step `h`. Returns the step's radius, or why it does not stand.
    #[inline(always)]
    fn judge(&mut self, h: f64, estimate: Estimate) -> Result<f64, Rejection> {
        let Estimate { error: ..=1.0, aim, power, most_growth, radius } = estimate else {
            return Err(self.shorten(h, Some(estimate), Rejection::Inexact));
        };
        let next = h * self.controller.accept(h, aim, power, most_growth);
        // A step cut short by the segment's end says nothing against the longer one.
        if STRETCH * h < self.h && next >= h {
            core::hint::cold_path();
            self.h = self.h.max(next);
        } else {
            self.h = next;
        }
        Ok(radius)
    }

    #[inline]
    fn shorten(&mut self, h: f64, estimate: Option<Estimate>, rejection: Rejection) -> Rejection {
        let factor = match estimate {
            Some(estimate) => self.controller.reject(estimate.aim, estimate.power),
            None => self.controller.refuse(),
        };
        self.h = h.min(self.h) * factor;
        rejection
    }

    /// Tells the kind, the guards and the policy how an attempt of length `h` went.
    #[inline(always)]
    fn review<S>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (h, evaluations): (f64, f64),
        outcome: Result<f64, Rejection>,
    ) {
        if outcome.is_err() {
            f.stats.rejected_steps += 1;
        } else {
            present!(&mut self.accept(&mut self.shared, f.stats));
            self.guards.growth.after_step(h, || present!(self.growth_rate(&self.shared)));
        }
        let limit = LIMITED_SHARE * self.method.butcher().traits().stability_interval;
        let next_step = self.allowed_step(f.settings);
        let attempt = Attempt {
            kind: self.switcher.present,
            evaluations,
            is_accepted: outcome.is_ok(),
            is_stability_limited: outcome
                .is_ok_and(|radius| lesser(self.h, 2.0 * h) * radius > limit),
            is_trapped: outcome.is_ok()
                && self.guards.chatter.take_trap()
                && self.switcher.can_enter_bands(),
            stake: present!(self.stake()),
            next_step,
            is_too_short: next_step < self.switcher.step_range(&self.shared).0,
            remaining: f.clock.length() - (self.shared.s + h),
        };
        let is_in_layer = self.guards.segments > 1.0
            && attempt.kind == Kind::Plain
            && outcome.is_ok_and(|radius| radius * f.clock.length() > FAST);
        self.guards.after_attempt(f.stats, outcome.err(), &attempt, is_in_layer);
        let action = self.switcher.review(&self.shared, attempt, (outcome.ok().map(|_| h), self.h));
        if action != Action::Stay {
            (self.action, self.rate) = (action, evaluations / h);
        }
    }

    /// Does what the policy said after the latest attempt.
    #[inline(never)]
    fn act<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Switched<S::Error> {
        if let Action::Enter(rival) = core::mem::replace(&mut self.action, Action::Stay) {
            self.guards.growth.watch();
            present!(&mut self.leave(f, &mut self.shared))?;
            return self.switcher.enter_or_fall_back(f, &mut self.shared, (Some(rival), self.h));
        }
        self.shared.renew_spectrum(f)?;
        self.switcher.survey(f, &mut self.shared, (self.h, self.rate))
    }

    /// Goes on with the length `h`, and with no memory of earlier errors.
    fn start_anew(&mut self, h: f64) {
        (self.h, self.controller) = (h, Controller::default());
    }

    /// Chooses the first step of a run.
    fn begin<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Switched<S::Error> {
        let (shared, butcher) = (&mut self.shared, self.method.butcher());
        shared.set_prices(f.system.operation_count());
        shared.is_split = f.system.is_split();
        if !self.is_explicit {
            self.switcher.kinds.Implicit.allow(shared);
        }
        shared.renew_spectrum(f)?;
        if f.settings.direction() < 0.0 {
            self.guards.growth.begin_backward();
        }
        let (radius, traits) = (shared.spectrum.radius(), butcher.traits());
        let cautious = shared.start.cautious_step(
            &shared.scale,
            f.clock.remaining(0.0),
            traits.estimate_power,
        );
        // Half the fastest time constant follows any transient closely.
        self.h = f.settings.first_step.unwrap_or(cautious.min(0.5 / radius));
        // A start on the slow manifold has no transient to resolve.
        let transient = shared.scale.norm(&shared.start.slope) / radius;
        if transient <= LARGEST_PROJECTION && f.settings.first_step.is_none() {
            let plain_rate = butcher.new_slopes() as f64 * radius / traits.stability_interval;
            return self.switcher.survey(f, shared, (self.h, plain_rate));
        }
        Ok(None)
    }

    /// Chooses the first step after a jump. A state that `was_projected` has to be so again, unless
    /// the jump has started a transient.
    fn resume<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        was_projected: bool,
    ) -> Switched<S::Error> {
        let (shared, switcher, mut switched) = (&mut self.shared, &mut self.switcher, None);
        if was_projected {
            let radius = shared.spectrum.radius();
            let transient = shared.scale.distance(&shared.start.slope, &shared.end.slope) / radius;
            let has_room =
                f.clock.length() >= 2.0 * switcher.step_range(shared).0.max(1.0 / radius);
            let same =
                (transient <= LARGEST_PROJECTION && has_room).then(|| switcher.same_again(self.h));
            // The h|λ| at which a plain step follows a transient of that size to the tolerance.
            let power = self.method.butcher().traits().estimate_power;
            let stiffness = (0.7 * power as f64 / root(transient.max(1.0), power)).min(1.5);
            switched = switcher.enter_or_fall_back(f, shared, (same, stiffness / radius))?;
        }
        switcher.observe(Observation::Jump);
        Ok(switched)
    }
}
