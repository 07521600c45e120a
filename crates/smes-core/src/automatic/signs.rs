//! Keeps a step from changing the sign of a state that cannot cross zero.
//!
//! If a state's slope is not negative when it is 0, the true solution cannot cross. A step that takes
//! it a hair below is in error, and equations such as x′ = −x² or x′ = −√x would make much of that.

use super::step::{LARGEST_PROJECTION, Point, Refusal, Rejection, Shared};
use crate::problem::{AnyEvaluator, Evaluator, Halt, System, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, clear, combine, copy, scalar, value};

/// A state within this many tolerances of zero may be there by error: as far as projection moves one.
pub(super) const NEAR_ZERO: f64 = LARGEST_PROJECTION;

/// A dip of less than this many tolerances is left to heal.
const SINKING: f64 = 0.5;

/// Raises all have one sign, so they add up in what the equations conserve. Beyond this many
/// tolerances in all, a state that has to be raised gets a finer atol.
const MOST_ADDED: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Signs<X> {
    /// The tolerances added by raising states to zero, over the whole run.
    added: f64,
    /// The latest state to change sign while it was below its atol.
    pub lost_sign: Option<usize>,
    /// 1 for each state that is below zero after a dip, and 0 for the others.
    dipped: X,
    any_dipped: bool,
    spare: X,
}

impl<X: State> Signs<X> {
    #[inline]
    pub fn new(like: &X) -> Self {
        let mut dipped = like.clone();
        clear(&mut dipped);
        Self { added: 0.0, lost_sign: None, dipped, any_dipped: false, spare: like.clone() }
    }

    /// Rejects the step `h`, or mends its end, if it changed a sign in error.
    #[inline(always)]
    pub fn check<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        probe: &mut [X; 2],
        h: f64,
    ) -> Result<(), Refusal<S::Error>> {
        if Self::has_fallen(shared) {
            Self::check_crossings(&mut f.erased(), shared, probe, h)?;
        }
        if self.any_dipped || Self::has_dipped(shared) {
            self.keep_signs(&mut f.erased(), shared, probe, h)?;
        }
        Ok(())
    }

    /// Whether the step from `shared.start` to `shared.end` has taken a state across zero, and only just.
    #[inline]
    fn has_dipped(Shared { start, end, scale, .. }: &Shared<X>) -> bool {
        let states = start.x.components()[..scale.dimension()].iter().zip(end.x.components());
        states.zip(scale.inverse.components()).fold(false, |any, ((&start, &end), &inverse)| {
            any | ((value(start) < 0.0) != (value(end) < 0.0)
                && value(end * inverse).abs() <= NEAR_ZERO)
        })
    }

    /// Whether the step has taken a state from above zero to below it.
    #[inline]
    fn has_fallen(Shared { start, end, scale, .. }: &Shared<X>) -> bool {
        let states = start.x.components()[..scale.dimension()].iter().zip(end.x.components());
        states.fold(false, |any, (&start, &end)| any | (value(start) > 0.0) & (value(end) < 0.0))
    }

    /// Rejects a step `h` that took a state far below zero and on, although its slope vanishes at 0.
    ///
    /// A saturated rate such as −V x / (K + x) is all but constant outside a notch of width K. If no
    /// stage lands in the notch, the error estimate sees nothing.
    #[cold]
    fn check_crossings<E>(
        f: &mut AnyEvaluator<X, E>,
        Shared { s, start, end, scale, .. }: &Shared<X>,
        [raised, slope]: &mut [X; 2],
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let at = |x: &X, i: usize| value(x.components()[i]);
        let mut suspects = 0;
        copy(raised, &end.x);
        for i in 0..scale.dimension() {
            let is_far_below = scale.depth(&end.x, i) > NEAR_ZERO;
            if at(&start.x, i) > 0.0 && is_far_below && at(&end.slope, i) < 0.0 {
                (raised.components_mut()[i], suspects) = (scalar(0.0), suspects + 1);
            }
        }
        // One state may cross because another does, so the rest are tried again after each that does.
        while suspects > 0
            && unless_outside_domain(f.call_anywhere(*s + h, raised, slope))?.is_some()
        {
            let before = suspects;
            for i in 0..raised.components().len() {
                if at(raised, i) != at(&end.x, i) && at(slope, i) < 0.0 {
                    (raised.components_mut()[i], suspects) = (end.x.components()[i], suspects - 1);
                }
            }
            let left = (0..raised.components().len()).find(|&i| at(raised, i) != at(&end.x, i));
            let Some(i) = left.filter(|_| suspects == before) else { continue };
            let at_zero = at(slope, i);
            if !rises_with_itself(f, *s + h, (raised, i, at(&start.x, i)), at_zero, slope)? {
                return Err(Refusal::Retry(Rejection::Inexact));
            }
            (raised.components_mut()[i], suspects) = (end.x.components()[i], suspects - 1);
        }
        Ok(())
    }

    /// Notes the states that have dipped below zero. True if one of them has to be looked into.
    ///
    /// Most dips heal by themselves, and keep what the equations conserve. Raising them would not.
    fn note_dips(
        &mut self,
        Shared { start, end, scale, .. }: &Shared<X>,
        must_raise: bool,
    ) -> bool {
        let mut any_sinks = false;
        self.any_dipped = false;
        for (i, has_dipped) in
            self.dipped.components_mut()[..scale.dimension()].iter_mut().enumerate()
        {
            let [from, to] = [scale.depth(&start.x, i), scale.depth(&end.x, i)];
            if (from > 0.0) != (to > 0.0) && from.abs().max(to.abs()) <= 1.0 {
                self.lost_sign = Some(i);
            }
            let is_dip =
                to > 0.0 && if from > 0.0 { value(*has_dipped) > 0.0 } else { to <= NEAR_ZERO };
            *has_dipped = scalar(f64::from(is_dip));
            self.any_dipped |= is_dip;
            any_sinks |= is_dip && (must_raise || sinks(scale, end, i));
        }
        any_sinks
    }

    /// Raises the states to 0 that sink further below it although they cannot cross. Rejects the step
    /// `h` if it took one there by more than the tolerance.
    #[cold]
    fn keep_signs<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
        [raised, slope]: &mut [X; 2],
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let must_raise = f.has_margins();
        if !self.note_dips(shared, must_raise) {
            return Ok(());
        }
        let Self { spare, dipped, .. } = self;
        let (Shared { s, start, end, scale, .. }, states) = (shared, 0..raised.components().len());
        combine(raised, &end.x, dipped, |_, x, dip| if value(dip) > 0.0 { scalar(0.0) } else { x });
        if unless_outside_domain(f.call_anywhere(*s + h, raised, slope))?.is_none() {
            return Ok(());
        }
        // Those whose slope points down at 0 do cross.
        for i in states.clone() {
            if value(dipped.components()[i]) == 0.0 {
                continue;
            }
            let (at_zero, is_sinking) = (value(slope.components()[i]), sinks(scale, end, i));
            let above = (&mut *raised, i, -value(end.x.components()[i]));
            if at_zero < 0.0
                || at_zero > 0.0
                    && is_sinking
                    && rises_with_itself(f, *s + h, above, at_zero, spare)?
            {
                dipped.components_mut()[i] = scalar(0.0);
            } else if is_sinking && scale.depth(&end.x, i) > 1.0 && scale.depth(&start.x, i) <= 0.0
            {
                return Err(Refusal::Retry(Rejection::Inexact));
            }
        }
        for i in states {
            if value(dipped.components()[i]) == 0.0 || !must_raise && !sinks(scale, end, i) {
                raised.components_mut()[i] = end.x.components()[i];
            }
        }
        let added = scale.distance(raised, &end.x);
        self.added += added;
        if self.added > MOST_ADDED {
            scale.tighten_where_raised(f.settings, &end.x, raised);
        }
        copy(&mut end.x, raised);
        // A slow slope does not feel so small a change; F's own may.
        if added > 0.0 && !end.is_projected {
            f.call_anywhere(*s + h, &end.x, &mut end.slope)?;
        }
        Ok(())
    }
}

