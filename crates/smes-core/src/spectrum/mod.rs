//! Estimates the eigenvalues of F's Jacobian.

mod arnoldi;
mod blocks;
mod estimator;
mod qr;
mod sparse_blocks;
mod values;

pub use estimator::outer_eigenvalues;
pub(crate) use estimator::{Estimator, growth_rate_at_start};
pub(crate) use sparse_blocks::SparseBlocks;
pub(crate) use values::{Eigenvalue, MOST_EIGENVALUES, SWAMPING_GROWTH, Spectrum};
