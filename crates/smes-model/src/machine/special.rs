//! The special functions that no library at hand has.

use std::f64::consts::PI;

/// Bessel functions of higher order would take too long.
pub(super) const HIGHEST_BESSEL_ORDER: f64 = 1e4;

/// The modified Bessel function Iₙ(x) = Σₖ (x/2)²ᵏ⁺ⁿ / (k! (k + n)!).
///
/// All terms have one sign, so the series loses no digits at any x. A power of two is kept apart,
/// because at a high order the first term can underflow although the sum does not.
pub(super) fn bessel_i(order: i32, x: f64) -> f64 {
    let (n, half) = (order.abs(), x / 2.0);
    if x.is_nan() || half.abs() > HIGHEST_BESSEL_ORDER {
        // Every order that is allowed has overflowed by here.
        return x.signum().powi(n % 2) * x.abs() * f64::INFINITY;
    }
    let (mut term, mut exponent) = (1.0, 0);
    for factor in 1..=n {
        let (fraction, power) = libm::frexp(term * half / f64::from(factor));
        (term, exponent) = (fraction, exponent + power);
    }
    let (mut sum, mut k) = (term, 0.0);
    while sum + term != sum {
        k += 1.0;
        term *= half / k * (half / (k + f64::from(n)));
        let (fraction, power) = libm::frexp(sum + term);
        (sum, term, exponent) = (fraction, libm::scalbn(term, -power), exponent + power);
    }
    libm::scalbn(sum, exponent)
}

/// ψ(x), the derivative of ln |Γ(x)|.
pub(super) fn digamma(mut x: f64) -> f64 {
    /// From here on, the first term that the series leaves out is below 1e-15.
    const SERIES_FROM: f64 = 10.0;
    /// B₂ₖ / 2k, in ψ(x) ≈ ln x − 1/(2x) − Σₖ B₂ₖ / (2k x²ᵏ).
    const SERIES: [f64; 6] =
        [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0, -691.0 / 32760.0];

    if x < 0.0 {
        return digamma(1.0 - x) - PI / (PI * (x - x.round())).tan();
    }
    let mut shift = 0.0;
    while x < SERIES_FROM {
        (shift, x) = (shift + 1.0 / x, x + 1.0);
    }
    let tail = SERIES.iter().rev().fold(0.0, |tail, coefficient| (tail + coefficient) / (x * x));
    x.ln() - 0.5 / x - tail - shift
}

#[cfg(test)]
#[test]
fn digamma_has_its_closed_forms() {
    let at_one = -0.577_215_664_901_532_9;
    let at_half = at_one - 4.0_f64.ln();
    for (x, expected) in [(1.0, at_one), (0.5, at_half), (-0.5, at_half + 2.0)] {
        assert!((digamma(x) - expected).abs() < 4e-15, "{x}");
    }
    assert!([0.0, -3.0, f64::NAN, f64::NEG_INFINITY].iter().all(|&x| !digamma(x).is_finite()));
}
