//! A compiled model.

use pyo3::prelude::*;

use crate::error::Result;

#[pyclass(frozen, module = "smes._native")]
pub struct Model(pub smes::model::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(contents: &[u8]) -> Result<Self> {
        Ok(Self(smes::model::Model::parse(contents)?))
    }

    fn with_values(&self, values: Vec<(String, f64)>) -> Result<Self> {
        let mut model = self.0.clone();
        values.iter().try_for_each(|(name, value)| model.set(name, *value))?;
        Ok(Self(model))
    }

    fn with_sensitivities(&self, names: Vec<String>) -> Result<Self> {
        Ok(Self(self.0.clone().with_sensitivities(names)?))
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

    fn initial_outputs(&self) -> Vec<f64> {
        let mut problem = self.0.problem();
        let x = problem.initial_state().clone();
        problem.system_mut().outputs(*self.0.span().start(), &x).collect()
    }

    /// The numbers that a run gives the firings of the file's events.
    #[getter]
    fn events(&self) -> Vec<isize> {
        let all = self.0.problem().next_event() as isize;
        (-all..0).take(self.0.events()).collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(ToString::to_string).collect()
    }
}
