//! What a long analysis is doing.

use std::fmt::{self, Display, Formatter};

/// The work that a [`Planner`](crate::Planner) is about to do. `Display` says it in a line.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// It finds the eigenvalues at a point of the trajectory.
    #[non_exhaustive]
    Eigenvalues {
        /// The time there.
        time: f64,
    },
    /// It tries a scheme.
    #[non_exhaustive]
    Trial {
        /// The scheme's macro step.
        step: f64,
        /// Its number of small steps.
        small_steps: usize,
    },
}

impl Display for Progress {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        use crate::verdict::Short;
        match *self {
            Self::Eigenvalues { time } => {
                write!(f, "finding the eigenvalues at t = {}", Short(time))
            }
            Self::Trial { step, small_steps } => {
                write!(f, "trying Δ = {}, N = {small_steps}", Short(step))
            }
        }
    }
}
