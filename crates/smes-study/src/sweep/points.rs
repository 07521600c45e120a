//! Runs the points of a sweep: one at a time, or several in lockstep.

use std::mem::take;
use std::ops::{ControlFlow, Range};

use smes::model::{Equations, Model};
use smes::{Automatic, Occurrence, Output, Solution, Stats};
use smes_core::ensemble::output_times;
use smes_model::{solve_controlled, solve_in_lanes};

use super::tally::Tally;
use crate::reader::read_columns;
use crate::solver::{AnyRun, Follower, Solver};
use crate::steady::Rest;
use crate::study::Study;

/// A point keeps at most so many cells before it hands them on, which bounds the memory.
const MOST_CELLS: usize = 1 << 16;

/// What to run, and what to keep of each point.
#[derive(Clone)]
#[expect(missing_debug_implementations, reason = "it holds a closure")]
pub struct Sweep<'s> {
    /// The model and its options.
    pub study: Study,
    /// The parameters and states that vary.
    pub names: &'s [String],
    /// Their values at the point with an index.
    pub point: &'s (dyn Fn(u64) -> Vec<f64> + Sync),
    /// The columns to keep, by their places among the states and outputs.
    pub columns: Vec<usize>,
    /// The times that get a row: `End`, `At` or `Every`.
    pub output: Output,
    /// Whether to follow the least and the greatest value of each column.
    pub wants_extremes: bool,
    /// Whether a point's one row is its steady state, in place of all that.
    pub is_steady: bool,
}

/// Rows of a point. One with many comes in several parts.
#[derive(Debug)]
pub struct Found {
    /// The point's index.
    pub index: u64,
    /// The time and the columns, row after row.
    pub rows: Vec<f64>,
    /// The last part has this.
    pub summary: Option<Summary>,
}

/// What a point's run came to.
#[derive(Debug, Default)]
pub struct Summary {
    /// Why it ended early, in the model's own names.
    pub failure: Option<String>,
    /// Its counts and notices.
    pub stats: Stats,
    /// The least and the greatest value of each column, if they are wanted. NaN if the column ever was.
    pub extremes: Vec<(f64, f64)>,
    /// How often each of the model's events fired.
    pub events: Vec<u64>,
}

/// Takes what points have found, and says whether more is wanted. It is told if the next point may take long.
pub(super) type Sink<'s> = &'s mut dyn FnMut(Found, bool) -> ControlFlow<()>;

