//! Runs the points of a sweep: one at a time, or several in lockstep.

use std::array::from_fn;
use std::ops::{ControlFlow, Range};

use smes_core::ensemble::{Lanes, run_in_lockstep, suits_lanes};
use smes_core::{Curve, Observer, Output};
use smes_model::{Equations, LaneEquations, Model};

use crate::arguments::{Report, Sweep};
use crate::columns::Columns;
use crate::exit::Exit;
use crate::grid::Grid;
use crate::model::Setup;
use crate::scheme::Solver;

/// With this many points in lockstep, the bytecode's dispatch hardly counts.
pub const LANES: usize = 16;

pub struct Row {
    pub point: Vec<f64>,
    /// The cells after `status`, or why there are none.
    pub outcome: Result<Vec<f64>, String>,
    pub evaluations: u64,
}

/// A point's cells, and its evaluations.
type Finished = (Vec<f64>, u64);

pub struct Job<'j> {
    setup: &'j Setup<'j>,
    grid: &'j Grid<'j>,
    solver: &'j Solver,
    reports: Vec<Report>,
    columns: Columns,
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
        let mut problem = setup.problem(&setup.model).output(Output::End);
        let settings = problem.parts().2;
        settings.check(&vec![0.0; setup.model.states().len()])?;
        arguments.scheme.step.map_or(Ok(()), |step| settings.check_period("the step", step))?;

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

    pub fn uses_lanes(&self) -> bool {
        let suits =
            matches!(self.solver, Solver::Fixed(scheme) if suits_lanes(scheme, &self.setup.span));
        suits
            && self.reports == [Report::End]
            && !self.setup.is_guarded()
            && LaneEquations::new([&self.setup.model.start().1]).is_some()
    }

    pub fn rows(&self, indices: Range<u64>) -> Vec<Row> {
        let points: Vec<_> = indices.map(|index| self.grid.point(index)).collect();
        let models: Vec<_> =
            points.iter().map(|point| self.setup.variant(self.grid, point)).collect();
        let mut in_lanes =
            if models.len() > 1 { self.in_lockstep(&models) } else { None }.into_iter().flatten();
        let row = |(point, model): (Vec<f64>, Result<Model, smes_model::Error>)| {
            let (outcome, evaluations) = match (in_lanes.next().flatten(), model) {
                (Some((values, evaluations)), _) => (Ok(values), evaluations),
                (None, Ok(model)) => self.alone(&model),
                (None, Err(error)) => (Err(error.message().into()), 0),
            };
            Row { point, outcome, evaluations }
        };
        points.into_iter().zip(models).map(row).collect()
    }

    /// Each point's result, unless it has to run alone.
    fn in_lockstep(
        &self,
        models: &[Result<Model, smes_model::Error>],
    ) -> Option<Vec<Option<Finished>>> {
        let Solver::Fixed(scheme) = self.solver else { return None };
        let mut starts = models
            .iter()
            .map(|model| Some(model.as_ref().ok()?.start()))
            .collect::<Option<Vec<_>>>()?;
        // Spare lanes repeat the last point.
        let start = |lane: usize| &starts[lane.min(starts.len() - 1)];
        let mut equations = LaneEquations::<LANES>::new(from_fn(|lane| &start(lane).1))?;
        let mut x: Vec<_> = (0..start(0).0.len())
            .map(|state| Lanes::<LANES>::from(from_fn(|lane| start(lane).0[state])))
            .collect();
        let mut evaluations = 0;
        let is_trusted = run_in_lockstep(scheme, &self.setup.span, &mut x, |t, x, dx| {
            evaluations += 1;
            equations.derivative(t, x, dx);
        });
        let ends = starts.iter_mut().enumerate().map(|(lane, (end, equations, _))| {
            end.iter_mut().zip(&x).for_each(|(end, x)| *end = x.0[lane]);
            is_trusted[lane].then(|| (self.end_cells(end, equations), evaluations))
        });
        Some(ends.collect())
    }

    fn end_cells(&self, x: &[f64], equations: &mut Equations) -> Vec<f64> {
        let mut values = Vec::new();
        Columns::read(&mut values, *self.setup.span.end(), x, equations);
        self.chosen.iter().map(|&column| values[column]).collect()
    }

    fn alone(&self, model: &Model) -> (Result<Vec<f64>, String>, u64) {
        let mut problem = self.setup.problem(model).output(Output::End);
        let watched = if self.wants_extremes() { &self.chosen[..] } else { &[] };
        let extremes = watched
            .iter()
            .map(|&state| (state, problem.parts().0[state], problem.parts().0[state]))
            .collect();
        let mut tally = Tally { extremes, events: vec![0.0; model.events()] };
        if self.reports.contains(&Report::Events) {
            model.start().2.into_iter().for_each(|event| tally.events[event] += 1.0);
        }
        let solution = match self.solver.run(&mut problem, &mut tally) {
            Ok(solution) => solution,
            Err(failure) => {
                return (
                    Err(self.setup.explain(&failure).to_string()),
                    failure.solution().stats().evaluations(),
                );
            }
        };
        let cells = self.reports.iter().flat_map(|report| match report {
            Report::End => self.end_cells(solution.end_state(), problem.system_mut()),
            Report::Min => tally
                .extremes
                .iter()
                .map(|&(state, least, _)| self.setup.raise(state, least))
                .collect(),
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

impl Observer<Vec<f64>, Equations> for Tally {
    fn row(&mut self, _: f64, x: &Vec<f64>, _: &mut Equations) -> ControlFlow<()> {
        for (state, least, greatest) in &mut self.extremes {
            (*least, *greatest) = (least.min(x[*state]), greatest.max(x[*state]));
        }
        ControlFlow::Continue(())
    }

    fn event(&mut self, event: usize) -> bool {
        self.events.get_mut(event).into_iter().for_each(|count| *count += 1.0);
        false
    }

    fn wants_curves(&self) -> bool {
        !self.extremes.is_empty()
    }

    fn curve(&mut self, curve: &Curve<Vec<f64>>, until: f64) {
        for (state, least, greatest) in &mut self.extremes {
            let (low, high) = curve.extremes(*state, until);
            (*least, *greatest) = (least.min(low), greatest.max(high));
        }
    }
}
