//! How a model's results fit the columns of the CSV.
//!
//! The problem is `NAME.ode (N states)`. The error is infinite for a run that failed, and NaN where
//! there is no reference. Three further names in the column `solver` carry what the summary needs.

use crate::measure::Row;

pub const RTOL: f64 = 1e-6;

/// LSODA's evaluations and error, from the folder's `expected.jsonl`.
pub const LSODA: &str = "lsoda";

/// The model has events or breakpoints, which plain CVODE cannot follow.
pub const SKIPPED: &str = "skipped";

/// The file is missing or malformed.
pub const UNREADABLE: &str = "unreadable";

/// A row without a time or an error.
pub fn row(model: &str, states: usize, solver: &str) -> Row {
    Row {
        problem: format!("{model}.ode ({states} states)"),
        tolerance: RTOL,
        solver: solver.into(),
        seconds: f64::NAN,
        evaluations: 0,
        error: f64::NAN,
    }
}

/// The model's name and its number of states.
pub fn model(row: &Row) -> Option<(&str, &str)> {
    row.problem.strip_suffix(" states)")?.rsplit_once(".ode (")
}

pub fn is_of_a_model(row: &Row) -> bool {
    model(row).is_some()
}
