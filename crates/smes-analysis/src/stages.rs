//! What the stages of a tableau do to X′ = λX, worked out stage by stage as a step does it.
//!
//! ```text
//! κ₁ = first      κₛ = u (c + Σ wₛⱼκⱼ)      P = c + Σ bₛκₛ
//! ```
//!
//! With c = 1, w = A and first = u = hλ, P is the stability polynomial R. Its powers of u cancel: in
//! a Chebyshev method of 25 stages, terms of 1e18 add up to below 1. The stages themselves stay
//! small wherever the method is of any use.
//!
//! A second pass, backward, gives each ∂P/∂κₛ. From those follow P′, and the rounding in P.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use smes_core::Butcher;

use crate::Complex;
use crate::polynomial::{horner, ln_1p};

/// As many as a tableau may have.
const MOST_STAGES: usize = 32;

#[derive(Debug, Clone)]
pub(crate) struct Stages {
    /// The rows of w without their zeros above the diagonal, then b.
    rows: Vec<Vec<f64>>,
    powers: OnceLock<Vec<(f64, f64)>>,
}

impl PartialEq for Stages {
    fn eq(&self, other: &Self) -> bool {
        self.rows == other.rows
    }
}

/// P at one point, for c = 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Value {
    /// ln P
    pub logarithm: Complex,
    /// ∂ ln P / ∂first
    pub by_first: Complex,
    /// ∂ ln P / ∂ ln u
    pub by_log_u: Complex,
    /// The share of P that may be rounding. From 1 up, this is a root for all that `f64` can tell.
    pub rounding: f64,
}

/// The recursion on a disc: u = `centre` + `radius` · v for |v| ≤ 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Disc {
    pub centre: Complex,
    pub radius: f64,
    /// κ₁ at the centre, and its coefficient of v.
    pub first: [Complex; 2],
    /// c
    pub constant: f64,
}

impl Stages {
    /// `shift` is taken from the entries just below the diagonal of A, as projective schemes do.
    pub fn new(butcher: Butcher<'_>, shift: f64) -> Self {
        let weight = |stage, j| butcher.a(stage, j) - if j + 1 == stage { shift } else { 0.0 };
        // Stages after the last weight, as in DP5, do not reach the step's end.
        let count =
            butcher.b().iter().rposition(|&weight| weight != 0.0).map_or(1, |last| last + 1);
        let rows = (0..count).map(|stage| (0..stage).map(|j| weight(stage, j)).collect());
        Self {
            rows: rows.chain([butcher.b()[..count].to_vec()]).collect(),
            powers: OnceLock::new(),
        }
    }

    pub fn euler() -> Self {
        Self { rows: vec![vec![], vec![1.0]], powers: OnceLock::new() }
    }

    pub fn count(&self) -> usize {
        self.rows.len() - 1
    }

    /// P = A(u) + first · B(u): the coefficients of A and B, power by power of u.
    pub fn powers(&self) -> &[(f64, f64)] {
        self.powers.get_or_init(|| {
            let of = |constant, first: f64| {
                let first = [first.into(), 0.0.into()];
                let mut series =
                    self.series(Disc { centre: 0.0.into(), radius: 1.0, first, constant });
                series.pop().unwrap_or_default().into_iter().map(|term| term.re)
            };
            let mut terms: Vec<_> = of(1.0, 0.0).zip(of(0.0, 1.0)).collect();
            while terms.len() > 1 && terms.pop_if(|last| *last == (0.0, 0.0)).is_some() {}
            terms
        })
    }

    /// The coefficients of R, from z⁰ upward, without trailing zeros.
    pub fn polynomial(&self) -> Vec<f64> {
        let mut terms: Vec<_> = self.powers().iter().map(|term| term.0).chain([0.0]).collect();
        terms[1..].iter_mut().zip(self.powers()).for_each(|(term, lower)| *term += lower.1);
        while terms.len() > 2 && terms.pop_if(|last| *last == 0.0).is_some() {}
        terms
    }

    /// ln R(z), R′(z) / R(z), and the share of R that may be rounding.
    pub fn of_method(&self, z: Complex) -> (Complex, Complex, f64) {
        if z == Complex::default() {
            return (z, 1.0.into(), 0.0);
        }
        let value = self.at(z, z).unwrap_or_else(|| self.far_out(z, z.ln()));
        (value.logarithm, value.by_first + value.by_log_u * z.finv(), value.rounding)
    }

    /// `None` if the stages overflow.
    pub fn at(&self, first: Complex, u: Complex) -> Option<Value> {
        let count = self.count();
        let (mut slopes, mut sizes) = ([first; MOST_STAGES + 1], [0.0; MOST_STAGES + 1]);
        let mut excess = Complex::default();
        for (stage, row) in self.rows.iter().enumerate().skip(1) {
            let terms = row.iter().zip(&slopes).map(|(weight, slope)| weight * slope);
            (excess, sizes[stage]) = terms
                .fold((0.0.into(), 1.0), |(sum, size), term| (sum + term, size + term.l1_norm()));
            slopes[stage] = u * (1.0 + excess);
        }
        // Backward: `effect` is what P gains from a unit in the sum of this stage.
        let mut by_slope = [Complex::default(); MOST_STAGES];
        let (mut effect, mut by_log_u, mut rounding) =
            (Complex::from(1.0), Complex::default(), 0.0);
        for stage in (1..=count).rev() {
            if stage < count {
                (effect, by_log_u) =
                    (u * by_slope[stage], by_log_u + slopes[stage] * by_slope[stage]);
            }
            rounding += effect.l1_norm() * sizes[stage];
            by_slope
                .iter_mut()
                .zip(&self.rows[stage])
                .for_each(|(sum, weight)| *sum += weight * effect);
        }
        let (inverse, rounding) = ((1.0 + excess).finv(), f64::EPSILON * rounding);
        let share = rounding / (1.0 + excess).l1_norm();
        (rounding.is_finite() && by_log_u.is_finite()).then(|| Value {
            // Stages that cancel to 0 by luck must not pass for a root: a step leaves its rounding.
            logarithm: if share > 1.0 && count > 1 { rounding.ln().into() } else { ln_1p(excess) },
            by_first: by_slope[0] * inverse,
            by_log_u: by_log_u * inverse,
            rounding: share,
        })
    }

