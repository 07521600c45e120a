//! Solves many variants of a model, on threads and in lanes.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use rayon::prelude::*;
use smes::{Notice, Scheme, Stats, System};
use smes_model::solve_in_lanes;

use crate::error::{Error, Result};
use crate::interrupt::{Watch, on_worker};
use crate::model::Model;
use crate::options::Options;
use crate::solve::{Columns, Job};

/// So many points fill the lanes.
const GROUP: usize = 16;

/// Lanes cannot be stopped, so they take no run of more operations than this.
const MOST_IN_LANES: f64 = 1e8;

/// Why a point failed, and its notices.
type Remarks = (Option<String>, Vec<Notice>);

/// The rows; each failed point with the reason; and each kind of notice with the first point that has it.
type Swept<'py> = (Bound<'py, PyArray1<f64>>, Vec<(usize, String)>, Vec<(usize, String)>);

struct Sweep {
    model: smes::model::Model,
    names: Vec<String>,
    options: Options,
    /// The numbers that one point gives.
    width: usize,
}

/// `values` has one for each name, point after point. What a point did not reach stays NaN.
#[pyfunction]
pub fn sweep<'py>(
    py: Python<'py>,
    model: &Model,
    names: Vec<String>,
    values: Vec<f64>,
    options: Options,
    threads: usize,
) -> Result<Swept<'py>> {
    let (model, points) = (model.0.clone(), values.len() / names.len().max(1));
    let columns = model.states().len() + model.outputs().len();
    let width = columns * options.times.as_ref().map_or(0, Vec::len);
    if width == 0 || names.is_empty() {
        return Err(Error::value("a sweep needs a name to vary and a time to give"));
    }
    let mut rows = Vec::new();
    rows.try_reserve_exact(points.saturating_mul(width)).map_err(|_| {
        PyMemoryError::new_err("the sweep's result is too large; take fewer points or times")
    })?;
    let sweep = Sweep { model, names, options, width };
    let (rows, remarks) = on_worker(py, move |watch| {
        rows.resize(points * width, f64::NAN);
        // A pool of its own, for a global one would hang in a forked process.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.min(cores))
            .build()
            .map_err(Error::runtime)?;
        let group = if sweep.suits_lanes() { GROUP } else { 1 };
        let groups =
            values.par_chunks(group * sweep.names.len()).zip(rows.par_chunks_mut(group * width));
        let solve = |(values, rows)| sweep.group(values, rows, watch.clone());
        let remarks: Vec<Vec<Remarks>> =
            pool.install(|| groups.with_max_len(1).map(solve).collect::<Result<_>>())?;
        Ok((rows, remarks))
    })?;
    let (mut failures, mut notices, mut kinds) =
        (Vec::new(), Vec::new(), std::collections::HashSet::new());
    for (point, (failure, own)) in remarks.into_iter().flatten().enumerate() {
        failures.extend(failure.map(|failure| (point, failure)));
        let new = own.iter().filter(|&notice| kinds.insert(std::mem::discriminant(notice)));
        notices.extend(new.map(|notice| (point, notice.to_string())));
    }
    Ok((PyArray1::from_vec(py, rows), failures, notices))
}

impl Sweep {
    fn suits_lanes(&self) -> bool {
        let (start, end) = self.options.span;
        let operations = self.model.problem().system().operation_count().unwrap_or(1) as f64;
        self.options.fixed().is_some_and(|scheme| {
            let calls =
                ((end - start).abs() / scheme.step()).ceil() * scheme.evaluations_per_step() as f64;
            self.model.events() == 0 && calls * operations <= MOST_IN_LANES
        })
    }

    fn group(&self, values: &[f64], rows: &mut [f64], mut watch: Watch) -> Result<Vec<Remarks>> {
        watch.check()?;
        let mut problems = Vec::new();
        for point in values.chunks(self.names.len()) {
            let mut model = self.model.clone();
            self.names.iter().zip(point).try_for_each(|(name, &value)| model.set(name, value))?;
            problems.push(model.problem());
        }
        let mut rows = rows.chunks_mut(self.width);
        let mut keep = |found: &[f64], error: Option<smes::Error>, stats: &Stats| {
            rows.next().into_iter().flatten().zip(found).for_each(|(cell, &value)| *cell = value);
            match error {
                Some(error @ smes::Error::Setting { .. }) => Err(error.into()),
                _ => Ok((error.map(|error| self.model.explain(&error)), stats.notices().to_vec())),
            }
        };
        let Some(scheme) = self.options.fixed().filter(|_| problems.len() > 1) else {
            let alone = |problem: smes::model::ModelProblem| {
                if let Err(error @ smes::Error::InitialState { .. }) = problem.check() {
                    return keep(&[], Some(error), &Stats::default());
                }
                let job = Job {
                    options: &self.options,
                    events: &[],
                    raised: Arc::default(),
                    watch: watch.clone(),
                };
                let outcome = job.solve(problem.with_events())?;
                keep(&outcome.rows, outcome.error, &outcome.stats)
            };
            return problems.into_iter().map(alone).collect();
        };
        let mut problems: Vec<_> =
            problems.into_iter().map(|problem| self.options.apply(problem)).collect();
        let solved = solve_in_lanes(&mut problems, scheme).into_iter().zip(&mut problems);
        let read = |(solved, problem): (_, &mut smes::model::ModelProblem)| {
            let (error, solution): (_, smes::Solution<Vec<f64>>) = match solved {
                Ok(solution) => (None, solution),
                Err(failure) => {
                    let (cause, solution) =
                        smes::Failure::<_, smes::model::Fault>::into_parts(failure);
                    (Some(cause.into()), solution)
                }
            };
            let mut found = Vec::with_capacity(self.width);
            for (&t, x) in solution.times().iter().zip(solution.states()) {
                found.extend_from_slice(x);
                problem.system_mut().add_outputs(t, x, &mut found);
            }
            keep(&found, error, solution.stats())
        };
        solved.map(read).collect()
    }
}
