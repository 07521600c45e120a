//! A run that could not go on.

use alloc::boxed::Box;
use core::fmt::{self, Debug, Display, Formatter};

use super::solution::Solution;
use crate::error::{Cause, Error};

/// A run that could not go on: why, and the solution so far. `E` is F's own error.
///
/// It converts into [`Error`], so `?` works on it.
///
/// ```
/// let mut blow_up = smes::Problem::new(1.0, 0.0..=2.0, |_t, y, dy| *dy = y * y);
/// let failure = blow_up.solve().unwrap_err();
/// assert!((failure.solution().end_time() - 1.0).abs() < 1e-4);
/// ```
#[derive(Clone)]
pub struct Failure<X: crate::State, E>(Box<(Cause<E>, Solution<X>)>);

impl<X: crate::State, E> Failure<X, E> {
    #[cold]
    pub(crate) fn new(cause: Cause<E>, solution: Solution<X>) -> Self {
        Self(Box::new((cause, solution)))
    }

    /// Why the run ended.
    pub fn cause(&self) -> &Cause<E> {
        &self.0.0
    }

    /// The solution up to the last good step. It has no points if a setting was refused.
    pub fn solution(&self) -> &Solution<X> {
        &self.0.1
    }

    /// The cause and the solution so far.
    pub fn into_parts(self) -> (Cause<E>, Solution<X>) {
        *self.0
    }
}

impl<X: crate::State, E: Display> Display for Failure<X, E> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self.cause(), f)
    }
}

/// Leaves the solution out, so that what `main` or `unwrap` prints is short.
impl<X: crate::State, E: Debug> Debug for Failure<X, E> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.cause() {
            Cause::Solver(error) => Display::fmt(error, f),
            Cause::System { time, error } => write!(f, "F failed at t = {time}: {error:?}"),
        }
    }
}

impl<X: crate::State, E: Debug + Display> core::error::Error for Failure<X, E> {}

impl<X: crate::State, E: Display> From<Failure<X, E>> for Error {
    fn from(failure: Failure<X, E>) -> Self {
        failure.into_parts().0.into()
    }
}
