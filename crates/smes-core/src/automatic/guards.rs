//! Watches over the steps of every kind: ends a run that no step length can save, and gives notices.

use super::chatter::ChatterWatch;
use super::policy::Attempt;
use super::step::{Refusal, Rejection, Shared};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Clock, Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, value};
use crate::stats::{Notice, Stats};

/// So many attempts that meet NaN, among `NAN_WINDOW`, show that the state sits at the edge of F's
/// domain, if the steps that pass would leave `HOPELESS_STEPS` to go.
const NAN_ATTEMPTS: u32 = 20;
const NAN_WINDOW: u32 = 100;
const HOPELESS_STEPS: f64 = 1e10;

/// Raising a state to 0 by less than this share of a tolerance is noise. Larger raises add up, and
/// `MOST_RAISED` tolerances in a row show that F drives the state down.
const RAISE_NOISE: f64 = 0.02;
const MOST_RAISED: f64 = 30.0;

/// A step with hλ above this may be following a fast mode that grows. So many of them are looked
/// into after stiff steps have ended.
const GROWING: f64 = 0.2;
const GROWTH_CHECKS: u32 = 6;

/// A mode is fast if it would grow by e to this power over the span.
const FAST_GROWTH: f64 = 30.0;

/// A run is slow, and worth a notice, from this many evaluations on steps that found no gap.
const SLOW_RUN: f64 = 5000.0;

/// A step that costs this many evaluations is damping many scales with no gap between them.
const COSTLY_STEP: f64 = 1200.0;

#[derive(Debug)]
pub(super) struct Guards<X> {
    chatter: ChatterWatch<X>,
    /// The attempts in the present window, and those of them that met NaN.
    attempts: u32,
    not_finite: u32,
    /// The tolerances added by raising components to zero, in an unbroken run of steps.
    raised: f64,
    growth_checks: u32,
    /// The length of the latest step, if it seemed to follow a growing mode.
    growing_step: Option<f64>,
    without_gap: f64,
}

