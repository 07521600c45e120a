//! Deals with an F that gives NaN: extends it a little below 0, or ends the run if the state has left
//! its domain for good.

use crate::adaptive::method::Rejection;
use crate::adaptive::step::{Step, WITHIN_ERROR};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{State, copy, scalar, update, value};

/// The state is stuck at the edge of F's domain once so many attempts have met NaN while the time all
/// but stood still, and the next is shorter than `HOPELESS` times the time run.
const ATTEMPTS: u32 = 20;
const HOPELESS: f64 = 1e-10;

#[derive(Debug, Default)]
pub(super) struct Domain {
    /// The attempts that have met NaN since the run had lasted `since`.
    attempts: u32,
    since: f64,
}

impl Domain {
    /// Is called before an attempt that follows a `rejection`, and before any once F is extended.
    pub fn check<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        rejection: Option<Rejection>,
    ) -> Result<(), Halt<E>> {
        if let Some(Rejection::NotFinite(place)) = rejection {
            let elapsed = f.clock.elapsed(step.s);
            if elapsed > self.since * (1.0 + 1e-6) {
                (self.attempts, self.since) = (0, elapsed);
            }
            self.attempts += 1;
            let is_stuck =
                step.h <= 0.0 || self.attempts >= ATTEMPTS && step.h < HOPELESS * elapsed;
            // A state that has underflowed stops decaying, and then the steps stop shrinking.
            let has_underflowed =
                step.start.x.components().iter().any(|&x| value(x).is_subnormal());
            if let Some(error) =
                (is_stuck || has_underflowed).then(|| blame_atol(f, step)).flatten()
            {
                if let Error::BelowAtol { component, .. } = error {
                    step.scale.follow(f.settings, component, 0.0);
                }
                return Err(error.into());
            } else if is_stuck {
                return Err(Halt::NotFinite(place));
            }
        } else if !f.has_margins() {
            return Ok(());
        }
        let margin = |_, inverse| scalar(WITHIN_ERROR / value(inverse));
        update(f.margins_below_zero(), &step.scale.inverse, margin);
        Ok(())
    }
}

/// The error to give in place of NaN if a state was only decaying, at a slope that vanishes with it, and
/// has come to 0 because it was below its atol.
#[cold]
fn blame_atol<X: State, E>(f: &mut AnyEvaluator<X, E>, step: &Step<X>) -> Option<Error> {
    let (time, x) = (f.clock.time(step.s), &step.start.x);
    let (mut moved, mut slope) = (x.clone(), x.clone());
    let mut slope_at = |component: usize, size: f64| {
        copy(&mut moved, x);
        moved.components_mut()[component] = scalar(size);
        f.call_anywhere(step.s, &moved, &mut slope).ok()?;
        Some(value(slope.components()[component]))
    };
    (0..x.components().len()).find_map(|component| {
        let atol = step.scale.atol_of(component);
        let is_to_blame = value(x.components()[component]).abs() <= atol
            && (slope_at(component, atol).zip(slope_at(component, 2.0 * atol)))
                .is_some_and(|(one, two)| one < 0.0 && two <= 1.9 * one)
            && slope_at(component, 0.0).is_none();
        is_to_blame.then_some(Error::BelowAtol { time, component, atol })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::fixture::at_start;
    use crate::problem::NotFinite;

    #[test]
    fn nan_ends_a_run_only_if_it_persists_at_a_hopeless_step() {
        let nan = Rejection::NotFinite(NotFinite { time: 0.0, component: 0, value: f64::NAN });
        let fails = |attempts, h| {
            at_start(
                |_| 0.0,
                1.0,
                |f, step| {
                    let mut domain = Domain::default();
                    (step.s, step.h) = (0.5, h);
                    (0..attempts).any(|_| domain.check(&mut f.erased(), step, Some(nan)).is_err())
                },
            )
        };
        assert!(fails(1, 0.0) && fails(30, 1e-12) && !fails(5, 1e-12) && !fails(30, 1e-3));
    }
}
