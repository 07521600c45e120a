//! Sizes in units of the tolerance, and the absolute tolerance of states that were given none.
//!
//! Such a state's atol is in proportion to the largest size that it has had, and at most the default.
//! So a nanomolar concentration is followed as closely as a voltage beside it. A state that has only
//! been 0 has no size yet: it is weighed by the end of the step that moves it.

use alloc::boxed::Box;

use crate::problem::Settings;
use crate::state::{State, clear, first_block, is_single, largest, scalar, size, value};
use crate::tangent_weights::TangentWeights;

/// A state of this size or more has the default atol. Models in ordinary units, whose states are
/// fractions of 1, need no finer one, and would pay up to half as much again for it.
const ORDINARY_SIZE: f64 = 0.1;

/// No state counts as smaller than this share of the largest. Below that lie the tails of fronts and
/// of reaction chains, which would cost steps without end.
const LEAST_SIZE: f64 = 1e-18;

/// A step that multiplies a state's size by `LEAP` starts it from next to nothing, like a high power
/// of t or at a jump, where no step is short enough for a small relative error. The shorter the step
/// is against the time run, the less that error will matter, up to `LEAP_ERROR` of the state.
const LEAP: f64 = 10.0;
const LEAP_ERROR: f64 = 0.1;

/// A raise by this share of the atol that was asked for would need very many repeats to matter.
const NEGLIGIBLE: f64 = 1e-4;

/// The weights w = atol + rtol·|X|, and the norm ‖v‖ = max |v / w|.
///
/// The maximum costs about 8 % more steps than a mean would, and cannot hide one state among many.
#[derive(Debug)]
pub(crate) struct Scale<X> {
    /// 1 / w
    pub inverse: X,
    /// Each state's atol; 0 for one that follows its size and has none yet.
    atol: X,
    /// What stands in for that 0: the least atol of the others.
    stand_in: f64,
    /// Some atol is 0, or is still below the default and so may grow.
    pub is_unsettled: bool,
    block_length: usize,
    /// `None` without sensitivities.
    tangents: Option<Box<TangentWeights>>,
}

impl<X: State> Scale<X> {
    #[inline]
    pub fn new(settings: &Settings, x: &X) -> Self {
        let (inverse, atol, block_length) = (x.clone(), x.clone(), settings.blocks.dimension);
        let sensitivities = x.components().len() - settings.dimension(x);
        let tangents = (sensitivities > 0).then(|| Box::new(TangentWeights::new(sensitivities)));
        let mut scale =
            Self { inverse, atol, stand_in: 0.0, is_unsettled: true, block_length, tangents };
        clear(&mut scale.atol);
        scale.set(settings, x);
        scale
    }

    /// The number of states that are no sensitivities, and so the size of the Jacobian.
    #[inline(always)]
    pub fn dimension(&self) -> usize {
        first_block(&self.inverse, self.block_length).len()
    }

    #[inline(always)]
    pub fn has_sensitivities(&self) -> bool {
        self.dimension() < self.inverse.components().len()
    }

    /// Records a step `h` that ended at `x`.
    #[inline(always)]
    pub fn pass(&mut self, h: f64, x: &X) {
        if self.has_sensitivities()
            && let Some(tangents) = &mut self.tangents
        {
            tangents.pass(h, x.components()[self.block_length..].iter().map(|&x| value(x)));
        }
    }

    /// Records a jump.
    pub fn restart(&mut self) {
        self.tangents.iter_mut().for_each(|tangents| tangents.restart());
    }

    /// Weights for a step from `x`.
    #[inline(always)]
    pub fn set(&mut self, settings: &Settings, x: &X) {
        if self.is_unsettled || self.has_sensitivities() {
            return self.follow_sizes(settings, x);
        }
        let terms = x.components().iter().zip(self.atol.components());
        for (inverse, (&x, &atol)) in self.inverse.components_mut().iter_mut().zip(terms) {
            *inverse = invert(value(atol) + settings.rtol * value(x).abs());
        }
    }

