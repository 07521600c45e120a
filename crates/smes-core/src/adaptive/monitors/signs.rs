//! Keeps a step from changing the sign of a state that cannot cross zero.
//!
//! If a state's slope is not negative when it is 0, the true solution cannot cross. A step that takes
//! it a hair below is in error, and equations such as x′ = −x² or x′ = −√x would make much of that.

use crate::adaptive::method::{Refusal, Rejection};
use crate::adaptive::step::{Step, WITHIN_ERROR};
use crate::problem::{AnyEvaluator, Evaluator, Halt, Settings, System, unless_outside_domain};
use crate::scale::NEGLIGIBLE;
use crate::state::{SUMMED_ROUNDING, State, clear, combine, copy, distance, scalar, value};

/// A dip of less than this many tolerances is left to heal.
const SHALLOW: f64 = 0.5;

#[derive(Debug)]
pub(super) struct Signs<X> {
    /// 1 for each state that is below 0 after a *dip*, a step that only just crossed; 0 for the others.
    dipped: X,
    any_dipped: bool,
    /// The step's end with some states at 0, F there, and F at a point beside.
    raised: X,
    slopes: [X; 2],
}

impl<X: State> Signs<X> {
    pub fn new(like: &X) -> Self {
        let mut dipped = like.clone();
        clear(&mut dipped);
        Self {
            dipped,
            any_dipped: false,
            raised: like.clone(),
            slopes: [like.clone(), like.clone()],
        }
    }

