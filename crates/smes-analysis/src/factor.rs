//! The amplification factor G(λ): what one macro step multiplies a solution of X′ = λX by.
//!
//! With the small step δ, the large step h and z = hλ:
//!
//! - `Stabilized`: G = R(δλ)ᴺ · R(z), where R is the base method's stability polynomial.
//! - `Projective`: G = d · P, where d = (1 + δλ)ᴺ, and P = 1 + Σ bₛκₛ comes from the stages
//!   κ₁ = z and κₛ = z d (1 + Σ aₛⱼκⱼ − (Nδ/h) κₛ₋₁).
//! - `Multirate`: the same, with d = Π (1 − λ/θ) over the targets θ.
//!
//! G spans hundreds of decades, and multiplied out it is all rounding. So it stays a product, and
//! is handled as its logarithm.

use nalgebra::DMatrix;
use smes_core::{Butcher, ExplicitTableau, Scheme, SchemeKind};

use crate::Complex;
use crate::aimed::Aimed;
use crate::stages::{Disc, Stages};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Factor {
    pub small_step: f64,
    pub large_step: f64,
    pub small_steps: usize,
    pub damping: Damping,
    /// The stages of the large step.
    pub stages: Stages,
    /// Whether damping comes before each of several stages.
    pub is_projective: bool,
}

/// What the small steps are.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Damping {
    /// N equal steps of a method.
    Equal(Stages),
    Aimed(Aimed),
}

/// The logarithm of G, or of one of its two parts.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Logarithm {
    pub value: Complex,
    /// Its derivative by λ.
    pub slope: Complex,
    /// The share of a step's result that may be rounding.
    pub rounding: f64,
}

impl Factor {
    pub fn of(scheme: &impl Scheme) -> Self {
        Self::in_units(scheme, 1.0)
    }

    /// R(λ): the factor of a plain step of length 1.
    pub fn of_method(butcher: Butcher<'_>) -> Self {
        let (damping, stages) = (Damping::Equal(Stages::euler()), Stages::new(butcher, 0.0));
        Self {
            small_step: 0.0,
            large_step: 1.0,
            small_steps: 0,
            damping,
            stages,
            is_projective: false,
        }
    }

    /// The factor as a function of λ · `unit`.
    pub fn in_units(scheme: &impl Scheme, unit: f64) -> Self {
        let (butcher, small_steps) = (scheme.method().butcher(), scheme.small_steps());
        let (small_step, large_step) = (scheme.small_step() / unit, scheme.large_step() / unit);
        let (damping, shift) = match (scheme.kind(), small_steps as f64 * small_step / large_step) {
            (SchemeKind::Multirate, shift) => {
                (Damping::Aimed(Aimed::new(scheme.targets(), unit)), shift)
            }
            (SchemeKind::Projective, shift) => (Damping::Equal(Stages::euler()), shift),
            _ => (Damping::Equal(Stages::new(butcher, 0.0)), 0.0),
        };
        let stages = Stages::new(butcher, shift);
        let is_projective = shift > 0.0 && stages.count() > 1;
        Self { small_step, large_step, small_steps, damping, stages, is_projective }
    }

    /// ln |G(λ)|
    pub fn log_modulus(&self, eigenvalue: Complex) -> f64 {
        let value = self.logarithm(eigenvalue).value.re;
        // Only ∞ − ∞ gives NaN, for an eigenvalue at the very end of f64's range.
        if value.is_nan() { f64::INFINITY } else { value }
    }

    pub fn logarithm(&self, eigenvalue: Complex) -> Logarithm {
        let small = self.of_small_steps(eigenvalue);
        if small.value.re == f64::NEG_INFINITY {
            return small;
        }
        let large = self.of_large_step(eigenvalue, small);
        let rounding = small.rounding.max(large.rounding);
        Logarithm { value: small.value + large.value, slope: small.slope + large.slope, rounding }
    }

