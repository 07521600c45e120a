//! The rows of `smes run`, streamed as they come.

use std::ops::{ControlFlow, RangeInclusive};

use smes::Occurrence;
use smes::model::Equations;
use smes_study::{AnyRun, Follower, StepReader, Study, read_columns};

use crate::arguments::Run;
use crate::columns::{Columns, time_label};
use crate::exit::{Exit, tell};
use crate::output::{Destination, Progress};
use crate::signal::Signal;
use crate::sketch::Sketch;
use crate::table::Table;
use crate::times::is_left_out;

/// Steps report their progress once in this many, so that it costs nothing.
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
    steps: u64,
    /// Reads the steps, if the sketch is drawn from them.
    reader: Option<StepReader>,
}

impl<'r> Rows<'r> {
    pub fn new(
        arguments: &Run,
        (study, equations): (&'r Study, &Equations),
        destination: Destination,
        chosen: Vec<usize>,
        sketch: Option<Sketch>,
    ) -> Self {
        let (columns, progress) = (Columns::of(&study.model), Progress::new(&destination));
        let header = [time_label(&study.model)]
            .into_iter()
            .chain(chosen.iter().map(|&column| columns.name(column)));
        let has_other_results = sketch.is_some() || arguments.files.stats.is_some();
        Self {
            table: Table::new(destination, header, has_other_results),
            columns,
            chosen,
            reader: sketch
                .iter()
                .any(|sketch| sketch.follows_steps)
                .then(|| StepReader::new(equations)),
            sketch,
            span: study.span(),
            transient: arguments.times.transient(study),
            progress,
            values: Vec::new(),
            not_finite: None,
            count: 0,
            steps: 0,
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    fn add(&mut self, t: f64, x: &[f64], equations: &mut Equations) {
        if is_left_out(t, self.transient) {
            return;
        }
        read_columns(&mut self.values, t, x, equations);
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

impl Follower<Equations> for Rows<'_> {
    fn row(&mut self, t: f64, x: &[f64], equations: &mut Equations) -> ControlFlow<()> {
        self.add(t, x, equations);
        // One step can have millions of rows.
        let wants_more = self.table.wants_more() && Signal::received().is_none();
        if wants_more { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn after_step(
        &mut self,
        run: &dyn AnyRun<Equations>,
        events: Vec<Occurrence<Vec<f64>>>,
    ) -> bool {
        if let Some((reader, sketch)) = self.reader.as_mut().zip(self.sketch.as_mut()) {
            for part in 1..=POINTS_PER_STEP {
                let point = reader.read(run, f64::from(part) / f64::from(POINTS_PER_STEP));
                let point = point.filter(|(t, _)| !is_left_out(*t, self.transient));
                point.into_iter().for_each(|(t, values)| sketch.add(t, values));
            }
            if !events.is_empty() {
                *reader = StepReader::new(run.system());
            }
        }
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_PER_REPORT) {
            self.progress
                .set((run.time() - self.span.start()) / (self.span.end() - self.span.start()));
        }
        run.is_done()
    }
}
