//! The figure of a stability region.

use std::path::PathBuf;

use pyo3::prelude::*;
use smes::analysis::Stability;
use smes::plot::Panel;

use crate::error::Result;
use crate::scheme::{Pair, Scheme, complex};

#[pyclass(frozen, module = "smes._native")]
pub struct Figure(smes::plot::Figure);

#[pymethods]
impl Figure {
    #[new]
    fn new(
        py: Python<'_>,
        schemes: Vec<Py<Scheme>>,
        eigenvalues: Vec<Pair>,
        title: Option<String>,
        extent: (Option<Pair>, Option<Pair>, Option<Pair>),
        legend: Vec<String>,
    ) -> Result<Self> {
        let (size, x_limits, y_limits) = extent;
        let schemes: Vec<_> =
            schemes.iter().map(|scheme| Stability::clone(&scheme.get().0)).collect();
        let eigenvalues: Vec<_> = eigenvalues.into_iter().map(complex).collect();
        let figure = py.detach(|| smes::plot::Figure::region(&schemes, &eigenvalues))?;
        let figure = figure.map_panels(|index, panel| {
            let of_first = |limits: Option<Pair>| limits.filter(|_| index == 0).map(|(a, b)| a..=b);
            let panel = of_first(x_limits).into_iter().fold(panel, Panel::x_limits);
            of_first(y_limits).into_iter().fold(panel, Panel::y_limits)
        })?;
        let figure = title.into_iter().fold(figure.legend(legend), smes::plot::Figure::title);
        Ok(Self(
            size.into_iter()
                .try_fold(figure, |figure, (width, height)| figure.size(width, height))?,
        ))
    }

    fn svg(&self) -> String {
        self.0.to_svg()
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        Ok(py.detach(|| self.0.save(path))?)
    }
}
