//! The way that the time and the states take through a step: the cubic through its ends and their slopes.

use smes_core::TrialStep;

use super::interval::Interval;
use crate::machine::{Register, TIME};

/// This share of a stretch is left out at either end, where F may be singular.
const INSET: f64 = 1e-9;

/// A state's curve can be off by this many tolerances.
const ERROR: f64 = 3.0;

/// The share of a number that may be rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// One input over a stretch, as the control points of a Bézier curve. It stays between those.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cubic([f64; 4]);

impl Cubic {
    /// The time or a state over a whole step.
    #[inline]
    pub fn of(step: &TrialStep<'_, Vec<f64>>, input: Register) -> Self {
        let ([from, to], third) = (step.times, step.length / 3.0);
        if input == TIME {
            return Self([from, from + (to - from) / 3.0, to - (to - from) / 3.0, to]);
        }
        let [[from, to], [leaving, arriving]] =
            [step.states, step.slopes].map(|ends| ends.map(|end| end[input as usize - 1]));
        Self([from, from + third * leaving, to - third * arriving, to])
    }

    /// The part up to this share (de Casteljau).
    #[inline]
    pub fn until(self, share: f64) -> Self {
        let ([a, b, c, d], between) = (self.0, |a: f64, b: f64| a + share * (b - a));
        let (ab, bc, cd) = (between(a, b), between(b, c), between(c, d));
        let (abc, bcd) = (between(ab, bc), between(bc, cd));
        Self([a, ab, abc, between(abc, bcd)])
    }

    /// The value at a share of the stretch.
    pub fn at(self, share: f64) -> f64 {
        self.until(share.clamp(INSET, 1.0 - INSET)).0[3]
    }

    #[inline]
    pub fn range(self) -> Interval {
        let [a, b, c, d] = self.0;
        Interval::new(a + INSET * (b - a), b).hull(Interval::new(c, d + INSET * (c - d)))
    }

    /// How far an `input` over a whole `step` may be from the truth. A straight line, as a clock's, is exact.
    pub fn noise(step: &TrialStep<'_, Vec<f64>>, input: Register) -> f64 {
        let [a, b, c, d] = Self::of(step, input).0;
        let bulge = (a - 2.0 * b + c).abs() + (b - 2.0 * c + d).abs();
        let tolerance =
            if input == TIME { 0.0 } else { 1.0 / step.inverse_tolerances[input as usize - 1] };
        bulge.min(ERROR * tolerance) + ROUNDING * a.abs()
    }
}
