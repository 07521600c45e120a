//! The factor d(λ) = Π (1 − λ/θ) of a multirate scheme's small steps, over its targets θ and their
//! mirror images.

use nalgebra::DMatrix;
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
    /// As a function of λ · `unit`.
    pub fn new(targets: &[Target], unit: f64) -> Self {
        let roots = targets.iter().flat_map(|target| {
            let root = Complex::new(target.re(), target.im()) * unit;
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

    /// d of a square matrix.
    pub fn of_matrix(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        let upper = self.roots.iter().filter(|(root, _)| root.im >= 0.0);
        upper.fold(DMatrix::identity(matrix.nrows(), matrix.nrows()), |d, (root, inverse)| {
            let slope = matrix * &d;
            if root.im == 0.0 {
                d - inverse.re * slope
            } else {
                d + inverse.norm_sqr() * (matrix * &slope) - 2.0 * inverse.re * slope
            }
        })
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
