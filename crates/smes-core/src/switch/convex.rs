//! Finds the combination of the slopes around some switching surfaces that keeps the state on them.
//!
//! Each surface j has a *share* λⱼ from 0 to 1 for its upper side. The slope is multilinear in the shares, as it is in
//! the limit of smooth switches (Alexander and Seidman, Houston J. Math. 24, 1998). On one surface, or where the
//! switches' effects add up, that is Filippov's slope. A share strictly between 0 and 1 makes its surface's rate 0; at
//! a bound, the state leaves to that side.

use alloc::vec::Vec;

use crate::linear::Echelon;
use crate::pattern::Matrix;

/// Switches whose effects do not add up take 2ᵏ evaluations, and are followed for up to this many.
const MOST_COUPLED: usize = 6;

/// Effects add up if their sum is off by less than this share of its terms.
const ADDITIVE: f64 = 1e-7;

/// The shares have converged once a round moves none by more than this.
const CONVERGED: f64 = 1e-11;
const MOST_ROUNDS: u32 = 100;

/// Appends some numbers as they are on one side of each surface. The argument says whether that is the upper one.
pub(super) type Corner<'c> = dyn FnMut(&dyn Fn(usize) -> bool, &mut Vec<f64>) + 'c;

/// Numbers as polynomials in the shares. The first of them are the rates at which the surfaces' arguments change.
#[derive(Debug, Clone, Default)]
pub(super) struct Convex {
    pub shares: Vec<f64>,
    /// The shares as they would be without their bounds; NaN for a surface that does not attract.
    pub demands: Vec<f64>,
    /// The coefficients, term after term. The terms are 1 and each λⱼ if the effects add up. Else there is one for
    /// each set of surfaces, whose bits are its index.
    terms: Vec<f64>,
    width: usize,
    is_additive: bool,
    /// The surfaces whose shares lie between their bounds, and the derivatives of their rates by those.
    inner: Vec<usize>,
    gains: Matrix,
    echelon: Echelon,
    rhs: Vec<f64>,
    moves: Vec<f64>,
}

impl Convex {
    /// Takes the coefficients for so many `surfaces`, whose first `slopes` numbers after the rates are the slope.
    /// False if those are too many.
    pub fn expand(&mut self, surfaces: usize, slopes: usize, corner: &mut Corner<'_>) -> bool {
        self.terms.clear();
        corner(&|_| false, &mut self.terms);
        (self.width, self.is_additive) = (self.terms.len(), true);
        let (terms, width) = (&mut self.terms, self.width);
        (0..surfaces).for_each(|upper| corner(&|surface| surface == upper, terms));
        (width..terms.len()).for_each(|at| terms[at] -= terms[at % width]);
        if surfaces > 1 {
            let end = terms.len();
            corner(&|_| true, terms);
            self.is_additive = (surfaces..surfaces + slopes).all(|number| {
                let parts = terms[number..end].iter().step_by(width);
                let miss = terms[end + number] - parts.clone().sum::<f64>();
                miss.is_nan() || miss.abs() <= ADDITIVE * parts.map(|part| part.abs()).sum::<f64>()
            });
            terms.truncate(end);
        }
        if !self.is_additive && surfaces <= MOST_COUPLED {
            terms.clear();
            (0..1 << surfaces)
                .for_each(|set: usize| corner(&|surface| set >> surface & 1 == 1, terms));
            for bit in (0..surfaces).map(|surface| 1 << surface) {
                let with_bit = (0..terms.len()).filter(|at| (at / width) & bit != 0);
                with_bit.for_each(|at| terms[at] -= terms[at - bit * width]);
            }
        }
        self.is_additive || surfaces <= MOST_COUPLED
    }

    /// How many numbers there are.
    pub fn width(&self) -> usize {
        self.width
    }

