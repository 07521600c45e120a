//! F's Jacobian J = ∂F/∂X: as a whole matrix or applied to vectors, for the eigenvalues; and as a list
//! of entries, for implicit steps.

mod colours;
mod discovery;
mod products;
mod site;
mod sparse;
mod whole;

pub(crate) use discovery::sample_columns;
pub(crate) use products::JacobianProducts;
pub(crate) use site::{Site, irregular};
pub(crate) use sparse::SparseJacobian;
pub(crate) use whole::Jacobian;
