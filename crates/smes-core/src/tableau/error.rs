//! Why a tableau is refused.

use core::fmt::{self, Display, Formatter};

const SUM_REMEDY: &str = "look for a typing error, and write fractions or at least 9 digits";

/// Why a tableau is refused. Rows and columns count from 1 in the text, as in print, and from 0
/// in the fields.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum TableauError {
    /// There are no stages, or more than 32.
    #[non_exhaustive]
    Stages {
        /// The number of weights b.
        stages: usize,
    },
    /// A part has the wrong number of entries.
    #[non_exhaustive]
    Length {
        /// Which part.
        part: &'static str,
        /// Its number of entries.
        found: usize,
        /// The number of stages.
        stages: usize,
    },
    /// A coefficient on or above the diagonal is not zero.
    #[non_exhaustive]
    NotExplicit {
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
        /// Its value.
        value: f64,
    },
    /// A row of A does not add up to its node.
    #[non_exhaustive]
    RowSum {
        /// The row.
        row: usize,
        /// Its sum.
        sum: f64,
        /// Its node c.
        node: f64,
    },
    /// A set of weights has the wrong sum.
    #[non_exhaustive]
    WeightSum {
        /// Which weights.
        part: &'static str,
        /// Their sum.
        sum: f64,
        /// The sum that they must have.
        expected: f64,
    },
    /// Automatic steps need embedded weights that differ from the weights.
    NoErrorEstimate,
    /// [`ExplicitTableau::Stages`](crate::ExplicitTableau::Stages) is below the number of stages.
    #[non_exhaustive]
    Storage {
        /// The number of stages.
        stages: usize,
        /// The number that `Stages` gives.
        room: usize,
    },
}

impl TableauError {
    /// The text of the compile error, which cannot hold numbers.
    pub(super) const fn summary(&self) -> &'static str {
        match self {
            Self::Stages { .. } | Self::Storage { .. } => "a tableau has 1 to 32 stages",
            Self::Length { .. } => "every part of a tableau needs one entry for each stage",
            Self::NotExplicit { .. } => {
                "the tableau is not explicit: entries on and above the diagonal must be 0"
            }
            Self::RowSum { .. } => {
                "the tableau is not consistent: each row must add up to its node"
            }
            Self::WeightSum { .. } => {
                "the tableau is not consistent: weights must add up to 1, an interpolant's to 0"
            }
            Self::NoErrorEstimate => {
                "automatic steps need a tableau with embedded weights that differ from its \
                 weights; add them, take a method such as Dp5, or use fixed steps"
            }
        }
    }
}

impl Display for TableauError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.summary())?;
        match *self {
            Self::Stages { stages } => write!(f, ", but this one has {stages}"),
            Self::Length { part, found, stages } => {
                write!(f, ", but there are {found} {part} for {stages} stages")
            }
            Self::NotExplicit { row, column, value } => {
                write!(f, ", but row {}, column {} is {value}", row + 1, column + 1)
            }
            Self::RowSum { row, sum, node } => {
                write!(f, ", but row {} gives {sum} for the node {node}; {SUM_REMEDY}", row + 1)
            }
            Self::WeightSum { part, sum, .. } => {
                write!(f, ", but the {part} give {sum}; {SUM_REMEDY}")
            }
            Self::Storage { stages, room } => {
                write!(f, ", and this one has {stages}, but its `Stages` is U{room}; use U{stages}")
            }
            Self::NoErrorEstimate => Ok(()),
        }
    }
}

impl core::error::Error for TableauError {}
