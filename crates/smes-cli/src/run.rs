//! `smes run`

use std::path::Path;

use serde_json::json;
use smes::Stats;
use smes_core::exact;
use smes_study::{Ended, Study, counts, read_columns};

use crate::arguments::Run;
use crate::columns::Columns;
use crate::exit::{Exit, first_failure, tell};
use crate::files::{STANDARD_OUTPUT, check_distinct};
use crate::interrupt::keep_rows;
use crate::model::{configure, explain, load, warn_if_unstable, with_columns};
use crate::output::{Destination, FigureFile};
use crate::rows::Rows;
use crate::signal::Signal;
use crate::sketch::Sketch;

pub fn run(arguments: &Run) -> Result<(), Exit> {
    let (files, solver) = (&arguments.files, arguments.scheme.solver(arguments.accuracy.explicit)?);
    arguments.look.check(arguments.plot.is_some(), Sketch::has_log_times(arguments))?;
    let (mut study, inputs) =
        load(&arguments.model, &arguments.changes, &arguments.scheme, arguments.times.last())?;
    (study.options.solver, study.options.from_steady) = (solver, arguments.from_steady.clone());
    configure(&mut study, files, &arguments.accuracy)?;
    // A quantity that only the phase plane asks for gets no place in the rows.
    let columns = Columns::of(&study.model);
    let printed: Vec<_> = columns
        .choose(&files.columns, true)?
        .into_iter()
        .map(|column| (column, columns.name(column).to_owned()))
        .collect();
    study.model = with_columns(study.model, &arguments.phase)?;
    let columns = Columns::of(&study.model);
    let (chosen, sketch) = (
        printed.iter().map(|(column, name)| columns.moved(*column, name)).collect(),
        Sketch::new(arguments, &columns)?,
    );
    let output = arguments.times.output(&study)?;
    let (problem, start_evaluations) =
        study.problem_of_run(&study.model).map_err(|error| Exit::Failed(error.to_string()))?;
    let mut problem = problem.with_events().output(output);
    study.check_start(&mut problem).map_err(|error| explain(&study, &error))?;
    let out = files.out.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
    check_distinct(&inputs, &[Some(out), files.stats.as_deref(), arguments.plot.as_deref()])?;
    let results = Results {
        arguments,
        study: &study,
        stats: Destination::optional(files.stats.as_deref())?,
        plot: FigureFile::optional(arguments.plot.as_deref())?,
    };
    let destination = Destination::new(files.out.as_deref())?;
    let mut rows = Rows::new(arguments, (&study, problem.system()), destination, chosen, sketch);

    keep_rows();
    let check_evaluations =
        warn_if_unstable(&study, &arguments.scheme, [study.model.clone()].into_iter());
    let ended = study.run(&mut problem, &mut rows)?;
    results.write(rows, ended, [check_evaluations, start_evaluations])
}

/// What a run writes when it has ended.
struct Results<'r> {
    arguments: &'r Run,
    study: &'r Study,
    stats: Option<Destination>,
    plot: Option<FigureFile>,
}

impl Results<'_> {
    fn write(
        self,
        rows: Rows,
        ended: Ended,
        [check_evaluations, of_start]: [u64; 2],
    ) -> Result<(), Exit> {
        let (end_time, stats) = (ended.solution.end_time(), ended.solution.stats());
        let interruption = Signal::received().map(|signal| {
            let kept =
                format!("at t = {}; the {} rows so far are kept", exact(end_time), rows.count());
            Exit::Interrupted(signal, kept)
        });
        let failure = ended.error.map(|error| explain(self.study, &error)).or(interruption);
        if let Some(refusal @ Exit::Refused(_)) = failure {
            return Err(refusal);
        }
        let sketch = rows.finish()?;
        tell(format_args!("{stats}"));

        let mut json = to_json(end_time, stats, check_evaluations, failure.as_ref());
        if self.arguments.from_steady.is_some() {
            json["steady_evaluations"] = of_start.into();
        }
        let counted = self.stats.map_or(Ok(()), |file| file.finish_with(&json));
        let drawn = self.plot.zip(sketch).map_or(Ok(()), |(file, mut sketch)| {
            if sketch.is_empty() && matches!(failure, Some(Exit::Interrupted(..))) {
                add_start(&mut sketch, self.study);
            }
            file.finish_with(&sketch.draw(self.arguments, &Columns::of(&self.study.model))?)
        });
        first_failure([failure.map_or(Ok(()), Err), counted, drawn])
    }
}

/// The start is all there is to draw of a run that was interrupted before its first row.
fn add_start(sketch: &mut Sketch, study: &Study) {
    let (mut problem, mut values) = (study.problem(&study.model), Vec::new());
    let (t, x) = (*study.span().start(), problem.initial_state().clone());
    read_columns(&mut values, t, &x, problem.system_mut());
    sketch.add(t, &values);
}

fn to_json(
    end_time: f64,
    stats: &Stats,
    check_evaluations: u64,
    failure: Option<&Exit>,
) -> serde_json::Value {
    let mut json = json!({
        "status": failure.map_or("ok".into(), Exit::to_string),
        "end_time": end_time,
        "check_evaluations": check_evaluations,
        "fast_rates": stats.fast_rates().map(|rates| [*rates.start(), *rates.end()]),
        "notices": stats.notices().iter().map(ToString::to_string).collect::<Vec<_>>(),
    });
    counts(stats).into_iter().for_each(|(name, count)| json[name] = count.into());
    json
}
