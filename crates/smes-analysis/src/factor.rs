//! The amplification factor G(λ): what one macro step multiplies a solution of X′ = λX by.
//!
//! With the small step δ, the large step h and z = hλ:
//!
//! - `Stabilized`: G = R(z) · R(δλ)ᴺ, where R is the base method's stability polynomial.
//! - `Projective`: G = d · (A(u) + z B(u)), where d = (1 + δλ)ᴺ and u = z d. The polynomials A and
//!   B come from running the stages κ₁ = z, κₛ = u (1 + Σ aₛⱼκⱼ − (Nδ/h) κₛ₋₁) on coefficients.
//!
//! G spans hundreds of decades, and multiplied out it is all rounding. So it stays a product, and
//! is handled as its logarithm.

use nalgebra::DMatrix;
use smes_core::{Butcher, ExplicitTableau, Scheme, SchemeKind};

use crate::Complex;
use crate::aimed::Aimed;
use crate::method::stability_polynomial;
use crate::polynomial::{bound, horner, ln_1p, logarithm, real};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Factor {
    pub small_step: f64,
    pub large_step: f64,
    pub small_steps: usize,
    /// R
    pub method: Vec<f64>,
    /// A and B, for a projective scheme that differs from the stabilized one.
    pub projective: Option<Vec<(f64, f64)>>,
    /// d, for a multirate scheme.
    pub aimed: Option<Aimed>,
}

impl Factor {
    pub fn of(scheme: &impl Scheme) -> Self {
        let butcher = scheme.method().butcher();
        let (small_step, large_step) = (scheme.small_step(), scheme.large_step());
        let small_steps = scheme.small_steps();
        let differs =
            scheme.kind() == SchemeKind::Projective && small_steps > 0 && butcher.stages() > 1;
        let aimed = (scheme.kind() == SchemeKind::Multirate).then(|| Aimed::new(scheme.targets()));
        let differs = differs || aimed.is_some();
        let shift = small_steps as f64 * small_step / large_step;
        let projective = differs.then(|| stage_polynomials(butcher, shift));
        Self {
            small_step,
            large_step,
            small_steps,
            method: stability_polynomial(butcher),
            projective,
            aimed,
        }
    }

    /// ln |G(λ)|
    pub fn log_modulus(&self, eigenvalue: Complex) -> f64 {
        let value = self.logarithm(eigenvalue).0.re;
        // Only ∞ − ∞ gives NaN, for an eigenvalue at the very end of f64's range.
        if value.is_nan() { f64::INFINITY } else { value }
    }

    /// ln G(λ), and G′(λ) / G(λ).
    pub fn logarithm(&self, eigenvalue: Complex) -> (Complex, Complex) {
        let damping = self.damping(eigenvalue);
        if damping.0.re == f64::NEG_INFINITY {
            return damping;
        }
        let large = self.large_step(eigenvalue, damping);
        (damping.0 + large.0, damping.1 + large.1)
    }

    /// The logarithm of the small steps' part, and its derivative.
    pub fn damping(&self, eigenvalue: Complex) -> (Complex, Complex) {
        if self.small_steps == 0 {
            return Default::default();
        }
        if let Some(aimed) = &self.aimed {
            return aimed.logarithm(eigenvalue);
        }
        let small = if self.projective.is_some() { &[1.0, 1.0][..] } else { &self.method };
        let (value, slope) = logarithm(small, self.small_step * eigenvalue);
        let count = self.small_steps as f64;
        (count * value, count * self.small_step * slope)
    }

