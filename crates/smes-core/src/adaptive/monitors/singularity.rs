//! Watches the constraints of a run for a place past which their root does not go on.
//!
//! Steps *stall* there: they shrink without end. At a fold the unknowns' slopes grow without bound. Where another root
//! crosses theirs, or theirs stops attracting, steps would pass, so they are cut there. And at a jump of F that no one
//! has declared, the root has to jump too.

use crate::adaptive::method::{Refusal, Rejection};
use crate::adaptive::step::Step;
use crate::error::Error;
use crate::linearization::Site;
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{SUMMED_ROUNDING, State, value};

/// A leap covers this share of the time run. While they follow each other, each is ten times as long, up to the last.
const FIRST_LEAP: f64 = 1e-10;
const LAST_LEAP: f64 = 1e-6;

/// At a fold, an unknown's slope would move it by more than so many times its size in the time run.
const STEEP: f64 = 1e3;

#[derive(Debug)]
pub(in crate::adaptive) struct Singularity<X> {
    /// The version of the Jacobian that was last looked at.
    version: u64,
    /// The time run at the end of the latest step that went past the end of its branch.
    crossed_by: f64,
    previous_step: f64,
    /// The time run at the latest leap, and the share of that which it covered.
    leap: (f64, f64),
    /// F at the end of a step.
    f: X,
}

impl<X: State> Singularity<X> {
    pub fn new(like: &X) -> Self {
        Self { version: 0, crossed_by: -1.0, previous_step: 0.0, leap: (0.0, 0.0), f: like.clone() }
    }

    /// Starts from `step.start`, where it turns F into the true slope. Steps will be about `h` long.
    pub fn restart<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<(), Halt<E>> {
        let Step { s, start, scale, linearization, .. } = step;
        linearization
            .update_jacobian(f, Site { s: *s, x: &start.x, slope: &start.slope, scale })?;
        f.write_slope(*s, h, &start.x, &mut start.slope)?;
        let (settings, entries) = (f.settings, linearization.jacobian.entries());
        f.constrained().write_roundings(settings, entries, &start.x, &mut scale.roundings);
        (self.version, self.crossed_by, self.previous_step) =
            (linearization.jacobian.version, -1.0, 0.0);
        Ok(())
    }

    /// Cuts an accurate step that has gone past the end of its branch.
    pub fn check_end<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<(), Refusal<E>> {
        let (s, settings, Step { end, scale, linearization, .. }) =
            (step.end_time(), f.settings, step);
        // Newton's iteration has converged, so a g_z that passes is near enough for its sign, but not for stability.
        let (is_plain, version) =
            (settings.mass.quasi_steady().is_empty(), linearization.jacobian.version);
        if is_plain && core::mem::replace(&mut self.version, version) == version {
            return Ok(());
        }
        if !is_plain
            || !f.constrained().is_on_branch(settings, linearization.jacobian.entries(), &end.x)
        {
            f.call_anywhere(s, &end.x, &mut self.f)?;
            linearization.update_jacobian(f, Site { s, x: &end.x, slope: &self.f, scale })?;
            if !f.constrained().is_on_branch(settings, linearization.jacobian.entries(), &end.x) {
                self.crossed_by = f.clock.elapsed(s);
                return Err(Refusal::Retry(Rejection::Unresolved(0.5)));
            }
        }
        let entries = linearization.jacobian.entries();
        f.constrained().write_roundings(settings, entries, &end.x, &mut scale.roundings);
        Ok(())
    }

    /// If the steps have stalled: the length of a leap across the place, or the error that there is none.
    pub fn leap<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
    ) -> Result<Option<f64>, Error> {
        let (settings, elapsed, time) = (f.settings, f.clock.elapsed(step.s), f.clock.time(step.s));
        let is_shrinking = step.h < core::mem::replace(&mut self.previous_step, step.h);
        if !is_shrinking
            || step.h > SUMMED_ROUNDING * elapsed
            || step.end_time() >= f.clock.length()
        {
            return Ok(None);
        }
        let at = |x: &X, i: usize| value(x.components()[i]);
        let size = |i: usize| at(&step.start.x, i).abs() + settings.size_for(step.scale.atol_of(i));
        let is_steep = |i: usize, slope: f64| slope.abs() * elapsed > STEEP * size(i);
        let is_in_transient = |i: usize| {
            let [slope, size] = [
                settings.mass.times(i, |j| at(&step.start.slope, j)),
                settings.mass.times(i, size),
            ];
            settings.mass.has_own_slope(i) && slope.abs() * elapsed > STEEP * size
        };
        // The differential states may need such steps too, and have to be followed.
        if (0..step.scale.dimension()).any(is_in_transient) || settings.mass.unknowns().is_empty() {
            return Ok(None);
        }
        let has_steep =
            |states: &[usize]| states.iter().any(|&i| is_steep(i, at(&step.start.slope, i)));
        let (before, share) = self.leap;
        let share =
            if elapsed <= before * (1.0 + STEEP * share) { 10.0 * share } else { FIRST_LEAP };
        let may_jump = has_steep(settings.mass.quasi_steady()) && settings.direction() > 0.0;
        let is_singular = has_steep(settings.mass.unknowns()) || self.crossed_by >= elapsed;
        if is_singular && !may_jump || share > LAST_LEAP || elapsed == 0.0 {
            return Err(f.constrained().singularity(settings, time));
        } else if step.scale.has_sensitivities() {
            let reason = "a quasi-steady state jumps at a fold there; keep ε above 0, or end the span earlier";
            return Err(Error::Derivative { time, reason });
        }
        self.leap = (elapsed, share);
        Ok(Some(share * elapsed))
    }
}
