//! A model with the command line's changes and options.

use std::path::{Path, PathBuf};

use smes::Error;
use smes::model::Model;
use smes_core::exact;
use smes_model::{TableFiles, read_with_tables, with_outputs};
use smes_study::{Options, Study};

use crate::arguments::{Accuracy, Changes, Files, Scheme};
use crate::columns::is_time;
use crate::exit::{Exit, tell};
use crate::interrupt::on_signal;
use crate::output::for_shell;

/// The study of a model file with default options, and the files that were read for it and for the `scheme`. If
/// neither the model nor a flag ends the span, the `last_time` does.
pub fn load(
    path: &Path,
    changes: &Changes,
    scheme: &Scheme,
    last_time: Option<f64>,
) -> Result<(Study, Vec<PathBuf>), Exit> {
    let mut tables = TableFiles::new();
    let mut model = read_with_tables(path, &mut tables)?;
    model.warnings().iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    changes.set.iter().try_for_each(|(name, value)| model.set(name, *value))?;
    let model = model.with_quasi_steady(&changes.quasi_steady)?;
    let (start, end) = model.span().into_inner();
    let span = changes.until.or(last_time.filter(|_| end.is_nan())).map(|end| start..=end);
    if span.is_none() && end.is_nan() {
        let remedy = "give the end with --until, or for a run or a sweep the times with --at";
        return Err(Exit::Refused(format!("SBML has no time span; {remedy}")));
    }
    let tables = tables.keys().map(|name| path.with_file_name(name));
    let inputs = [path.into()].into_iter().chain(tables).chain(scheme.tableau.clone()).collect();
    Ok((
        Study {
            model,
            options: Options { span, newton_steps: scheme.newton_steps, ..Options::default() },
            stop: on_signal(),
        },
        inputs,
    ))
}

impl Changes {
    /// The command that runs a `model` with them.
    pub fn command(&self, model: &Path) -> String {
        let mut words = vec!["smes run".into(), for_shell(&model.to_string_lossy())];
        let set = |(name, value): &(String, f64)| {
            format!("--set {}", for_shell(&format!("{name}={}", exact(*value))))
        };
        words.extend(self.set.iter().map(set));
        words.extend(
            self.quasi_steady
                .first()
                .map(|_| format!("--quasi-steady {}", for_shell(&self.quasi_steady.join(",")))),
        );
        words.extend(self.until.map(|until| format!("--until {}", exact(until))));
        words.join(" ")
    }
}

/// Adds the columns and the options of `run` and `sweep`.
pub fn configure(study: &mut Study, files: &Files, accuracy: &Accuracy) -> Result<(), Exit> {
    let Study { model, options, .. } = study;
    *model = with_columns(model.clone().with_sensitivities(&files.sensitivities)?, &files.columns)?;
    let atol = accuracy.atol.clone().unwrap_or_default();
    *options = Options {
        rtol: accuracy.rtol,
        atol: atol.rest.into_iter().collect(),
        first_step: accuracy.first_step,
        max_step: accuracy.max_step,
        max_evaluations: accuracy.max_evaluations,
        breakpoints: accuracy.breakpoints.clone(),
        ..options.clone()
    };
    options.add_named(model, &atol.named, &accuracy.non_negative).map_err(Exit::Refused)
}

/// The model with a column for each of these names, of which some may be fixed quantities.
pub fn with_columns(model: Model, names: &[String]) -> Result<Model, Exit> {
    let names = Vec::from_iter(names.iter().filter(|name| !is_time(&model, name)));
    Ok(with_outputs(model, &names)?)
}

/// A run's error, in the model's own names.
pub fn explain(study: &Study, error: &Error) -> Exit {
    Exit::of_solver(error, study.model.explain(error))
}

/// Warns if a fixed-step scheme is unstable on any of these variants. Returns the evaluations that took.
pub fn warn_if_unstable(
    study: &Study,
    flags: &Scheme,
    mut variants: impl Iterator<Item = Model>,
) -> u64 {
    let check = study.check(&mut variants);
    if let Some(instability) = check.instability {
        let advice = match instability.advice {
            Ok(scheme) => format!("these parameters are stable: {}", flags.flags(&scheme)),
            Err(error) => error.to_string(),
        };
        tell(format_args!("warning: {}\n  {advice}", instability.finding));
    }
    check.evaluations
}
