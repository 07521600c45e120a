//! A Butcher tableau, and what the analysis says of it.

use pyo3::prelude::*;
use smes::ExplicitTableau;
use smes::analysis::Method;

use crate::error::{Error, Result};

/// The matrix, the weights, the nodes and the embedded weights.
type Arrays = (Vec<Vec<f64>>, Vec<f64>, Vec<f64>, Option<Vec<f64>>);

#[pyclass(frozen, module = "smes._native")]
pub struct Tableau(pub smes::Tableau);

#[pymethods]
impl Tableau {
    #[new]
    fn new(arrays: Arrays, name: String) -> Result<Self> {
        let tableau = smes::Tableau::new(&arrays.0, &arrays.1, &arrays.2)?.with_name(name);
        Ok(Self(
            arrays.3.iter().try_fold(tableau, |tableau, weights| tableau.with_embedded(weights))?,
        ))
    }

    #[staticmethod]
    fn named(name: &str) -> Result<Self> {
        smes_study::method_named(name).map(Self).map_err(Error::value)
    }

    #[staticmethod]
    fn names() -> Vec<String> {
        smes::Tableau::names().map(str::to_lowercase).collect()
    }

    #[staticmethod]
    fn parse(contents: &[u8]) -> Result<Self> {
        Ok(Self(smes::model::parse_tableau(contents)?))
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.butcher().name()
    }

    #[getter]
    fn arrays(&self) -> Arrays {
        let butcher = self.0.butcher();
        let row = |row| (0..butcher.stages()).map(|column| butcher.a(row, column)).collect();
        let a = (0..butcher.stages()).map(row).collect();
        (a, butcher.b().into(), butcher.c().into(), butcher.embedded().map(Vec::from))
    }

    fn order_and_polynomial(&self) -> (usize, Vec<f64>) {
        let method = Method::of(&self.0);
        (method.order(), method.stability_polynomial().into())
    }

    fn stability_intervals(&self) -> (f64, f64) {
        let method = Method::of(&self.0);
        (method.real_stability_interval(), method.imaginary_stability_interval())
    }
}
