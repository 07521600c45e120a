//! Interval arithmetic: a range that holds every value that a function takes on a range.
//!
//! Ends are not rounded outward. The ranges have to hold what the interpreter computes, and that
//! rounds as they do. Values that are NaN are left out, and 0 has no sign.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::machine;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ZERO: Self = Self { low: 0.0, high: 0.0 };
    pub const ONE: Self = Self { low: 1.0, high: 1.0 };
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The numbers between two ends, given in either order. Nothing is known if one is NaN.
    pub fn new(a: f64, b: f64) -> Self {
        if a <= b {
            Self { low: a, high: b }
        } else if b < a {
            Self { low: b, high: a }
        } else {
            Self::ALL
        }
    }

    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn has_both_signs(self) -> bool {
        self.low < 0.0 && 0.0 < self.high
    }

    pub fn width(self) -> f64 {
        if self.is_point() { 0.0 } else { self.high - self.low }
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// The distance from 0.
    pub fn least(self) -> f64 {
        if self.low > 0.0 {
            self.low
        } else if self.high < 0.0 {
            -self.high
        } else {
            0.0
        }
    }

    pub fn hull(self, other: Self) -> Self {
        // No end is NaN, and `f64::min` would pay for allowing that.
        let low = if other.low < self.low { other.low } else { self.low };
        Self { low, high: if other.high > self.high { other.high } else { self.high } }
    }

    /// The range of a function that only rises or only falls.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        if self.is_point() {
            return Self::point(function(self.low));
        }
        Self::new(function(self.low), function(self.high))
    }

    /// The part that lies in a function's domain; all of it if none does.
    pub fn within(self, low: f64, high: f64) -> Self {
        let part = Self { low: self.low.max(low), high: self.high.min(high) };
        if part.low <= part.high { part } else { self }
    }

    pub fn abs(self) -> Self {
        if self.has_both_signs() { Self::new(0.0, self.magnitude()) } else { self.map(f64::abs) }
    }

    pub fn square(self) -> Self {
        self.abs().map(|x| x * x)
    }

    pub fn sin(self) -> Self {
        self.wave(f64::sin, PI / 2.0)
    }

    pub fn cos(self) -> Self {
        self.wave(f64::cos, 0.0)
    }

    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        if self.is_point() {
            return self.map(function);
        }
        let ends = self.map(function);
        Self {
            low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low },
            high: if self.meets(crest, TAU) { 1.0 } else { ends.high },
        }
    }

    /// Whether it holds `phase` plus some whole number of periods.
    pub fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= ((self.high - phase) / period).floor()
    }

    pub fn pow(self, exponent: Self) -> Self {
        let power = |base: Self, exponent: f64| base.map(|x| machine::power(x, exponent));
        match exponent.low {
            whole if exponent.is_point() && whole % 2.0 == 0.0 => power(self.abs(), whole),
            whole if exponent.is_point() && whole.fract() == 0.0 => {
                if whole < 0.0 && self.contains(0.0) { Self::ALL } else { power(self, whole) }
            }
            _ if self.low < 0.0 && !exponent.is_point() => Self::ALL,
            _ => {
                let base = self.within(0.0, f64::INFINITY);
                let low = power(base, exponent.low);
                if exponent.is_point() { low } else { low.hull(power(base, exponent.high)) }
            }
        }
    }

    /// The range of an operation that is monotone in each operand, and NaN only for 0·∞ or ∞/∞.
    /// Those count as 0, so that a tail that has underflowed stays flat.
    fn corners(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        let at = |a, b| Some(operation(a, b)).filter(|value| !value.is_nan()).unwrap_or(0.0);
        let side = |a| Self::new(at(a, other.low), at(a, other.high));
        if self.is_point() && other.is_point() {
            return Self::point(at(self.low, other.low));
        }
        side(self.low).hull(side(self.high))
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high)
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.low - other.high, self.high - other.low)
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        if self.low > 0.0 && other.low > 0.0 {
            return Self { low: self.low * other.low, high: self.high * other.high };
        }
        self.corners(other, |a, b| a * b)
    }
}

impl Div for Interval {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        match other {
            _ if self.low > 0.0 && other.low > 0.0 => {
                Self::new(self.low / other.high, self.high / other.low)
            }
            _ if self == Self::ZERO => self,
            // A divisor that only touches zero, as an underflowed one does, keeps its sign.
            Self { low: 0.0, high } if high > 0.0 => self.corners(other, |a, b| a / b.abs()),
            _ if other.contains(0.0) => Self::ALL,
            _ => self.corners(other, |a, b| a / b),
        }
    }
}
