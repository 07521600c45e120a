//! Runs the points of a sweep: one at a time, or several in lockstep.

use std::ops::{ControlFlow, Range};

use smes::model::{Equations, Model, ModelProblem};
use smes::{Output, Solution, Stats};
use smes_model::solve_in_lanes;

use super::tally::Tally;
use crate::arguments::{Report, Sweep};
use crate::columns::Columns;
use crate::exit::Exit;
use crate::grid::Grid;
use crate::model::Setup;
use crate::scheme::{Fixed, Solver};
use crate::stepping::{Follower, ModelRun};
use crate::times::is_left_out;

/// A thread takes this many points at a time where they can run in lanes, which it then fills.
const GROUP: u64 = 16;

/// A point keeps at most so many cells before it hands them on, which bounds the memory.
const MOST_CELLS: usize = 1 << 16;

/// What a point has found.
pub struct Found {
    pub point: Vec<f64>,
    /// The cells after `status`, row after row.
    pub cells: Vec<f64>,
    /// Why the run ended early.
    pub failure: Option<String>,
    pub stats: Stats,
}

/// Takes the first rows of a point that has many, and says whether more are wanted.
pub type Spill<'s> = &'s dyn Fn(&[f64], &[f64]) -> bool;

pub struct Job<'j> {
    setup: &'j Setup<'j>,
    grid: &'j Grid<'j>,
    solver: &'j Solver,
    reports: Vec<Report>,
    columns: Columns<'j>,
    chosen: Vec<usize>,
    /// `Output::End`, or the times that get a row, outside the `transient`.
    output: Output,
    transient: f64,
    /// About how many rows a point has.
    pub rows: u64,
}

impl<'j> Job<'j> {
    pub fn new(
        arguments: &Sweep,
        setup: &'j Setup,
        grid: &'j Grid,
        solver: &'j Solver,
    ) -> Result<Self, Exit> {
        // Whatever is wrong for every point is a refusal, and not a column of failures.
        if let Err(error) = setup.variant(grid, &grid.point(0))
            && error.line().is_none()
        {
            return Err(error.into());
        }
        let times = Some(&arguments.times).filter(|times| times.are_given());
        let output = times.map_or(Ok(Output::End), |times| times.output(setup))?;
        match solver.check(&mut setup.problem(&setup.model).output(output.clone())) {
            // Each point has an initial state of its own.
            Ok(()) | Err(smes::Error::InitialState { .. }) => {}
            Err(error) => return Err(error.into()),
        }

        let reports = [Report::End, Report::Min, Report::Max, Report::Events]
            .into_iter()
            .filter(|report| arguments.report.contains(report));
        let columns = Columns::of(&setup.model);
        Ok(Self {
            setup,
            grid,
            solver,
            reports: reports.collect(),
            chosen: columns.choose(&arguments.files.columns, times.is_some())?,
            columns,
            output,
            transient: times.map_or(0.0, |times| times.transient(setup)),
            rows: times.map_or(0.0, |times| times.count(setup)) as u64 + 1,
        })
    }

    fn has_times(&self) -> bool {
        self.output != Output::End
    }

    /// The names of the cells after `status`.
    pub fn cell_names(&self) -> Vec<String> {
        let named = |suffix: &str| {
            self.chosen
                .iter()
                .map(|&column| format!("{}{suffix}", self.columns.name(column)))
                .collect()
        };
        let of_report = |report: &Report| -> Vec<String> {
            match report {
                Report::End => named(""),
                Report::Min => named("_min"),
                Report::Max => named("_max"),
                Report::Events => {
                    (1..=self.setup.model.events()).map(|event| format!("events_{event}")).collect()
                }
            }
        };
        let time = self.has_times().then(|| "t".into());
        time.into_iter().chain(self.reports.iter().flat_map(of_report)).collect()
    }

    /// The scheme, if nothing is asked for that lanes could not give.
    fn scheme_for_lanes(&self) -> Option<&Fixed> {
        let model = &self.setup.model;
        let cells = (model.states().len() + self.chosen.len()) as u64 * self.rows;
        let is_short = !self.has_times() || cells <= MOST_CELLS as u64;
        match self.solver {
            Solver::Fixed(scheme)
                if self.reports == [Report::End] && model.events() == 0 && is_short =>
            {
                Some(scheme)
            }
            _ => None,
        }
    }

