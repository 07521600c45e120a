//! States near zero, where the error that the tolerance allows can change their sign.
//!
//! If a state's slope is not negative when it is 0, the true solution cannot cross. A step that takes
//! it a hair below is in error, and equations such as x′ = −x² or x′ = −√x would make much of that.

use super::step::{LARGEST_PROJECTION, Refusal, Rejection, Shared};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, raise_to_zero, unless_outside_domain};
use crate::state::{State, copy, rounding, scalar, value};

/// A state within this many tolerances of zero may be there by error: as far as projection moves one.
const NEAR_ZERO: f64 = LARGEST_PROJECTION;

/// Raising a declared state to 0 by less than this share of a tolerance is noise. Larger raises add
/// up, and `NEAR_ZERO` tolerances in a row show that F drives the state down.
const RAISE_NOISE: f64 = 0.02;

/// Raises all have one sign, so they add up in what the equations conserve. Beyond this many
/// tolerances in all, a state that has to be raised gets a finer atol.
const MOST_ADDED: f64 = 2.0;

/// A state is rounding noise while it is within this many times what rounding in its slope adds up to.
const NOISE_MARGIN: f64 = 100.0;

/// Rounding noise is looked for once in so many rejections.
const REJECTIONS_PER_LOOK: u32 = 3;

#[derive(Debug)]
pub(super) struct SmallStates<X> {
    /// The tolerances added by raising declared states to zero, in an unbroken run of steps.
    raised: f64,
    /// The same for the other states, over the whole run.
    added: f64,
    /// The latest state to change sign while it was below its atol.
    lost_sign: Option<usize>,
    rejections: u32,
    /// A moved state, and F there.
    pub probe: [X; 2],
    spare: X,
}

impl<X: State> SmallStates<X> {
    #[inline]
    pub fn new(like: &X) -> Self {
        Self {
            raised: 0.0,
            added: 0.0,
            lost_sign: None,
            rejections: 0,
            probe: [like.clone(), like.clone()],
            spare: like.clone(),
        }
    }

    /// Whether the step from `shared.start` to `shared.end` has taken a state across zero, and only just.
    #[inline]
    pub fn has_dipped(Shared { start, end, scale, .. }: &Shared<X>) -> bool {
        let states = start.x.components().iter().zip(end.x.components());
        states.zip(scale.inverse.components()).fold(false, |any, ((&start, &end), &inverse)| {
            any | ((value(start) < 0.0) != (value(end) < 0.0)
                && value(end * inverse).abs() <= NEAR_ZERO)
        })
    }

    /// Whether the step has taken a state from above zero to below it.
    #[inline]
    pub fn has_fallen(Shared { start, end, .. }: &Shared<X>) -> bool {
        let states = start.x.components().iter().zip(end.x.components());
        states.fold(false, |any, (&start, &end)| any | (value(start) > 0.0) & (value(end) < 0.0))
    }

