//! Looks out for a fast mode that grows out of nothing, so that errors decide what the solution does.
//!
//! A mode that grows from a size well above the tolerance, as at a fold or in a spike, is followed like
//! any other motion, and is no cause for concern.

use super::step::Shared;
use crate::error::Error;
use crate::problem::{Evaluator, Halt, System, unless_outside_domain};
use crate::spectrum::SWAMPING_GROWTH;
use crate::state::{State, add_scaled, copy, value};
use crate::stats::Notice;

/// A step with hλ above this may be following a mode that grows. `CHECKS` of them are looked into
/// after stiff steps have ended.
const GROWING: f64 = 0.2;
const CHECKS: u32 = 6;

/// A mode is fast if |λ| times the time run exceeds this.
pub(super) const FAST: f64 = 30.0;

/// Errors have a say in a mode that is smaller than this many tolerances.
const SMALL: f64 = 100.0;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct GrowthWatch {
    checks: u32,
    /// The steps since stiff ones ended.
    steps: u32,
    /// A damped step met a fast mode that does not decay. If it oscillates, no one step shows it grow.
    suspects_oscillation: bool,
    is_suspicious: bool,
    /// In a backward run: the local time by which a small mode will have swamped the solution.
    deadline: Option<f64>,
}

impl GrowthWatch {
    /// Stiff steps have ended, perhaps because their fast mode is about to grow.
    pub fn watch(&mut self) {
        (self.checks, self.steps) = (CHECKS, 0);
    }

    #[inline]
    pub fn suspect_oscillation(&mut self) {
        self.suspects_oscillation = true;
    }

    /// Takes an accepted step `h`, and a way to tell roughly at what `rate` a mode grew in it.
    #[inline]
    pub fn after_step(&mut self, h: f64, rate: impl FnOnce() -> f64) {
        if self.checks > 0 {
            self.steps += 1;
            let is_routine =
                self.suspects_oscillation && self.steps >= 4 && self.steps.is_power_of_two();
            self.is_suspicious = is_routine || rate() * h > GROWING;
            self.checks -= u32::from(self.is_suspicious);
            self.suspects_oscillation &= self.checks > 0;
        }
    }

    #[inline]
    pub fn is_due(&self, s: f64) -> bool {
        self.is_suspicious || self.deadline.is_some_and(|deadline| s >= deadline)
    }

    /// Looks at the start of a backward run, where every mode grows that decays forward.
    #[cold]
    pub fn begin_backward(&mut self) {
        self.is_suspicious = true;
    }

    #[cold]
    pub fn look<X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        probe: &mut [X; 2],
    ) -> Result<(), Halt<S::Error>> {
        self.is_suspicious = false;
        shared.renew_spectrum(f)?;
        let (time, elapsed) = (f.clock.time(shared.s), f.clock.elapsed(shared.s));
        let is_late = self.deadline.take_if(|deadline| shared.s >= *deadline).is_some();
        let growing = shared.spectrum.eigenvalues.iter().filter(|value| value.re > 0.0);
        let Some(&mode) = growing.max_by(|a, b| a.re.total_cmp(&b.re)) else { return Ok(()) };
        if is_late && mode.re * elapsed > SWAMPING_GROWTH / 2.0 {
            return Err(Error::FastModesGrow { time, rate: mode.re }.into());
        }
        let is_fast = elapsed == 0.0 || mode.modulus * elapsed > FAST;
        if is_fast && amplitude(f, shared, probe, mode.modulus)?.is_some_and(|size| size < SMALL) {
            if elapsed == 0.0 {
                self.deadline = Some(SWAMPING_GROWTH / mode.re);
            } else {
                f.stats.notice(Notice::FastModeUnstable { time });
                self.checks = 0;
            }
        }
        Ok(())
    }
}

/// The size ‖X″‖ / |λ|² of a fast mode with this `modulus`. The unit is the tolerance as it was given or
/// as it is at most, since a state that grows from nothing says nothing of its size to come.
fn amplitude<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    Shared { s, start, .. }: &Shared<X>,
    [moved, slope]: &mut [X; 2],
    modulus: f64,
) -> Result<Option<f64>, Halt<S::Error>> {
    let short = 1e-3 / modulus;
    copy(moved, &start.x);
    add_scaled(moved, short, &start.slope);
    let called = unless_outside_domain(f.erased().call_anywhere(s + short, moved, slope))?;
    let changes = slope.components().iter().zip(start.slope.components()).zip(start.x.components());
    let sizes = changes.enumerate().map(|(index, ((&after, &before), &x))| {
        value(after - before).abs() / (f.settings.atol_of(index) + f.settings.rtol * value(x).abs())
    });
    Ok(called.map(|()| sizes.fold(0.0, f64::max) / (short * modulus * modulus)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automatic::fixture::at_start;

    #[test]
    fn only_a_fast_mode_that_grows_from_within_the_tolerance_gives_a_notice() {
        let notices = |slope, x| {
            at_start(
                (slope, x),
                |_| (),
                |f, shared| {
                    shared.s = 0.5;
                    GrowthWatch::default().look(f, shared, &mut [0.0; 2]).unwrap();
                    f.stats.notices().len()
                },
            )
        };
        assert_eq!(notices(|x| 1e3 * x, 1e-9), 1);
        assert_eq!(
            [notices(|x| 1e3 * x, 0.1), notices(|x| -1e3 * x, 1e-9), notices(|x| x, 1e-9)],
            [0; 3]
        );
    }
}
