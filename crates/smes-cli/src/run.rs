//! `smes run`

use std::io;
use std::ops::{ControlFlow, RangeInclusive};

use serde_json::json;
use smes::model::Equations;
use smes::{CsvWriter, Output, Solution};

use crate::arguments::Run;
use crate::check::warn_if_unstable;
use crate::columns::Columns;
use crate::exit::{Exit, tell};
use crate::model::Setup;
use crate::output::{Destination, Progress, check_distinct};
use crate::scheme::Solver;
use crate::sketch::Sketch;
use crate::stepping::{Follower, ModelRun};

/// More rows than this are gigabytes, and nearly always a slip in `dt`.
const MOST_ROWS: f64 = 1e8;

pub fn run(arguments: &Run) -> Result<(), Exit> {
    let (files, solver) = (&arguments.files, arguments.scheme.solver()?);
    let setup = Setup::new(&arguments.model, &arguments.changes, Some(&arguments.accuracy))?;
    let columns = Columns::of(&setup.model);
    let (chosen, sketch) =
        (columns.choose(&files.columns, true)?, Sketch::new(arguments, &columns)?);
    let mut problem = setup.problem(&setup.model).output(output(arguments, &setup)?);
    solver.check(&mut problem).map_err(|error| setup.explain(error))?;
    check_distinct([
        Some(&*arguments.model),
        arguments.scheme.tableau.as_deref(),
        files.out.as_deref(),
        files.stats.as_deref(),
        arguments.plot.as_deref(),
    ])?;
    let stats = files.stats.as_deref().map(|path| Destination::new(Some(path))).transpose()?;
    let mut destination = Destination::new(files.out.as_deref())?;
    let check_evaluations = match &solver {
        Solver::Fixed(scheme) => {
            warn_if_unstable(scheme, &arguments.scheme, [setup.problem(&setup.model)].into_iter())
        }
        _ => 0,
    };

    let transient = if arguments.at.is_empty() { setup.model.transient() } else { 0.0 };
    let mut rows =
        Rows::new(&mut destination, (&columns, chosen), sketch, setup.span.clone(), transient)?;
    let (solution, error) = solver.run(&mut problem, &mut rows)?;
    let failure = error.map(|error| setup.explain(error));
    if let Some(refusal @ Exit::Refused(_)) = failure {
        return Err(refusal);
    }
    let sketch = rows.finish()?;
    destination.finish()?;

    tell(format_args!("{}", solution.stats()));
    stats.map_or(Ok(()), |file| {
        file.finish_with(&to_json(&solution, check_evaluations, failure.as_ref()))
    })?;
    let drawn = sketch.map_or(Ok(()), |sketch| sketch.save(arguments, &columns));
    failure.map_or(drawn, Err)
}

fn output(arguments: &Run, setup: &Setup) -> Result<Output, Exit> {
    if !arguments.at.is_empty() {
        return Ok(Output::At(arguments.at.clone()));
    }
    let period = arguments.every.unwrap_or(setup.model.output_period());
    let rows = (setup.span.end() - setup.span.start()).abs() / period;
    if period > 0.0 && rows > MOST_ROWS {
        return Err(Exit::Refused(format!(
            "that would be {rows:.1e} rows, over the limit of {MOST_ROWS:e}; give a longer --every, or --at"
        )));
    }
    Ok(Output::Every(period))
}

fn to_json(
    solution: &Solution<Vec<f64>>,
    check_evaluations: u64,
    failure: Option<&Exit>,
) -> serde_json::Value {
    let stats = solution.stats();
    json!({
        "status": failure.map_or("ok".into(), Exit::to_string),
        "end_time": solution.end_time(),
        "evaluations": stats.evaluations(),
        "check_evaluations": check_evaluations,
        "steps": stats.steps(),
        "plain_steps": stats.plain_steps(),
        "damped_steps": stats.damped_steps(),
        "chebyshev_steps": stats.chebyshev_steps(),
        "rejected_steps": stats.rejected_steps(),
        "small_steps": stats.small_steps(),
        "fast_rates": stats.fast_rates().map(|rates| [*rates.start(), *rates.end()]),
        "notices": stats.notices().iter().map(ToString::to_string).collect::<Vec<_>>(),
    })
}

/// Streams rows as they come.
struct Rows<'r> {
    table: CsvWriter<&'r mut Destination>,
    columns: &'r Columns<'r>,
    chosen: Vec<usize>,
    sketch: Option<Sketch>,
    span: RangeInclusive<f64>,
    transient: f64,
    progress: Progress,
    steps: u64,
    values: Vec<f64>,
    written: io::Result<()>,
    /// The first `aux` quantity that was not finite, and when.
    not_finite: Option<(usize, f64)>,
    is_empty: bool,
}

impl<'r> Rows<'r> {
    fn new(
        destination: &'r mut Destination,
        (columns, chosen): (&'r Columns<'r>, Vec<usize>),
        sketch: Option<Sketch>,
        span: RangeInclusive<f64>,
        transient: f64,
    ) -> io::Result<Self> {
        let (progress, mut table) = (Progress::new(destination), CsvWriter::new(destination));
        ["t"]
            .into_iter()
            .chain(chosen.iter().map(|&column| columns.name(column)))
            .try_for_each(|name| table.text(name))?;
        table.end_row()?;
        Ok(Self {
            table,
            columns,
            chosen,
            sketch,
            span,
            transient,
            progress,
            steps: 0,
            values: Vec::new(),
            written: Ok(()),
            not_finite: None,
            is_empty: true,
        })
    }

    fn write(&mut self, t: f64) -> io::Result<()> {
        self.table.number(t)?;
        self.chosen.iter().try_for_each(|&column| self.table.number(self.values[column]))?;
        self.table.end_row()
    }

    fn finish(mut self) -> io::Result<Option<Sketch>> {
        drop(self.progress);
        if let Some((column, t)) = self.not_finite {
            tell(format_args!(
                "warning: aux `{}` is not finite, first at t = {t}; check its formula",
                self.columns.name(column)
            ));
        }
        if self.is_empty && self.transient != 0.0 {
            tell(format_args!(
                "warning: every row lies before the model's trans = {}; raise --until, or use --at",
                self.transient
            ));
        }
        self.written.and_then(|()| self.table.flush()).map(|()| self.sketch)
    }
}

impl Follower for Rows<'_> {
    fn row(&mut self, t: f64, x: &[f64], equations: &mut Equations) -> ControlFlow<()> {
        // Backward, XPPAUT counts the transient by the distance from 0.
        let reached = if self.span.start() <= self.span.end() { t } else { t.abs() };
        if self.transient == 0.0 || reached >= self.transient - 1e-12 * self.transient.abs() {
            Columns::read(&mut self.values, t, x, equations);
            let not_finite = || {
                self.chosen
                    .iter()
                    .find(|&&column| !self.values[column].is_finite())
                    .map(|&column| (column, t))
            };
            self.not_finite = self.not_finite.or_else(not_finite);
            self.sketch.iter_mut().for_each(|sketch| sketch.add(t, &self.values));
            (self.written, self.is_empty) = (self.write(t), false);
        }
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn after_step(&mut self, run: &mut ModelRun<impl smes::Solver>) {
        let t = run.time();
        self.steps += 1;
        if self.steps.is_multiple_of(64) {
            self.progress.set((t - self.span.start()) / (self.span.end() - self.span.start()));
        }
    }
}
