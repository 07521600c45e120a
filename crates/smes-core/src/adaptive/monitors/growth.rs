//! Looks out for a fast mode that grows out of nothing, so that errors decide what the solution does.
//!
//! A mode that grows from a size well above the tolerance, as at a fold or in a spike, is followed like
//! any other motion, and is no cause for concern.

use crate::adaptive::step::{Step, WITHIN_ERROR};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, Settings, unless_outside_domain};
use crate::spectrum::{Eigenvalue, SWAMPING_GROWTH, Spectrum};
use crate::state::{State, add_scaled, copy, value};
use crate::stats::Notice;

/// A step with hλ above this may be following a mode that grows. The eigenvalues are computed for up to
/// `CHECKS` such steps after a change of method.
const GROWING: f64 = 0.2;
const CHECKS: u32 = 6;

/// A mode is fast if |λ| times the time run exceeds this.
pub(crate) const FAST: f64 = 30.0;

#[derive(Debug)]
pub(in crate::adaptive) struct Growth<X> {
    checks_left: u32,
    is_suspicious: bool,
    /// The steps since a method refused a mode that does not decay. If that oscillates, no one step
    /// shows it grow, so the eigenvalues are computed whenever this count has doubled.
    since_refusal: Option<u32>,
    /// The time run at which to look again at a small mode that grows. By then one that has grown from the start
    /// of a backward run will have swamped the solution.
    deadline: Option<f64>,
    /// It was within the errors of the steps when it began to grow, later than at the start; and shows at this size.
    shows_at: Option<f64>,
    /// A moved state, and F there.
    scratch: [X; 2],
}

impl<X: State> Growth<X> {
    pub fn new(settings: &Settings, like: &X) -> Self {
        Self {
            checks_left: 0,
            // Backward, every mode grows that decays forward.
            is_suspicious: settings.direction() < 0.0 && settings.mass.is_identity(),
            since_refusal: None,
            deadline: None,
            shows_at: None,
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

    /// Looks at eigenvalues that were computed for another purpose, when the run has lasted the time `elapsed`.
    pub fn see(&mut self, spectrum: &Spectrum, elapsed: f64) {
        let matters = |value: &Eigenvalue| is_weak(value) && value.modulus * elapsed > FAST;
        self.is_suspicious |= self.deadline.is_none() && spectrum.eigenvalues.iter().any(matters);
    }

    pub fn is_due(&self, elapsed: f64) -> bool {
        self.is_suspicious || self.deadline.is_some_and(|deadline| elapsed >= deadline)
    }

    /// Ends the run if a fast mode has grown out of errors, or gives a notice if the atol is the user's. The
    /// eigenvalues must be up to date.
    #[cold]
    pub fn check<E>(&mut self, f: &mut AnyEvaluator<X, E>, step: &Step<X>) -> Result<(), Halt<E>> {
        self.is_suspicious = false;
        let (time, elapsed) = (f.clock.time(step.s), f.clock.elapsed(step.s));
        let is_late = self.deadline.take_if(|deadline| elapsed >= *deadline).is_some();
        let shows_at = self.shows_at.take();
        let is_close =
            |value: &&Eigenvalue| value.re > 0.0 || !f.settings.atol.is_given && is_weak(value);
        let close = step.spectrum().eigenvalues.iter().filter(is_close);
        let Some(&mode) = close.max_by(|a, b| a.re.total_cmp(&b.re)) else { return Ok(()) };
        if is_late
            && f.settings.direction() < 0.0
            && shows_at.is_none()
            && mode.re * elapsed > SWAMPING_GROWTH / 2.0
        {
            return Err(Error::FastModesGrow { time, rate: mode.re }.into());
        } else if elapsed > 0.0 && mode.modulus * elapsed <= FAST {
            return Ok(());
        }
        let Some(size) = self.amplitude(f, step, mode.modulus)? else { return Ok(()) };
        let grows = mode.re > Eigenvalue::noise::<X::Scalar>(step.spectrum().radius());
        if shows_at.is_some_and(|shows_at| size > shows_at) {
            return if grows { Err(Error::GrownFromErrors { time }.into()) } else { Ok(()) };
        } else if elapsed == 0.0 {
            self.deadline = (grows && size < WITHIN_ERROR).then_some(SWAMPING_GROWTH / mode.re);
        } else if f.settings.atol.is_given && size < WITHIN_ERROR {
            f.stats.notice(Notice::FastModeUnstable { time });
            self.checks_left = 0;
        } else if !f.settings.atol.is_given {
            // Explicit steps keep an oscillation that should have died at a few tolerances. And the size includes
            // the slow motion's curvature, so a long step that was exact but for the growth says more.
            let was_passed_over =
                is_weak(&mode) && self.since_refusal.is_some_and(|steps| steps <= 4);
            let is_from_errors = grows && size < WITHIN_ERROR || was_passed_over;
            self.shows_at = shows_at.or(is_from_errors.then_some(WITHIN_ERROR * size.max(3.0)));
            let wait = (elapsed / FAST).min(if grows { 1.0 / mode.re } else { elapsed });
            self.deadline =
                (size < WITHIN_ERROR || self.shows_at.is_some()).then_some(elapsed + wait);
        }
        Ok(())
    }

    /// The size ‖X″‖ / |λ|² of a fast mode with this `modulus`. The unit is the tolerance; at the start, that
    /// which it is at most, since a state that grows from nothing says nothing of its size to come.
    fn amplitude<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Step { s, start, scale, .. }: &Step<X>,
        modulus: f64,
    ) -> Result<Option<f64>, Halt<E>> {
        let ([moved, slope], short) = (&mut self.scratch, 1e-3 / modulus);
        copy(moved, &start.x);
        add_scaled(moved, short, &start.slope);
        let called = unless_outside_domain(f.call_anywhere(s + short, moved, slope))?;
        let changes =
            slope.components().iter().zip(start.slope.components()).zip(start.x.components());
        let sizes = changes.enumerate().map(|(index, ((&after, &before), &x))| {
            let atol = if f.clock.elapsed(*s) == 0.0 {
                f.settings.atol_of(index)
            } else {
                scale.atol_of(index)
            };
            value(after - before).abs() / (atol + f.settings.rtol * value(x).abs())
        });
        Ok(called.map(|()| sizes.fold(0.0, f64::max) / (short * modulus * modulus)))
    }
}

/// Whether a mode oscillates, and grows or may soon.
fn is_weak(value: &Eigenvalue) -> bool {
    value.im > 2.0 * value.re.abs()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::fixture::at_start;

    #[test]
    fn only_a_fast_mode_that_grows_from_within_the_tolerance_is_watched() {
        let notices = |slope, x| {
            at_start(slope, x, |f, step| {
                step.s = 0.5;
                step.update_spectrum(&mut f.erased()).unwrap();
                let mut growth = Growth::new(f.settings, &x);
                growth.check(&mut f.erased(), step).unwrap();
                f.stats.notices().len() + usize::from(growth.shows_at.is_some())
            })
        };
        assert_eq!(notices(|x| 1e3 * x, 1e-9), 1);
        assert_eq!(
            [notices(|x| 1e3 * x, 0.1), notices(|x| -1e3 * x, 1e-9), notices(|x| x, 1e-9)],
            [0; 3]
        );
    }
}