    /// The logarithm of the large step's part, and its derivative.
    pub fn large_step(
        &self,
        eigenvalue: Complex,
        damping: (Complex, Complex),
    ) -> (Complex, Complex) {
        let (h, z) = (self.large_step, self.large_step * eigenvalue);
        let Some(stages) = &self.projective else {
            let (value, slope) = logarithm(&self.method, z);
            return (value, h * slope);
        };
        let terms = stages.iter().map(|&(a, b)| a + b * z);
        let on_z = stages.iter().map(|&(_, b)| Complex::from(b));
        if z.norm_sqr().ln() / 2.0 + damping.0.re <= 1.0 {
            let d = damping.0.exp();
            let (u, u_slope) = (z * d, d * (h + z * damping.1));
            // The constant term is 1 + b₁z; the 1 is kept apart for ln_1p.
            let (tail, tail_slope) = horner(terms.skip(1), u);
            let excess = stages[0].1 * z + u * tail;
            let slope = h * horner(on_z, u).0 + (tail + u * tail_slope) * u_slope;
            return (ln_1p(excess), slope / (1.0 + excess));
        }
        let (degree, log_u) = ((stages.len() - 1) as f64, z.ln() + damping.0);
        let (inverse, log_u_slope) = ((-log_u).exp(), eigenvalue.finv() + damping.1);
        let (value, slope) = horner(terms.rev(), inverse);
        let on_z = horner(on_z.rev(), inverse).0;
        let slope = (degree - inverse * slope / value) * log_u_slope + h * on_z / value;
        (degree * log_u + value.ln(), slope)
    }

    /// A number that ln |G| does not exceed anywhere on the disc.
    pub fn log_bound(&self, centre: Complex, radius: f64) -> f64 {
        let (count, small, h) = (self.small_steps as f64, self.small_step, self.large_step);
        let Some(stages) = &self.projective else {
            let over = |step: f64| bound(real(&self.method), step * centre, step * radius).ln();
            return over(h) + if count > 0.0 { count * over(small) } else { 0.0 };
        };
        let log_d = match &self.aimed {
            Some(aimed) => aimed.log_bound(centre, radius),
            None => count * bound(real(&[1.0, 1.0]), small * centre, small * radius).ln(),
        };
        // u lies in a disc around its value at the centre, and in one around 0: take the better.
        let (z, u) = (h * centre, h * centre * self.damping(centre).0.exp());
        let farthest = (log_d + (h * (centre.norm() + radius)).ln()).exp();
        let around = (farthest - u.norm()).max(0.0) + 8.0 * (count + 1.0) * f64::EPSILON * farthest;
        let over = |u, spread| {
            let on_z = bound(stages.iter().map(|&(_, b)| b.into()), u, spread);
            bound(stages.iter().map(|&(a, b)| a + b * z), u, spread) + h * radius * on_z
        };
        log_d + over(u, around).min(over(Complex::default(), farthest)).ln()
    }

    /// G of a square matrix.
    pub fn of_matrix(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
        let apply = |coefficients: &[f64], at: &DMatrix<f64>| {
            coefficients.iter().rfold(0.0 * &identity, |sum, &next| sum * at + next * &identity)
        };
        let small = if self.projective.is_some() { &[1.0, 1.0][..] } else { &self.method };
        let (mut square, mut d) = (apply(small, &(self.small_step * matrix)), identity.clone());
        for bit in 0..usize::BITS - self.small_steps.leading_zeros() {
            if self.small_steps >> bit & 1 == 1 {
                d *= &square;
            }
            square = &square * &square;
        }
        let z = self.large_step * matrix;
        let Some(stages) = &self.projective else { return apply(&self.method, &z) * d };
        let ((a, b), u): ((Vec<_>, Vec<_>), _) = (stages.iter().copied().unzip(), &z * &d);
        // z never stands alone, or it would amplify the rounding in u.
        apply(&a, &u) * d + apply(&b, &u) * &u
    }
}

