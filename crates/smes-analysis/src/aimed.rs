//! The factor d(λ) = Π (1 − λ/θ) of a multirate scheme's small steps, over its targets θ and their
//! mirror images.

use smes_core::Target;

use crate::Complex;
use crate::polynomial::ln_1p;

/// A running product moves into its logarithm outside this range, so one more factor of up to
/// 1e±100 keeps even its square within `f64`.
const PRODUCT_RANGE: std::ops::Range<f64> = 1e-50..1e50;

/// The roots of d, each as often as it is aimed at.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Aimed {
    /// θ and 1/θ
    roots: Vec<(Complex, Complex)>,
    /// Σ 1/|θ|
    inverse_moduli: f64,
}

impl Aimed {
    pub fn new(targets: &[Target]) -> Self {
        let roots = targets.iter().flat_map(|target| {
            let root = Complex::new(target.re(), target.im());
            [root, root.conj()].into_iter().take(1 + usize::from(target.is_pair()))
        });
        let roots: Vec<_> = roots.map(|root| (root, root.inv())).collect();
        let inverse_moduli = roots.iter().map(|(_, inverse)| inverse.norm_sqr().sqrt()).sum();
        Self { roots, inverse_moduli }
    }

    pub fn roots(&self) -> impl ExactSizeIterator<Item = Complex> {
        self.roots.iter().map(|&(root, _)| root)
    }

    /// ln d(λ) and d′/d. A logarithm for each root would take ten times as long.
    pub fn logarithm(&self, eigenvalue: Complex) -> (Complex, Complex) {
        let slope = self.roots().map(|root| (eigenvalue - root).inv()).sum();
        if eigenvalue.l1_norm() * self.inverse_moduli < 0.25 {
            // d − 1 keeps its digits for the slowest modes, where d itself rounds to 1.
            let excess = self.roots.iter().fold(Complex::default(), |excess, (_, inverse)| {
                excess - eigenvalue * inverse * (1.0 + excess)
            });
            return (ln_1p(excess), slope);
        }
        let (mut logarithm, mut product) = (Complex::default(), Complex::from(1.0));
        for (root, inverse) in &self.roots {
            product *= (root - eigenvalue) * inverse;
            if !PRODUCT_RANGE.contains(&product.l1_norm()) {
                (logarithm, product) = (logarithm + product.ln(), 1.0.into());
            }
        }
        (logarithm + product.ln(), slope)
    }

    /// ln Π (|θ − centre| + radius) / |θ|. That bounds |d| on the disc, and its excess over
    /// |d(centre)| bounds how far d moves there.
    pub fn log_bound(&self, centre: Complex, radius: f64) -> f64 {
        let (mut logarithm, mut product) = (0.0, 1.0);
        for (root, inverse) in &self.roots {
            product *= ((root - centre).norm_sqr().sqrt() + radius) * inverse.norm_sqr().sqrt();
            if !PRODUCT_RANGE.contains(&product) {
                (logarithm, product) = (logarithm + product.ln(), 1.0);
            }
        }
        logarithm + product.ln() + 8.0 * self.roots.len() as f64 * f64::EPSILON
    }
}
