//! Where a Jacobian is taken, and how far the states are moved for it.

use crate::problem::Settings;
use crate::state::{Scalar, State, is_single, value};

/// A component at 0 is moved as if it had this share of its typical size: F may bend within atol.
pub(super) const COLUMN_FLOOR: f64 = 1e-3;

/// A state `x` at local time `s`, with a slope.
pub(crate) struct Site<'a, X> {
    pub s: f64,
    pub x: &'a X,
    pub slope: &'a X,
}

impl<X: State> Site<'_, X> {
    /// Whether a state and its slope are both exactly 0, as for a species that is absent.
    #[inline]
    pub fn is_absent(&self, state: usize) -> bool {
        value(self.x.components()[state]) == 0.0 && value(self.slope.components()[state]) == 0.0
    }
}

/// How far to move a component: its size times the square root of the rounding, which balances
/// rounding against F's curvature.
#[inline]
pub(super) fn increment<T: Scalar>(settings: &Settings, atol: f64, x: T, floor: f64) -> f64 {
    let size = value(x).abs() + floor * settings.size_for(atol);
    let share = if is_single::<T>() { 3e-4 } else { 1e-8 };
    share * if size > 0.0 { size } else { 1e-20 }
}

/// A number from 0.5 to 1 that differs from index to index, so that no symmetry of a model cancels a
/// move of several states. It is the same in every run.
#[inline]
pub(crate) fn irregular(index: usize) -> f64 {
    let bits = (index as u32).wrapping_add(1).wrapping_mul(0x9E37_79B9);
    0.5 + f64::from(bits.wrapping_mul(bits | 1)) / (1_u64 << 33) as f64
}
