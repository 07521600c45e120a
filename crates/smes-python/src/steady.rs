//! A model's steady state, and its reduction.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use smes::plot::Figure;

use crate::error::{Error, Result};
use crate::interrupt::Raised;
use crate::model::Model;
use crate::options::Options;
use crate::solve::report;

/// Every column's value, the slowest rate, and the counts.
#[pyfunction]
pub fn steady<'py>(
    py: Python<'py>,
    model: &Model,
    options: Options,
) -> Result<(Vec<f64>, Option<f64>, Bound<'py, PyDict>)> {
    let raised = Raised::default();
    let study = options.study(&model.0, raised.stop())?;
    let rest = py.detach(|| study.steady(&study.model));
    raised.check()?;
    let (values, slowest_rate) = rest.outcome.map_err(|error| Error::of_model(&model.0, &error))?;
    Ok((values, slowest_rate, report(py, &rest.stats)?.0))
}

/// The fast and the slow states, the ratio of their time scales, the error, whether that is good, and the verdict.
type Reduced = (Vec<usize>, Vec<usize>, f64, Option<f64>, bool, String);

#[pyfunction]
pub fn reduce(
    py: Python<'_>,
    model: &Model,
    options: Options,
    fast: Vec<String>,
    plot: Option<PathBuf>,
    phase: Option<[String; 2]>,
) -> Result<Reduced> {
    let (raised, model) = (Raised::default(), &model.0);
    let study = options.study(model, raised.stop())?;
    let fast = fast
        .iter()
        .map(|name| model.state_index(name))
        .collect::<std::result::Result<Vec<_>, _>>()?;
    let phase = phase
        .map(|[x, y]| model.state_index(&x).and_then(|x| Ok([x, model.state_index(&y)?])))
        .transpose()?;
    let reduction = py.detach(|| study.reduce(&fast));
    raised.check()?;
    let reduction = reduction?;
    if let Some(path) = plot {
        Figure::reduction(&reduction, &Vec::from_iter(model.states()), phase)?.save(path)?;
    }
    let failure = reduction.failure().map(|error| format!("; {}", model.explain(error)));
    let verdict = format!("{reduction}{}", failure.unwrap_or_default());
    let [fast, slow] = [reduction.fast_states(), reduction.slow_states()].map(Vec::from);
    Ok((fast, slow, reduction.ratio(), reduction.error(), reduction.is_good(), verdict))
}
