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
    pub has_zero_atol: bool,
}

impl<X: State> Scale<X> {
    pub fn new(settings: &Settings, x: &X) -> Self {
        let has_zero_atol = (0..x.components().len()).any(|index| settings.atol_of(index) == 0.0);
        let mut scale = Self { inverse: x.clone(), has_zero_atol };
        scale.set(settings, x, x);
        scale
    }

    /// Weights for the larger of two states, component by component.
    #[inline]
    pub fn set(&mut self, settings: &Settings, x: &X, y: &X) {
        // With atol = 0 a weight can vanish; its inverse must stay finite in the scalar.
        let least = if rounding::<X::Scalar>() > f64::EPSILON { 1e-30 } else { 1e-290 };
        let inverse = |atol: f64, (&x, &y)| {
            let (x, y) = (value::<X::Scalar>(x).abs(), value::<X::Scalar>(y).abs());
            scalar(1.0 / ((atol + least) + settings.rtol * if y > x { y } else { x }))
        };
        let states = x.components().iter().zip(y.components());
        let entries = self.inverse.components_mut().iter_mut().zip(states);
        entries
            .enumerate()
            .for_each(|(i, (entry, states))| *entry = inverse(settings.atol_of(i), states));
    }

    /// ‖v‖
    #[inline]
    pub fn norm(&self, v: &X) -> f64 {
        largest(v.components().iter().zip(self.inverse.components()).map(|(&v, &w)| v * w))
    }

    /// ‖a − b‖
    #[inline]
    pub fn distance(&self, a: &X, b: &X) -> f64 {
        largest(self.differences(a, b))
    }

    /// (a − b) / w, component by component.
    #[inline]
    pub fn differences(&self, a: &X, b: &X) -> impl Iterator<Item = X::Scalar> {
        let pairs = a.components().iter().zip(b.components());
        pairs.zip(self.inverse.components()).map(|((&a, &b), &w)| (a - b) * w)
    }
}
