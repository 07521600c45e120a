//! A run that Python steps, for SciPy's `OdeSolver`.

use std::sync::{Mutex, MutexGuard};

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use smes::Output;
use smes_study::Solver;

use crate::callback::{Callback, Function};
use crate::dense::{Dense, collect};
use crate::error::{Error, Result};
use crate::options::Options;
use crate::solve::report;

type Inner = smes::Run<'static, Vec<f64>, Callback>;

/// The time, the state, and why the step failed.
type Step<'py> = (f64, Bound<'py, PyArray1<f64>>, Option<String>);

#[pyclass(frozen, module = "smes._native")]
pub struct Run(Mutex<Inner>);

impl Run {
    fn lock(&self) -> Result<MutexGuard<'_, Inner>> {
        self.0.try_lock().map_err(|_| Error::runtime("the solver is in the middle of a step"))
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(function: Py<Function>, options: Options) -> Result<Self> {
        let options = options.shared()?;
        let Solver::Default(automatic) = options.solver else {
            return Err(Error::value("SciPy's loop takes only the built-in automatic steps"));
        };
        let problem = options.apply(Function::problem(function)).output(Output::End);
        Ok(Self(Mutex::new(smes::Run::new(problem, automatic)?)))
    }

    fn step<'py>(&self, py: Python<'py>) -> Result<Step<'py>> {
        let mut run = self.lock()?;
        let (start, mut result) = (run.time(), run.step());
        // At a late time, a short step may not show in t.
        while result.is_ok() && run.time() == start {
            result = run.step();
        }
        run.system().raised.check()?;
        Ok((
            run.time(),
            PyArray1::from_slice(py, run.state()),
            result.err().map(|cause| cause.to_string()),
        ))
    }

    fn latest_step(&self) -> Result<Dense> {
        let (run, mut pieces) = (self.lock()?, Vec::new());
        let step = run.interpolant().ok_or_else(|| Error::runtime("there has been no step"))?;
        collect(&mut pieces, &step);
        Dense::new(run.state().len(), step.span().into_inner(), pieces)
    }

    fn report<'py>(&self, py: Python<'py>) -> Result<(Bound<'py, PyDict>, Vec<String>)> {
        Ok(report(py, self.lock()?.stats())?)
    }
}
