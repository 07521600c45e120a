//! Looks out for a fast mode that grows out of nothing, so that errors decide what the solution does.
//!
//! A mode that grows from a size well above the tolerance, as at a fold or in a spike, is followed like
//! any other motion, and is no cause for concern.

use crate::adaptive::step::Step;
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, Settings, unless_outside_domain};
use crate::spectrum::SWAMPING_GROWTH;
use crate::state::{State, add_scaled, copy, value};
use crate::stats::Notice;

/// A step with hλ above this may be following a mode that grows. The eigenvalues are computed for up to
/// `CHECKS` such steps after a change of method.
const GROWING: f64 = 0.2;
const CHECKS: u32 = 6;

/// A mode is fast if |λ| times the time run exceeds this.
pub(crate) const FAST: f64 = 30.0;

/// Errors have a say in a mode that is smaller than this many tolerances.
const SMALL: f64 = 100.0;

#[derive(Debug)]
pub(in crate::adaptive) struct Growth<X> {
    checks_left: u32,
    is_suspicious: bool,
    /// The steps since a method refused a mode that does not decay. If that oscillates, no one step
    /// shows it grow, so the eigenvalues are computed whenever this count has doubled.
    since_refusal: Option<u32>,
    /// In a backward run: the local time by which a small mode will have swamped the solution.
    deadline: Option<f64>,
    /// A moved state, and F there.
    scratch: [X; 2],
}

impl<X: State> Growth<X> {
    pub fn new(settings: &Settings, like: &X) -> Self {
        Self {
            checks_left: 0,
            // Backward, every mode grows that decays forward.
            is_suspicious: settings.direction() < 0.0,
            since_refusal: None,
            deadline: None,
            scratch: [like.clone(), like.clone()],
        }
    }

    /// The method has changed its way of stepping, perhaps because a fast mode is about to grow.
    pub fn watch(&mut self) {
        self.checks_left = CHECKS;
    }

    /// A step was rejected for a fast mode that does not decay.
    pub fn suspect_oscillation(&mut self) {
        self.since_refusal = Some(0);
    }

    /// Records an accepted step `h`, and a way to tell roughly at what `rate` a mode grew in it.
    pub fn after_step(&mut self, h: f64, rate: impl FnOnce() -> f64) {
        if self.checks_left > 0 {
            let is_routine =
                self.since_refusal.is_some_and(|steps| steps > 2 && steps.is_power_of_two());
            self.is_suspicious = is_routine || rate() * h > GROWING;
            self.checks_left -= u32::from(self.is_suspicious);
            self.since_refusal =
                self.since_refusal.filter(|_| self.checks_left > 0).map(|steps| steps + 1);
        }
    }

    pub fn is_due(&self, s: f64) -> bool {
        self.is_suspicious || self.deadline.is_some_and(|deadline| s >= deadline)
    }

    /// Gives a notice if a small fast mode grows. One that has done so from the start of a backward run
    /// ends it. The eigenvalues must be up to date.
    #[cold]
    pub fn check<E>(&mut self, f: &mut AnyEvaluator<X, E>, step: &Step<X>) -> Result<(), Halt<E>> {
        self.is_suspicious = false;
        let (time, elapsed) = (f.clock.time(step.s), f.clock.elapsed(step.s));
        let is_late = self.deadline.take_if(|deadline| step.s >= *deadline).is_some();
        let growing = step.spectrum().eigenvalues.iter().filter(|value| value.re > 0.0);
        let Some(&mode) = growing.max_by(|a, b| a.re.total_cmp(&b.re)) else { return Ok(()) };
        if is_late && mode.re * elapsed > SWAMPING_GROWTH / 2.0 {
            return Err(Error::FastModesGrow { time, rate: mode.re }.into());
        }
        let is_fast = elapsed == 0.0 || mode.modulus * elapsed > FAST;
        if is_fast && self.amplitude(f, step, mode.modulus)?.is_some_and(|size| size < SMALL) {
            if elapsed == 0.0 {
                self.deadline = Some(SWAMPING_GROWTH / mode.re);
            } else {
                f.stats.notice(Notice::FastModeUnstable { time });
                self.checks_left = 0;
            }
        }
        Ok(())
    }

    /// The size ‖X″‖ / |λ|² of a fast mode with this `modulus`. The unit is the tolerance as it was given
    /// or as it is at most, since a state that grows from nothing says nothing of its size to come.
    fn amplitude<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Step { s, start, .. }: &Step<X>,
        modulus: f64,
    ) -> Result<Option<f64>, Halt<E>> {
        let ([moved, slope], short) = (&mut self.scratch, 1e-3 / modulus);
        copy(moved, &start.x);
        add_scaled(moved, short, &start.slope);
        let called = unless_outside_domain(f.call_anywhere(s + short, moved, slope))?;
        let changes =
            slope.components().iter().zip(start.slope.components()).zip(start.x.components());
        let sizes = changes.enumerate().map(|(index, ((&after, &before), &x))| {
            value(after - before).abs()
                / (f.settings.atol_of(index) + f.settings.rtol * value(x).abs())
        });
        Ok(called.map(|()| sizes.fold(0.0, f64::max) / (short * modulus * modulus)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::fixture::at_start;

    #[test]
    fn only_a_fast_mode_that_grows_from_within_the_tolerance_gives_a_notice() {
        let notices = |slope, x| {
            at_start(slope, x, |f, step| {
                step.s = 0.5;
                step.update_spectrum(&mut f.erased()).unwrap();
                Growth::new(f.settings, &x).check(&mut f.erased(), step).unwrap();
                f.stats.notices().len()
            })
        };
        assert_eq!(notices(|x| 1e3 * x, 1e-9), 1);
        assert_eq!(
            [notices(|x| 1e3 * x, 0.1), notices(|x| -1e3 * x, 1e-9), notices(|x| x, 1e-9)],
            [0; 3]
        );
    }
}