impl<X: State> Guards<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        Self {
            chatter: ChatterWatch::new(like),
            attempts: 0,
            not_finite: 0,
            raised: 0.0,
            growth_checks: 0,
            growing_step: None,
            without_gap: 0.0,
        }
    }

    /// Ends the run if the step `h` is hopeless. `latest` is why the attempt before it was rejected.
    #[inline]
    pub fn before_attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
        latest: Option<Rejection>,
    ) -> Result<(), Halt<S::Error>> {
        let is_due = self.chatter.is_due();
        let is_doubtful = h <= 0.0 || self.not_finite >= NAN_ATTEMPTS;
        if is_due || is_doubtful || self.growing_step.is_some() {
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
        let (time, steps_ahead) = (f.clock.time(shared.s), f.clock.remaining(shared.s) / h);
        let is_stuck = self.not_finite >= NAN_ATTEMPTS && steps_ahead > HOPELESS_STEPS;
        match latest {
            Some(Rejection::NotFinite(place)) if h <= 0.0 || is_stuck => {
                Err(Halt::NotFinite(place))
            }
            Some(Rejection::Negative(component, value)) if h <= 0.0 => {
                Err(Error::Negative { time, component, value }.into())
            }
            _ if h <= 0.0 => Err(Error::StepTooSmall { time }.into()),
            _ => Ok(()),
        }?;
        if let Some(step) = self.growing_step.take() {
            shared.renew_spectrum(f)?;
            let rate = shared.spectrum.growth_rate();
            if rate * step > GROWING / 2.0 && rate * f.settings.length() > FAST_GROWTH {
                f.stats.notice(Notice::FastModeUnstable { time });
                self.growth_checks = 0;
            }
        }
        if is_chatter_due { self.chatter.look(&mut f.erased(), shared, h) } else { Ok(()) }
    }

    /// Counts the attempt that started at the local time `s`.
    #[inline(always)]
    pub fn after_attempt(
        &mut self,
        stats: &mut Stats,
        (clock, s): (&Clock, f64),
        rejection: Option<Rejection>,
        attempt: &Attempt,
    ) {
        self.count(rejection);
        if rejection == Some(Rejection::Unstable) {
            stats.notice(Notice::FastModeUnstable { time: clock.time(s) });
        }
        if attempt.is_stability_limited || attempt.evaluations > COSTLY_STEP {
            self.without_gap += attempt.evaluations;
        }
        if self.without_gap >= SLOW_RUN {
            stats.set_share_without_gap(self.without_gap / stats.evaluations as f64);
        }
    }

    #[inline]
    fn count(&mut self, rejection: Option<Rejection>) {
        self.attempts += 1;
        if self.attempts > NAN_WINDOW {
            (self.attempts, self.not_finite) = (0, 0);
        }
        self.not_finite += u32::from(matches!(rejection, Some(Rejection::NotFinite(_))));
    }

    /// Stiff steps have ended, perhaps because their fast mode is about to grow.
    pub fn watch_for_growth(&mut self) {
        self.growth_checks = GROWTH_CHECKS;
    }

    /// Takes an accepted step `h`, and a way to tell roughly at what `rate` a mode grew in it.
    #[inline]
    pub fn check_growth(&mut self, h: f64, rate: impl FnOnce() -> f64) {
        if self.growth_checks > 0 && rate() * h > GROWING {
            (self.growth_checks, self.growing_step) = (self.growth_checks - 1, Some(h));
        }
    }

    /// Rejects a step `h` that takes a declared component below −atol, and raises the others to 0.
    #[cold]
    pub fn keep_non_negative<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Shared { s, end, scale, .. }: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        if let Some((component, value)) = f.settings.first_negative(&end.x) {
            return Err(Refusal::Retry(Rejection::Negative(component, value)));
        }
        let (x, weights) = (end.x.components(), scale.inverse.components());
        let depths = f.settings.non_negative.iter().map(|&i| (i, -value(x[i] * weights[i])));
        let (component, depth) = depths.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        self.raised = if depth > RAISE_NOISE { self.raised + depth } else { 0.9 * self.raised };
        if self.raised > MOST_RAISED {
            let (time, value) = (f.clock.time(*s), value(x[component]));
            return Err(Halt::from(Error::Negative { time, component, value }).into());
        }
        // A slow slope does not feel so small a change; F's own may.
        if raise_to_zero(&mut end.x, &f.settings.non_negative) && !end.is_projected {
            f.call_anywhere(*s + h, &end.x, &mut end.slope)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automatic::fixture::at_start;
    use crate::error::Cause;
    use crate::problem::NotFinite;

    const NAN: Rejection =
        Rejection::NotFinite(NotFinite { time: 0.0, component: 0, value: f64::NAN });

    /// The error before a step `h`, after so many attempts were rejected for one reason.
    fn error_after(rejection: Rejection, attempts: u32, h: f64) -> Option<Error> {
        at_start(
            (|_| 0.0, 1.0),
            |_| (),
            |f, shared| {
                let mut guards = Guards::new(&0.0);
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

    /// The first of many steps that end at `x` to be refused, and whether that ends the run.
    fn first_refused(x: f64) -> Option<(u32, bool)> {
        at_start(
            (|_| -1.0, 0.0),
            |settings| settings.non_negative.push(0),
            |f, shared| {
                let mut guards = Guards::new(&0.0);
                (1..1000).find_map(|count| {
                    shared.end.x = x;
                    let refusal = guards.keep_non_negative(&mut f.erased(), shared, 1e-6).err();
                    assert!(refusal.is_some() || shared.end.x == 0.0);
                    refusal.map(|refusal| (count, refusal.sorted().is_err()))
                })
            },
        )
    }

    #[test]
    fn noise_below_zero_is_raised_an_overshoot_retried_and_a_steady_fall_refused() {
        assert_eq!(first_refused(-1e-9), None);
        assert_eq!(first_refused(-2e-6), Some((1, false)));
        assert_eq!(first_refused(-0.7e-6), Some((43, true)));
    }

    #[test]
    fn a_step_that_seems_to_grow_gives_a_notice_only_if_an_eigenvalue_agrees() {
        let notices = |slope| {
            at_start(
                (slope, 1e-9),
                |_| (),
                |f, shared| {
                    let mut guards = Guards::new(&0.0);
                    guards.watch_for_growth();
                    guards.check_growth(1e-3, || 1e3);
                    guards.before_attempt(f, shared, 1e-3, None).unwrap();
                    f.stats.notices().len()
                },
            )
        };
        assert_eq!((notices(|x| 1e3 * x), notices(|x| -1e3 * x)), (1, 0));
    }
}
