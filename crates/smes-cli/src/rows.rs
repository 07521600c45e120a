//! The rows of `smes run`, streamed as they come.

use std::ops::{ControlFlow, RangeInclusive};

use smes::Stats;
use smes::model::Equations;

use crate::arguments::Run;
use crate::columns::Columns;
use crate::exit::{Exit, tell};
use crate::model::Setup;
use crate::output::{Destination, Progress};
use crate::shared::Shared;
use crate::signal::Signal;
use crate::sketch::Sketch;
use crate::stepping::{Follower, ModelRun, StepReader};
use crate::table::Table;
use crate::times::is_left_out;

/// Steps without a row report their progress once in this many, so that it costs nothing.
const STEPS_PER_REPORT: u64 = 64;

/// A sketch that follows the steps takes so many points of each, for a smooth curve.
const POINTS_PER_STEP: u32 = 8;

pub struct Rows<'r> {
    table: Table,
    columns: Columns<'r>,
    chosen: Vec<usize>,
    sketch: Option<Sketch>,
    span: RangeInclusive<f64>,
    transient: f64,
    progress: Progress,
    values: Vec<f64>,
    /// The first `aux` quantity that was not finite, and when.
    not_finite: Option<(usize, f64)>,
    count: u64,
    latest: (f64, Stats),
}

impl<'r> Rows<'r> {
    pub fn new(
        arguments: &Run,
        setup: &'r Setup,
        destination: Destination,
        chosen: Vec<usize>,
        sketch: Option<Sketch>,
    ) -> Self {
        let (columns, progress) = (Columns::of(&setup.model), Progress::new(&destination));
        let header = ["t"].into_iter().chain(chosen.iter().map(|&column| columns.name(column)));
        let has_other_results = sketch.is_some() || arguments.files.stats.is_some();
        Self {
            table: Table::new(destination, header, has_other_results),
            columns,
            chosen,
            sketch,
            span: setup.span.clone(),
            transient: arguments.times.transient(setup),
            progress,
            values: Vec::new(),
            not_finite: None,
            count: 0,
            latest: (*setup.span.start(), Stats::default()),
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The time and the cost that the run last reported.
    pub fn latest(&self) -> (f64, Stats) {
        self.latest.clone()
    }

    fn add(&mut self, t: f64, x: &[f64], equations: &mut Equations) {
        if is_left_out(t, self.transient) {
            return;
        }
        Columns::read(&mut self.values, t, x, equations);
        let (chosen, values) = (&self.chosen, &self.values);
        let not_finite = || chosen.iter().find(|&&column| !values[column].is_finite());
        self.not_finite = self.not_finite.or_else(|| not_finite().map(|&column| (column, t)));
        self.sketch
            .iter_mut()
            .filter(|sketch| !sketch.follows_steps)
            .for_each(|sketch| sketch.add(t, values));
        self.table.row(|cells| {
            cells.number(t)?;
            chosen.iter().try_for_each(|&column| cells.number(values[column]))
        });
        self.count += 1;
    }

    pub fn finish(self) -> Result<Option<Sketch>, Exit> {
        drop(self.progress);
        if let Some((column, t)) = self.not_finite {
            tell(format_args!(
                "warning: aux `{}` is not finite, first at t = {t}; check its formula",
                self.columns.name(column)
            ));
        }
        if self.count == 0 && self.transient > 0.0 && Signal::received().is_none() {
            tell(format_args!(
                "warning: every row lies before the model's trans = {}; raise --until, or use --at",
                self.transient
            ));
        }
        self.table.finish().map(|()| self.sketch)
    }
}

/// Hands a run's points to rows that another thread may take away, after a signal.
pub struct Feed<'f, 'r> {
    rows: &'f Shared<Rows<'r>>,
    steps: u64,
    step_gave_row: bool,
    /// Reads the steps, if the sketch is drawn from them.
    reader: Option<StepReader>,
}

impl<'f, 'r> Feed<'f, 'r> {
    pub fn new(rows: &'f Shared<Rows<'r>>, equations: &Equations) -> Self {
        let follows_steps =
            rows.with(|rows| rows.sketch.as_ref().is_some_and(|sketch| sketch.follows_steps));
        let reader = (follows_steps == Some(true)).then(|| StepReader::new(equations));
        Self { rows, steps: 0, step_gave_row: false, reader }
    }
}

impl Follower for Feed<'_, '_> {
    fn row(&mut self, t: f64, x: &[f64], equations: &mut Equations) -> ControlFlow<()> {
        self.step_gave_row = true;
        let wants_more = self.rows.with(|rows| {
            rows.add(t, x, equations);
            rows.table.wants_more() && Signal::received().is_none()
        });
        if wants_more == Some(true) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn after_step(&mut self, run: &mut ModelRun<impl smes::Solver>) {
        self.steps += 1;
        if let Some(reader) = &mut self.reader {
            self.rows.with(|rows| {
                for part in 1..=POINTS_PER_STEP {
                    let point = reader.read(run, f64::from(part) / f64::from(POINTS_PER_STEP));
                    let point = point.filter(|(t, _)| !is_left_out(*t, rows.transient));
                    rows.sketch
                        .iter_mut()
                        .zip(point)
                        .for_each(|(sketch, (t, values))| sketch.add(t, values));
                }
            });
            reader.take_events(run);
        }
        let (t, is_due) = (run.time(), self.steps.is_multiple_of(STEPS_PER_REPORT));
        if std::mem::take(&mut self.step_gave_row) || is_due {
            self.rows.with(|rows| {
                rows.latest = (t, run.stats().clone());
                if is_due {
                    rows.progress
                        .set((t - rows.span.start()) / (rows.span.end() - rows.span.start()));
                }
            });
        }
    }
}
