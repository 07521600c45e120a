//! One number for each shift σ, a real one and some complex ones, computed side by side.

use core::array::from_fn;
use core::ops::{Add, Mul, Sub};

/// The complex numbers in a [`PerShift`].
pub(crate) const PAIRS: usize = 2;

/// An implicit step solves one real system and `PAIRS` complex ones, with the same pattern. As one
/// system they share their indices and pivots, and fill the processor's vector registers.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(16))]
pub(crate) struct PerShift {
    pub re: [f64; PAIRS],
    pub im: [f64; PAIRS],
    pub real: f64,
}

impl PerShift {
    /// Adds a real number to each.
    #[inline(always)]
    pub fn add_real(&mut self, number: f64) {
        self.real += number;
        self.re.iter_mut().for_each(|re| *re += number);
    }

    /// The least of the moduli, within a factor of √2.
    #[inline(always)]
    pub fn least_modulus(&self) -> f64 {
        let moduli = (0..PAIRS).map(|pair| self.re[pair].abs() + self.im[pair].abs());
        moduli.fold(self.real.abs(), |least, each| if each < least { each } else { least })
    }

    #[inline(always)]
    pub fn reciprocal(&self) -> Self {
        let inverse_squares: [f64; PAIRS] =
            from_fn(|pair| 1.0 / (self.re[pair] * self.re[pair] + self.im[pair] * self.im[pair]));
        Self {
            real: 1.0 / self.real,
            re: from_fn(|pair| self.re[pair] * inverse_squares[pair]),
            im: from_fn(|pair| -self.im[pair] * inverse_squares[pair]),
        }
    }

    #[inline(always)]
    fn zip(self, other: Self, rule: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            real: rule(self.real, other.real),
            re: from_fn(|pair| rule(self.re[pair], other.re[pair])),
            im: from_fn(|pair| rule(self.im[pair], other.im[pair])),
        }
    }
}

impl Add for PerShift {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, |a, b| a + b)
    }
}

impl Sub for PerShift {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| a - b)
    }
}

impl Mul<f64> for PerShift {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self.zip(self, |a, _| a * factor)
    }
}

#[expect(clippy::suspicious_arithmetic_impl, reason = "complex numbers multiply so")]
impl Mul for PerShift {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            real: self.real * other.real,
            re: from_fn(|pair| self.re[pair] * other.re[pair] - self.im[pair] * other.im[pair]),
            im: from_fn(|pair| self.re[pair] * other.im[pair] + self.im[pair] * other.re[pair]),
        }
    }
}