    /// A `number` at the present shares, or its derivative `by` one of them. What cancels is exactly 0, so that a
    /// body which sticks does not creep.
    pub fn value(&self, number: usize, by: Option<usize>) -> f64 {
        if let (true, Some(surface)) = (self.is_additive, by) {
            return self.terms[(1 + surface) * self.width + number];
        }
        let weight = |term: usize| match by {
            _ if self.is_additive => {
                term.checked_sub(1).map_or(1.0, |surface| self.shares[surface])
            }
            Some(surface) if term >> surface & 1 == 0 => 0.0,
            _ => {
                let members =
                    (0..self.shares.len()).filter(|&it| term >> it & 1 == 1 && Some(it) != by);
                members.map(|surface| self.shares[surface]).product()
            }
        };
        let parts = self.terms[number..]
            .iter()
            .step_by(self.width)
            .enumerate()
            .map(|(term, it)| weight(term) * it);
        let (sum, size) =
            parts.fold((0.0, 0.0), |(sum, size), part| (sum + part, size + part.abs()));
        unless_cancelled(sum, size)
    }

    /// Finds the shares. A surface that does not attract takes the side of its offset. False if they do not converge.
    pub fn solve(&mut self, offsets: &[f64]) -> bool {
        self.shares.clear();
        self.shares.resize(offsets.len(), 0.5);
        self.demands.clone_from(&self.shares);
        for _ in 0..MOST_ROUNDS {
            // Each share in turn finds out whether it is at a bound; Newton's method then moves the others together.
            let mut change = 0.0_f64;
            for (surface, &offset) in offsets.iter().enumerate() {
                let (share, gain) = (self.shares[surface], self.value(surface, Some(surface)));
                let demand =
                    if gain < 0.0 { share - self.value(surface, None) / gain } else { f64::NAN };
                let new =
                    if demand.is_nan() { f64::from(offset > 0.0) } else { demand.clamp(0.0, 1.0) };
                (self.demands[surface], self.shares[surface]) = (demand, new);
                change = change.max((new - share).abs());
            }
            if change <= CONVERGED || offsets.len() == 1 {
                return true;
            }
            self.cancel(|this, surface| this.value(surface, None));
            for (&surface, change) in self.inner.iter().zip(&self.moves) {
                self.shares[surface] = (self.shares[surface] + change).clamp(0.0, 1.0);
            }
        }
        false
    }

    /// Finds the changes of the inner shares that would lower each one's rate `by` some amount.
    fn cancel(&mut self, by: impl Fn(&Self, usize) -> f64) {
        let (mut gains, mut rhs) =
            (core::mem::take(&mut self.gains), core::mem::take(&mut self.rhs));
        self.inner.clear();
        self.inner.extend(
            (0..self.shares.len()).filter(|&it| self.shares[it] > 0.0 && self.shares[it] < 1.0),
        );
        gains.refill(self.inner.len(), |entries| {
            for (row, &rate) in self.inner.iter().enumerate() {
                entries.extend(
                    (0..)
                        .zip(&self.inner)
                        .map(|(column, &it)| (row, column, self.value(rate, Some(it)))),
                );
            }
        });
        rhs.clear();
        rhs.extend(self.inner.iter().map(|&surface| -by(self, surface)));
        self.moves.resize(rhs.len(), 0.0);
        self.echelon.factorize(&gains);
        self.echelon.solve(&mut rhs, &mut self.moves);
        (self.gains, self.rhs) = (gains, rhs);
    }

    /// Moves `x` back onto the surfaces that it has these `offsets` from, in the directions in which the slope jumps.
    /// That keeps whatever both sides conserve.
    pub fn project(&mut self, offsets: &[f64], x: &mut [f64]) {
        self.cancel(|_, surface| offsets[surface]);
        for (&surface, time) in self.inner.iter().zip(&self.moves) {
            (offsets.len()..).zip(&mut *x).for_each(|(number, x)| {
                let moved = *x + time * self.value(number, Some(surface));
                *x = unless_cancelled(moved, x.abs());
            });
        }
    }
}

/// A `sum` of terms of some `size`, or 0 if it is only their rounding.
fn unless_cancelled(sum: f64, size: f64) -> f64 {
    if sum.abs() <= 16.0 * f64::EPSILON * size { 0.0 } else { sum }
}