    /// How many points to ask [`run`](Self::run) for at a time.
    pub fn group(&self) -> u64 {
        if self.scheme_for_lanes().is_some() { GROUP } else { 1 }
    }

    pub fn run(&self, indices: Range<u64>, spill: Spill) -> Vec<Found> {
        let (mut all, mut problems) = (Vec::new(), Vec::new());
        for point in indices.map(|index| self.grid.point(index)) {
            let variant = self.setup.variant(self.grid, &point);
            let mut found =
                Found { point, cells: Vec::new(), failure: None, stats: Stats::default() };
            match variant
                .map(|model| (self.setup.problem(&model).output(self.output.clone()), model))
            {
                Err(error) => found.failure = Some(error.message().into()),
                Ok((problem, _)) if self.scheme_for_lanes().is_some() => problems.push(problem),
                Ok((problem, model)) => self.alone(problem, &model, &mut found, spill),
            }
            all.push(found);
        }
        if let Some(scheme) = self.scheme_for_lanes() {
            let solved = solve_in_lanes(&mut problems, scheme).into_iter().zip(&mut problems);
            for (found, (solved, problem)) in
                all.iter_mut().filter(|found| found.failure.is_none()).zip(solved)
            {
                let solution = solved.unwrap_or_else(|failure| {
                    let (cause, solution) = failure.into_parts();
                    found.failure = Some(self.setup.explain(cause).to_string());
                    solution
                });
                for (&t, x) in solution.times().iter().zip(solution.states()) {
                    self.add_row(&mut found.cells, (t, x), problem.system_mut());
                }
                found.stats = solution.stats().clone();
            }
        }
        all
    }

    /// Appends the chosen columns, after the time if rows have one.
    fn add_row(&self, cells: &mut Vec<f64>, (t, x): (f64, &[f64]), equations: &mut Equations) {
        if !is_left_out(t, self.transient) {
            let mut values = Vec::new();
            Columns::read(&mut values, t, x, equations);
            cells.extend(self.has_times().then_some(t));
            cells.extend(self.chosen.iter().map(|&column| values[column]));
        }
    }

    fn alone(&self, mut problem: ModelProblem, model: &Model, found: &mut Found, spill: Spill) {
        let wants_extremes =
            self.reports.iter().any(|report| matches!(report, Report::Min | Report::Max));
        let mut tally = Tally::new(
            model,
            &problem,
            &self.columns,
            if wants_extremes { &self.chosen } else { &[] },
        );
        let ended = match self.has_times() {
            true => self.solver.run(&mut problem, &mut Trajectory { job: self, found, spill }),
            false => self.solver.run(&mut problem, &mut tally),
        };
        let error = match ended {
            Ok((solution, error)) => {
                if error.is_none() && !self.has_times() {
                    found.cells = self.report(&solution, problem.system_mut(), model, tally);
                }
                found.stats = solution.stats().clone();
                error
            }
            Err(error) => Some(error),
        };
        found.failure = error.map(|error| self.setup.explain(error).to_string());
    }

    fn report(
        &self,
        solution: &Solution<Vec<f64>>,
        equations: &mut Equations,
        model: &Model,
        mut tally: Tally,
    ) -> Vec<f64> {
        let mut cells = Vec::new();
        for report in &self.reports {
            match report {
                Report::End => {
                    self.add_row(&mut cells, (solution.end_time(), solution.end_state()), equations)
                }
                Report::Min => cells.extend(tally.extremes.iter().map(|extreme| extreme.least)),
                Report::Max => cells.extend(tally.extremes.iter().map(|extreme| extreme.greatest)),
                Report::Events => {
                    model.initial_events().into_iter().for_each(|event| tally.events[event] += 1.0);
                    cells.extend(&tally.events);
                }
            }
        }
        cells
    }
}

/// Gathers a point's rows over time.
struct Trajectory<'t> {
    job: &'t Job<'t>,
    found: &'t mut Found,
    spill: Spill<'t>,
}

impl Follower for Trajectory<'_> {
    fn row(&mut self, t: f64, x: &[f64], equations: &mut Equations) -> ControlFlow<()> {
        let Found { point, cells, .. } = self.found;
        self.job.add_row(cells, (t, x), equations);
        if cells.len() >= MOST_CELLS && !(self.spill)(point, &std::mem::take(cells)) {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }

    fn after_step(&mut self, _: &mut ModelRun<impl smes::Solver>) {}
}