    /// Rejects the step to `end` if it changed a sign in error, or returns a state to replace that.
    #[inline(always)]
    pub fn check<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        end: &X,
    ) -> Result<Option<&X>, Refusal<S::Error>> {
        let states =
            step.start.x.components()[..step.scale.dimension()].iter().zip(end.components());
        let has_fallen = |any, (&from, &to)| any | (value(from) >= 0.0) & (value(to) < 0.0);
        if !states.fold(self.any_dipped, has_fallen) {
            return Ok(if step.has_stalled() { self.land(f.settings, step, end) } else { None });
        }
        self.reject_deep_crossing(&mut f.erased(), step, end)?;
        self.raise_sinking_dips(&mut f.erased(), step, end)
    }

    /// Sets the tiny states to 0 that would get there within the rounding of the time, as the level of a tank does. Steps
    /// to a relative tolerance would never arrive.
    #[cold]
    fn land(&mut self, settings: &Settings, step: &Step<X>, end: &X) -> Option<&X> {
        let most = NEGLIGIBLE * settings.atol.common;
        copy(&mut self.raised, end);
        let states = &mut self.raised.components_mut()[..step.scale.dimension()];
        for (x, &slope) in states.iter_mut().zip(step.end.slope.components()) {
            if (0.0..most.min(-SUMMED_ROUNDING * step.s * value(slope))).contains(&value(*x)) {
                *x = scalar(0.0);
            }
        }
        (distance(&self.raised, end) > 0.0).then_some(&self.raised)
    }

    /// Rejects a step that took a state far below 0 and on, although its slope vanishes at 0.
    ///
    /// A saturated rate such as −V x / (K + x) is all but constant outside a notch of width K. If no
    /// stage lands in the notch, the error estimate sees nothing.
    #[cold]
    fn reject_deep_crossing<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
        end: &X,
    ) -> Result<(), Refusal<E>> {
        let (Self { raised, slopes: [slope, _], .. }, s) = (self, step.end_time());
        let (states, at) = (0..step.scale.dimension(), |x: &X, i: usize| value(x.components()[i]));
        let is_suspect = |raised: &X, i: usize| at(raised, i) != at(end, i);
        copy(raised, end);
        for i in states.clone() {
            let is_far_below = step.scale.depth(end, i) > WITHIN_ERROR;
            if at(&step.start.x, i) >= 0.0
                && is_far_below
                && at(&step.end.slope, i) < 0.0
                && f.settings.mass.has_own_slope(i)
            {
                raised.components_mut()[i] = scalar(0.0);
            }
        }
        // One state may cross because another does, so the rest are tried again after each that does.
        while let Some(first) = states.clone().find(|&i| is_suspect(raised, i))
            && unless_outside_domain(f.call_anywhere(s, raised, slope))?.is_some()
        {
            let mut any_crosses = false;
            for i in states.clone() {
                // Another state's error can tip a slope that should vanish.
                if is_suspect(raised, i) && at(slope, i) < 1e-3 * at(&step.end.slope, i) {
                    (raised.components_mut()[i], any_crosses) = (end.components()[i], true);
                }
            }
            if !any_crosses {
                let (from, at_zero) = (at(&step.start.x, first), at(slope, first));
                let size = if from > 0.0 { from } else { -at(end, first) };
                let above = slope_above_zero(f, s, raised, first, size, slope)?;
                if above.is_none_or(|above| above <= at_zero) {
                    return Err(Refusal::Retry(Rejection::ErrorTestFailed));
                }
                raised.components_mut()[first] = end.components()[first];
            }
        }
        Ok(())
    }

    /// Raises the states to 0 that sink further below it although they cannot cross. Rejects the step
    /// if it took one there by more than the tolerance.
    ///
    /// Most dips heal by themselves, and keep what the equations conserve. Raising them would not. But
    /// once F has been NaN below 0, every dip is raised.
    #[cold]
    fn raise_sinking_dips<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
        end: &X,
    ) -> Result<Option<&X>, Refusal<E>> {
        self.mark_dips(step, end);
        let (Self { raised, slopes: [slope, spare], dipped, .. }, s) = (self, step.end_time());
        let (scale, at) = (&step.scale, |x: &X, i: usize| value(x.components()[i]));
        let (states, mut raises_all) = (0..scale.dimension(), f.has_margins());
        let sinks = |i| scale.depth(end, i) > SHALLOW && at(&step.end.slope, i) < 0.0;
        combine(raised, end, dipped, |_, x, dip| if value(dip) > 0.0 { scalar(0.0) } else { x });
        // One that passes through 0 is asked at once whether it can, before those that it drives have followed it.
        let passes = |i| at(&step.start.x, i) > 0.0 && at(&step.end.slope, i) < 0.0;
        if !states.clone().any(|i| at(dipped, i) > 0.0 && (raises_all || sinks(i) || passes(i)))
            || unless_outside_domain(f.call_anywhere(s, raised, slope))?.is_none()
        {
            return Ok(None);
        }
        let has_old_dip = states.clone().any(|i| at(dipped, i) > 0.0 && at(&step.start.x, i) < 0.0);
        for i in states.clone() {
            if at(dipped, i) == 0.0 {
                continue;
            }
            let at_zero = at(slope, i);
            let may_cross = at_zero < 0.0
                || at_zero > 0.0
                    && sinks(i)
                    && slope_above_zero(f, s, raised, i, -at(end, i), spare)?
                        .is_some_and(|above| above > at_zero);
            if may_cross {
                dipped.components_mut()[i] = scalar(0.0);
            } else if sinks(i) && scale.depth(end, i) > 1.0 && at(&step.start.x, i) >= 0.0 {
                if !has_old_dip {
                    return Err(Refusal::Retry(Rejection::ErrorTestFailed));
                }
                // An earlier dip may be dragging it down, and would do so in the shortest step.
                raises_all = true;
            }
        }
        let must_raise = |dipped: &X, i| at(dipped, i) > 0.0 && (raises_all || sinks(i));
        for i in states.clone().filter(|&i| !must_raise(dipped, i)) {
            raised.components_mut()[i] = end.components()[i];
        }
        Ok(states.clone().any(|i| must_raise(dipped, i)).then_some(raised))
    }

    fn mark_dips(&mut self, Step { start, scale, linearization, .. }: &Step<X>, end: &X) {
        self.any_dipped = false;
        for (i, mark) in self.dipped.components_mut()[..scale.dimension()].iter_mut().enumerate() {
            let [from, to] = [scale.depth(&start.x, i), scale.depth(end, i)];
            let is_dip = to > 0.0
                && if from > 0.0 {
                    value(*mark) > 0.0
                } else {
                    to <= WITHIN_ERROR && linearization.mass.has_own_slope(i)
                };
            *mark = scalar(f64::from(is_dip));
            self.any_dipped |= is_dip;
        }
    }
}

/// The slope of component `i` of `x`, which is 0, when that is moved up to `size`.
///
/// A fast mode that mixes several states can make it higher there than at 0. The slope at 0 then says
/// only that the point lies off the slow manifold, and not that the state cannot cross.
fn slope_above_zero<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    s: f64,
    x: &mut X,
    i: usize,
    size: f64,
    slope: &mut X,
) -> Result<Option<f64>, Halt<E>> {
    x.components_mut()[i] = scalar(size);
    let called = f.call_anywhere(s, x, slope);
    x.components_mut()[i] = scalar(0.0);
    Ok(unless_outside_domain(called)?.map(|()| value(slope.components()[i])))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::fixture::at_start;

    #[test]
    fn a_state_crosses_zero_only_if_its_slope_there_points_down() {
        let end = |slope: fn(f64) -> f64, x| {
            at_start(slope, 1e-7, |f, step| {
                (step.end.slope, step.h) = (slope(x), 1e-3);
                Signs::new(&0.0).check(f, step, &x).ok().map(|raised| *raised.unwrap_or(&x))
            })
        };
        assert_eq!((end(|x| -x * x, -8e-7), end(|x| -x * x, -5e-6)), (Some(0.0), None));
        assert_eq!(end(|x| -x, -8e-7), Some(-8e-7), "a dip that heals is left alone");
        assert_eq!(end(|_| -1.0, -8e-7), Some(-8e-7));
    }
}