/// Whether component `i` is well below zero, and still falling.
fn sinks<X: State>(scale: &Scale<X>, point: &Point<X>, i: usize) -> bool {
    scale.depth(&point.x, i) > SINKING && value(point.slope.components()[i]) < 0.0
}

/// Whether the slope of component `i` of `x` rises from its value `at_zero` when that component is
/// `above` 0. A fast mode that mixes several states can do so. The slope at 0 then says only that the
/// point lies off the slow manifold, and not that the state cannot cross.
fn rises_with_itself<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    s: f64,
    (x, i, above): (&mut X, usize, f64),
    at_zero: f64,
    slope: &mut X,
) -> Result<bool, Halt<E>> {
    x.components_mut()[i] = scalar(above);
    let called = f.call_anywhere(s, x, slope);
    x.components_mut()[i] = scalar(0.0);
    Ok(unless_outside_domain(called)?.is_some() && value(slope.components()[i]) > at_zero)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automatic::fixture::at_start;

    #[test]
    fn a_state_crosses_zero_only_if_its_slope_there_points_down() {
        let end = |slope: fn(f64) -> f64, x| {
            at_start(
                (slope, 1e-7),
                |_| (),
                |f, shared| {
                    (shared.end.x, shared.end.slope) = (x, slope(x));
                    Signs::new(&0.0)
                        .check(f, shared, &mut [0.0; 2], 1e-3)
                        .ok()
                        .map(|()| shared.end.x)
                },
            )
        };
        assert_eq!((end(|x| -x * x, -8e-7), end(|x| -x * x, -5e-6)), (Some(0.0), None));
        assert_eq!(end(|x| -x, -8e-7), Some(-8e-7), "a dip that heals is left alone");
        assert_eq!(end(|_| -1.0, -8e-7), Some(-8e-7));
    }
}
