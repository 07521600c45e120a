//! The properties of a base method on its own.

use smes_core::{Butcher, ExplicitTableau};

use crate::Complex;
use crate::polynomial::{horner, real};

/// Order conditions are checked up to here; there are 7,813 of them.
const HIGHEST_ORDER: usize = 12;

/// A condition holds within this share. Tableaus are often printed to 12 digits, and the conditions
/// of high order cancel several of them.
const SATISFIED: f64 = 1e-7;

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
    polynomial: Vec<f64>,
    order: usize,
    embedded_order: Option<usize>,
}

impl Method {
    /// Analyses a method.
    pub fn of(method: &impl ExplicitTableau) -> Self {
        let butcher = method.butcher();
        Self {
            polynomial: stability_polynomial(butcher),
            order: order(butcher, butcher.b()),
            embedded_order: butcher.embedded().map(|weights| order(butcher, weights)),
        }
    }

    /// The coefficients of R, from z⁰ upward. One step multiplies a solution of X′ = λX by R(hλ).
    pub fn stability_polynomial(&self) -> &[f64] {
        &self.polynomial
    }

    /// The order, by Butcher's conditions on rooted trees; at most 12.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The order of the embedded method, if there is one.
    pub fn embedded_order(&self) -> Option<usize> {
        self.embedded_order
    }

    /// The largest x for which |R| ≤ 1 from −x to 0.
    pub fn real_stability_interval(&self) -> f64 {
        let modulus = |x: f64| horner(real(&self.polynomial), (-x).into()).0.norm();
        // A polynomial that only touches 1, as Chebyshev's do, goes on being stable.
        first_failure(|x| modulus(x) <= 1.0 + 1e-13, 2.0 * (self.polynomial.len() as f64).powi(2))
    }

    /// The largest y for which |R| ≤ 1 from −iy to iy.
    pub fn imaginary_stability_interval(&self) -> f64 {
        // |R(iy)|² − 1, in powers of y². The order makes its first terms vanish; rounding does not.
        let r = &self.polynomial;
        let coefficient = |power: usize| {
            let terms = (0..=2 * power).filter_map(|k| {
                let sign = if (k + power).is_multiple_of(2) { 1.0 } else { -1.0 };
                Some(sign * r.get(k)? * r.get(2 * power - k)?)
            });
            let (sum, size) =
                terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            if sum.abs() <= 1e-10 * size { 0.0 } else { sum }
        };
        let excess: Vec<_> =
            (1..r.len()).map(coefficient).skip_while(|&term| term == 0.0).collect();
        first_failure(|y| horner(real(&excess), Complex::from(y * y)).0.re <= 0.0, r.len() as f64)
    }
}

/// The first x in [0, `end`] at which `holds` fails.
fn first_failure(holds: impl Fn(f64) -> bool, end: f64) -> f64 {
    const SAMPLES: u32 = 20_000;
    let at = |index: u32| end * f64::from(index) / f64::from(SAMPLES);
    let first = (0..SAMPLES).find(|&index| !holds(at(index))).unwrap_or(SAMPLES);
    bisect(at(first.saturating_sub(1)), at(first), holds)
}

/// The edge between a point where `holds` is true and one where it is not.
pub(crate) fn bisect(mut inside: f64, mut outside: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = (inside + outside) / 2.0;
        *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
    }
    inside
}

/// R(z) = 1 + Σ (b · Aᵏ1) z^(k+1), without trailing zeros.
pub(crate) fn stability_polynomial(butcher: Butcher<'_>) -> Vec<f64> {
    let powers =
        std::iter::successors(Some(vec![1.0; butcher.stages()]), |v| Some(times_a(butcher, v)));
    let terms = powers.take(butcher.stages()).map(|v| dot(butcher.b(), &v));
    let mut coefficients: Vec<_> = [1.0].into_iter().chain(terms).collect();
    while coefficients.len() > 2 && coefficients.pop_if(|last| *last == 0.0).is_some() {}
    coefficients
}

fn times_a(butcher: Butcher<'_>, v: &[f64]) -> Vec<f64> {
    (0..v.len())
        .map(|row| (0..row).map(|column| butcher.a(row, column) * v[column]).sum())
        .collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A rooted tree, as far as its order condition b · Φ = 1 / γ needs it.
struct Tree {
    order: usize,
    density: f64,
    weights: Vec<f64>,
    /// A Φ, which it contributes as a branch.
    as_branch: Vec<f64>,
    /// The index of the branch grafted last. Grafting in rising order makes each tree once.
    last_branch: usize,
}

fn order(butcher: Butcher<'_>, b: &[f64]) -> usize {
    let tree = |order, density, weights: Vec<f64>, last_branch| {
        let as_branch = times_a(butcher, &weights);
        Tree { order, density, weights, as_branch, last_branch }
    };
    let mut trees = vec![tree(1, 1.0, vec![1.0; b.len()], 0)];
    for order in 2..=HIGHEST_ORDER {
        let mut grown = Vec::new();
        for trunk in &trees {
            let branches = trees.iter().enumerate().skip(trunk.last_branch);
            for (index, branch) in
                branches.filter(|(_, branch)| trunk.order + branch.order == order)
            {
                let density = trunk.density / trunk.order as f64 * branch.density * order as f64;
                let weights = trunk.weights.iter().zip(&branch.as_branch).map(|(a, b)| a * b);
                grown.push(tree(order, density, weights.collect(), index));
            }
        }
        if !grown.iter().all(|tree| (tree.density * dot(b, &tree.weights) - 1.0).abs() <= SATISFIED)
        {
            return order - 1;
        }
        trees.append(&mut grown);
    }
    HIGHEST_ORDER
}
