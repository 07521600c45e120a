//! Steps a problem to its end, and gathers what Python's result is made of.

use std::cell::RefCell;
use std::ops::ControlFlow;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};
use smes::model::Equations;
use smes::{Occurrence, Stats};
use smes_model::condition;
use smes_study::{AnyRun, Ended, Follower, Problem, counts, follow};

use crate::callback::{Callback, Function};
use crate::dense::{Dense, Piece, collect};
use crate::error::{Error, Result};
use crate::events::Event;
use crate::interrupt::Raised;
use crate::model::Model;
use crate::options::Options;

/// From half this many states up to this many are kept along a run, to check a trace on.
const SAMPLES: usize = 4;

/// A system that may have further columns beside its states.
trait Columns {
    fn add_outputs(&mut self, _t: f64, _x: &[f64], _row: &mut Vec<f64>) {}
}

impl Columns for Callback {}

impl Columns for Equations {
    fn add_outputs(&mut self, t: f64, x: &[f64], row: &mut Vec<f64>) {
        row.extend(self.outputs(t, x));
    }
}

/// What is kept of a run as it goes.
struct Record<'r> {
    options: &'r Options,
    /// The caller's events, the number of the first in the problem, and how often each has fired.
    events: &'r [Event],
    first_event: usize,
    counts: Vec<usize>,
    times: Vec<f64>,
    /// The states and the outputs, time after time.
    rows: Vec<f64>,
    /// Each firing's event, time and state. A model's own events have negative numbers.
    firings: Vec<(isize, f64, Vec<f64>)>,
    pieces: Vec<Piece>,
    /// One state in every `stride` steps.
    samples: Vec<(f64, Vec<f64>)>,
    stride: u64,
    steps: u64,
    was_stopped: bool,
}

impl<S: Columns> Follower<S> for Record<'_> {
    fn row(&mut self, t: f64, x: &[f64], system: &mut S) -> ControlFlow<()> {
        // SciPy's times never repeat, so among steps a later point replaces one at the same time.
        if self.options.times.is_none() && self.times.last() == Some(&t) {
            self.rows.truncate(self.rows.len() - self.rows.len() / self.times.len());
            self.times.pop();
        }
        self.times.push(t);
        self.rows.extend_from_slice(x);
        system.add_outputs(t, x, &mut self.rows);
        ControlFlow::Continue(())
    }

    fn after_step(&mut self, run: &dyn AnyRun<S>, events: Vec<Occurrence<Vec<f64>>>) -> bool {
        if let Some(latest) = self.options.dense_output.then(|| run.interpolant()).flatten() {
            collect(&mut self.pieces, &latest);
        }
        for fired in events {
            let number = fired.event() as isize - self.first_event as isize;
            if let Ok(own) = usize::try_from(number) {
                self.counts[own] += 1;
                self.was_stopped |= self.counts[own] == self.events[own].terminal;
            }
            self.firings.push((number, fired.time(), fired.state().clone()));
        }
        let is_done =
            self.was_stopped || run.is_done() && !run.was_stopped() && !self.options.is_endless;
        if !is_done && self.steps.is_multiple_of(self.stride) {
            self.samples.push((run.time(), run.state().into()));
            if self.samples.len() == SAMPLES {
                self.samples = self.samples.drain(..).step_by(2).collect();
                self.stride *= 2;
            }
        }
        self.steps += 1;
        is_done
    }
}

impl<'r> Record<'r> {
    /// Adds the caller's events and output to a problem, and has `run` take that to its end.
    fn of_run<'p, S: Columns>(
        problem: Problem<'p, S>,
        (options, events, raised): (&'r Options, &'r [Event], &Raised),
        event_value: &'p dyn Fn(usize, f64, &[f64]) -> f64,
        run: impl FnOnce(&mut Problem<'p, S>, &mut Self) -> std::result::Result<Ended, smes::Error>,
    ) -> Result<(Self, Ended)> {
        let (first_event, rows) =
            (problem.next_event(), options.times.as_ref().map_or(0, Vec::len));
        let add = |problem, (number, event): (usize, &Event)| {
            event.add_to(problem, move |t, x| event_value(number, t, x))
        };
        let mut problem = events.iter().enumerate().fold(problem.output(options.output()), add);
        let mut record = Self {
            options,
            events,
            first_event,
            counts: vec![0; events.len()],
            times: Vec::with_capacity(rows),
            rows: Vec::new(),
            firings: Vec::new(),
            pieces: Vec::new(),
            samples: Vec::new(),
            stride: 1,
            steps: 0,
            was_stopped: false,
        };
        // If there is no room for all the rows, the run may still end before it needs that.
        let _ = record.rows.try_reserve(rows.saturating_mul(problem.initial_state().len()));
        let ended = run(&mut problem, &mut record);
        raised.check()?;
        let ended = ended?;
        let (end, x) = (ended.solution.end_time(), ended.solution.end_state());
        if options.times.is_none() {
            let _ = record.row(end, x, problem.system_mut());
        }
        record.samples.push((end, x.clone()));
        Ok((record, ended))
    }

