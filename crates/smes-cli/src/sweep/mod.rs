//! `smes sweep`: hands the grid to threads block by block, and writes the rows in order.

mod points;

use std::time::{Duration, Instant};

use points::{Job, Row};
use rayon::prelude::*;
use serde_json::json;
use smes::CsvWriter;

use crate::arguments::Sweep;
use crate::check::warn_if_unstable;
use crate::exit::{Exit, tell};
use crate::grid::Grid;
use crate::model::Setup;
use crate::output::{Destination, Progress, check_distinct};
use crate::scheme::Solver;

/// Blocks grow while they take less than this, which keeps threads busy and rows flowing.
const BLOCK_TIME: Duration = Duration::from_millis(500);

/// The cells that one block may hold, which bounds the memory.
const MOST_CELLS: u64 = 1 << 18;

/// More threads than this only take memory.
const MOST_JOBS: usize = 1024;

#[derive(Default)]
struct Totals {
    points: u64,
    failed: u64,
    evaluations: u64,
}

pub fn sweep(arguments: &Sweep) -> Result<(), Exit> {
    let (files, solver, grid) =
        (&arguments.files, arguments.scheme.solver()?, Grid::new(&arguments.vary)?);
    let setup = Setup::new(&arguments.model, &arguments.changes, Some(&arguments.accuracy))?;
    let job = Job::new(arguments, &setup, &grid, &solver)?;
    check_distinct([
        Some(&*arguments.model),
        arguments.scheme.tableau.as_deref(),
        files.out.as_deref(),
        files.stats.as_deref(),
    ])?;
    let stats = files.stats.as_deref().map(|path| Destination::new(Some(path))).transpose()?;
    let mut destination = Destination::new(files.out.as_deref())?;
    let variants =
        grid.representatives().into_iter().filter_map(|point| setup.variant(&grid, &point).ok());
    let check_evaluations = match &solver {
        Solver::Fixed(scheme) => {
            warn_if_unstable(scheme, &arguments.scheme, variants.map(|model| setup.problem(&model)))
        }
        _ => 0,
    };

    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.jobs.map_or(0, |jobs| jobs.get().min(MOST_JOBS)));
    let pool = threads.build().map_err(|error| {
        Exit::Failed(format!("cannot start the threads: {error}; lower --jobs"))
    })?;
    let Totals { points, failed, evaluations } =
        pool.install(|| stream(&job, arguments.shard.of(grid.points), &mut destination))?;
    destination.finish()?;

    tell(format_args!("{points} points, {evaluations} evaluations"));
    let json = json!({
        "points": points,
        "failed": failed,
        "evaluations": evaluations,
        "check_evaluations": check_evaluations,
    });
    stats.map_or(Ok(()), |file| file.finish_with(&json))?;
    if failed > 0 {
        Err(Exit::Failed(format!(
            "{failed} of {points} points failed; the column `status` says why"
        )))
    } else {
        Ok(())
    }
}

fn stream(
    job: &Job,
    indices: std::ops::Range<u64>,
    destination: &mut Destination,
) -> Result<Totals, Exit> {
    let (mut progress, mut table, header) =
        (Progress::new(destination), CsvWriter::new(destination), job.header());
    header.iter().try_for_each(|name| table.text(name))?;
    table.end_row()?;
    let (group, mut totals) = (job.group(), Totals::default());
    let (mut next, mut size) = (indices.start, group * rayon::current_num_threads() as u64);
    while next < indices.end {
        let (started, end) = (Instant::now(), next.saturating_add(size).min(indices.end));
        let starts: Vec<_> = (next..end).step_by(group as usize).collect();
        let rows: Vec<Row> = starts
            .into_par_iter()
            .flat_map_iter(|start| job.rows(start..start.saturating_add(group).min(end)))
            .collect();
        for row in rows {
            totals = Totals {
                points: totals.points + 1,
                failed: totals.failed + u64::from(row.outcome.is_err()),
                evaluations: totals.evaluations + row.evaluations,
            };
            row.point.iter().try_for_each(|&value| table.number(value))?;
            table.text(row.outcome.as_ref().err().map_or("ok", String::as_str))?;
            match &row.outcome {
                Ok(values) => values.iter().try_for_each(|&value| table.number(value))?,
                Err(_) => (row.point.len() + 1..header.len()).try_for_each(|_| table.text(""))?,
            }
            table.end_row()?;
        }
        table.flush()?;
        progress.set(totals.points as f64 / (indices.end - indices.start) as f64);
        next = end;
        size *= if started.elapsed() < BLOCK_TIME && size * (header.len() as u64) < MOST_CELLS {
            2
        } else {
            1
        };
    }
    table.flush()?;
    Ok(totals)
}
