//! The equations that an ensemble's members share, and where one of them ended.

use core::convert::Infallible;

use super::lanes::Real;
use crate::{Failure, System};

/// Systems of N states that differ in P parameters, with F written once for any scalar.
pub trait Family<const N: usize, const P: usize>: Sync {
    /// Writes F(t, x) for the given parameters into `dx`.
    ///
    /// Mark it `#[inline(always)]`, and whatever it calls: only inlined code can use the processor's
    /// widest SIMD instructions.
    fn derivative<T: Real>(&self, t: f64, x: &[T; N], parameters: &[T; P], dx: &mut [T; N]);
}

/// The [`System`] of one member of an [`Ensemble`](super::Ensemble).
#[derive(Debug, Clone)]
pub struct Member<'e, F, const P: usize> {
    pub(super) family: &'e F,
    pub(super) parameters: [f64; P],
}

impl<F: Family<N, P>, const N: usize, const P: usize> System<[f64; N]> for Member<'_, F, P> {
    type Error = Infallible;

    #[inline(always)]
    fn derivative(&mut self, t: f64, x: &[f64; N], dx: &mut [f64; N]) -> Result<(), Infallible> {
        self.family.derivative(t, x, &self.parameters, dx);
        Ok(())
    }
}

/// Where one member's run ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct End<const N: usize> {
    pub(super) state: [f64; N],
    pub(super) error: Option<f64>,
}

impl<const N: usize> End<N> {
    /// The state at the end of the span.
    pub fn state(&self) -> &[f64; N] {
        &self.state
    }

    /// An estimate of the largest |x − exact| / (1 + |exact|), if
    /// [`estimate_errors`](super::Ensemble::estimate_errors) was set. Infinite if the second pass failed.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    pub(super) fn distance(&self, exact: &Self) -> f64 {
        let pairs = self.state.iter().zip(exact.state);
        pairs.map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs())).fold(0.0, f64::max)
    }
}

pub(super) type Ending<const N: usize> = Result<End<N>, Failure<[f64; N], Infallible>>;
