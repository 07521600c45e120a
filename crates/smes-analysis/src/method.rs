//! The properties of a base method on its own.

use smes_core::ExplicitTableau;

use crate::Complex;
use crate::factor::Factor;
use crate::order::order;
use crate::polynomial::{bisect, horner};
use crate::region::{self, TOUCHING};

/// A term of |R|² that is below this share of its parts is one that the order removes.
const VANISHES: f64 = 1e-7;

/// Up to this y, |R(iy)| is too near 1 for the stages to tell, and its series does not yet cancel.
const SERIES_END: f64 = 2.0;

/// The spacing of samples on the imaginary axis.
const SPACING: f64 = 1e-3;

/// A base method's order and stability, worked out from its tableau.
///
/// ```
/// use smes::{Rk4, analysis::Method};
///
/// let rk4 = Method::of(&Rk4);
/// assert_eq!(rk4.order(), 4);
/// assert!((rk4.imaginary_stability_interval() - 8_f64.sqrt()).abs() < 1e-12);
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Method {
    factor: Factor,
    polynomial: Vec<f64>,
    order: usize,
    embedded_order: Option<usize>,
}

impl Method {
    /// Analyses a method.
    pub fn of(method: &impl ExplicitTableau) -> Self {
        let butcher = method.butcher();
        let factor = Factor::of_method(butcher);
        Self {
            polynomial: factor.stages.polynomial(),
            factor,
            order: order(butcher, butcher.b()),
            embedded_order: butcher.embedded().map(|weights| order(butcher, weights)),
        }
    }

    /// The coefficients of R, from z⁰ upward. One step multiplies a solution of X′ = λX by R(hλ).
    ///
    /// With many stages their terms cancel, so take R's values from a [`Stability`](crate::Stability).
    pub fn stability_polynomial(&self) -> &[f64] {
        &self.polynomial
    }

    /// The order, by Butcher's conditions on rooted trees; at most 12. A condition holds if the
    /// rounding of the coefficients, to the digits that they have, explains its residual.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The order of the embedded method, if there is one.
    pub fn embedded_order(&self) -> Option<usize> {
        self.embedded_order
    }

    /// The largest x for which |R| ≤ 1 from −x to 0. A hump that passes 1 by under 1e-6 only
    /// touches it, as those of Chebyshev's polynomials do.
    pub fn real_stability_interval(&self) -> f64 {
        let intervals = region::real_intervals(&self.factor);
        let first = intervals.iter().find(|interval| interval.contains(&0.0));
        first.map_or(0.0, |interval| -interval.start())
    }

    /// The largest y for which |R| ≤ 1 from −iy to iy, in the same sense.
    pub fn imaginary_stability_interval(&self) -> f64 {
        let series = self.excess_on_imaginary_axis();
        let holds = |y: f64, limit: f64| {
            if y < SERIES_END {
                horner(series.iter().map(Complex::from), Complex::from(y * y)).0.re <= 0.0
            } else {
                self.factor.log_modulus(Complex::new(0.0, y)) <= limit
            }
        };
        // No polynomial of degree s is stable beyond s.
        let samples = (0..).map(|index| SPACING * f64::from(index));
        let stable =
            samples.take_while(|&y| y < self.polynomial.len() as f64 && holds(y, TOUCHING));
        let last = stable.filter(|&y| holds(y, 0.0)).last();
        last.map_or(0.0, |y| bisect(y, y + SPACING, |y| holds(y, 0.0)))
    }

    /// |R(iy)|² − 1 in powers of y², from the first that does not vanish.
    fn excess_on_imaginary_axis(&self) -> Vec<f64> {
        let r = &self.polynomial;
        let coefficient = |power: usize| {
            let terms = (0..=2 * power).filter_map(|k| {
                let sign = if (k + power).is_multiple_of(2) { 1.0 } else { -1.0 };
                Some(sign * r.get(k)? * r.get(2 * power - k)?)
            });
            let (sum, size) =
                terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            if 2 * power <= self.order || sum.abs() <= VANISHES * size { 0.0 } else { sum }
        };
        (1..r.len()).map(coefficient).skip_while(|&term| term == 0.0).collect()
    }
}
