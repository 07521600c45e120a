//! What a sweep writes: its rows in the grid's order, its plot, and its totals.

use std::ops::{ControlFlow, Range};

use serde_json::json;
use smes::Notice;
use smes_core::exact;
use smes_study::{Found, Notices, Summary};

use super::chart::Chart;
use crate::arguments::{Report, Sweep};
use crate::columns::{Columns, time_label};
use crate::exit::{Exit, first_failure, tell};
use crate::grid::Grid;
use crate::output::{Destination, FigureFile, Progress};
use crate::signal::Signal;
use crate::table::Table;
use crate::times::is_left_out;

pub struct Results<'r> {
    grid: &'r Grid<'r>,
    table: Table,
    /// The cells of a row after `status`.
    width: usize,
    /// What a point's one row holds. With none, it has a row for each time outside the `transient`.
    reports: Vec<Report>,
    transient: f64,
    stats: Option<Destination>,
    plot: Option<(Chart<'r>, FigureFile)>,
    progress: Progress,
    indices: Range<u64>,
    /// The next point has written some of its rows.
    has_begun_next: bool,
    notices: Notices,
    points: u64,
    failed: u64,
    evaluations: u64,
}

/// The names of the cells after `status`.
fn cell_names(sweep: &smes_study::Sweep, reports: &[Report]) -> Vec<String> {
    let (model, columns) = (&sweep.study.model, Columns::of(&sweep.study.model));
    let named = |suffix: &str| {
        sweep.columns.iter().map(|&it| format!("{}{suffix}", columns.name(it))).collect()
    };
    let of_report = |report: &Report| -> Vec<String> {
        match report {
            Report::End | Report::Steady => named(""),
            Report::Min => named("_min"),
            Report::Max => named("_max"),
            Report::Events => (1..=model.events()).map(|event| format!("events_{event}")).collect(),
        }
    };
    match reports {
        [] => [vec![time_label(model).into()], named("")].concat(),
        _ => reports.iter().flat_map(of_report).collect(),
    }
}

impl<'r> Results<'r> {
    pub fn new(
        arguments: &'r Sweep,
        grid: &'r Grid,
        sweep: &smes_study::Sweep,
        indices: Range<u64>,
    ) -> Result<Self, Exit> {
        let mut reports =
            vec![Report::End, Report::Min, Report::Max, Report::Events, Report::Steady];
        reports.retain(|report| arguments.report.contains(report) && !arguments.times.are_given());
        let cells = cell_names(sweep, &reports);
        let chart =
            arguments.plot.as_ref().map(|_| Chart::new(arguments, grid, &cells, sweep.rows()));
        let plot = chart.transpose()?.zip(FigureFile::optional(arguments.plot.as_deref())?);
        let stats = Destination::optional(arguments.files.stats.as_deref())?;
        let destination = Destination::new(arguments.files.out.as_deref())?;
        let varied = grid.names.iter().map(String::as_str);
        let header = varied.chain(["status"]).chain(cells.iter().map(String::as_str));
        Ok(Self {
            grid,
            progress: Progress::new(&destination),
            table: Table::new(destination, header, stats.is_some() || plot.is_some()),
            width: cells.len(),
            reports,
            transient: arguments.times.transient(&sweep.study),
            stats,
            plot,
            indices,
            has_begun_next: false,
            notices: Notices::default(),
            points: 0,
            failed: 0,
            evaluations: 0,
        })
    }

