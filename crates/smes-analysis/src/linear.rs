//! Linear systems in the split form.

use nalgebra::DMatrix;
use smes_core::{Scheme, Stepper};

use crate::eigenvalues::{check_shape, check_square, of_matrix};
use crate::{Error, Spectrum};

/// The iteration for L gains a factor of about ε a round, so this many mean that ε is not small.
const MOST_ROUNDS: usize = 2000;

/// The linear system x′ = A₁₁x + A₁₂z, ε z′ = A₂₁x + A₂₂z.
///
/// ```
/// use nalgebra::DMatrix;
/// use smes::analysis::LinearSystem;
///
/// let [a11, a12, a21, a22] = [-0.3, 1.0, -1.0, -1.0].map(|entry| DMatrix::from_element(1, 1, entry));
/// let motor = LinearSystem::new(a11, a12, a21, a22, 1e-6)?;
/// assert_eq!(motor.reduced_model()[(0, 0)], -1.3);
/// # Ok::<(), smes::analysis::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct LinearSystem {
    a11: DMatrix<f64>,
    a12: DMatrix<f64>,
    a21: DMatrix<f64>,
    a22: DMatrix<f64>,
    inverse: DMatrix<f64>,
    epsilon: f64,
}

impl LinearSystem {
    /// The system with these blocks.
    ///
    /// # Errors
    ///
    /// If the shapes do not fit, an entry is not finite, A₂₂ is singular, or ε is not positive.
    pub fn new(
        a11: DMatrix<f64>,
        a12: DMatrix<f64>,
        a21: DMatrix<f64>,
        a22: DMatrix<f64>,
        epsilon: f64,
    ) -> Result<Self, Error> {
        smes_core::check_positive("the model's epsilon", epsilon)?;
        check_square("A11", &a11)?;
        check_square("A22", &a22)?;
        check_shape("A12", &a12, (a11.nrows(), a22.nrows()))?;
        check_shape("A21", &a21, (a22.nrows(), a11.nrows()))?;
        // Skeel's condition number, which the scales of the equations do not affect.
        let is_regular =
            |inverse: &DMatrix<f64>| (inverse.abs() * a22.abs()).iter().all(|&entry| entry < 1e14);
        let inverse = a22.clone().lu().try_inverse().filter(is_regular).ok_or_else(|| {
            let fault =
                "is singular, so z has a mode that is not fast; count that mode among x".into();
            Error::Matrix { name: "A22", fault }
        })?;
        Ok(Self { a11, a12, a21, a22, inverse, epsilon })
    }

    /// The matrix A of the whole system X′ = AX, where X is x followed by z.
    pub fn matrix(&self) -> DMatrix<f64> {
        self.assemble([
            &self.a11,
            &self.a12,
            &(&self.a21 / self.epsilon),
            &(&self.a22 / self.epsilon),
        ])
    }

    /// A₀ = A₁₁ − A₁₂A₂₂⁻¹A₂₁: the slow dynamics as ε goes to 0.
    pub fn reduced_model(&self) -> DMatrix<f64> {
        &self.a11 - &self.a12 * &self.inverse * &self.a21
    }

    /// L(ε), for which η = z + Lx does not depend on x: A₂₂L = A₂₁ + εL(A₁₁ − A₁₂L).
    ///
    /// # Errors
    ///
    /// If ε is too large for the time scales to separate.
    pub fn decoupling(&self) -> Result<DMatrix<f64>, Error> {
        let mut l = &self.inverse * &self.a21;
        for _ in 0..MOST_ROUNDS {
            let next =
                &self.inverse * (&self.a21 + self.epsilon * &l * (&self.a11 - &self.a12 * &l));
            let change = (&next - &l).amax();
            if next.iter().all(|entry| entry.is_finite()) && change <= 1e-14 * next.amax() {
                return Ok(next);
            }
            l = next;
        }
        Err(Error::NotConverged { what: "L; epsilon is too large for the time scales to separate" })
    }

    /// The system's matrix in x and η. Its diagonal blocks are A₁₁ − A₁₂L, the slow one, and
    /// A₂₂/ε + LA₁₂, the fast one; the block below them is 0.
    ///
    /// # Errors
    ///
    /// As [`decoupling`](Self::decoupling).
    pub fn block_triangular(&self) -> Result<DMatrix<f64>, Error> {
        let l = self.decoupling()?;
        let (slow, fast) = (&self.a11 - &self.a12 * &l, &self.a22 / self.epsilon + &l * &self.a12);
        Ok(self.assemble([&slow, &self.a12, &(0.0 * l), &fast]))
    }

    /// The eigenvalues, from the two diagonal blocks, so that the slow ones keep all their digits.
    ///
    /// # Errors
    ///
    /// As [`decoupling`](Self::decoupling).
    pub fn spectrum(&self) -> Result<Spectrum, Error> {
        let (form, slow, fast) = (self.block_triangular()?, self.a11.nrows(), self.a22.nrows());
        let of_block = |at, size| Spectrum::of_matrix(&form.view((at, at), (size, size)));
        Ok(of_block(0, slow)?.union(&of_block(slow, fast)?))
    }

    /// The spectral radius of one macro step on this system in its split form: the scheme is stable
    /// if that is below 1.
    ///
    /// [`Multirate`](smes_core::Multirate) then holds the slow part during its small steps, and the
    /// amplification factor no longer describes it exactly. For the other schemes this is the
    /// largest factor on an eigenvalue.
    ///
    /// # Errors
    ///
    /// If the step overflows.
    pub fn spectral_radius(&self, scheme: &impl Scheme) -> Result<f64, Error> {
        let (slow, order) = (self.a11.nrows(), self.a11.nrows() + self.a22.nrows());
        let part =
            |on_x: &DMatrix<f64>, on_z: &DMatrix<f64>, x: &[f64], z: &[f64], out: &mut [f64]| {
                let [x, z] = [x, z].map(nalgebra::DVector::from_column_slice);
                out.copy_from_slice((on_x * x + on_z * z).as_slice());
            };
        let mut stepper = Stepper::new(scheme.clone(), &vec![0.0; order]);
        let mut columns = Vec::new();
        for column in 0..order {
            let mut state: Vec<f64> = (0..order).map(|row| f64::from(row == column)).collect();
            let f = |_, x: &[f64], z: &[f64], dx: &mut [f64]| part(&self.a11, &self.a12, x, z, dx);
            let g = |_, x: &[f64], z: &[f64], dz: &mut [f64]| part(&self.a21, &self.a22, x, z, dz);
            stepper
                .step_split(0.0, &mut state, (slow, self.epsilon), f, g)
                .map_err(smes_core::Error::from)?;
            columns.append(&mut state);
        }
        let eigenvalues =
            of_matrix("the macro-step matrix", &DMatrix::from_vec(order, order, columns))?;
        Ok(eigenvalues.iter().fold(0.0, |most: f64, value| most.max(value.norm())))
    }

    fn assemble(&self, blocks: [&DMatrix<f64>; 4]) -> DMatrix<f64> {
        let (slow, order) = (self.a11.nrows(), self.a11.nrows() + self.a22.nrows());
        let mut whole = DMatrix::zeros(order, order);
        for (block, corner) in blocks.into_iter().zip([(0, 0), (0, slow), (slow, 0), (slow, slow)])
        {
            whole.view_mut(corner, block.shape()).copy_from(block);
        }
        whole
    }
}