    pub fn of_small_steps(&self, eigenvalue: Complex) -> Logarithm {
        let count = self.small_steps as f64;
        match &self.damping {
            _ if self.small_steps == 0 => Logarithm::default(),
            Damping::Equal(method) => {
                let (value, slope, rounding) = method.of_method(self.small_step * eigenvalue);
                Logarithm { value: count * value, slope: count * self.small_step * slope, rounding }
            }
            Damping::Aimed(aimed) => {
                let (value, slope) = aimed.logarithm(eigenvalue);
                Logarithm { value, slope, rounding: 0.0 }
            }
        }
    }

    /// `small` is the small steps' part at the same λ.
    pub fn of_large_step(&self, eigenvalue: Complex, small: Logarithm) -> Logarithm {
        let (h, z) = (self.large_step, self.large_step * eigenvalue);
        if !self.is_projective || z == Complex::default() {
            let (value, slope, rounding) = self.stages.of_method(z);
            return Logarithm { value, slope: h * slope, rounding };
        }
        let near = self.stages.at(z, z * small.value.exp());
        let value = near.unwrap_or_else(|| self.stages.far_out(z, z.ln() + small.value));
        let slope = h * value.by_first + value.by_log_u * (eigenvalue.finv() + small.slope);
        Logarithm { value: value.logarithm, slope, rounding: value.rounding }
    }

    /// A number that ln |G| does not exceed anywhere on the disc.
    pub fn log_bound(&self, centre: Complex, radius: f64) -> f64 {
        let (count, h) = (self.small_steps as f64, self.large_step);
        let on_disc = |step: f64| Disc::of_method(step * centre, step * radius);
        let log_d = match &self.damping {
            _ if self.small_steps == 0 => 0.0,
            Damping::Equal(method) => count * method.log_bound(on_disc(self.small_step)),
            Damping::Aimed(aimed) => aimed.log_bound(centre, radius),
        };
        if !self.is_projective {
            return log_d + self.stages.log_bound(on_disc(h));
        }
        // u = z d lies in a disc around its value at the centre, and in one around 0: take the better.
        let (z, u) = (h * centre, h * centre * self.of_small_steps(centre).value.exp());
        let farthest = (log_d + (h * (centre.norm() + radius)).ln()).exp();
        let around = (farthest - u.norm()).max(0.0) + 8.0 * (count + 1.0) * f64::EPSILON * farthest;
        let over = |centre, spread| {
            let part = |first: Complex, constant| {
                let disc = Disc { centre, radius: spread, first: [first, 0.0.into()], constant };
                self.stages.log_bound(disc).exp()
            };
            part(z, 1.0) + h * radius * part(1.0.into(), 0.0)
        };
        log_d + over(u, around).min(over(Complex::default(), farthest)).ln()
    }

    /// G of a square matrix.
    pub fn of_matrix(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
        let d = match &self.damping {
            Damping::Equal(method) => {
                power(method.of_matrix(&identity, &(self.small_step * matrix)), self.small_steps)
            }
            Damping::Aimed(aimed) => aimed.of_matrix(matrix),
        };
        let z = self.large_step * matrix;
        if self.is_projective {
            // Each stage times d, so z never stands alone, where it would amplify the rounding in d.
            self.stages.of_matrix(&d, &(z * &d))
        } else {
            self.stages.of_matrix(&identity, &z) * d
        }
    }
}

fn power(mut square: DMatrix<f64>, exponent: usize) -> DMatrix<f64> {
    let mut product = DMatrix::identity(square.nrows(), square.nrows());
    for bit in 0..usize::BITS - exponent.leading_zeros() {
        if exponent >> bit & 1 == 1 {
            product *= &square;
        }
        square = &square * &square;
    }
    product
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
        for (kind, name) in
            kinds.into_iter().flat_map(|kind| ["heun", "rk4", "dp5"].map(|name| (kind, name)))
        {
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
            assert!((factor.logarithm(at).slope / slope - 1.0).norm() < 1e-5, "{factor:?} {at}");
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
