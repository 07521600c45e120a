//! Watches over the steps of every kind: ends a run that no step length can save, and gives notices.
//!
//! Each guard goes by what the run has met so far, and never by how much of the span is left.

use super::chatter::ChatterWatch;
use super::growth::GrowthWatch;
use super::policy::{Attempt, Kind};
use super::small_states::SmallStates;
use super::step::{Refusal, Rejection, Shared};
use crate::error::Error;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, is_wider_than_its_value, value};
use crate::stats::{Notice, Stats};

/// So many attempts that meet NaN, among `NAN_WINDOW`, show that the state sits at the edge of F's
/// domain, if the steps that pass are below `HOPELESS` of the time run.
const NAN_ATTEMPTS: u32 = 20;
const NAN_WINDOW: u32 = 100;
const HOPELESS: f64 = 1e-10;

/// A run is slow, and worth a notice, from this many evaluations on steps that stability limits.
const SLOW_RUN: f64 = 5000.0;

/// A step that costs this many evaluations is damping many scales with no gap between them.
const COSTLY_STEP: f64 = 1200.0;

/// With no more such evaluations than this to a segment, they are spent after its jump, before stiff
/// steps can take over or pay.
const AFTER_A_JUMP: f64 = 500.0;

/// A given atol swamps a state that stays below this many times it: not one digit is controlled.
const SWAMPED: f64 = 10.0;

#[derive(Debug)]
pub(super) struct Guards<X> {
    pub chatter: ChatterWatch,
    pub growth: GrowthWatch,
    small: SmallStates<X>,
    /// The attempts in the present window, and those of them that met NaN.
    attempts: u32,
    not_finite: u32,
    /// The evaluations that stability forced, those that followed a fast transient after a jump, and
    /// the segments so far.
    limited: f64,
    layers: f64,
    pub segments: f64,
    /// Whether every state has stayed below its atol, and whether any has left 0.
    is_swamped: bool,
    has_moved: bool,
}

impl<X: State> Guards<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        Self {
            chatter: ChatterWatch::default(),
            growth: GrowthWatch::default(),
            small: SmallStates::new(like),
            attempts: 0,
            not_finite: 0,
            limited: 0.0,
            layers: 0.0,
            segments: 0.0,
            is_swamped: true,
            has_moved: false,
        }
    }

    /// Ends the run if the step `h` is hopeless. `latest` is why the attempt before it was rejected.
    #[inline(always)]
    pub fn before_attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
        latest: Option<Rejection>,
    ) -> Result<(), Halt<S::Error>> {
        let is_due = self.chatter.is_due(latest.is_some());
        if is_due
            || h <= 0.0
            || latest.is_some()
            || f.has_margins()
            || self.is_swamped
            || self.growth.is_due(shared.s)
        {
            core::hint::cold_path();
            return self.look(f, shared, h, (latest, is_due));
        }
        Ok(())
    }

    #[inline(never)]
    fn look<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
        (latest, is_chatter_due): (Option<Rejection>, bool),
    ) -> Result<(), Halt<S::Error>> {
        let is_stuck = self.not_finite >= NAN_ATTEMPTS && h < HOPELESS * f.clock.elapsed(shared.s);
        let time = f.clock.time(shared.s);
        let has_underflowed =
            || shared.start.x.components().iter().any(|&x| value(x).is_subnormal());
        let mut blame = |is_blow_up| self.small.blame_atol(&mut f.erased(), shared, is_blow_up);
        match latest {
            Some(Rejection::NotFinite(place)) if h <= 0.0 || is_stuck => {
                return Err(blame(false).map_or(Halt::NotFinite(place), Halt::from));
            }
            // A state that has underflowed stops decaying, and the steps stop shrinking.
            Some(Rejection::NotFinite(_))
                if self.not_finite >= NAN_ATTEMPTS && has_underflowed() =>
            {
                if let Some(error) = blame(false) {
                    return Err(error.into());
                }
            }
            Some(Rejection::Negative(component, value)) if h <= 0.0 => {
                return Err(Error::Negative { time, component, value }.into());
            }
            _ if h <= 0.0 => {
                return Err(blame(true).unwrap_or(Error::StepTooSmall { time }).into());
            }
            Some(Rejection::NoConvergence | Rejection::Transient)
                if shared.scale.has_sensitivities() =>
            {
                self.small.look_for_noise(&mut f.erased(), shared, h)?;
            }
            Some(Rejection::Inexact) if shared.scale.may_follow_noise() => {
                self.small.look_for_noise(&mut f.erased(), shared, h)?;
            }
            _ => {}
        }
        // Once F has been NaN, it stays extended below zero.
        if matches!(latest, Some(Rejection::NotFinite(_))) || f.has_margins() {
            SmallStates::extend_f_below_zero(&mut f.erased(), shared);
        }
        self.see_sizes(f.settings, &shared.start.x);
        if self.growth.is_due(shared.s) {
            self.growth.look(f, shared, &mut self.small.probe)?;
        }
        if is_chatter_due {
            self.chatter.look(&mut f.erased(), shared, &mut self.small.probe, h)?;
        }
        Ok(())
    }

    /// Checks the end of an attempt `h` whose error is small enough.
    #[inline(always)]
    pub fn check_end<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<S::Error>> {
        f.check_finite(shared.s + h, &shared.end.x)?;
        if is_wider_than_its_value::<X::Scalar>() {
            check_values(&shared.end.x, f.stats).map_err(Halt::from)?;
        }
        if !f.settings.non_negative.is_empty() {
            self.small.keep_declared(&mut f.erased(), shared, h)?;
        }
        self.small.signs.check(f, shared, &mut self.small.probe, h)
    }

    /// Counts an attempt. One that `is_in_layer` resolved a mode that is fast beside its segment.
    #[inline(always)]
    pub fn after_attempt(
        &mut self,
        stats: &mut Stats,
        rejection: Option<Rejection>,
        attempt: &Attempt,
        is_in_layer: bool,
    ) {
        self.count(rejection);
        if attempt.is_stability_limited
            || attempt.kind == Kind::Damped && attempt.evaluations > COSTLY_STEP
        {
            self.limited += attempt.evaluations;
        } else if is_in_layer {
            self.layers += attempt.evaluations;
        }
        if self.limited >= SLOW_RUN {
            let is_after_jumps = self.limited + self.layers <= AFTER_A_JUMP * self.segments;
            let spent = self.limited + if is_after_jumps { self.layers } else { 0.0 };
            stats.set_slowness((spent / stats.evaluations as f64).min(1.0), is_after_jumps);
        }
    }

    #[inline]
    fn count(&mut self, rejection: Option<Rejection>) {
        self.attempts += 1;
        if self.attempts > NAN_WINDOW {
            (self.attempts, self.not_finite) = (0, 0);
        }
        self.not_finite += u32::from(matches!(rejection, Some(Rejection::NotFinite(_))));
        if rejection == Some(Rejection::Unstable) {
            self.growth.suspect_oscillation();
        }
    }

    fn see_sizes(&mut self, settings: &Settings, x: &X) {
        if self.is_swamped {
            for (index, size) in x.components().iter().map(|&x| value(x).abs()).enumerate() {
                self.is_swamped &=
                    settings.given_atol(index).is_some_and(|atol| size < SWAMPED * atol);
                self.has_moved |= size > 0.0;
            }
        }
    }

    /// Gives the notices that only the end of the run, at the state `x`, can tell.
    #[inline]
    pub fn conclude(&mut self, settings: &Settings, x: &X, stats: &mut Stats) {
        self.see_sizes(settings, x);
        if self.is_swamped && self.has_moved && stats.steps() > 0 {
            stats.notice(Notice::AtolSwampsStates);
        }
    }
}

