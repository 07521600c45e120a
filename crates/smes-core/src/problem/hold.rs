//! A line in time that stands in for the slow part of a split F, so that only the fast part is called.

use crate::state::{State, combine, scalar};

/// The line passes through `slope` at the local time `s`, and changes at `rate`.
#[derive(Debug)]
pub(crate) struct Hold<X> {
    pub(super) is_on: bool,
    pub s: f64,
    pub slope: X,
    pub rate: X,
}

impl<X: State> Hold<X> {
    pub fn new(like: &X) -> Self {
        Self { is_on: false, s: 0.0, slope: like.clone(), rate: like.clone() }
    }

    /// Writes the line's value at the local time `s`.
    pub(super) fn write(&self, s: f64, dx: &mut X) {
        let ahead: X::Scalar = scalar(s - self.s);
        combine(dx, &self.slope, &self.rate, |_, slope, rate| slope + ahead * rate);
    }
}
