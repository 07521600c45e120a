//! Polynomials as coefficients in rising order: logarithms that do not overflow, bounds and roots.

use crate::Complex;

/// Aberth's iteration takes about ten rounds; multiple roots take all of these.
const MOST_ROUNDS: usize = 400;

/// The value and the derivative at `z`.
pub(crate) fn horner(
    coefficients: impl DoubleEndedIterator<Item = Complex>,
    z: Complex,
) -> (Complex, Complex) {
    let zero = Complex::default();
    coefficients.rfold((zero, zero), |(value, slope), next| (value * z + next, slope * z + value))
}

pub(crate) fn real(coefficients: &[f64]) -> impl DoubleEndedIterator<Item = Complex> + Clone {
    coefficients.iter().map(Complex::from)
}

/// ln(1 + q), accurate for small q: it is multiplied by N, which may be a million.
pub(crate) fn ln_1p(q: Complex) -> Complex {
    if q.norm_sqr() < 0.25 {
        Complex::new((q.re * (2.0 + q.re) + q.im * q.im).ln_1p() / 2.0, q.im.atan2(1.0 + q.re))
    } else {
        (1.0 + q).ln()
    }
}

/// ln R(z) and R′(z) / R(z), for a polynomial with R(0) = 1.
pub(crate) fn logarithm(coefficients: &[f64], z: Complex) -> (Complex, Complex) {
    if z.norm_sqr() <= 16.0 {
        let (tail, slope) = horner(real(&coefficients[1..]), z);
        return (ln_1p(z * tail), (tail + z * slope) / (1.0 + z * tail));
    }
    let (degree, inverse) = ((coefficients.len() - 1) as f64, z.finv());
    let (value, slope) = horner(real(coefficients).rev(), inverse);
    (degree * z.ln() + value.ln(), inverse * (degree - inverse * slope / value))
}

/// A bound on |p| over the disc: the moduli of p's Taylor terms at the centre, and their rounding.
pub(crate) fn bound(
    coefficients: impl Iterator<Item = Complex>,
    centre: Complex,
    radius: f64,
) -> f64 {
    let mut terms = [Complex::default(); 33];
    let count = terms.iter_mut().zip(coefficients).map(|(term, next)| *term = next).count();
    let terms = &mut terms[..count];
    let moduli =
        |terms: &[Complex], at: f64| terms.iter().rfold(0.0, |sum, term| sum * at + term.norm());
    let rounding = 4.0 * count as f64 * f64::EPSILON * moduli(terms, centre.norm() + radius);
    for done in 0..count {
        for index in (done..count - 1).rev() {
            terms[index] += centre * terms[index + 1];
        }
    }
    moduli(terms, radius) + rounding
}

/// Every root of a polynomial whose last coefficient is not zero.
pub(crate) fn roots(coefficients: &[Complex]) -> Vec<Complex> {
    let degree = coefficients.len() - 1;
    let mut roots: Vec<_> =
        (0..degree).map(|k| Complex::from_polar(1.5, 0.7 + 2.4 * k as f64)).collect();
    let newton = |z| {
        let (value, slope) = horner(coefficients.iter().copied(), z);
        value / slope
    };
    polish(&mut roots, (0..degree).collect(), newton, |root| 1e-15 * root.norm());
    roots
}

/// Aberth's iteration on the `open` ones of all a polynomial's roots: Newton's `step` p / p′, with
/// the other roots divided out, until it is below `tolerance`.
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
            correction.norm() > tolerance(root)
        });
    }
}
