//! What every way to factorise σM − J offers.

use core::fmt::Debug;

use super::per_shift::PerShift;
use crate::pattern::Entry;

/// A step solves about this many times for each factorisation.
pub(super) const SOLVES: f64 = 4.0;

/// The real system alone is solved for this many right-hand sides at once, which fill a vector register.
pub(crate) const REAL_SIDES: usize = 4;

/// One component of those right-hand sides.
pub(crate) type Reals = [f64; REAL_SIDES];

/// The LU factors of σM − J, for several shifts σ and one pattern of J.
pub(crate) trait Factors: Debug + Send + Sync {
    /// Factorises anew; with no `mass`, M is the identity. `None` if a matrix is singular.
    fn factorize(
        &mut self,
        shifts: PerShift,
        mass: Option<&[Entry]>,
        jacobian: &[Entry],
    ) -> Option<Pivots>;

    /// Solves all the systems. It destroys the right-hand sides.
    fn solve(&mut self, rhs: &mut [PerShift], solution: &mut [PerShift]);

    /// The same for the real system alone.
    fn solve_real(&mut self, rhs: &mut [Reals], solution: &mut [Reals]);

    /// What the latest factors cost; before there are any, a forecast.
    fn prices(&self) -> Prices;
}

/// In the operations of [`System::operation_count`](crate::System::operation_count). They come from
/// counts and never from a clock, so that runs repeat.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Prices {
    pub factorization: f64,
    pub solve: f64,
}

impl Prices {
    /// Whether a factorisation costs more than all the solves of a step.
    pub fn are_factors_dear(self) -> bool {
        self.factorization > SOLVES * self.solve
    }

    /// A forecast for a band of this `width`, whose solves have so many `components`.
    pub fn of_band(dimension: usize, width: usize, components: usize) -> Self {
        let width = width as f64;
        Self {
            factorization: (16.5 + 1.5 * width) * width * dimension as f64,
            solve: 6.0 * width * components as f64,
        }
    }
}

/// What the real system's pivots tell about eigenvalues of J above the real shift.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Pivots {
    /// Proves that there is an odd number of real ones.
    pub is_determinant_negative: bool,
    /// Suggests some: a part of the system has one, unless rows were exchanged.
    negative: usize,
}

impl Pivots {
    /// Whether these point to a mode that grows, which the `earlier` ones did not.
    pub fn hint_at_more_growth_than(self, earlier: Self) -> bool {
        self.negative > earlier.negative
            || self.is_determinant_negative && !earlier.is_determinant_negative
    }

    pub(super) fn count(&mut self, pivot: f64) {
        self.negative += usize::from(pivot < 0.0);
        self.is_determinant_negative ^= pivot < 0.0;
    }
}