    /// Writes what the next points have found, and says whether more is wanted.
    pub fn add(&mut self, found: Vec<Found>) -> ControlFlow<()> {
        for Found { index, rows, summary } in found {
            let (point, transient) = (self.grid.point(index), self.transient);
            if self.reports.is_empty() {
                let rows = rows.chunks(self.width).filter(|row| !is_left_out(row[0], transient));
                rows.for_each(|row| self.write(&point, "ok", row));
            }
            self.has_begun_next = summary.is_none();
            let Some(summary) = summary else { continue };
            match &summary.failure {
                Some(failure) => self.write(&point, failure, &[]),
                None if self.reports.is_empty() => {}
                None => self.write(&point, "ok", &self.report(&rows, &summary)),
            }
            self.notices.add(index, &summary.stats);
            self.points += 1;
            self.failed += u64::from(summary.failure.is_some());
            self.evaluations += summary.stats.evaluations();
        }
        self.table.flush();
        self.progress.set(self.points as f64 / self.planned() as f64);
        if self.table.wants_more() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    /// The cells of a point's one row, from its `end` with the time in front.
    fn report(&self, end: &[f64], Summary { extremes, events, .. }: &Summary) -> Vec<f64> {
        let mut cells = Vec::new();
        for report in &self.reports {
            match report {
                Report::End | Report::Steady => cells.extend(end.iter().skip(1)),
                Report::Min => cells.extend(extremes.iter().map(|extremes| extremes.0)),
                Report::Max => cells.extend(extremes.iter().map(|extremes| extremes.1)),
                Report::Events => cells.extend(events.iter().map(|&count| count as f64)),
            }
        }
        cells
    }

    pub fn finish(mut self, check_evaluations: u64) -> Result<(), Exit> {
        let Self { points, failed, evaluations, .. } = self;
        let planned = self.planned();
        let outcome = match Signal::received() {
            Some(signal) if points < planned => {
                // Nothing else would show that a trajectory stops short, or a shard once all are joined.
                if planned < self.grid.points || self.has_begun_next {
                    self.write(&self.grid.point(self.next_index()), &signal.to_string(), &[]);
                }
                let kept = format!("after {points} of {planned} points; the rows so far are kept");
                Err(Exit::Interrupted(signal, kept))
            }
            _ if failed > 0 => Err(Exit::Failed(format!(
                "{failed} of {points} points failed; the column `status` says why"
            ))),
            _ => Ok(()),
        };
        let notices: Vec<_> = self.notices.0.iter().map(|notice| self.describe(notice)).collect();
        drop(self.progress);
        self.table.finish()?;
        tell(format_args!("{points} points, {evaluations} evaluations"));
        notices.iter().for_each(|notice| tell(format_args!("notice: {notice}")));
        let json = json!({
            "status": outcome.as_ref().err().map_or("ok".into(), Exit::to_string),
            "points": points,
            "failed": failed,
            "evaluations": evaluations,
            "check_evaluations": check_evaluations,
            "notices": notices,
        });
        let counted = self.stats.map_or(Ok(()), |file| file.finish_with(&json));
        let drawn = self
            .plot
            .map_or(Ok(()), |(chart, file)| file.finish_with(&chart.draw(failed, points)?));
        first_failure([outcome, counted, drawn])
    }

    fn planned(&self) -> u64 {
        self.indices.end - self.indices.start
    }

    fn next_index(&self) -> u64 {
        self.indices.start + self.points
    }

    fn describe(&self, (notice, index, count): &(Notice, u64, u64)) -> String {
        let values = self.grid.names.iter().zip(self.grid.point(*index));
        let values = values.map(|(name, value)| format!("{name}={}", exact(value)));
        let others =
            if *count > 1 { format!(", the first of {count} such points") } else { String::new() };
        format!("at {}{others}: {notice}", values.collect::<Vec<_>>().join(" "))
    }

    /// Writes a row of the next point. Cells that it lacks stay empty.
    fn write(&mut self, point: &[f64], status: &str, values: &[f64]) {
        let index = self.next_index();
        self.plot.iter_mut().for_each(|(chart, _)| chart.add(index, point, values));
        self.table.row(|cells| {
            point.iter().try_for_each(|&value| cells.number(value))?;
            cells.text(status)?;
            values.iter().try_for_each(|&value| cells.number(value))?;
            (values.len()..self.width).try_for_each(|_| cells.text(""))
        });
    }
}
