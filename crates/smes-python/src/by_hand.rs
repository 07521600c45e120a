//! A stepper and a run whose loop is Python's, so that it can change their input.

use std::sync::{Mutex, MutexGuard};

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use smes::model::Equations;
use smes::{Output, System};
use smes_study::{AnyRun, Fixed};

use crate::callback::{Callback, Function};
use crate::dense::{Dense, collect};
use crate::error::{Error, Result};
use crate::interrupt::Raised;
use crate::model::Model;
use crate::options::Options;
use crate::scheme::Scheme;
use crate::solve::report;

#[derive(FromPyObject)]
pub enum Subject {
    Model(Py<Model>),
    Function(Py<Function>),
}

/// Something for a model, or the like for a function.
enum Either<M, F> {
    Model(M),
    Function(F),
}

fn set_all(equations: &mut Equations, values: &[(String, f64)]) -> Result<()> {
    Ok(values.iter().try_for_each(|(name, value)| equations.set(name, *value))?)
}

fn start_of<S, V>(problem: &smes::Problem<Vec<f64>, S, V>) -> Result<Vec<f64>> {
    match smes_core::settings_of(problem).mass.is_identity() {
        true => Ok(problem.initial_state().clone()),
        false => Err(Error::value(
            "a stepper solves no constraints; take a Run with the scheme as its method",
        )),
    }
}

#[pyclass(module = "smes._native")]
pub struct Stepper {
    stepper: smes::Stepper<Fixed, Vec<f64>>,
    system: Either<Box<Equations>, Callback>,
}

#[pymethods]
impl Stepper {
    #[new]
    fn new(py: Python<'_>, scheme: &Scheme, subject: Subject) -> Result<Self> {
        let (like, system) = match subject {
            Subject::Model(model)
                if model.get().0.events() > model.get().0.initial_events().len() =>
            {
                return Err(Error::value(
                    "a stepper locates no events; do them in your loop, or take a Run",
                ));
            }
            Subject::Model(model) => {
                let problem = model.get().0.problem();
                (start_of(&problem)?, Either::Model(Box::new(problem.system().clone())))
            }
            Subject::Function(function) => {
                let problem = Function::problem(function.clone_ref(py));
                (start_of(&problem)?, Either::Function(Function::callback(function)))
            }
        };
        Ok(Self { stepper: smes::Stepper::new(scheme.scheme().clone(), &like), system })
    }

    /// The state a macro step after `x`, with these `values` for a model's parameters from now on.
    fn step<'py>(
        &mut self,
        py: Python<'py>,
        t: f64,
        mut x: Vec<f64>,
        values: Vec<(String, f64)>,
    ) -> Result<Bound<'py, PyArray1<f64>>> {
        match &mut self.system {
            Either::Model(equations) => {
                set_all(equations, &values)?;
                self.stepper
                    .step(t, &mut x, |t, x, dx| equations.derivative(t, x, dx))
                    .map_err(smes::Error::from)?;
            }
            Either::Function(callback) => {
                let outcome =
                    self.stepper.step(t, &mut x, |t, x, dx| callback.derivative(t, x, dx));
                callback.raised.check()?;
                outcome.map_err(smes::Error::from)?;
            }
        }
        Ok(PyArray1::from_vec(py, x))
    }

    #[getter]
    fn amplification(&self) -> Option<f64> {
        self.stepper.amplification()
    }
}

#[pyclass(frozen, module = "smes._native")]
pub struct OpenRun {
    run: Mutex<Either<Owned<Equations>, Owned<Callback>>>,
    raised: Raised,
}

type Owned<S> = Box<dyn AnyRun<S> + Send>;

/// Calls a method of the run, whatever its system.
macro_rules! of_run {
    ($this:expr, $run:ident => $call:expr) => {
        match &mut *$this.lock()? {
            Either::Model($run) => $call,
            Either::Function($run) => $call,
        }
    };
}

impl OpenRun {
    fn lock(&self) -> Result<MutexGuard<'_, Either<Owned<Equations>, Owned<Callback>>>> {
        self.run.try_lock().map_err(|_| Error::runtime("the solver is in the middle of a step"))
    }
}

#[pymethods]
impl OpenRun {
    #[new]
    fn new(subject: Subject, options: Options) -> Result<Self> {
        let (run, raised) = match subject {
            Subject::Model(model) => {
                let raised = Raised::default();
                let study = options.study(&model.get().0, raised.stop())?;
                let (problem, _) = study.problem_of_run(&study.model).map_err(Error::runtime)?;
                let run = study.options.solver.start_owned(problem.output(Output::End))?;
                (Either::Model(run), raised)
            }
            Subject::Function(function) => {
                let options = options.shared()?;
                let problem = options.apply(Function::problem(function)).output(Output::End);
                let raised = problem.system().raised.clone();
                (Either::Function(options.solver.start_owned(problem)?), raised)
            }
        };
        Ok(Self { run: Mutex::new(run), raised })
    }

    fn advance_to(&self, t: f64) -> Result<()> {
        if let Either::Function(run) = &mut *self.lock()? {
            // Whatever the function reads may have changed since the last call, and this tells the run so.
            run.system_mut();
        }
        let outcome = of_run!(self, run => run.advance_to(t));
        self.raised.check()?;
        Ok(outcome?)
    }

    /// Takes a step, and gives the reason if that fails.
    fn step(&self) -> Result<Option<String>> {
        let (start, mut outcome) = (self.time()?, Ok(()));
        // At a late time, a short step may not show in t.
        while outcome.is_ok() && self.time()? == start {
            outcome = of_run!(self, run => run.step(&mut ()));
        }
        self.raised.check()?;
        Ok(outcome.err().map(|error| error.to_string()))
    }

    fn latest_step(&self) -> Result<Dense> {
        of_run!(self, run => {
            let step = run.interpolant().ok_or_else(|| Error::runtime("there has been no step"))?;
            let mut pieces = Vec::new();
            collect(&mut pieces, &step);
            Dense::new(run.state().len(), step.span().into_inner(), pieces)
        })
    }

    fn set(&self, values: Vec<(String, f64)>) -> Result<()> {
        match &mut *self.lock()? {
            Either::Model(run) => set_all(run.system_mut(), &values),
            Either::Function(_) => Ok(()),
        }
    }

    fn set_state(&self, x: Vec<f64>) -> Result<()> {
        Ok(of_run!(self, run => run.set_state(x))?)
    }

    #[getter]
    fn time(&self) -> Result<f64> {
        Ok(of_run!(self, run => run.time()))
    }

    #[getter]
    fn state<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyArray1<f64>>> {
        Ok(of_run!(self, run => PyArray1::from_slice(py, run.state())))
    }

    fn report<'py>(&self, py: Python<'py>) -> Result<(Bound<'py, PyDict>, Vec<String>)> {
        Ok(of_run!(self, run => report(py, run.stats()))?)
    }
}
