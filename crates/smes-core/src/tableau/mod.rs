//! Runge-Kutta methods, as data.

mod butcher;
mod error;
pub mod methods;
#[cfg(feature = "alloc")]
mod owned;
#[cfg(all(test, feature = "alloc"))]
mod tests;

pub use butcher::Butcher;
#[cfg(feature = "alloc")]
pub(crate) use butcher::Traits;
pub use error::TableauError;
use generic_array::ArrayLength;
use generic_array::typenum::Unsigned;
#[cfg(feature = "alloc")]
pub use owned::Tableau;

/// An explicit Runge-Kutta method. Every scheme, solver and analysis takes any of them.
///
/// Write the coefficients as a `const` item. A tableau that is not explicit or not consistent is
/// then a compile error, the stages unroll, and zero coefficients cost nothing.
///
/// ```
/// use smes::{Butcher, ExplicitTableau, Projective, stages::U2};
///
/// #[derive(Clone, Copy, Default)]
/// struct Ralston;
///
/// const RALSTON: Butcher = Butcher::new(&[&[], &[2.0 / 3.0]], &[0.25, 0.75], &[0.0, 2.0 / 3.0]);
///
/// impl ExplicitTableau for Ralston {
///     type Stages = U2;
///     fn butcher(&self) -> Butcher<'_> {
///         RALSTON
///     }
/// }
///
/// let scheme = Projective::<Ralston>::new(0.1, 1e-5, 2)?;
/// # Ok::<(), smes::Error>(())
/// ```
pub trait ExplicitTableau: Clone {
    /// The number of stages, or a bound on it. It sizes the stage storage.
    type Stages: ArrayLength;

    /// The coefficients; the same at every call.
    fn butcher(&self) -> Butcher<'_>;
}

impl<M: ExplicitTableau> ExplicitTableau for &M {
    type Stages = M::Stages;

    #[inline(always)]
    fn butcher(&self) -> Butcher<'_> {
        M::butcher(self)
    }
}

/// Refuses a method whose `Stages` leaves no room for its coefficients.
pub(crate) fn check_storage<M: ExplicitTableau>(method: &M) -> Result<(), TableauError> {
    let (stages, room) = (method.butcher().stages(), M::Stages::USIZE);
    if stages > room { Err(TableauError::Storage { stages, room }) } else { Ok(()) }
}
