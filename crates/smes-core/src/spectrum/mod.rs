//! Eigenvalues of real matrices, with no allocation after the first use.

mod arnoldi;
mod blocks;
mod dense;
mod qr;
mod values;

pub(crate) use arnoldi::{Arnoldi, is_near};
pub(crate) use blocks::{BY_FORMULA, Blocks};
pub(crate) use dense::{balanced_eigenvalues, dense_among};
pub use qr::dense_eigenvalues;
pub(crate) use values::{Eigenvalue, MOST_EIGENVALUES, SWAMPING_GROWTH, Spectrum};
