//! Steps a problem to its end, and gathers what Python's result is made of.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use smes::model::Equations;
use smes::{Events, Scheme, Solver, Stats, System};

use crate::callback::{Callback, Function, Raised};
use crate::dense::{Dense, Piece, collect};
use crate::error::Result;
use crate::events::{Event, WithEvents};
use crate::interrupt::{Watch, on_worker};
use crate::model::Model;
use crate::options::Options;

/// From half this many states up to this many are kept along a run, to check a trace on.
const SAMPLES: usize = 8;

/// Beyond so many states, or operations in a fixed step, one step can outlast Ctrl-C's second.
const MOST_IN_LINE: (usize, u64) = (1000, 100_000_000);

/// A system that may have further columns beside its states.
pub trait Columns: System<Vec<f64>, Error: Display> {
    fn add_outputs(&mut self, _t: f64, _x: &[f64], _row: &mut Vec<f64>) {}
}

impl Columns for Callback {}

impl Columns for Equations {
    fn add_outputs(&mut self, t: f64, x: &[f64], row: &mut Vec<f64>) {
        row.extend(self.outputs(t, x));
    }
}

#[derive(Default)]
pub struct Record {
    times: Vec<f64>,
    /// The states and the outputs, time after time.
    pub rows: Vec<f64>,
    /// Each firing's event, time and state. A model's own events have negative numbers.
    events: Vec<(isize, f64, Vec<f64>)>,
    dense: Option<Dense>,
    samples: Vec<(f64, Vec<f64>)>,
    pub stats: Stats,
    was_stopped: bool,
    pub error: Option<smes::Error>,
}

/// What a run needs beside its problem.
pub struct Job<'j> {
    pub options: &'j Options,
    pub events: &'j [Event],
    pub raised: Arc<Raised>,
    pub watch: Watch,
}

type Run<'p, 'j, S, C> = smes::Run<'p, Vec<f64>, S, Events<'j, Vec<f64>, S>, C>;

impl<'j> Job<'j> {
    pub fn solve<S: Columns>(mut self, problem: WithEvents<'j, S>) -> Result<Record> {
        let (first_event, problem) = (problem.next_event(), self.options.apply(problem));
        let add = |problem, event: &'j Event| event.add_to(problem, self.raised.clone());
        let mut problem = self.events.iter().fold(problem, add);
        match self.options.fixed() {
            Some(scheme) => self.follow(problem.start_with(scheme.clone())?, first_event),
            None => self.follow(problem.start_with(self.options.automatic())?, first_event),
        }
    }

    fn follow<S: Columns>(
        &mut self,
        mut run: Run<'_, 'j, S, impl Solver>,
        first_event: usize,
    ) -> Result<Record> {
        let Options { span: (start, _), is_endless, dense_output, .. } = *self.options;
        let keeps_steps = self.options.times.is_none();
        let (mut record, mut pieces) = (Record::default(), Vec::<Piece>::new());
        let (mut counts, mut stride) = (vec![0; self.events.len()], 1);
        for step in 0_u64.. {
            let result = run.stream_step(|t, x, system| record.add_row(t, x, system, keeps_steps));
            self.raised.check()?;
            self.watch.check()?;
            if let Some(latest) = run.interpolant().filter(|_| dense_output) {
                collect(&mut pieces, &latest);
            }
            for fired in run.take_events() {
                let number = fired.event() as isize - first_event as isize;
                if let Ok(own) = usize::try_from(number) {
                    counts[own] += 1;
                    record.was_stopped |= counts[own] == self.events[own].terminal;
                }
                record.events.push((number, fired.time(), fired.state().clone()));
            }
            record.error = result.err().map(Into::into);
            let is_at_end = run.is_done() && !run.was_stopped() && !is_endless;
            if record.error.is_some() || record.was_stopped || is_at_end {
                break;
            }
            if step.is_multiple_of(stride) {
                record.samples.push((run.time(), run.state().clone()));
                if record.samples.len() == SAMPLES {
                    (record.samples, stride) =
                        (record.samples.into_iter().step_by(2).collect(), 2 * stride);
                }
            }
        }
        let (end, x) = (run.time(), run.state().clone());
        if keeps_steps {
            let _ = record.add_row(end, &x, run.system_mut(), true);
        }
        if dense_output {
            pieces.extend(pieces.is_empty().then(|| (start, 1.0, x.clone())));
            record.dense = Some(Dense::new(x.len(), (start, end), pieces)?);
        }
        record.samples.push((end, x));
        record.stats = run.finish().stats().clone();
        Ok(record)
    }
}

impl Record {
    /// SciPy's times never repeat, so among steps a later point replaces one at the same time.
    fn add_row(
        &mut self,
        t: f64,
        x: &[f64],
        system: &mut impl Columns,
        is_step: bool,
    ) -> ControlFlow<()> {
        if is_step && self.times.last() == Some(&t) {
            self.rows.truncate(self.rows.len() - self.rows.len() / self.times.len());
            self.times.pop();
        }
        self.times.push(t);
        self.rows.extend_from_slice(x);
        system.add_outputs(t, x, &mut self.rows);
        ControlFlow::Continue(())
    }

    fn finish(self, py: Python<'_>, error: Option<String>) -> Result<Outcome> {
        let [times, rows] =
            [self.times, self.rows].map(|numbers| PyArray1::from_vec(py, numbers).unbind());
        Ok(Outcome {
            times,
            rows,
            firings: self.events,
            dense: self.dense.map(|dense| Py::new(py, dense)).transpose()?,
            samples: self.samples,
            report: report(py, &self.stats)?.into_pyobject(py)?.unbind(),
            was_stopped: self.was_stopped,
            met_nan: matches!(self.error, Some(smes::Error::NotFinite { .. })),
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
    let counts = PyDict::new(py);
    macro_rules! add {
        ($($name:ident)*) => { $(counts.set_item(pyo3::intern!(py, stringify!($name)), stats.$name())?;)* };
    }
    add!(evaluations slow_evaluations steps plain_steps damped_steps chebyshev_steps implicit_steps
        rejected_steps small_steps jacobians factorizations);
    Ok((counts, stats.notices().iter().map(ToString::to_string).collect()))
}

#[pyfunction]
pub fn solve_function(
    py: Python<'_>,
    function: Py<Function>,
    options: Options,
    events: Vec<Event>,
) -> Result<Outcome> {
    let problem = Function::problem(function);
    let raised = problem.system().raised.clone();
    let job = Job { options: &options, events: &events, raised, watch: Watch::signals() };
    let record = job.solve(problem.with_events())?;
    let error = record.error.as_ref().map(ToString::to_string);
    record.finish(py, error)
}

#[pyfunction]
pub fn solve_model(
    py: Python<'_>,
    model: &Model,
    options: Options,
    events: Vec<Event>,
) -> Result<Outcome> {
    let problem = model.0.problem();
    let calls = options.fixed().map_or(1, Scheme::evaluations_per_step);
    let operations = calls.saturating_mul(problem.system().operation_count().unwrap_or(1));
    let is_light = problem.initial_state().len() <= MOST_IN_LINE.0 && operations <= MOST_IN_LINE.1;
    let work = move |watch| {
        Job { options: &options, events: &events, raised: Arc::default(), watch }
            .solve(problem.with_events())
    };
    let record = if is_light { py.detach(|| work(Watch::signals())) } else { on_worker(py, work) }?;
    let error = record.error.as_ref().map(|error| model.0.explain(error));
    record.finish(py, error)
}