    /// P from ln u, where the stages overflow. So far out the highest powers rule, and nothing cancels.
    pub fn far_out(&self, first: Complex, log_u: Complex) -> Value {
        let (powers, inverse) = (self.powers(), (-log_u).exp());
        let degree = (powers.len() - 1) as f64;
        let (value, slope) = horner(powers.iter().rev().map(|&(a, b)| a + b * first), inverse);
        let by_first = horner(powers.iter().rev().map(|&(_, b)| b.into()), inverse).0;
        Value {
            logarithm: degree * log_u + value.ln(),
            by_first: by_first * value.finv(),
            by_log_u: degree - inverse * slope * value.finv(),
            rounding: f64::EPSILON,
        }
    }

    /// A number that ln |P| does not exceed on the disc: from the moduli of P's Taylor terms at the
    /// centre, and their rounding.
    pub fn log_bound(&self, disc: Disc) -> f64 {
        let (count, slopes) = (self.count(), self.series(disc));
        let sizes: Vec<f64> = slopes.iter().map(|series| majorant(series)).collect();
        let mut by_slope = vec![vec![Complex::default(); count + 1]; count];
        let (mut effect, mut rounding) = (vec![Complex::from(1.0)], 0.0);
        for (stage, row) in self.rows.iter().enumerate().skip(1).rev() {
            if stage < count {
                effect = disc.times_u(&by_slope[stage][..count - stage]);
            }
            let terms: f64 = row.iter().zip(&sizes).map(|(weight, size)| weight.abs() * size).sum();
            rounding += (stage + 4) as f64 * majorant(&effect) * (disc.constant + terms);
            by_slope.iter_mut().zip(row).for_each(|(sum, &weight)| add(sum, weight, &effect));
        }
        let bound = sizes[count] + f64::EPSILON * rounding;
        if bound.is_finite() { bound.ln() } else { self.log_bound_far_out(disc) }
    }

    fn log_bound_far_out(&self, disc: Disc) -> f64 {
        let (first, farthest) =
            (majorant(&disc.first), (disc.centre.norm() + disc.radius).max(1.0));
        let moduli = self.powers().iter().map(|(a, b)| disc.constant * a.abs() + first * b.abs());
        let sum = moduli.fold(0.0, |sum, modulus| sum / farthest + modulus);
        let bound = (self.powers().len() - 1) as f64 * farthest.ln() + sum.ln();
        if bound.is_finite() { bound + 1e-12 * bound.abs() } else { f64::INFINITY }
    }

    /// Each κₛ and then P, in powers of v.
    fn series(&self, disc: Disc) -> Vec<Vec<Complex>> {
        let mut slopes = vec![disc.first.to_vec()];
        for (stage, row) in self.rows.iter().enumerate().skip(1) {
            let mut sum = vec![Complex::default(); stage + 1];
            sum[0] = disc.constant.into();
            row.iter().zip(&slopes).for_each(|(&weight, slope)| add(&mut sum, weight, slope));
            slopes.push(if stage < self.count() { disc.times_u(&sum) } else { sum });
        }
        slopes
    }

    /// P for matrices, with κ₁ = u and c = `constant`.
    pub fn of_matrix(&self, constant: &DMatrix<f64>, u: &DMatrix<f64>) -> DMatrix<f64> {
        let sum = |row: &[f64], slopes: &[DMatrix<f64>]| {
            row.iter()
                .zip(slopes)
                .fold(constant.clone(), |sum, (&weight, slope)| sum + weight * slope)
        };
        let mut slopes = vec![u.clone()];
        for row in &self.rows[1..self.count()] {
            slopes.push(u * sum(row, &slopes));
        }
        sum(&self.rows[self.count()], &slopes)
    }
}

impl Disc {
    /// For R on a disc of z.
    pub fn of_method(centre: Complex, radius: f64) -> Self {
        Self { centre, radius, first: [centre, radius.into()], constant: 1.0 }
    }

    fn times_u(&self, series: &[Complex]) -> Vec<Complex> {
        let mut product: Vec<_> = series.iter().map(|term| self.centre * term).collect();
        product.push(Complex::default());
        add(&mut product[1..], self.radius, series);
        product
    }
}

fn add(sum: &mut [Complex], weight: f64, series: &[Complex]) {
    sum.iter_mut().zip(series).for_each(|(sum, term)| *sum += weight * term);
}

/// No value of the series is larger, for |v| ≤ 1.
fn majorant(series: &[Complex]) -> f64 {
    series.iter().map(|term| term.norm()).sum()
}
