//! `smes sweep`: hands the grid to threads block by block, and writes the rows in order.

mod chart;
mod points;
mod results;
mod tally;

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use chart::Chart;
use points::Job;
use rayon::prelude::*;
use results::Results;

use crate::arguments::Sweep;
use crate::check::warn_if_unstable;
use crate::exit::Exit;
use crate::grid::Grid;
use crate::interrupt::supervise;
use crate::model::Setup;
use crate::paths::{STANDARD_OUTPUT, check_distinct};
use crate::scheme::Solver;
use crate::shared::Shared;
use crate::signal::Signal;

/// Blocks grow while they take less than this, which keeps threads busy and rows flowing.
const BLOCK_TIME: Duration = Duration::from_millis(500);

/// The cells that one block may hold, which bounds the memory.
const MOST_CELLS: u64 = 1 << 18;

/// A point with many rows looks this often whether it is its turn to write them.
const TURN_TIME: Duration = Duration::from_millis(1);

/// More threads than this only take memory.
const MOST_JOBS: usize = 1024;

pub fn sweep(arguments: &Sweep) -> Result<(), Exit> {
    let (files, solver, grid) = (
        &arguments.files,
        arguments.scheme.solver(arguments.accuracy.explicit)?,
        Grid::new(&arguments.vary)?,
    );
    arguments.look.check(arguments.plot.is_some(), Chart::is_log_x(arguments))?;
    let setup =
        Setup::new(&arguments.model, &arguments.changes, Some((&arguments.accuracy, files)))?;
    let job = Job::new(arguments, &setup, &grid, &solver)?;
    let out = files.out.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
    check_distinct(
        &[Some(&arguments.model), arguments.scheme.tableau.as_deref()],
        &[Some(out), files.stats.as_deref(), arguments.plot.as_deref()],
    )?;
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.jobs.map_or(0, |jobs| jobs.get().min(MOST_JOBS)));
    let pool = threads.build().map_err(|error| {
        Exit::Failed(format!("cannot start the threads: {error}; lower --jobs"))
    })?;
    let indices = arguments.shard.of(grid.points);
    let results = Shared::new(Results::new(arguments, &grid, &job, indices.clone())?);

    let work = || {
        if let Solver::Fixed(scheme) = &solver {
            let points = grid.representatives().into_iter();
            let variants = points.filter_map(|point| setup.variant(&grid, &point).ok());
            let problems = variants.filter_map(|model| setup.plain_problem(&model));
            let evaluations = warn_if_unstable(scheme, &arguments.scheme, problems);
            results.with(|results| results.check_evaluations = evaluations);
        }
        pool.install(|| run_blocks(&job, indices, &results));
    };
    supervise(work, |_| results.take().map_or(Ok(()), Results::finish))
}

fn run_blocks(job: &Job, indices: Range<u64>, results: &Shared<Results>) {
    let (group, cells) = (job.group(), (job.cell_names().len() as u64 + 2) * job.rows);
    let (mut next, mut size) = (indices.start, group * rayon::current_num_threads() as u64);
    while next < indices.end && Signal::received().is_none() {
        let (started, end) = (Instant::now(), next.saturating_add(size).min(indices.end));
        // Points start in the grid's order, so that few finished ones wait behind an unfinished one.
        (next..end).step_by(group as usize).par_bridge().try_for_each(|start| {
            let spill = |point: &[f64], cells: &[f64]| spill(results, start, point, cells);
            let rows = job.run(start..start.saturating_add(group).min(end), &spill);
            // A signal may have cut these runs short.
            let is_whole = Signal::received().is_none();
            is_whole.then(|| results.with(|results| results.add(start, rows)))?
        });
        if results.with(Results::end_block) != Some(true) {
            return;
        }
        next = end;
        if started.elapsed() < BLOCK_TIME && size * cells < MOST_CELLS {
            size *= 2;
        }
    }
}

/// Writes rows of an unfinished point, once all earlier points are done. False if no more are wanted.
fn spill(results: &Shared<Results>, index: u64, point: &[f64], cells: &[f64]) -> bool {
    while Signal::received().is_none() {
        match results.with(|results| results.spill(index, point, cells)) {
            Some(None) => std::thread::sleep(TURN_TIME),
            written => return written == Some(Some(true)),
        }
    }
    false
}
