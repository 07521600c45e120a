//! What F may return.

use core::convert::Infallible;

/// What F may return: `()`, or `Result<(), E>` if it can fail.
pub trait Outcome: crate::Sealed {
    /// F's own error.
    type Error;

    /// The outcome as a `Result`.
    ///
    /// # Errors
    ///
    /// If F failed.
    fn into_result(self) -> Result<(), Self::Error>;
}

impl crate::Sealed for () {}

impl Outcome for () {
    type Error = Infallible;

    #[inline]
    fn into_result(self) -> Result<(), Infallible> {
        Ok(())
    }
}

impl<E> crate::Sealed for Result<(), E> {}

impl<E> Outcome for Result<(), E> {
    type Error = E;

    fn into_result(self) -> Self {
        self
    }
}
