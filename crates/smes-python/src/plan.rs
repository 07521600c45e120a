//! Plans, and the eigenvalues along a trajectory.

use numpy::PyArray1;
use pyo3::prelude::*;
use smes::analysis::{Complex, Plan, Planner, Spectrum};
use smes::model::ModelProblem;

use crate::callback::{Callback, Function};
use crate::error::Result;
use crate::events::WithEvents;
use crate::interrupt::on_worker;
use crate::model::Model;
use crate::options::Options;
use crate::scheme::{Pair, Scheme, complex, kind};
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
    small_step: Option<f64>,
    small_steps: Option<usize>,
    contraction: Option<f64>,
    margin: Option<f64>,
    ticks_only: bool,
}

impl Request {
    fn planner(&self) -> Result<Planner<smes::Tableau>> {
        let mut planner = Planner::new(self.method.get().0.clone()).error(self.error);
        planner =
            self.kind.as_deref().map(kind).transpose()?.into_iter().fold(planner, Planner::kind);
        planner = self.step.into_iter().fold(planner, Planner::step);
        planner = self.small_step.into_iter().fold(planner, Planner::small_step);
        planner = self.small_steps.into_iter().fold(planner, Planner::small_steps);
        planner = self.contraction.into_iter().fold(planner, Planner::contraction);
        planner = self.margin.into_iter().fold(planner, Planner::margin);
        Ok(if self.ticks_only { planner.ticks_only() } else { planner })
    }
}

/// The scheme, the eigenvalues, the error, the contraction, the cost, that of plain steps, the notes and
/// the report.
type Planned<'py> = (
    Scheme,
    Bound<'py, PyArray1<Complex>>,
    Option<f64>,
    Option<f64>,
    f64,
    f64,
    Vec<String>,
    String,
);

/// An exception in the function comes before the error that it caused.
fn on_function<T>(
    (function, options): (Py<Function>, Options),
    work: impl FnOnce(&mut WithEvents<'static, Callback>) -> Result<T>,
) -> Result<T> {
    let mut problem = options.apply(Function::problem(function)).with_events();
    let result = work(&mut problem);
    problem.system().raised.check()?;
    result
}

fn problems(models: &[Py<Model>], options: &Options) -> Vec<ModelProblem> {
    models.iter().map(|model| options.apply(model.get().0.problem())).collect()
}

#[pyfunction]
pub fn plan(py: Python<'_>, subject: Subject, request: Request) -> Result<Planned<'_>> {
    let planner = request.planner()?;
    let plan: Plan<_> = match subject {
        Subject::Function(function, options) => {
            on_function((function, options), |problem| Ok(planner.for_problem(problem)?))
        }
        Subject::Models(models, options) => on_worker(py, move |mut watch| {
            // A planner takes no word to stop, so an abandoned one is unwound.
            let progress =
                |_| watch.check().unwrap_or_else(|_| std::panic::resume_unwind(Box::new(())));
            Ok(planner.with_progress(&mut problems(&models, &options), progress)?)
        }),
        Subject::Eigenvalues(values) => on_worker(py, move |_| {
            Ok(planner.for_spectrum(&Spectrum::new(values.into_iter().map(complex))?)?)
        }),
    }?;
    let (scheme, eigenvalues) =
        (Scheme::of(&plan.scheme()), PyArray1::from_slice(py, plan.spectrum().eigenvalues()));
    let notes = plan.notes().iter().map(ToString::to_string).collect();
    Ok((
        scheme,
        eigenvalues,
        plan.error(),
        plan.contraction(),
        plan.cost(),
        plan.plain_cost(),
        notes,
        plan.to_string(),
    ))
}

#[pyfunction]
pub fn eigenvalues(py: Python<'_>, subject: Subject) -> Result<Bound<'_, PyArray1<Complex>>> {
    let values: Vec<Complex> = match subject {
        Subject::Function(function, options) => {
            on_function((function, options), |problem| Ok(Spectrum::along(problem)?))?
                .eigenvalues()
                .into()
        }
        Subject::Models(models, options) => on_worker(py, move |_| {
            let mut all = Vec::new();
            for problem in &mut problems(&models, &options) {
                all.extend(Spectrum::along(problem)?.eigenvalues());
            }
            Ok(all)
        })?,
        Subject::Eigenvalues(values) => values.into_iter().map(complex).collect(),
    };
    Ok(PyArray1::from_slice(py, Spectrum::new(values)?.eigenvalues()))
}
