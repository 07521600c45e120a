//! Runs the points of a sweep: one at a time, or several in lockstep.

use std::ops::Range;

use smes::model::{Model, SendableProblem, solve_in_lanes};
use smes::{Output, Solution};

use crate::arguments::{Report, Sweep};
use crate::columns::Columns;
use crate::exit::Exit;
use crate::grid::Grid;
use crate::model::Setup;
use crate::scheme::{Fixed, Solver};
use crate::stepping::{Follower, ModelRun};

/// A thread takes this many points at a time where they can run in lanes, which it then fills.
const GROUP: u64 = 16;

pub struct Row {
    pub point: Vec<f64>,
    /// The cells after `status`, or why there are none.
    pub outcome: Result<Vec<f64>, String>,
    pub evaluations: u64,
}

/// A point's cells or why there are none, and its evaluations.
type Outcome = (Result<Vec<f64>, String>, u64);

pub struct Job<'j> {
    setup: &'j Setup<'j>,
    grid: &'j Grid<'j>,
    solver: &'j Solver,
    reports: Vec<Report>,
    columns: Columns<'j>,
    chosen: Vec<usize>,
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
        match solver.check(&mut setup.problem(&setup.model).output(Output::End)) {
            // Each point has an initial state of its own.
            Ok(()) | Err(smes::Error::InitialState { .. }) => {}
            Err(error) => return Err(error.into()),
        }

        let reports = [Report::End, Report::Min, Report::Max, Report::Events]
            .into_iter()
            .filter(|report| arguments.report.contains(report));
        let columns = Columns::of(&setup.model);
        let job = Self {
            setup,
            grid,
            solver,
            reports: reports.collect(),
            chosen: columns.choose(&arguments.files.columns, false)?,
            columns,
        };
        match job
            .chosen
            .iter()
            .find(|&&column| job.wants_extremes() && !job.columns.is_state(column))
        {
            Some(&column) => Err(Exit::Refused(format!(
                "min and max are for states, and `{}` is an aux quantity; drop either",
                job.columns.name(column)
            ))),
            None => Ok(job),
        }
    }

    fn wants_extremes(&self) -> bool {
        self.reports.iter().any(|report| matches!(report, Report::Min | Report::Max))
    }

    pub fn header(&self) -> Vec<String> {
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
        let varied = self.grid.ranges.iter().map(|range| range.name.clone());
        varied.chain(["status".into()]).chain(self.reports.iter().flat_map(of_report)).collect()
    }

    /// The scheme, if nothing is asked for that lanes could not give.
    fn scheme_for_lanes(&self) -> Option<&Fixed> {
        let wants_only_ends = self.reports == [Report::End] && self.setup.model.events() == 0;
        match self.solver {
            Solver::Fixed(scheme) if wants_only_ends => Some(scheme),
            _ => None,
        }
    }

    /// How many points to ask [`rows`](Self::rows) for at a time.
    pub fn group(&self) -> u64 {
        if self.scheme_for_lanes().is_some() { GROUP } else { 1 }
    }

    pub fn rows(&self, indices: Range<u64>) -> Vec<Row> {
        let points: Vec<_> = indices.map(|index| self.grid.point(index)).collect();
        let models: Vec<_> =
            points.iter().map(|point| self.setup.variant(self.grid, point)).collect();
        let mut outcomes = self.solve(&models.iter().flatten().collect::<Vec<_>>()).into_iter();
        let row = |(point, model): (Vec<f64>, &Result<Model, smes::model::Error>)| {
            let (outcome, evaluations) = match model {
                Ok(_) => outcomes.next()?,
                Err(error) => (Err(error.message().into()), 0),
            };
            Some(Row { point, outcome, evaluations })
        };
        points.into_iter().zip(&models).filter_map(row).collect()
    }

    fn solve(&self, models: &[&Model]) -> Vec<Outcome> {
        let problems = models.iter().map(|model| self.setup.problem(model).output(Output::End));
        let Some(scheme) = self.scheme_for_lanes() else {
            return problems
                .zip(models)
                .map(|(problem, model)| self.alone(problem, model))
                .collect();
        };
        let mut problems: Vec<_> = problems.collect();
        let ends = solve_in_lanes(&mut problems, scheme).into_iter().zip(&mut problems);
        ends.map(|(end, problem)| match end {
            Ok(solution) => {
                (Ok(self.end_cells(&solution, problem)), solution.stats().evaluations())
            }
            Err(failure) => {
                let evaluations = failure.solution().stats().evaluations();
                (Err(self.setup.explain(failure).to_string()), evaluations)
            }
        })
        .collect()
    }

    fn end_cells(&self, solution: &Solution<Vec<f64>>, problem: &mut SendableProblem) -> Vec<f64> {
        let mut values = Vec::new();
        Columns::read(&mut values, solution.end_time(), solution.end_state(), problem.system_mut());
        self.chosen.iter().map(|&column| values[column]).collect()
    }

    fn alone(&self, mut problem: SendableProblem, model: &Model) -> Outcome {
        let (watched, x) =
            (if self.wants_extremes() { &self.chosen[..] } else { &[] }, problem.initial_state());
        let extremes = watched.iter().map(|&state| (state, x[state], x[state])).collect();
        let mut tally = Tally { extremes, events: vec![0.0; model.events()] };
        if self.reports.contains(&Report::Events) {
            model.initial_events().into_iter().for_each(|event| tally.events[event] += 1.0);
        }
        let failed = |error, evaluations| (Err(self.setup.explain(error).to_string()), evaluations);
        let solution = match self.solver.run(&mut problem, &mut tally) {
            Ok((solution, None)) => solution,
            Ok((solution, Some(error))) => return failed(error, solution.stats().evaluations()),
            Err(error) => return failed(error, 0),
        };
        let cells = self.reports.iter().flat_map(|report| match report {
            Report::End => self.end_cells(&solution, &mut problem),
            Report::Min => tally.extremes.iter().map(|extreme| extreme.1).collect(),
            Report::Max => tally.extremes.iter().map(|extreme| extreme.2).collect(),
            Report::Events => tally.events.clone(),
        });
        (Ok(cells.collect()), solution.stats().evaluations())
    }
}

/// What a run passes through on its way.
struct Tally {
    /// A state, with its least and its greatest value.
    extremes: Vec<(usize, f64, f64)>,
    events: Vec<f64>,
}

impl Follower for Tally {
    fn after_step(&mut self, run: &mut ModelRun<impl smes::Solver>) {
        // A state after an event's action is the start of the next step, unless the run has ended.
        let (step, end) = (run.interpolant(), run.is_done().then(|| run.state()));
        for (state, least, greatest) in &mut self.extremes {
            let over_step = step.as_ref().and_then(|step| step.extremes(*state).ok());
            let ends = over_step.into_iter().flat_map(|range| [*range.start(), *range.end()]);
            for value in ends.chain(end.map(|x| x[*state])) {
                (*least, *greatest) = (least.min(value), greatest.max(value));
            }
        }
        for event in run.take_events() {
            self.events.get_mut(event.event()).into_iter().for_each(|count| *count += 1.0);
        }
    }
}
