//! Plans, and the eigenvalues along a trajectory.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use smes::analysis::{self, Complex, Planner, Spectrum};
use smes_study::{Demands, Problem, Study, kind_named, rates};

use crate::callback::{Callback, Function};
use crate::error::{Error, Result};
use crate::interrupt::Raised;
use crate::model::Model;
use crate::options::Options;
use crate::scheme::{Pair, Scheme, complex};
use crate::tableau::Tableau;

#[derive(FromPyObject)]
pub enum Subject {
    Function(Py<Function>, Options),
    Models(Vec<Py<Model>>, Options),
    Eigenvalues(Vec<Pair>),
}

#[derive(FromPyObject)]
pub struct Request {
    method: Py<Tableau>,
    kind: Option<String>,
    error: f64,
    step: Option<f64>,
    epsilon: Option<f64>,
    small_step: Option<f64>,
    small_steps: Option<usize>,
    targets: Vec<Pair>,
    contraction: Option<f64>,
    margin: Option<f64>,
    ticks_only: bool,
}

impl Request {
    fn planner(&self) -> Result<Planner<smes::Tableau>> {
        let &Self {
            step, epsilon, small_step, small_steps, contraction, margin, ticks_only, ..
        } = self;
        let demands = Demands {
            kind: self.kind.as_deref().map(kind_named).transpose().map_err(Error::value)?,
            targets: self.targets.iter().map(|&target| target.into()).collect(),
            error: Some(self.error),
            step,
            epsilon,
            small_step,
            small_steps,
            contraction,
            margin,
            ticks_only,
        };
        Ok(demands.planner(self.method.get().0.clone()))
    }
}

type Found<T> = std::result::Result<T, analysis::Error>;

fn on_function<T>(
    function: Py<Function>,
    options: &Options,
    work: impl FnOnce(&mut Problem<'static, Callback>) -> Found<T>,
) -> Result<T> {
    let mut problem = options.shared()?.apply(Function::problem(function)).with_events();
    let found = work(&mut problem);
    problem.system().raised.check()?;
    Ok(found?)
}

fn on_models<T: Send>(
    py: Python<'_>,
    models: &[Py<Model>],
    options: &Options,
    work: impl FnOnce(&Study, &[smes::model::Model]) -> Found<T> + Send,
) -> Result<T> {
    let (raised, models) =
        (Raised::default(), Vec::from_iter(models.iter().map(|it| it.get().0.clone())));
    let study =
        options.study(models.first().ok_or(analysis::Error::EmptySpectrum)?, raised.stop())?;
    let found = py.detach(|| work(&study, &models));
    raised.check()?;
    Ok(found?)
}

/// The plan's scheme, and its other fields by their names.
#[pyfunction]
pub fn plan(
    py: Python<'_>,
    subject: Subject,
    request: Request,
) -> Result<(Scheme, Bound<'_, PyDict>)> {
    let planner = request.planner()?;
    let plan = match subject {
        Subject::Function(function, options) => {
            on_function(function, &options, |it| planner.for_problem(it))?
        }
        Subject::Models(models, options) => on_models(py, &models, &options, |study, models| {
            study.plan(&planner, models, &mut drop)
        })?,
        Subject::Eigenvalues(values) => {
            py.detach(|| planner.for_spectrum(&Spectrum::new(values.into_iter().map(complex))?))?
        }
    };
    let fields = rates(&plan).into_py_dict(py)?;
    fields.set_item("eigenvalues", PyArray1::from_slice(py, plan.spectrum().eigenvalues()))?;
    fields.set_item("error", plan.error())?;
    fields.set_item("contraction", plan.contraction())?;
    fields.set_item("cost", plan.cost())?;
    fields.set_item("plain_cost", plan.plain_cost())?;
    fields.set_item("least_small_steps", plan.least_small_steps())?;
    fields.set_item("notes", Vec::from_iter(plan.notes().iter().map(ToString::to_string)))?;
    fields.set_item("report", plan.to_string())?;
    Ok((Scheme::of(&plan.scheme()), fields))
}

#[pyfunction]
pub fn eigenvalues(py: Python<'_>, subject: Subject) -> Result<Bound<'_, PyArray1<Complex>>> {
    let values: Vec<Complex> = match subject {
        Subject::Function(function, options) => {
            on_function(function, &options, Spectrum::along)?.eigenvalues().into()
        }
        Subject::Models(models, options) => on_models(py, &models, &options, |study, models| {
            let mut all = Vec::new();
            for model in models {
                all.extend(Spectrum::along(&mut study.problem(model))?.eigenvalues());
            }
            Ok(all)
        })?,
        Subject::Eigenvalues(values) => values.into_iter().map(complex).collect(),
    };
    Ok(PyArray1::from_slice(py, Spectrum::new(values)?.eigenvalues()))
}