    #[inline(never)]
    fn follow_sizes(&mut self, settings: &Settings, x: &X) {
        let least_size = LEAST_SIZE * size(x).min(1.0);
        (self.stand_in, self.is_unsettled) = (settings.atol.common, false);
        let dimension = self.dimension();
        for (index, (atol, &x)) in
            self.atol.components_mut()[..dimension].iter_mut().zip(x.components()).enumerate()
        {
            let size =
                if value(x) == 0.0 { 0.0 } else { share_of_default(value(x)).max(least_size) };
            let given = settings.given_atol(index);
            let new = match given {
                Some(given) if value(*atol) == 0.0 => given,
                Some(_) => value(*atol),
                None => value(*atol).max(settings.atol.common * size),
            };
            *atol = scalar(new);
            self.is_unsettled |=
                given.map_or(new < 0.99 * settings.atol.common, |given| given == 0.0);
            self.stand_in = if new > 0.0 { self.stand_in.min(new) } else { self.stand_in };
        }
        for (index, &x) in x.components()[..dimension].iter().enumerate() {
            let weight = self.atol_of(settings, index) + settings.rtol * value(x).abs();
            self.inverse.components_mut()[index] = invert(weight);
        }
        if self.has_sensitivities() {
            self.weigh_sensitivities(settings, x, least_size);
        }
    }

    /// A sensitivity with no atol follows its size too, but no further down than its state's atol asks:
    /// many are 0 but for the states' errors.
    fn weigh_sensitivities(&mut self, settings: &Settings, x: &X, least_size: f64) {
        let (dimension, Some(tangents)) = (self.dimension(), &self.tangents) else { return };
        let (atols, most) = (self.atol.components_mut(), settings.atol.common);
        for (index, &s) in x.components().iter().enumerate().skip(dimension) {
            let (s, given) = (value(s), settings.given_atol(index));
            let new = given.unwrap_or_else(|| {
                let (state, factor) = settings.blocks.state_and_factor(index);
                let size = if s == 0.0 { 0.0 } else { share_of_default(s).max(least_size) };
                value(atols[index]).max(most * size).max(factor * value(atols[state]))
            });
            atols[index] = scalar(new);
            self.is_unsettled |= given.map_or(new < 0.99 * most, |given| given == 0.0);
            let atol = if new > 0.0 || given.is_some() { new } else { self.stand_in };
            let weight = atol + tangents.weight(index - dimension, s, settings.rtol);
            self.inverse.components_mut()[index] = invert(weight);
        }
    }

    /// The absolute tolerance that now holds for a component.
    pub fn atol_of(&self, settings: &Settings, component: usize) -> f64 {
        match value(self.atol.components()[component]) {
            0.0 if settings.given_atol(component).is_none() => self.stand_in,
            atol => atol,
        }
    }

    /// Weighs the states that have no atol to speak of by the `end` of a step from `start`. The time
    /// run so far, or the longest step tried, is `shortness` times that step.
    #[inline(never)]
    pub fn weigh_end(&mut self, settings: &Settings, start: &X, end: &X, shortness: f64) {
        let least_size = LEAST_SIZE * size(start).max(size(end)).clamp(LEAST_SIZE, 1.0);
        for (index, (&start, &end)) in start.components().iter().zip(end.components()).enumerate() {
            let (atol, end) = (value(self.atol.components()[index]), value(end).abs());
            let relative = settings.rtol * end.max(value(start).abs());
            let weight = match settings.given_atol(index) {
                Some(0.0) => relative,
                None if settings.atol.common * share_of_default(end) > LEAP * atol => {
                    let share =
                        (settings.atol.common / ORDINARY_SIZE * shortness.max(1.0)).min(LEAP_ERROR);
                    relative
                        + (share * end)
                            .max(settings.atol.common * least_size)
                            .min(settings.atol.common)
                }
                _ => continue,
            };
            self.inverse.components_mut()[index] = invert(weight);
        }
    }

