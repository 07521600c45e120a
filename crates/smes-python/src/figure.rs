//! The figures of stability: the region, the factor along the real axis, and the map of Δ and N.

use std::path::PathBuf;

use pyo3::prelude::*;
use smes::analysis::{Complex, Stability, StableMap};
use smes::plot::{self, Panel};

use crate::error::Result;
use crate::scheme::{Pair, Scheme, complex};

#[pyclass(frozen, module = "smes._native")]
pub struct Figure(plot::Figure);

/// The macro steps of a map, with the least N that is stable and the least that contracts.
type Columns = (Vec<f64>, Vec<Option<usize>>, Vec<Option<usize>>);

fn convert(schemes: &[Py<Scheme>], eigenvalues: Vec<Pair>) -> (Vec<Stability>, Vec<Complex>) {
    (
        schemes.iter().map(|scheme| scheme.get().0.clone()).collect(),
        eigenvalues.into_iter().map(complex).collect(),
    )
}

#[pymethods]
impl Figure {
    #[staticmethod]
    fn region(py: Python<'_>, schemes: Vec<Py<Scheme>>, eigenvalues: Vec<Pair>) -> Result<Self> {
        let (schemes, eigenvalues) = convert(&schemes, eigenvalues);
        Ok(Self(py.detach(|| plot::Figure::region(&schemes, &eigenvalues))?))
    }

    #[staticmethod]
    fn amplification(
        py: Python<'_>,
        schemes: Vec<Py<Scheme>>,
        eigenvalues: Vec<Pair>,
    ) -> Result<Self> {
        let (schemes, eigenvalues) = convert(&schemes, eigenvalues);
        Ok(Self(py.detach(|| plot::Figure::amplification(&schemes, &eigenvalues))?))
    }

    #[staticmethod]
    fn stable_map(
        py: Python<'_>,
        schemes: Vec<Py<Scheme>>,
        eigenvalues: Vec<Pair>,
        names: Vec<String>,
        steps: Pair,
    ) -> Result<(Self, Vec<Columns>)> {
        let (schemes, eigenvalues) = convert(&schemes, eigenvalues);
        let map = |stability: &Stability| {
            StableMap::new(stability.scheme(), &eigenvalues, steps.0..=steps.1)
        };
        let maps =
            py.detach(|| schemes.iter().map(map).collect::<std::result::Result<Vec<_>, _>>())?;
        let columns = |map: &StableMap| {
            (map.steps().into(), map.least_stable().into(), map.least_contracting().into())
        };
        let columns = maps.iter().map(columns).collect();
        let named = Vec::from_iter(names.iter().map(String::as_str).zip(maps));
        Ok((Self(plot::Figure::stable_map(&named)?), columns))
    }

    fn with_look(
        &self,
        title: Option<String>,
        extent: (Option<Pair>, Option<Pair>, Option<Pair>),
        legend: Vec<String>,
    ) -> Result<Self> {
        let (size, x_limits, y_limits) = extent;
        let figure = self.0.clone().map_panels(|index, panel| {
            let of_first = |limits: Option<Pair>| limits.filter(|_| index == 0).map(|(a, b)| a..=b);
            let panel = of_first(x_limits).into_iter().fold(panel, Panel::x_limits);
            of_first(y_limits).into_iter().fold(panel, Panel::y_limits)
        })?;
        let figure = title.into_iter().fold(figure.legend(legend), plot::Figure::title);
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
