//! Sizes in units of the tolerance.

use crate::problem::Settings;
use crate::state::{State, largest, rounding, scalar, value};

/// The weights w = atol + rtol·|X|, and the norm ‖v‖ = max |v / w|.
///
/// The maximum costs about 8 % more steps than a mean would, and cannot hide one state among many.
#[derive(Debug)]
pub(crate) struct Scale<X> {
    /// 1 / w
    pub inverse: X,
}

impl<X: State> Scale<X> {
    pub fn new(settings: &Settings, x: &X) -> Self {
        let mut scale = Self { inverse: x.clone() };
        scale.set(settings, x, x);
        scale
    }

    /// Weights for the larger of two states, component by component.
    #[inline(always)]
    pub fn set(&mut self, settings: &Settings, x: &X, y: &X) {
        // With atol = 0 a weight can vanish; its inverse must stay finite in the scalar.
        let least = if rounding::<X::Scalar>() > f64::EPSILON { 1e-30 } else { 1e-290 };
        let states = x.components().iter().zip(y.components()).enumerate();
        for (inverse, (index, (&x, &y))) in self.inverse.components_mut().iter_mut().zip(states) {
            let (x, y) = (value(x).abs(), value(y).abs());
            let weight = settings.atol_of(index) + settings.rtol * if y > x { y } else { x };
            *inverse = scalar(1.0 / (weight + least));
        }
    }

    /// ‖v‖
    #[inline(always)]
    pub fn norm(&self, v: &X) -> f64 {
        largest(v.components().iter().zip(self.inverse.components()).map(|(&v, &w)| v * w))
    }

    /// ‖a − b‖
    #[inline(always)]
    pub fn distance(&self, a: &X, b: &X) -> f64 {
        largest(self.differences(a, b))
    }

    /// (a − b) / w, component by component.
    #[inline(always)]
    pub fn differences(&self, a: &X, b: &X) -> impl Iterator<Item = X::Scalar> {
        let pairs = a.components().iter().zip(b.components());
        pairs.zip(self.inverse.components()).map(|((&a, &b), &w)| (a - b) * w)
    }
}
