//! Why an evaluation or a step gave no result. Every halt holds its cause.

use alloc::boxed::Box;

use crate::error::{Cause, Error};

/// A component of F, or of a state, that is NaN or infinite.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct NotFinite {
    pub(crate) time: f64,
    pub(crate) component: usize,
    pub(crate) value: f64,
}

impl NotFinite {
    pub(crate) fn with_remedy(self, remedy: &'static str) -> Error {
        let Self { time, component, value } = self;
        Error::NotFinite { time, component, value, remedy }
    }
}

/// A [`Cause`] in the small form that the inner loops pass around. `E` is F's own error.
#[derive(Debug)]
pub enum Halt<E> {
    /// A shorter step may help.
    NotFinite(NotFinite),
    /// F returned an error at this time.
    System(f64, E),
    Solver(Box<Error>),
}

impl<E> From<Error> for Halt<E> {
    #[cold]
    fn from(error: Error) -> Self {
        Self::Solver(Box::new(error))
    }
}

impl<E> From<Halt<E>> for Cause<E> {
    #[cold]
    fn from(halt: Halt<E>) -> Self {
        match halt {
            Halt::NotFinite(place) => Self::Solver(place.with_remedy(
                "check that equation for a division by 0, a root or logarithm of a negative \
                 number, or growth without bound",
            )),
            Halt::System(time, error) => Self::System { time, error },
            Halt::Solver(error) => Self::Solver(*error),
        }
    }
}

/// For calls of F at states of the solver's own making, such as those of a difference Jacobian.
/// Where F has no value there, the result is `None` and the run goes on.
pub(crate) fn unless_outside_domain<T, E>(
    probed: Result<T, Halt<E>>,
) -> Result<Option<T>, Halt<E>> {
    match probed {
        Ok(value) => Ok(Some(value)),
        Err(Halt::NotFinite(_) | Halt::System(..)) => Ok(None),
        Err(halt) => Err(halt),
    }
}
