//! A compiled model.

use std::collections::HashMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use smes_model::{TableFiles, parse_with_tables, renamed, spelling, with_numbers, with_outputs};

use crate::error::{Error, Result};
use crate::interrupt::Raised;
use crate::notes::Notes;
use crate::options::Options;
use crate::scheme::Scheme;

/// What is wrong with a scheme, and one that is stable or why none is.
type Instability = (String, Option<Scheme>, String);

#[pyclass(frozen, module = "smes._native")]
pub struct Model(pub smes::model::Model);

#[pymethods]
impl Model {
    /// The model of a file's contents, and its `tables` with those that it read from beside its `path`.
    #[staticmethod]
    fn parse(
        py: Python<'_>,
        contents: &[u8],
        path: Option<PathBuf>,
        tables: HashMap<String, PyBackedBytes>,
    ) -> Result<(Self, TableFiles)> {
        let mut tables = tables.into_iter().map(|(name, bytes)| (name, bytes.to_vec())).collect();
        let model = py.detach(|| parse_with_tables(contents, path.as_deref(), &mut tables))?;
        Ok((Self(model), tables))
    }

    #[staticmethod]
    fn of_notes(notes: Notes<'_>) -> Result<Self> {
        notes.model().map(Self)
    }

    /// For a model whose parameters are a trace's lifted numbers.
    fn with_numbers(&self, parameters: Vec<f64>, initial: Vec<f64>) -> Self {
        Self(with_numbers(&self.0, parameters, &initial))
    }

    fn renamed(&self, names: HashMap<String, String>, span: (f64, f64)) -> Result<Self> {
        Ok(Self(renamed(&self.0, &names, span)?))
    }

    fn spelling(&self, name: &str) -> String {
        spelling(&self.0, name)
    }

    fn with_values(&self, values: Vec<(String, f64)>) -> Result<Self> {
        let mut model = self.0.clone();
        values.iter().try_for_each(|(name, value)| model.set(name, *value))?;
        Ok(Self(model))
    }

    fn with_quasi_steady(&self, names: Vec<String>) -> Result<Self> {
        Ok(Self(self.0.clone().with_quasi_steady(names)?))
    }

    fn with_columns(&self, sensitivities: Vec<String>, outputs: Vec<String>) -> Result<Self> {
        let model = self.0.clone().with_sensitivities(sensitivities)?;
        Ok(Self(with_outputs(model, &outputs)?))
    }

    /// Judges the options' scheme on the variants with these values. Gives the calls of F too.
    fn check(
        &self,
        py: Python<'_>,
        options: Options,
        names: Vec<String>,
        points: Vec<Vec<f64>>,
    ) -> Result<(Option<Instability>, u64)> {
        let raised = Raised::default();
        let study = options.study(&self.0, raised.stop())?;
        let mut variants = points.iter().filter_map(|point| study.variant(&names, point).ok());
        let check = py.detach(|| study.check(&mut variants));
        raised.check()?;
        let instability = check.instability.map(|found| match found.advice {
            Ok(scheme) => (found.finding, Some(Scheme::of(&scheme)), String::new()),
            Err(error) => (found.finding, None, error.to_string()),
        });
        Ok((instability, check.evaluations))
    }

    /// The names and the texts of the C files.
    fn export(
        &self,
        options: Options,
        scheme: &Scheme,
        name: &str,
        is_single: bool,
    ) -> Result<[(String, String); 2]> {
        options
            .study(&self.0, Raised::default().stop())?
            .export(scheme.scheme(), name, is_single)
            .map_err(Error::value)
    }

    #[getter]
    fn states(&self) -> Vec<&str> {
        self.0.states().collect()
    }

    #[getter]
    fn outputs(&self) -> Vec<&str> {
        self.0.outputs().collect()
    }

    #[getter]
    fn parameters(&self) -> Vec<(&str, f64)> {
        self.0.parameters().collect()
    }

    #[getter]
    fn initial(&self) -> Vec<f64> {
        self.0.problem().initial_state().clone()
    }

    #[getter]
    fn span(&self) -> (f64, f64) {
        self.0.span().into_inner()
    }

    /// The numbers that a run gives the firings of the file's events.
    #[getter]
    fn events(&self) -> Vec<isize> {
        let all = if self.0.events() > 0 { self.0.problem().next_event() as isize } else { 0 };
        (-all..0).take(self.0.events()).collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(ToString::to_string).collect()
    }
}
