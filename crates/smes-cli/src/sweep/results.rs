//! What a sweep writes: its rows in the grid's order, and its totals.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::json;

use super::points::Row;
use crate::arguments::Files;
use crate::exit::{Exit, first_failure, tell};
use crate::grid::Grid;
use crate::output::{Destination, Progress};
use crate::signal::Signal;
use crate::table::Table;

pub struct Results {
    table: Table,
    columns: usize,
    stats: Option<Destination>,
    progress: Progress,
    indices: Range<u64>,
    /// Rows that wait for an earlier one, by the index of their first point.
    waiting: BTreeMap<u64, Vec<Row>>,
    points: u64,
    failed: u64,
    evaluations: u64,
    pub check_evaluations: u64,
}

impl Results {
    pub fn new(files: &Files, header: Vec<String>, indices: Range<u64>) -> Result<Self, Exit> {
        let stats = Destination::optional(files.stats.as_deref())?;
        let destination = Destination::new(files.out.as_deref())?;
        Ok(Self {
            progress: Progress::new(&destination),
            columns: header.len(),
            table: Table::new(destination, header, stats.is_some()),
            stats,
            indices,
            waiting: BTreeMap::new(),
            points: 0,
            failed: 0,
            evaluations: 0,
            check_evaluations: 0,
        })
    }

    /// Takes the rows of the points from the index `start` on.
    pub fn add(&mut self, start: u64, rows: Vec<Row>) {
        self.waiting.insert(start, rows);
        while let Some(rows) = self.waiting.remove(&self.next_index()) {
            for row in rows {
                self.points += 1;
                self.failed += u64::from(row.outcome.is_err());
                self.evaluations += row.evaluations;
                self.write(&row);
            }
        }
    }

    /// Shows the rows so far, and says whether more are wanted.
    pub fn end_block(&mut self) -> bool {
        self.table.flush();
        self.progress.set(self.points as f64 / self.planned() as f64);
        self.table.wants_more()
    }

    pub fn finish(mut self, grid: &Grid) -> Result<(), Exit> {
        let Self { points, failed, evaluations, .. } = self;
        let planned = self.planned();
        let outcome = match Signal::received() {
            Some(signal) if points < planned => {
                // Once shards are joined, nothing else would show that one stops short.
                if planned < grid.points {
                    let point = grid.point(self.next_index());
                    self.write(&Row { point, outcome: Err(signal.to_string()), evaluations: 0 });
                }
                let kept = format!("after {points} of {planned} points; the rows so far are kept");
                Err(Exit::Interrupted(signal, kept))
            }
            _ if failed > 0 => Err(Exit::Failed(format!(
                "{failed} of {points} points failed; the column `status` says why"
            ))),
            _ => Ok(()),
        };
        drop(self.progress);
        self.table.finish()?;
        tell(format_args!("{points} points, {evaluations} evaluations"));
        let json = json!({
            "status": outcome.as_ref().err().map_or("ok".into(), Exit::to_string),
            "points": points,
            "failed": failed,
            "evaluations": evaluations,
            "check_evaluations": self.check_evaluations,
        });
        first_failure([outcome, self.stats.map_or(Ok(()), |file| file.finish_with(&json))])
    }

    fn planned(&self) -> u64 {
        self.indices.end - self.indices.start
    }

    fn next_index(&self) -> u64 {
        self.indices.start + self.points
    }

    fn write(&mut self, row: &Row) {
        self.table.row(|cells| {
            row.point.iter().try_for_each(|&value| cells.number(value))?;
            cells.text(row.outcome.as_ref().err().map_or("ok", String::as_str))?;
            match &row.outcome {
                Ok(values) => values.iter().try_for_each(|&value| cells.number(value)),
                Err(_) => (row.point.len() + 1..self.columns).try_for_each(|_| cells.text("")),
            }
        });
    }
}