    /// Rejects a step `h` that took a state far below zero and on, although its slope vanishes at 0.
    ///
    /// A saturated rate such as −V x / (K + x) is all but constant outside a notch of width K. If no
    /// stage lands in the notch, the error estimate sees nothing.
    #[cold]
    pub fn check_crossings<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Shared { s, start, end, scale, .. }: &Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let ([raised, slope], at) = (&mut self.probe, |x: &X, i: usize| value(x.components()[i]));
        let mut suspects = 0;
        copy(raised, &end.x);
        for i in 0..raised.components().len() {
            let is_far_below = at(&end.x, i) * at(&scale.inverse, i) < -NEAR_ZERO;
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
            if suspects < before {
                continue;
            }
            for i in 0..raised.components().len() {
                if at(raised, i) != at(&end.x, i) {
                    let at_zero = at(slope, i);
                    if !rises_with_itself(f, *s + h, (raised, i, at(&start.x, i)), at_zero, slope)?
                    {
                        return Err(Refusal::Retry(Rejection::Inexact));
                    }
                    (raised.components_mut()[i], suspects) = (end.x.components()[i], suspects - 1);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Raises the states to 0 that the step `h` took below it although they cannot cross. Rejects the
    /// step if one is below by more than the tolerance.
    #[cold]
    pub fn keep_signs<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let (Shared { s, start, end, scale, .. }, [raised, slope]) = (shared, &mut self.probe);
        let spare = &mut self.spare;
        let (depth, mut dips) =
            (|i: usize, x: &X| -value(x.components()[i] * scale.inverse.components()[i]), false);
        copy(raised, &end.x);
        for i in 0..raised.components().len() {
            let [from, to] = [depth(i, &start.x), depth(i, &end.x)];
            if (from > 0.0) != (to > 0.0) && from.abs().max(to.abs()) <= 1.0 {
                self.lost_sign = Some(i);
            }
            if from <= 0.0 && to > 0.0 && to <= NEAR_ZERO {
                (raised.components_mut()[i], dips) = (scalar(0.0), true);
            }
        }
        if !dips || unless_outside_domain(f.call_anywhere(*s + h, raised, slope))?.is_none() {
            return Ok(());
        }
        // Those whose slope points down at 0 do cross, and go back to where the step took them.
        let (mut any_stays, mut any_crosses) = (false, false);
        for i in (0..raised.components().len()).filter(|&i| depth(i, &end.x) > 0.0) {
            if depth(i, raised) > 0.0 {
                continue;
            }
            let at_zero = value(slope.components()[i]);
            let is_doubtful = at_zero > 0.0 && value(end.slope.components()[i]) < 0.0;
            let above = (&mut *raised, i, -value(end.x.components()[i]));
            if at_zero < 0.0 || is_doubtful && rises_with_itself(f, *s + h, above, at_zero, spare)?
            {
                (raised.components_mut()[i], any_crosses) = (end.x.components()[i], true);
            } else if depth(i, &end.x) > 1.0 {
                return Err(Refusal::Retry(Rejection::Inexact));
            } else {
                any_stays = true;
            }
        }
        if any_stays {
            self.added += scale.distance(raised, &end.x);
            if self.added > MOST_ADDED {
                scale.tighten_where_raised(f.settings, &end.x, raised);
            }
            copy(&mut end.x, raised);
        }
        // A slow slope does not feel so small a change; F's own may.
        match any_stays && !end.is_projected {
            true if any_crosses => f.call_anywhere(*s + h, &end.x, &mut end.slope)?,
            true => copy(&mut end.slope, slope),
            false => {}
        }
        Ok(())
    }

    /// Rejects a step `h` that takes a declared component below −atol, and raises the others to 0.
    #[cold]
    pub fn keep_declared<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Shared { s, end, scale, .. }: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let (x, weights) = (end.x.components(), scale.inverse.components());
        let depths = f.settings.non_negative.iter().map(|&i| (i, -value(x[i] * weights[i])));
        let (component, depth) = depths.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        if depth > 1.0 {
            return Err(Refusal::Retry(Rejection::Negative(component, value(x[component]))));
        }
        self.raised = if depth > RAISE_NOISE { self.raised + depth } else { 0.9 * self.raised };
        if self.raised > NEAR_ZERO {
            let (time, value) = (f.clock.time(*s), value(x[component]));
            return Err(Halt::from(Error::Negative { time, component, value }).into());
        }
        if raise_to_zero(&mut end.x, &f.settings.non_negative) && !end.is_projected {
            f.call_anywhere(*s + h, &end.x, &mut end.slope)?;
        }
        Ok(())
    }

    /// Has F evaluated at 0 wherever it has no value a hair below, for the states that the next step
    /// starts at or above 0.
    #[cold]
    pub fn extend_f_below_zero<E>(
        f: &mut AnyEvaluator<X, E>,
        Shared { start, scale, .. }: &Shared<X>,
    ) {
        let terms = start.x.components().iter().zip(scale.inverse.components());
        for (margin, (&x, &inverse)) in
            f.margins_below_zero().components_mut().iter_mut().zip(terms)
        {
            *margin = scalar(if value(x) >= 0.0 { NEAR_ZERO / value(inverse) } else { 0.0 });
        }
    }

    /// Takes a rejected step. A state whose slope is nothing but rounding, as where two terms cancel,
    /// has no size worth following: its atol rises above that noise.
    #[cold]
    pub fn look_for_noise<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
    ) -> Result<(), Halt<E>> {
        self.rejections += 1;
        if !self.rejections.is_multiple_of(REJECTIONS_PER_LOOK) {
            return Ok(());
        }
        let (Shared { s, start, end, scale, .. }, [moved, slope]) = (shared, &mut self.probe);
        for (i, (moved, &x)) in
            moved.components_mut().iter_mut().zip(start.x.components()).enumerate()
        {
            let units = ((i + self.rejections as usize).pow(2) % 7) as f64 - 1.5;
            *moved = x * scalar(1.0 + 2.0 * units * rounding::<X::Scalar>());
        }
        let later = *s + 4.0 * f64::EPSILON * f.clock.time(*s).abs().max(*s);
        let called = f
            .call_anywhere(*s, &start.x, &mut end.slope)
            .and_then(|()| f.call_anywhere(later, moved, slope));
        if unless_outside_domain(called)?.is_some() {
            let elapsed = f.clock.elapsed(*s);
            for (i, (&a, &b)) in slope.components().iter().zip(end.slope.components()).enumerate() {
                let noise = NOISE_MARGIN * value(a - b).abs();
                if value(start.x.components()[i]).abs() <= noise * elapsed {
                    scale.loosen(f.settings, i, noise * f.settings.length());
                }
            }
        }
        Ok(())
    }

