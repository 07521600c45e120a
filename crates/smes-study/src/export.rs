//! A model with a fixed-step scheme as C.

use smes::analysis::Stability;
use smes::model::{Error, Model};
use smes_model::{Export, export_c};

use crate::solver::Fixed;

/// The header lists so many stable intervals: the widest for their distance.
const MOST_INTERVALS: usize = 6;

/// The names and the texts of the two files.
///
/// # Errors
///
/// If the name is no identifier, or the model has something whose cost is not constant or that C99 lacks.
pub fn export(
    model: &Model,
    scheme: &Fixed,
    name: &str,
    is_single: bool,
) -> Result<[(String, String); 2], Error> {
    let intervals = Stability::of(scheme).real_intervals().unwrap_or_default();
    let mut stable = Vec::from_iter(intervals.into_iter().map(|interval| interval.into_inner()));
    stable.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
    stable.truncate(MOST_INTERVALS);
    stable.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [header, source] = export_c(model, Export { scheme, name, is_single, stable: &stable })?;
    Ok([(format!("{name}.h"), header), (format!("{name}.c"), source)])
}
