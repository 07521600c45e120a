//! Stability analysis and planning of the crate `smes`. Depend on that crate, not on this one.
//!
//! Everything here returns values; nothing draws.

mod aimed;
mod bound;
mod eigenvalues;
mod error;
mod factor;
mod linear;
mod method;
mod order;
mod plan;
mod polynomial;
mod progress;
mod reduction;
mod region;
mod spectrum;
mod stability;
mod stages;
mod trajectory;
mod verdict;

pub use bound::Proof;
pub use error::Error;
pub use linear::LinearSystem;
pub use method::Method;
pub use plan::{Note, Plan, Planner, StableMap, least_small_steps};
pub use progress::Progress;
pub use reduction::Reduction;
pub use region::Island;
pub use spectrum::Spectrum;
pub use stability::Stability;
pub use verdict::{Mode, Status, Verdict};

/// A complex number: an eigenvalue λ, in units of 1 / time.
pub type Complex = nalgebra::Complex<f64>;
