//! Estimates the eigenvalues of F's Jacobian.

mod arnoldi;
mod estimator;
mod qr;
mod values;

pub use estimator::outer_eigenvalues;
pub(crate) use estimator::{Estimator, check_backward, refuse_backward_growth};
pub(crate) use values::{Eigenvalue, MOST_EIGENVALUES, Spectrum};
