//! The ways in which an evaluation can fail.

use std::fmt::{self, Display, Formatter};

use crate::limits;

/// Why a model's formulas have no value at some time and state.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// A `shift` by a moving number of places left its kind.
    ShiftOutOfRange,
    /// Sums with moving bounds passed the limit on the work of one evaluation.
    TooMuchWork,
    /// The command or the Python package was interrupted.
    Interrupted,
}

impl Display for Fault {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::ShiftOutOfRange => {
                f.write_str("a shift left the quantities of its kind; limit its places")
            }
            Self::TooMuchWork => write!(
                f,
                "a sum passed the limit of {} operations; limit its bounds",
                limits::OPERATIONS
            ),
            Self::Interrupted => f.write_str("the work was interrupted"),
        }
    }
}

impl std::error::Error for Fault {}
