//! `smes sweep`

mod chart;
mod results;

use std::path::Path;

use chart::Chart;
use results::Results;
use smes::Output;

use crate::arguments::{Report, Sweep};
use crate::columns::Columns;
use crate::exit::Exit;
use crate::files::{STANDARD_OUTPUT, check_distinct};
use crate::grid::Grid;
use crate::interrupt::keep_rows;
use crate::model::{configure, load, warn_if_unstable};

pub fn sweep(arguments: &Sweep) -> Result<(), Exit> {
    let Sweep { files, times, scheme, report, .. } = arguments;
    let solver = scheme.solver(arguments.accuracy.explicit)?;
    arguments.look.check(arguments.plot.is_some(), Chart::is_log_x(arguments))?;
    let is_steady = report.contains(&Report::Steady);
    let last_time = times.last().or(is_steady.then_some(0.0));
    let (mut study, inputs) = load(&arguments.model, &arguments.changes, scheme, last_time)?;
    (study.options.solver, study.options.from_steady) = (solver, arguments.from_steady.clone());
    if is_steady && (report.len() > 1 || scheme.step.is_some() || arguments.from_steady.is_some()) {
        return Err(Exit::Refused(
            "--report steady goes with no other report, no --step and no --from-steady".into(),
        ));
    }
    configure(&mut study, files, &arguments.accuracy)?;
    let grid = Grid::new(&arguments.vary, &arguments.changes.set, &study.model)?;
    let sweep = smes_study::Sweep {
        names: &grid.names,
        point: &|index| grid.point(index),
        columns: Columns::of(&study.model)
            .choose(&files.columns, times.are_given() || is_steady)?,
        output: if times.are_given() { times.output(&study)? } else { Output::End },
        wants_extremes: report.contains(&Report::Min) || report.contains(&Report::Max),
        is_steady,
        study,
    };
    sweep.check().map_err(Exit::Refused)?;
    let out = files.out.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
    check_distinct(&inputs, &[Some(out), files.stats.as_deref(), arguments.plot.as_deref()])?;
    let indices = arguments.shard.of(grid.points);
    let mut results = Results::new(arguments, &grid, &sweep, indices.clone())?;

    keep_rows();
    let points = grid.representatives().into_iter();
    let variants = points.filter_map(|point| sweep.study.variant(&grid.names, &point).ok());
    let check_evaluations = warn_if_unstable(&sweep.study, scheme, variants);
    let ran = sweep.run(indices, arguments.jobs.map(usize::from), &mut |found| results.add(found));
    ran.map_err(|error| Exit::Failed(format!("cannot start the threads: {error}; lower --jobs")))?;
    results.finish(check_evaluations)
}