/// The coefficients of A and B, power by power of u.
fn stage_polynomials(butcher: Butcher<'_>, shift: f64) -> Vec<(f64, f64)> {
    let stages = butcher.stages();
    let combine = |slopes: &[Vec<(f64, f64)>], weight: &dyn Fn(usize) -> f64| {
        let mut sum = vec![(0.0, 0.0); stages];
        sum[0].0 = 1.0;
        for (index, slope) in slopes.iter().enumerate() {
            for (sum, term) in sum.iter_mut().zip(slope) {
                *sum = (sum.0 + weight(index) * term.0, sum.1 + weight(index) * term.1);
            }
        }
        sum
    };
    let mut slopes = vec![vec![(0.0, 1.0)]];
    for stage in 1..stages {
        let weight = |j| butcher.a(stage, j) - if j + 1 == stage { shift } else { 0.0 };
        let mut slope = combine(&slopes, &weight);
        slope.insert(0, (0.0, 0.0));
        slopes.push(slope);
    }
    let mut terms = combine(&slopes, &|j| butcher.b()[j]);
    while terms.len() > 1 && terms.pop_if(|last| *last == (0.0, 0.0)).is_some() {}
    terms
}

#[cfg(test)]
mod tests {
    use smes_core::{AnyScheme, Stepper, Tableau};

    use super::*;

    /// Factors with eigenvalues of every kind: slow, in the gap and fast. `check` gets the true G,
    /// as a real macro step.
    fn for_many_eigenvalues(check: impl Fn(&Factor, &dyn Fn(Complex) -> Complex, Complex)) {
        use SchemeKind::{Multirate, Plain, Projective, Stabilized};
        let kinds = [Plain, Stabilized, Projective, Multirate];
        for (kind, name) in kinds.into_iter().flat_map(|kind| [(kind, "heun"), (kind, "rk4")]) {
            for (step, epsilon, count) in [(0.03, 0.05, 2), (7.0, 0.01, 9)] {
                let method = Tableau::named(name).unwrap();
                let scheme = AnyScheme::new(kind, &method, step, epsilon, count).unwrap();
                let rate = 1.0 / (step * epsilon);
                let targets = [(-3.0 * rate, 0.0), (-rate, 2.0 * rate), (-1.1 * rate, 0.0)];
                let aimed = smes_core::Multirate::with_method(&method, step, targets).unwrap();
                let scheme = if kind == Multirate { aimed.into() } else { scheme };
                let real_step = |eigenvalue: Complex| {
                    let mut x = [Complex::from(1.0)];
                    let f = |_, x: &[Complex; 1], dx: &mut [Complex; 1]| dx[0] = eigenvalue * x[0];
                    Stepper::new(scheme, &x).step(0.0, &mut x, f).unwrap();
                    x[0]
                };
                for (size, angle) in (-10..25).flat_map(|size| [(size, 2.0), (size, 3.1)]) {
                    let eigenvalue = Complex::from_polar(1.25_f64.powi(size) / step, angle);
                    check(&Factor::of(&scheme), &real_step, eigenvalue);
                }
            }
        }
    }

    #[test]
    fn the_slope_of_the_logarithm_is_that_of_real_steps() {
        for_many_eigenvalues(|factor, g, at| {
            let slope = (g(1.000001 * at) - g(0.999999 * at)) / (2e-6 * at * g(at));
            assert!((factor.logarithm(at).1 / slope - 1.0).norm() < 1e-5, "{factor:?} {at}");
        });
    }

    #[test]
    fn the_bound_holds_on_any_disc_and_is_tight_on_a_small_one() {
        for_many_eigenvalues(|factor, g, centre| {
            for share in [1e-6, 1e-2, 0.3, 2.0] {
                let radius = share * centre.norm();
                let rim = (0..63).map(|index| Complex::from_polar(radius, 0.1 * f64::from(index)));
                let highest = rim.map(|offset| g(centre + offset).norm()).fold(0.0, f64::max);
                let slack = factor.log_bound(centre, radius) - highest.ln();
                assert!(slack >= -1e-12, "{factor:?} {centre} {share}: {slack}");
                assert!(share > 1e-6 || slack < 1e-3, "{factor:?} {centre}: {slack}");
            }
        });
    }
}