    /// Whether a state that follows its size is so far below the others that it may be their rounding.
    pub fn may_follow_noise(&self) -> bool {
        self.has_sensitivities() || self.is_unsettled && self.stand_in < 1e-6 * size(&self.atol)
    }

    /// Keeps a sensitivity's weight above the `noise` in it. Returns by what factor that exceeds its tolerance.
    pub fn allow_noise(
        &mut self,
        settings: &Settings,
        component: usize,
        x: f64,
        noise: f64,
    ) -> f64 {
        let (index, tolerance) =
            (component - self.block_length, settings.atol_of(component) + settings.rtol * x.abs());
        let counts =
            self.tangents.as_mut().is_some_and(|tangents| tangents.raise_floor(index, x, noise));
        if counts { noise / tolerance } else { 0.0 }
    }

    /// Raises the atol of a state that follows its size, within the default.
    pub fn loosen(&mut self, settings: &Settings, component: usize, atol: f64) {
        let present = &mut self.atol.components_mut()[component];
        if settings.given_atol(component).is_none() {
            *present = scalar(atol.min(settings.atol.common).max(value(*present)));
        }
    }

    /// Halves the atol of the states that were `raised` from `x`, so that such raises do not add up in what
    /// the equations conserve.
    pub fn tighten_where_raised(&mut self, settings: &Settings, x: &X, raised: &X) {
        for (index, (&x, &raised)) in x.components().iter().zip(raised.components()).enumerate() {
            if value(raised - x) > NEGLIGIBLE * settings.atol_of(index) {
                let atol = &mut self.atol.components_mut()[index];
                *atol = scalar(value(*atol) / 2.0);
            }
        }
    }

    /// ‖v‖
    pub fn norm(&self, v: &X) -> f64 {
        largest(v.components().iter().zip(self.inverse.components()).map(|(&v, &w)| v * w))
    }

    /// How many tolerances component `i` of `x` lies below zero.
    pub fn depth(&self, x: &X, i: usize) -> f64 {
        -value(x.components()[i] * self.inverse.components()[i])
    }

    /// Σ (a / w)(b / w)
    pub fn dot(&self, a: &X, b: &X) -> f64 {
        let terms = a.components().iter().zip(b.components()).zip(self.inverse.components());
        terms.map(|((&a, &b), &weight)| value(a * weight) * value(b * weight)).sum()
    }

    /// Whether `a` and `b` point opposite ways along their difference.
    pub fn opposes(&self, a: &X, b: &X) -> bool {
        let along = |v: &X| -> f64 {
            let terms = self.differences(a, b).zip(v.components()).zip(self.inverse.components());
            terms.map(|((difference, &v), &weight)| value(difference) * value(v * weight)).sum()
        };
        along(a) > 0.0 && along(b) < 0.0
    }

    /// ‖a − b‖
    pub fn distance(&self, a: &X, b: &X) -> f64 {
        largest(self.differences(a, b))
    }

    /// (a − b) / w, component by component.
    pub fn differences(&self, a: &X, b: &X) -> impl Iterator<Item = X::Scalar> {
        let pairs = a.components().iter().zip(b.components());
        pairs.zip(self.inverse.components()).map(|((&a, &b), &w)| (a - b) * w)
    }
}

/// The atol of a state that has reached `x`, over the default.
fn share_of_default(x: f64) -> f64 {
    (x.abs() / ORDINARY_SIZE).min(1.0)
}

/// With atol = 0 a weight can vanish; its inverse must stay finite in the scalar.
fn invert<T: crate::Scalar>(weight: f64) -> T {
    scalar(1.0 / (weight + if is_single::<T>() { 1e-30 } else { 1e-290 }))
}
