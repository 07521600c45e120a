//! Tools for polynomials: values, logarithms that keep their digits, and all roots at once.

use crate::Complex;

/// Aberth's iteration takes about ten rounds from good seeds, and hundreds into a cluster of roots.
const MOST_ROUNDS: usize = 600;

/// The value and the derivative at `z`, from coefficients in rising order.
pub(crate) fn horner(
    coefficients: impl DoubleEndedIterator<Item = Complex>,
    z: Complex,
) -> (Complex, Complex) {
    let zero = Complex::default();
    coefficients.rfold((zero, zero), |(value, slope), next| (value * z + next, slope * z + value))
}

/// ln(1 + q), accurate for small q: it is multiplied by N, which may be a million.
pub(crate) fn ln_1p(q: Complex) -> Complex {
    if q.norm_sqr() < 0.25 {
        Complex::new((q.re * (2.0 + q.re) + q.im * q.im).ln_1p() / 2.0, q.im.atan2(1.0 + q.re))
    } else {
        (1.0 + q).ln()
    }
}

/// The edge between a point where `holds` is true and one where it is not.
pub(crate) fn bisect(mut inside: f64, mut outside: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = (inside + outside) / 2.0;
        *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
    }
    inside
}

/// A seed for each root, of about its modulus. The moduli are the slopes of the upper hull of the
/// points (k, ln |coefficient k|), which is Newton's polygon.
pub(crate) fn seeds(coefficients: &[f64]) -> Vec<Complex> {
    let mut seeds = Vec::new();
    while let from = seeds.len()
        && from + 1 < coefficients.len()
    {
        let slope = |to: usize| {
            (coefficients[to].abs().ln() - coefficients[from].abs().ln()) / (to - from) as f64
        };
        let to = (from + 1..coefficients.len()).max_by(|&a, &b| slope(a).total_cmp(&slope(b)));
        let to = to.unwrap_or(from + 1);
        // The golden angle spreads them, and keeps them off the real axis.
        seeds.extend(
            (from..to).map(|k| Complex::from_polar((-slope(to)).exp(), 0.7 + 2.4 * k as f64)),
        );
    }
    seeds
}

/// Aberth's iteration on the `open` ones of all a polynomial's roots: Newton's `step` p / p′, with
/// the other roots divided out, until it is below `tolerance`. The step is 0 at a root.
pub(crate) fn polish(
    roots: &mut [Complex],
    mut open: Vec<usize>,
    step: impl Fn(Complex) -> Complex,
    tolerance: impl Fn(Complex) -> f64,
) {
    for _ in 0..MOST_ROUNDS {
        open.retain(|&index| {
            let root = roots[index];
            let others = roots.iter().filter(|&&other| other != root);
            let (newton, repulsion) =
                (step(root), others.map(|other| (root - other).inv()).sum::<Complex>());
            let correction = newton / (1.0 - newton * repulsion);
            if correction.is_finite() {
                roots[index] -= correction;
            }
            // Beside another root the correction is small too, but Newton's step is not.
            correction.norm().max(newton.norm()) > tolerance(root)
        });
    }
}