impl Sweep<'_> {
    /// About how many rows a point has.
    pub fn rows(&self) -> u64 {
        let span = self.study.span();
        match &self.output {
            Output::At(times) => times.len() as u64,
            Output::Every(period) => ((span.end() - span.start()).abs() / period) as u64 + 1,
            _ => 1,
        }
    }

    /// Refuses what is wrong for every point, which should not become a column of failures.
    ///
    /// # Errors
    ///
    /// If a name cannot be set, or an option is refused.
    pub fn check(&self) -> Result<(), String> {
        let study = &self.study;
        // An error with a line comes from the values, which shape the model.
        if let Err(error) = study.variant(self.names, &(self.point)(0))
            && error.line().is_none()
        {
            return Err(error.to_string());
        }
        match study.check_start(&mut study.problem(&study.model).output(self.output.clone())) {
            // Each point has an initial state of its own.
            Ok(()) | Err(smes::Error::InitialState { .. }) => Ok(()),
            Err(error) => Err(error.to_string()),
        }
    }

    /// Whether nothing is asked for that lanes could not give.
    pub(super) fn may_use_lanes(&self) -> bool {
        let Study { model, options, .. } = &self.study;
        let cells = self.rows().saturating_mul((model.states().len() + self.columns.len()) as u64);
        let is_short = self.output == Output::End || cells <= MOST_CELLS as u64;
        let is_plain = !self.wants_extremes && !self.is_steady && options.from_steady.is_none();
        let suits = match &options.solver {
            Solver::Default(automatic) => *automatic == Automatic::default(),
            Solver::Automatic(_) => false,
            Solver::Fixed(_) => true,
        };
        suits && is_plain && model.events() == 0 && is_short
    }

    /// Runs these points in their order. It breaks off after a stop, or once the sink has had enough.
    pub(super) fn run_points(&self, indices: Range<u64>, sink: Sink) -> ControlFlow<()> {
        let variant = |index| self.study.variant(self.names, &(self.point)(index));
        let variants = Vec::from_iter(indices.clone().map(variant));
        let mut in_lanes = self.in_lanes(variants.iter().flatten()).into_iter().peekable();
        for (index, variant) in indices.zip(variants) {
            let was_in_lanes = in_lanes.peek().is_some_and(Option::is_some);
            let found = match variant.map(|model| (in_lanes.next().flatten(), model)) {
                Ok((Some((rows, stats)), _)) => {
                    Found { index, rows, summary: Some(Summary { stats, ..Summary::default() }) }
                }
                Ok((None, model)) if self.is_steady => self.at_rest(index, &model)?,
                Ok((None, model)) => self.alone(index, &model, sink)?,
                Err(error) => failed(index, error.message().into()),
            };
            sink(found, was_in_lanes && in_lanes.peek().is_some_and(Option::is_none))?;
        }
        ControlFlow::Continue(())
    }

    /// For each model the rows and the counts, if lanes can give them.
    fn in_lanes<'m>(
        &self,
        models: impl Iterator<Item = &'m Model>,
    ) -> Vec<Option<(Vec<f64>, Stats)>> {
        if !self.may_use_lanes() {
            return Vec::new();
        }
        let problem = |model| self.study.problem(model).output(self.output.clone());
        let (mut problems, mut values) = (Vec::from_iter(models.map(problem)), Vec::new());
        let Some(settings) = problems.first().map(smes_core::settings_of) else {
            return Vec::new();
        };
        let mut times = output_times(settings);
        times.extend((self.output == Output::End).then_some(*settings.span().end()));
        let courses = match self.study.options.solver.fixed() {
            Some(scheme) => {
                let course =
                    |solution: Solution<_>| (solution.states().concat(), solution.stats().clone());
                Vec::from_iter(
                    solve_in_lanes(&mut problems, scheme).into_iter().map(|it| it.map(course)),
                )
            }
            None => solve_controlled(&mut problems),
        };
        let read = |(course, problem): (Option<(Vec<f64>, _)>, &mut crate::Problem<_>)| {
            let ((states, stats), mut rows) = (course?, Vec::new());
            for (&t, x) in times.iter().zip(states.chunks(problem.initial_state().len())) {
                self.add_row(&mut rows, &mut values, (t, x), problem.system_mut());
            }
            Some((rows, stats))
        };
        courses.into_iter().zip(&mut problems).map(read).collect()
    }

    /// Appends the time and the chosen columns. `values` is scratch.
    fn add_row(
        &self,
        rows: &mut Vec<f64>,
        values: &mut Vec<f64>,
        (t, x): (f64, &[f64]),
        equations: &mut Equations,
    ) {
        read_columns(values, t, x, equations);
        rows.push(t);
        rows.extend(self.columns.iter().map(|&column| values[column]));
    }

    fn at_rest(&self, index: u64, model: &Model) -> ControlFlow<(), Found> {
        let Rest { outcome, stats } = self.study.steady(model);
        if self.study.stop.is_requested() {
            return ControlFlow::Break(());
        }
        let row = |(values, _): &(Vec<f64>, _)| {
            Vec::from_iter(
                [f64::INFINITY].into_iter().chain(self.columns.iter().map(|&it| values[it])),
            )
        };
        let (rows, failure) = (
            outcome.as_ref().map(row).unwrap_or_default(),
            outcome.err().map(|error| model.explain(&error)),
        );
        ControlFlow::Continue(Found {
            index,
            rows,
            summary: Some(Summary { failure, stats, ..Summary::default() }),
        })
    }

    fn alone(&self, index: u64, model: &Model, sink: Sink) -> ControlFlow<(), Found> {
        let mut problem = match self.study.problem_of_run(model) {
            Ok((problem, _)) => problem.with_events().output(self.output.clone()),
            Err(_) if self.study.stop.is_requested() => return ControlFlow::Break(()),
            Err(error) => return ControlFlow::Continue(failed(index, error.to_string())),
        };
        let watched = if self.wants_extremes { &self.columns[..] } else { &[] };
        let tally = Tally::new(model, &mut problem, watched);
        let (rows, values) = Default::default();
        let mut point = Point { sweep: self, index, sink, tally, rows, values, is_wanted: true };
        let ended = match self.study.run(&mut problem, &mut point) {
            Ok(ended) if ended.is_interrupted || !point.is_wanted => return ControlFlow::Break(()),
            Ok(ended) => ended,
            Err(error) => return ControlFlow::Continue(failed(index, model.explain(&error))),
        };
        let Point { mut rows, mut values, tally, .. } = point;
        if self.output == Output::End && ended.error.is_none() {
            let end = (ended.solution.end_time(), &ended.solution.end_state()[..]);
            self.add_row(&mut rows, &mut values, end, problem.system_mut());
        }
        let (failure, stats) =
            (ended.error.map(|it| model.explain(&it)), ended.solution.stats().clone());
        let summary = Summary { failure, stats, extremes: tally.extremes(), events: tally.events };
        ControlFlow::Continue(Found { index, rows, summary: Some(summary) })
    }
}

fn failed(index: u64, why: String) -> Found {
    Found {
        index,
        rows: Vec::new(),
        summary: Some(Summary { failure: Some(why), ..Summary::default() }),
    }
}

/// Follows the run of one point.
struct Point<'p, 's> {
    sweep: &'p Sweep<'p>,
    index: u64,
    sink: Sink<'s>,
    tally: Tally,
    rows: Vec<f64>,
    values: Vec<f64>,
    is_wanted: bool,
}

impl Follower<Equations> for Point<'_, '_> {
    fn row(&mut self, t: f64, x: &[f64], equations: &mut Equations) -> ControlFlow<()> {
        if self.sweep.output != Output::End {
            self.sweep.add_row(&mut self.rows, &mut self.values, (t, x), equations);
        }
        if self.rows.len() >= MOST_CELLS {
            let part = Found { index: self.index, rows: take(&mut self.rows), summary: None };
            self.is_wanted = (self.sink)(part, false).is_continue();
        }
        if self.is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn after_step(
        &mut self,
        run: &dyn AnyRun<Equations>,
        events: Vec<Occurrence<Vec<f64>>>,
    ) -> bool {
        self.tally.after_step(run, &events);
        run.is_done()
    }
}
