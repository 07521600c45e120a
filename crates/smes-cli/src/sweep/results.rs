//! What a sweep writes: its rows in the grid's order, its plot, and its totals.

use std::collections::BTreeMap;
use std::mem::discriminant;
use std::ops::Range;

use serde_json::json;
use smes::Notice;
use smes_core::exact;

use super::chart::Chart;
use super::points::{Found, Job};
use crate::arguments::Sweep;
use crate::exit::{Exit, first_failure, tell};
use crate::grid::Grid;
use crate::output::{Destination, FigureFile, Progress};
use crate::signal::Signal;
use crate::table::Table;

pub struct Results<'r> {
    grid: &'r Grid<'r>,
    table: Table,
    /// The cells of a row after `status`, and whether the first is the time.
    width: usize,
    has_times: bool,
    stats: Option<Destination>,
    plot: Option<(Chart<'r>, FigureFile)>,
    progress: Progress,
    indices: Range<u64>,
    /// Points that wait for an earlier one, by the index of the first.
    waiting: BTreeMap<u64, Vec<Found>>,
    /// The next point has written some of its rows.
    has_begun_next: bool,
    /// The first notice of each kind, its point, and how many points gave one.
    notices: Vec<(Notice, Vec<f64>, u64)>,
    points: u64,
    failed: u64,
    evaluations: u64,
    pub check_evaluations: u64,
}

impl<'r> Results<'r> {
    pub fn new(
        arguments: &'r Sweep,
        grid: &'r Grid,
        job: &Job,
        indices: Range<u64>,
    ) -> Result<Self, Exit> {
        let cells = job.cell_names();
        let chart = arguments.plot.as_ref().map(|_| Chart::new(arguments, grid, &cells, job.rows));
        let plot = chart.transpose()?.zip(FigureFile::optional(arguments.plot.as_deref())?);
        let stats = Destination::optional(arguments.files.stats.as_deref())?;
        let destination = Destination::new(arguments.files.out.as_deref())?;
        let varied = grid.ranges.iter().map(|range| &range.name[..]);
        let header = varied.chain(["status"]).chain(cells.iter().map(String::as_str));
        Ok(Self {
            grid,
            progress: Progress::new(&destination),
            table: Table::new(destination, header, stats.is_some() || plot.is_some()),
            width: cells.len(),
            has_times: arguments.times.are_given(),
            stats,
            plot,
            indices,
            waiting: BTreeMap::new(),
            has_begun_next: false,
            notices: Vec::new(),
            points: 0,
            failed: 0,
            evaluations: 0,
            check_evaluations: 0,
        })
    }

    /// Takes the points from the index `start` on.
    pub fn add(&mut self, start: u64, points: Vec<Found>) {
        self.waiting.insert(start, points);
        while let Some(points) = self.waiting.remove(&self.next_index()) {
            for Found { point, cells, failure, stats } in points {
                if self.has_times {
                    self.write_rows(&point, &cells);
                }
                match &failure {
                    Some(failure) => self.write(&point, failure, &[]),
                    None if !self.has_times => self.write(&point, "ok", &cells),
                    None => {}
                }
                stats.notices().iter().for_each(|notice| self.note(*notice, &point));
                (self.points, self.has_begun_next) = (self.points + 1, false);
                self.failed += u64::from(failure.is_some());
                self.evaluations += stats.evaluations();
            }
        }
    }

    /// Writes rows of the unfinished point with this `index`, and says whether more are wanted. `None`
    /// if an earlier point is unfinished too.
    pub fn spill(&mut self, index: u64, point: &[f64], cells: &[f64]) -> Option<bool> {
        if index == self.next_index() {
            self.write_rows(point, cells);
            self.has_begun_next = true;
        }
        (index == self.next_index() || !self.table.wants_more()).then(|| self.table.wants_more())
    }

    /// Shows the rows so far, and says whether more are wanted.
    pub fn end_block(&mut self) -> bool {
        self.table.flush();
        self.progress.set(self.points as f64 / self.planned() as f64);
        self.table.wants_more()
    }

    pub fn finish(mut self) -> Result<(), Exit> {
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
        let notices: Vec<_> = self.notices.iter().map(|notice| self.describe(notice)).collect();
        drop(self.progress);
        self.table.finish()?;
        tell(format_args!("{points} points, {evaluations} evaluations"));
        notices.iter().for_each(|notice| tell(format_args!("notice: {notice}")));
        let json = json!({
            "status": outcome.as_ref().err().map_or("ok".into(), Exit::to_string),
            "points": points,
            "failed": failed,
            "evaluations": evaluations,
            "check_evaluations": self.check_evaluations,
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

    fn note(&mut self, notice: Notice, point: &[f64]) {
        match self.notices.iter_mut().find(|known| discriminant(&known.0) == discriminant(&notice))
        {
            Some(known) => known.2 += 1,
            None => self.notices.push((notice, point.into(), 1)),
        }
    }

    fn describe(&self, (notice, point, count): &(Notice, Vec<f64>, u64)) -> String {
        let values = self
            .grid
            .ranges
            .iter()
            .zip(point)
            .map(|(range, &value)| format!("{}={}", range.name, exact(value)));
        let others =
            if *count > 1 { format!(", the first of {count} such points") } else { String::new() };
        format!("at {}{others}: {notice}", values.collect::<Vec<_>>().join(" "))
    }

    fn write_rows(&mut self, point: &[f64], cells: &[f64]) {
        cells.chunks(self.width).for_each(|row| self.write(point, "ok", row));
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
