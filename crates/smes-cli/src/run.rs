//! `smes run`

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::json;
use smes::Stats;
use smes_core::exact;

use crate::arguments::Run;
use crate::check::warn_if_unstable;
use crate::columns::Columns;
use crate::exit::{Exit, first_failure, tell};
use crate::interrupt::supervise;
use crate::model::{Setup, with_columns};
use crate::output::{Destination, FigureFile};
use crate::paths::{STANDARD_OUTPUT, check_distinct};
use crate::rows::{Feed, Rows};
use crate::scheme::Solver;
use crate::shared::Shared;
use crate::signal::Signal;
use crate::sketch::Sketch;
use crate::stepping::Ended;

pub fn run(arguments: &Run) -> Result<(), Exit> {
    let (files, solver) = (&arguments.files, arguments.scheme.solver(arguments.accuracy.explicit)?);
    arguments.look.check(arguments.plot.is_some(), Sketch::has_log_times(arguments))?;
    let mut setup =
        Setup::new(&arguments.model, &arguments.changes, Some((&arguments.accuracy, files)))?;
    // A quantity that only the phase plane asks for gets no place in the rows.
    let columns = Columns::of(&setup.model);
    let printed: Vec<_> = columns
        .choose(&files.columns, true)?
        .into_iter()
        .map(|column| (column, columns.name(column).to_owned()))
        .collect();
    setup.model = with_columns(setup.model, &arguments.phase)?;
    let columns = Columns::of(&setup.model);
    let (chosen, sketch) = (
        printed.iter().map(|(column, name)| columns.moved(*column, name)).collect(),
        Sketch::new(arguments, &columns)?,
    );
    let mut problem = setup.problem(&setup.model).output(arguments.times.output(&setup)?);
    solver.check(&mut problem).map_err(|error| setup.explain(error))?;
    let out = files.out.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
    check_distinct(
        &[Some(&arguments.model), arguments.scheme.tableau.as_deref()],
        &[Some(out), files.stats.as_deref(), arguments.plot.as_deref()],
    )?;
    let results = Results {
        arguments,
        setup: &setup,
        stats: Destination::optional(files.stats.as_deref())?,
        plot: FigureFile::optional(arguments.plot.as_deref())?,
    };
    let destination = Destination::new(files.out.as_deref())?;
    let rows = Shared::new(Rows::new(arguments, &setup, destination, chosen, sketch));

    let check_evaluations = AtomicU64::new(0);
    let work = || {
        if let Solver::Fixed(scheme) = &solver {
            let problems = setup.plain_problem(&setup.model).into_iter();
            let evaluations = warn_if_unstable(scheme, &arguments.scheme, problems);
            check_evaluations.store(evaluations, Ordering::Relaxed);
        }
        let feed = &mut Feed::new(&rows, problem.system());
        solver.run(&mut problem, feed)
    };
    supervise(work, |ended| {
        let (ended, check_evaluations) =
            (ended.transpose()?, check_evaluations.load(Ordering::Relaxed));
        rows.take().map_or(Ok(()), |rows| results.write(rows, ended, check_evaluations))
    })
}

/// What a run writes when it has ended.
struct Results<'r> {
    arguments: &'r Run,
    setup: &'r Setup<'r>,
    stats: Option<Destination>,
    plot: Option<FigureFile>,
}

impl Results<'_> {
    /// `ended` is `None` if a signal did not wait for the run.
    fn write(self, rows: Rows, ended: Option<Ended>, check_evaluations: u64) -> Result<(), Exit> {
        let ((end_time, stats), error) = match ended {
            Some((solution, error)) => ((solution.end_time(), solution.stats().clone()), error),
            None => (rows.latest(), None),
        };
        let interruption = Signal::received().map(|signal| {
            let kept =
                format!("at t = {}; the {} rows so far are kept", exact(end_time), rows.count());
            Exit::Interrupted(signal, kept)
        });
        let failure = error.map(|error| self.setup.explain(error)).or(interruption);
        if let Some(refusal @ Exit::Refused(_)) = failure {
            return Err(refusal);
        }
        let sketch = rows.finish()?;
        tell(format_args!("{stats}"));

        let json = to_json(end_time, &stats, check_evaluations, failure.as_ref());
        let counted = self.stats.map_or(Ok(()), |file| file.finish_with(&json));
        let drawn = self.plot.zip(sketch).map_or(Ok(()), |(file, mut sketch)| {
            if sketch.is_empty() && matches!(failure, Some(Exit::Interrupted(..))) {
                add_start(&mut sketch, self.setup);
            }
            file.finish_with(&sketch.draw(self.arguments, &Columns::of(&self.setup.model))?)
        });
        first_failure([failure.map_or(Ok(()), Err), counted, drawn])
    }
}

/// The start is all there is to draw of a run that was interrupted before its first row.
fn add_start(sketch: &mut Sketch, setup: &Setup) {
    let (mut problem, mut values) = (setup.problem(&setup.model), Vec::new());
    let (t, x) = (*setup.span.start(), problem.initial_state().clone());
    Columns::read(&mut values, t, &x, problem.system_mut());
    sketch.add(t, &values);
}

fn to_json(
    end_time: f64,
    stats: &Stats,
    check_evaluations: u64,
    failure: Option<&Exit>,
) -> serde_json::Value {
    json!({
        "status": failure.map_or("ok".into(), Exit::to_string),
        "end_time": end_time,
        "evaluations": stats.evaluations(),
        "check_evaluations": check_evaluations,
        "steps": stats.steps(),
        "plain_steps": stats.plain_steps(),
        "damped_steps": stats.damped_steps(),
        "chebyshev_steps": stats.chebyshev_steps(),
        "implicit_steps": stats.implicit_steps(),
        "jacobians": stats.jacobians(),
        "factorizations": stats.factorizations(),
        "rejected_steps": stats.rejected_steps(),
        "small_steps": stats.small_steps(),
        "fast_rates": stats.fast_rates().map(|rates| [*rates.start(), *rates.end()]),
        "notices": stats.notices().iter().map(ToString::to_string).collect::<Vec<_>>(),
    })
}