    /// The error to give in place of a blow-up or of NaN, if a state below its atol is to blame.
    #[cold]
    pub fn blame_atol<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Shared { s, start, scale, .. }: &Shared<X>,
        is_blow_up: bool,
    ) -> Option<Error> {
        let (time, settings, x) = (f.clock.time(*s), f.settings, start.x.components());
        let error = |component| Error::BelowAtol {
            time,
            component,
            atol: scale.atol_of(settings, component),
        };
        if is_blow_up {
            let speed = |i: &usize| value(start.slope.components()[*i]).abs();
            let fastest = (0..x.len()).max_by(|a, b| speed(a).total_cmp(&speed(b)));
            return self.lost_sign.filter(|&lost| Some(lost) == fastest).map(error);
        }
        let [moved, slope] = &mut self.probe;
        let mut slope_at = |i: usize, size: f64| {
            copy(moved, &start.x);
            moved.components_mut()[i] = scalar(size);
            f.call_anywhere(*s, moved, slope).ok().map(|()| value(slope.components()[i]))
        };
        let is_to_blame = |&i: &usize| {
            let atol = scale.atol_of(settings, i);
            // It was only decaying, at a slope that vanishes with it; and at 0, F has no value.
            value(x[i]).abs() <= atol
                && slope_at(i, atol)
                    .zip(slope_at(i, 2.0 * atol))
                    .is_some_and(|(one, two)| one < 0.0 && two <= 1.9 * one)
                && slope_at(i, 0.0).is_none()
        };
        (0..x.len()).find(is_to_blame).map(error)
    }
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

    /// The first of many steps that end at `x` to be refused, and whether that ends the run.
    fn first_refused(x: f64) -> Option<(u32, bool)> {
        at_start(
            (|_| -1.0, 0.0),
            |settings| settings.non_negative.push(0),
            |f, shared| {
                let mut small = SmallStates::new(&0.0);
                (1..1000).find_map(|count| {
                    shared.end.x = x;
                    let refusal = small.keep_declared(&mut f.erased(), shared, 1e-6).err();
                    assert!(refusal.is_some() || shared.end.x == 0.0);
                    refusal.map(|refusal| (count, refusal.into_rejection().is_err()))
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
    fn a_state_crosses_zero_only_if_its_slope_there_points_down() {
        let end = |slope, x| {
            at_start(
                (slope, 1e-7),
                |_| (),
                |f, shared| {
                    shared.end.x = x;
                    SmallStates::new(&0.0)
                        .keep_signs(&mut f.erased(), shared, 1e-3)
                        .ok()
                        .map(|()| shared.end.x)
                },
            )
        };
        assert_eq!((end(|x| -x * x, -1e-7), end(|x| -x * x, -5e-6)), (Some(0.0), None));
        assert_eq!(end(|_| -1.0, -1e-7), Some(-1e-7));
    }
}
