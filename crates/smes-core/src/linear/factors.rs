//! What every way to factorise σI − J offers.

use core::fmt::Debug;

use super::bundle::Bundle;
use crate::pattern::Entry;

/// One component of several right-hand sides for the real system alone.
pub(crate) type Reals = [f64; 4];

/// The LU factors of σI − J, for a bundle σ of shifts and one pattern of J.
pub(crate) trait Factors: Debug + Send + Sync {
    /// Factorises anew. `None` if a matrix is singular.
    fn factorize(&mut self, shifts: Bundle, jacobian: &[Entry]) -> Option<Pivots>;

    /// Solves all the systems. It destroys the right-hand `sides`.
    fn solve(&mut self, sides: &mut [Bundle], solution: &mut [Bundle]);

    /// The same for the real system alone.
    fn solve_real(&mut self, sides: &mut [Reals], solution: &mut [Reals]);

    /// What the latest factors cost; before there are any, a forecast.
    fn prices(&self) -> Prices;
}

/// In the operations of [`System::operation_count`](crate::System::operation_count). They come from
/// counts and never from a clock, so that runs repeat.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Prices {
    pub factorization: f64,
    pub solve: f64,
}

/// What the real system's pivots tell about eigenvalues of J above the real shift.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Pivots {
    /// Proves that there is an odd number of real ones.
    pub is_determinant_negative: bool,
    /// Suggests some: a part of the system has one, unless rows were exchanged.
    pub negative: usize,
}

impl Pivots {
    #[inline]
    pub(super) fn count(&mut self, pivot: f64) {
        self.negative += usize::from(pivot < 0.0);
        self.is_determinant_negative ^= pivot < 0.0;
    }
}
