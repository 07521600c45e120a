//! The solution between its points, as a value that outlives its run.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use smes::Interpolant;
use smes_core::{interpolant_from_pieces, pieces_of};

use crate::error::Result;

/// A polynomial's start, its length and its terms.
pub type Piece = (f64, f64, Vec<f64>);

#[pyclass(frozen, module = "smes._native")]
pub struct Dense {
    interpolant: Interpolant<'static, Vec<f64>>,
    #[pyo3(get)]
    states: usize,
}

/// Appends the pieces of a run's latest step, but for those that an earlier call has taken.
pub fn collect(pieces: &mut Vec<Piece>, step: &Interpolant<'_, Vec<f64>>) {
    for (start, length, terms) in pieces_of(step) {
        while pieces.pop_if(|last| (start - last.0) * length.signum() <= 0.0).is_some() {}
        pieces.push((start, length, terms.into()));
    }
}

#[pymethods]
impl Dense {
    #[new]
    pub fn new(states: usize, span: (f64, f64), pieces: Vec<Piece>) -> Result<Self> {
        let like = vec![0.0; states.min(pieces.first().map_or(0, |piece| piece.2.len()))];
        Ok(Self { interpolant: interpolant_from_pieces(like, span.0..=span.1, pieces)?, states })
    }

    #[getter]
    fn span(&self) -> (f64, f64) {
        self.interpolant.span().into_inner()
    }

    #[getter]
    fn pieces(&self) -> Vec<Piece> {
        pieces_of(&self.interpolant)
            .map(|(start, length, terms)| (start, length, terms.into()))
            .collect()
    }

    fn at<'py>(&self, times: PyReadonlyArray1<'py, f64>) -> Result<Bound<'py, PyArray1<f64>>> {
        let mut rows = Vec::new();
        for &t in times.as_array() {
            rows.extend(self.interpolant.at(t)?);
        }
        Ok(PyArray1::from_vec(times.py(), rows))
    }
}
