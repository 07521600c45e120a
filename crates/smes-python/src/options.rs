//! The options of a run, read from the attributes of a Python object.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use smes::Output;
use smes::model::Model;
use smes_study::{Solver, Stop, Study};

use crate::error::{Error, Result};
use crate::scheme::Scheme;
use crate::tableau::Tableau;

#[derive(FromPyObject)]
pub struct Options {
    /// Always finite. An endless run goes on past its end.
    pub span: (f64, f64),
    pub is_endless: bool,
    #[pyo3(from_py_with = times)]
    pub times: Option<Vec<f64>>,
    pub dense_output: bool,
    scheme: Option<Py<Scheme>>,
    pair: Option<Py<Tableau>>,
    explicit: bool,
    rtol: Option<f64>,
    atol: Vec<f64>,
    default_atol: Option<f64>,
    named_atol: Vec<(String, f64)>,
    first_step: Option<f64>,
    max_step: Option<f64>,
    max_evaluations: Option<u64>,
    breakpoints: Vec<f64>,
    non_negative: Vec<usize>,
    named_non_negative: Vec<String>,
    mass: Option<Vec<(usize, usize, f64)>>,
    newton_steps: Option<usize>,
    from_steady: Option<Vec<(String, f64)>>,
}

fn times(times: &Bound<'_, PyAny>) -> PyResult<Option<Vec<f64>>> {
    let array = times.extract::<Option<PyReadonlyArray1<f64>>>()?;
    Ok(array.map(|array| array.as_array().to_vec()))
}

/// Refuses what SciPy refuses of `t_eval`, in its words.
#[pyfunction]
pub fn check_times(times: PyReadonlyArray1<'_, f64>, start: f64, end: f64) -> Result<()> {
    let (times, span) = (times.as_array(), start.min(end)..=start.max(end));
    if let Some(outside) = times.iter().find(|time| !(span.contains(time) && time.is_finite())) {
        return Err(Error::value(format!(
            "Values in `t_eval` are not within `t_span`, such as {outside}"
        )));
    }
    match times.iter().is_sorted_by(|a, b| if start <= end { a < b } else { a > b }) {
        true => Ok(()),
        false => Err(Error::value(
            "Values in `t_eval` are not properly sorted along `t_span`, or repeat",
        )),
    }
}

impl Options {
    pub fn output(&self) -> Output {
        self.times.clone().map_or(Output::Steps, Output::At)
    }

    /// Those that need no names.
    pub fn shared(&self) -> Result<smes_study::Options> {
        let pair = self.pair.as_ref().map(|pair| pair.get().0.clone());
        Ok(smes_study::Options {
            solver: match &self.scheme {
                Some(scheme) => Solver::Fixed(scheme.get().scheme().clone()),
                None => Solver::automatic(pair, self.explicit)?,
            },
            span: Some(self.span.0..=self.span.1),
            rtol: self.rtol,
            atol: self.atol.clone(),
            atol_for: Vec::new(),
            default_atol: self.default_atol,
            first_step: self.first_step,
            max_step: self.max_step.filter(|&step| step != f64::INFINITY),
            max_evaluations: self.max_evaluations,
            breakpoints: self.breakpoints.clone(),
            non_negative: self.non_negative.clone(),
            mass: self.mass.clone(),
            newton_steps: self.newton_steps,
            from_steady: self.from_steady.clone(),
        })
    }

    pub fn study(&self, model: &Model, stop: Stop) -> Result<Study> {
        let mut options = self.shared()?;
        options
            .add_named(model, &self.named_atol, &self.named_non_negative)
            .map_err(Error::value)?;
        Ok(Study { model: model.clone(), options, stop })
    }
}