/// Error control sees a scalar's `f64` value alone. Refuses a state that has none, and otherwise
/// says that the rest goes unchecked.
pub(super) fn check_values<X: State>(x: &X, stats: &mut Stats) -> Result<(), Error> {
    use num_traits::ToPrimitive;
    if let Some(component) = x.components().iter().position(|x| x.to_f64().is_none()) {
        let remedy = "automatic steps cannot measure its error: make its real and imaginary parts \
                      two states, or take fixed steps";
        return Err(Error::setting(
            "the first component with no real value",
            component as f64,
            remedy,
        ));
    }
    stats.notice(Notice::ScalarNotControlled);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automatic::fixture::at_start;
    use crate::error::Cause;
    use crate::problem::NotFinite;

    const NAN: Rejection =
        Rejection::NotFinite(NotFinite { time: 0.0, component: 0, value: f64::NAN });

    /// The error before a step `h` from t = 0.5, after so many attempts were rejected for one reason.
    fn error_after(rejection: Rejection, attempts: u32, h: f64) -> Option<Error> {
        at_start(
            (|_| 0.0, 1.0),
            |_| (),
            |f, shared| {
                let mut guards = Guards::new(&0.0);
                shared.s = 0.5;
                (0..attempts).for_each(|_| guards.count(Some(rejection)));
                guards
                    .before_attempt(f, shared, h, Some(rejection))
                    .err()
                    .map(|halt| Cause::from(halt).into())
            },
        )
    }

    #[test]
    fn a_step_of_no_length_fails_with_the_latest_reason() {
        assert!(matches!(error_after(NAN, 1, 0.0), Some(Error::NotFinite { .. })));
        assert!(matches!(
            error_after(Rejection::Negative(0, -1.0), 1, 0.0),
            Some(Error::Negative { .. })
        ));
        assert!(matches!(
            error_after(Rejection::Inexact, 1, 0.0),
            Some(Error::StepTooSmall { .. })
        ));
    }

    #[test]
    fn nan_ends_a_run_only_if_it_persists_at_a_hopeless_step() {
        assert!(matches!(error_after(NAN, 30, 1e-12), Some(Error::NotFinite { .. })));
        assert_eq!((error_after(NAN, 5, 1e-12), error_after(NAN, 30, 1e-3)), (None, None));
    }
}
