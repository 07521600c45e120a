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
    /// SBML events kept triggering each other at one time.
    EndlessCascade,
    /// An SBML event's delay was negative, or no number.
    NegativeDelay,
    /// A run of a model with SBML events did not start at 0.
    LateStart,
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
            Self::EndlessCascade => {
                f.write_str("events trigger each other without end; give one a delay")
            }
            Self::NegativeDelay => {
                f.write_str("an event's delay is negative, or no number; check its formula")
            }
            Self::LateStart => {
                f.write_str("SBML's events count from t = 0; start there, and ask for later times")
            }
            Self::Interrupted => f.write_str("the work was interrupted"),
        }
    }
}

impl std::error::Error for Fault {}
