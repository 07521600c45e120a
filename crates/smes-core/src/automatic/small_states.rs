//! What else states near zero need: a declared floor, an F that ends at 0, and an atol that fits.

use super::signs::{NEAR_ZERO, Signs};
use super::step::{Refusal, Rejection, Shared};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, raise_to_zero, unless_outside_domain};
use crate::state::{State, copy, rounding, scalar, value};
use crate::stats::Notice;

/// Raising a declared state to 0 by less than this share of a tolerance is noise. Larger raises add
/// up, and `NEAR_ZERO` tolerances in a row show that F drives the state down.
const RAISE_NOISE: f64 = 0.02;

/// A state is rounding noise while it is within this many times what rounding in its slope adds up to.
const NOISE_MARGIN: f64 = 100.0;

/// The noise in a sensitivity's slope is added up over at most so many steps.
const NOISY_STEPS: f64 = 16.0;

/// Rounding noise is looked for once in so many rejections.
const REJECTIONS_PER_LOOK: u32 = 3;

#[derive(Debug)]
pub(super) struct SmallStates<X> {
    /// The tolerances added by raising declared states to zero, in an unbroken run of steps.
    raised: f64,
    pub signs: Signs<X>,
    rejections: u32,
    /// A moved state, and F there.
    pub probe: [X; 2],
}

impl<X: State> SmallStates<X> {
    #[inline]
    pub fn new(like: &X) -> Self {
        Self {
            signs: Signs::new(like),
            raised: 0.0,
            rejections: 0,
            probe: [like.clone(), like.clone()],
        }
    }

    /// Rejects a step `h` that takes a declared component below −atol, and raises the others to 0.
    #[cold]
    pub fn keep_declared<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Shared { s, start, end, scale, .. }: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        let x = end.x.components();
        let depths = f.settings.non_negative.iter().map(|&i| (i, scale.depth(&end.x, i)));
        let (component, depth) = depths.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        if depth > 1.0 {
            return Err(Refusal::Retry(Rejection::Negative(component, value(x[component]))));
        }
        // Where stability keeps the steps short, each raise is small however hard F pushes.
        let is_pushed = depth > 0.0
            && value(start.x.components()[component]) == 0.0
            && value(start.slope.components()[component]) < 0.0;
        self.raised =
            if depth > RAISE_NOISE || is_pushed { self.raised + depth } else { 0.9 * self.raised };
        if self.raised > NEAR_ZERO {
            let (time, value) = (f.clock.time(*s), value(x[component]));
            return Err(Halt::from(Error::Negative { time, component, value }).into());
        }
        if raise_to_zero(&mut end.x, &f.settings.non_negative) && !end.is_projected {
            f.call_anywhere(*s + h, &end.x, &mut end.slope)?;
        }
        Ok(())
    }

    /// Has F evaluated at 0 wherever it has no value a hair below. A state that starts the next step
    /// below 0, where damping may have put it, gets only one tolerance: it may truly have crossed.
    #[cold]
    pub fn extend_f_below_zero<E>(
        f: &mut AnyEvaluator<X, E>,
        Shared { start, scale, .. }: &Shared<X>,
    ) {
        let terms = start.x.components().iter().zip(scale.inverse.components());
        for (margin, (&x, &inverse)) in
            f.margins_below_zero().components_mut().iter_mut().zip(terms)
        {
            *margin = scalar(if value(x) >= 0.0 { NEAR_ZERO } else { 1.0 } / value(inverse));
        }
    }

    /// Takes a rejected step, before one of `h`. A state whose slope is nothing but rounding, as where two terms cancel,
    /// has no size worth following: its atol rises above that noise.
    #[cold]
    pub fn look_for_noise<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Halt<E>> {
        self.rejections += 1;
        if !self.rejections.is_multiple_of(REJECTIONS_PER_LOOK) {
            return Ok(());
        }
        let (Shared { s, start, end, scale, spectrum, .. }, [moved, slope]) =
            (shared, &mut self.probe);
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
                let x = value(start.x.components()[i]);
                if i >= scale.dimension() {
                    // No mode forgets an error faster than the fastest, and noise that is found in
                    // a short step says nothing of the time far beyond it.
                    let lasts = f.settings.length().min(NOISY_STEPS * h);
                    let least = noise / spectrum.radius().max(1.0 / lasts);
                    if scale.allow_noise(f.settings, (i, x), least) > NOISE_MARGIN {
                        f.stats.notice(Notice::RoundingInSensitivities { time: f.clock.time(*s) });
                    }
                } else if x.abs() <= noise * elapsed {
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
            return self.signs.lost_sign.filter(|&lost| Some(lost) == fastest).map(error);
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
}
