//! Eigenvalues, and the list of those found at one state.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::state::{Scalar, is_single};

/// Up to this many states the whole Jacobian is formed: Arnoldi's method alone misses eigenvalues of
/// badly scaled models. Beyond, this is the most Arnoldi steps.
pub(crate) const MOST_EIGENVALUES: usize = 32;

/// A mode that grows by e to this power raises rounding to the size of the state.
pub(crate) const SWAMPING_GROWTH: f64 = 36.0;

/// An eigenvalue; with its conjugate if `im` is above 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Eigenvalue {
    pub re: f64,
    pub im: f64,
    pub modulus: f64,
}

impl Eigenvalue {
    pub fn new(re: f64, im: f64) -> Self {
        Self { re, im, modulus: (re * re + im * im).sqrt() }
    }

    pub fn real(re: f64) -> Self {
        Self { re, im: 0.0, modulus: re.abs() }
    }

    /// A real part below this may be an error of the differences, where the spectrum has this `radius`.
    pub fn noise<T: Scalar>(radius: f64) -> f64 {
        radius * if is_single::<T>() { 1e-4 } else { 1e-7 }
    }

    /// 1, or 2 for a complex pair.
    pub fn count(self) -> usize {
        if self.im == 0.0 { 1 } else { 2 }
    }
}

/// The eigenvalues at one state, fastest first.
#[derive(Debug, Default)]
pub(crate) struct Spectrum {
    pub eigenvalues: Vec<Eigenvalue>,
    /// The Frobenius norm of the scaled Jacobian, which sets the rounding noise in F.
    pub norm: f64,
    /// Until someone says that they have seen them.
    pub is_new: bool,
}

impl Spectrum {
    pub fn new(states: usize) -> Self {
        Self {
            eigenvalues: Vec::with_capacity(states.min(MOST_EIGENVALUES)),
            norm: 0.0,
            is_new: false,
        }
    }

    /// The modulus of the eigenvalue at `index`; 0 past the last.
    #[inline]
    pub fn modulus(&self, index: usize) -> f64 {
        self.eigenvalues.get(index).map_or(0.0, |value| value.modulus)
    }

    /// The largest modulus.
    #[inline]
    pub fn radius(&self) -> f64 {
        self.modulus(0)
    }

    /// Those that are sure to be near eigenvalues of a system with this `dimension`. Of Ritz values,
    /// these are the ones within a decade of the radius.
    pub fn reliable(&self, dimension: usize) -> impl Iterator<Item = Eigenvalue> {
        let least = if dimension > MOST_EIGENVALUES { self.radius() / 10.0 } else { 0.0 };
        self.eigenvalues.iter().copied().take_while(move |value| value.modulus >= least)
    }

    /// The greatest real part.
    pub fn growth_rate(&self) -> f64 {
        self.eigenvalues.iter().fold(f64::NEG_INFINITY, |most, value| most.max(value.re))
    }

    /// Puts new eigenvalues in order. Without a `norm`, or with one that overflowed, there are none.
    pub fn complete(&mut self, norm: Option<f64>) {
        self.is_new = true;
        let values = &mut self.eigenvalues;
        match norm.filter(|_| values.iter().all(|value| value.modulus.is_finite())) {
            Some(norm) => self.norm = norm,
            None => values.clear(),
        }
        if !values.is_sorted_by(|a, b| a.modulus >= b.modulus) {
            values.sort_unstable_by(|a, b| b.modulus.total_cmp(&a.modulus));
        }
    }
}