    fn finish(mut self, py: Python<'_>, ended: &Ended, error: Option<String>) -> Result<Outcome> {
        let (start, end, x) =
            (self.options.span.0, ended.solution.end_time(), ended.solution.end_state());
        let mut dense = None;
        if self.options.dense_output {
            self.pieces.extend(self.pieces.is_empty().then(|| (start, 1.0, x.clone())));
            dense = Some(Py::new(py, Dense::new(x.len(), (start, end), self.pieces)?)?);
        }
        let [times, rows] =
            [self.times, self.rows].map(|numbers| PyArray1::from_vec(py, numbers).unbind());
        Ok(Outcome {
            times,
            rows,
            firings: self.firings,
            dense,
            samples: self.samples,
            report: report(py, ended.solution.stats())?.into_pyobject(py)?.unbind(),
            was_stopped: self.was_stopped,
            met_nan: matches!(ended.error, Some(smes::Error::NotFinite { .. })),
            error,
        })
    }
}

/// A [`Record`] in Python's terms.
#[pyclass(frozen, get_all, module = "smes._native")]
pub struct Outcome {
    times: Py<PyArray1<f64>>,
    rows: Py<PyArray1<f64>>,
    firings: Vec<(isize, f64, Vec<f64>)>,
    dense: Option<Py<Dense>>,
    samples: Vec<(f64, Vec<f64>)>,
    report: Py<PyTuple>,
    was_stopped: bool,
    met_nan: bool,
    error: Option<String>,
}

/// A run's counts by name, and its notices.
pub fn report<'py>(py: Python<'py>, stats: &Stats) -> PyResult<(Bound<'py, PyDict>, Vec<String>)> {
    let counts = counts(stats).into_py_dict(py)?;
    counts
        .set_item("fast_rates", stats.fast_rates().map(|rates| (*rates.start(), *rates.end())))?;
    Ok((counts, stats.notices().iter().map(ToString::to_string).collect()))
}

#[pyfunction]
pub fn solve_function(
    py: Python<'_>,
    function: Py<Function>,
    options: Options,
    events: Vec<Event>,
) -> Result<Outcome> {
    let shared = options.shared()?;
    let problem = shared.apply(Function::problem(function)).with_events();
    let raised = problem.system().raised.clone();
    let event_value = |number: usize, t, x: &[f64]| events[number].call(t, x, &raised);
    let (record, ended) =
        Record::of_run(problem, (&options, &events, &raised), &event_value, |problem, record| {
            Ok(follow(shared.solver.start(problem)?, record, &raised.stop()))
        })?;
    record.finish(py, &ended, ended.error.as_ref().map(ToString::to_string))
}

/// If the events `are_traced`, their functions are the model's conditions.
#[pyfunction]
pub fn solve_model(
    py: Python<'_>,
    model: &Model,
    options: Options,
    events: Vec<Event>,
    are_traced: bool,
) -> Result<Outcome> {
    let raised = Raised::default();
    let study = options.study(&model.0, raised.stop())?;
    let (record, ended) = py.detach(|| {
        let given = (&options, &events[..], &raised);
        let started = study.problem_of_run(&model.0);
        raised.check()?;
        let problem = started.map_err(Error::runtime)?.0.with_events();
        let traced =
            (are_traced && !events.is_empty()).then(|| RefCell::new(problem.system().clone()));
        let event_value = |number: usize, t, x: &[f64]| match &traced {
            Some(equations) => condition(&mut equations.borrow_mut(), number, t, x),
            None => events[number].call(t, x, &raised),
        };
        Record::of_run(problem, given, &event_value, |problem, record| study.run(problem, record))
    })?;
    record.finish(py, &ended, ended.error.as_ref().map(|error| model.0.explain(error)))
}
