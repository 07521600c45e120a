//! Why an analysis has no answer.

use std::fmt::{self, Debug, Display, Formatter};

use crate::Complex;

/// Why an analysis or a plan has no answer. `Debug` prints the same text as `Display`.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting was refused, or a trial run failed.
    Solver(smes_core::Error),
    /// There are no eigenvalues.
    EmptySpectrum,
    /// An eigenvalue is NaN or infinite.
    #[non_exhaustive]
    Eigenvalue {
        /// That eigenvalue.
        value: Complex,
    },
    /// A matrix has the wrong shape, is not finite, or is singular.
    #[non_exhaustive]
    Matrix {
        /// Which matrix.
        name: &'static str,
        /// What is wrong, and what would be right.
        fault: String,
    },
    /// The stable set has too many islands to list.
    #[non_exhaustive]
    TooManyIslands {
        /// About how many.
        count: usize,
    },
    /// An iteration did not converge.
    #[non_exhaustive]
    NotConverged {
        /// What was sought, and what to try.
        what: &'static str,
    },
    /// A fast mode grows or only oscillates, so no small steps can remove it.
    #[non_exhaustive]
    FastModeDoesNotDecay {
        /// Its eigenvalue.
        eigenvalue: Complex,
    },
    /// No parameters meet what was asked.
    #[non_exhaustive]
    NoPlan {
        /// Why not, and what to try.
        reason: String,
    },
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Solver(error) => Display::fmt(error, f),
            Self::EmptySpectrum => {
                f.write_str("the spectrum is empty; give at least one eigenvalue")
            }
            Self::Eigenvalue { value } => write!(f, "an eigenvalue is {value}; give finite ones"),
            Self::Matrix { name, fault } => write!(f, "{name} {fault}"),
            Self::TooManyIslands { count } => write!(
                f,
                "the stable set has up to {count} islands, too many to trace; \
                 take the main islands, or lower the number of small steps"
            ),
            Self::NotConverged { what } => write!(f, "no convergence for {what}"),
            Self::FastModeDoesNotDecay { eigenvalue } => write!(
                f,
                "the fast mode with the eigenvalue {} does not decay, so no small steps remove it; \
                 use automatic steps, which resolve it",
                crate::verdict::Short(*eigenvalue)
            ),
            Self::NoPlan { reason } => write!(f, "no parameters work: {reason}"),
        }
    }
}

impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<smes_core::Error> for Error {
    fn from(error: smes_core::Error) -> Self {
        Self::Solver(error)
    }
}

pub(crate) fn check_eigenvalue(value: Complex) -> Result<(), Error> {
    if value.norm().is_finite() { Ok(()) } else { Err(Error::Eigenvalue { value }) }
}

pub(crate) fn check_spectrum(eigenvalues: &[Complex]) -> Result<(), Error> {
    eigenvalues.first().ok_or(Error::EmptySpectrum)?;
    eigenvalues.iter().try_for_each(|&value| check_eigenvalue(value))
}
