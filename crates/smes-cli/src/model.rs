//! A model with the command line's changes, and its failures in the model's own names.

use std::path::Path;

use smes::model::{Model, ModelProblem};
use smes::{Error, Problem};
use smes_core::exact;

use crate::arguments::{Accuracy, Changes, Files};
use crate::exit::{Exit, tell};
use crate::grid::Grid;

pub struct Setup<'a> {
    pub model: Model,
    pub span: std::ops::RangeInclusive<f64>,
    accuracy: Option<&'a Accuracy>,
    non_negative: Vec<usize>,
    /// The states that `--atol` names, with their tolerances.
    named_atol: Vec<(usize, f64)>,
}

impl<'a> Setup<'a> {
    pub fn new(
        path: &Path,
        changes: &Changes,
        options: Option<(&'a Accuracy, &Files)>,
    ) -> Result<Self, Exit> {
        let (accuracy, files) = options.unzip();
        let mut model = Model::read(path)?;
        model.warnings().iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        changes.set.iter().try_for_each(|(name, value)| model.set(name, *value))?;
        if let Some(files) = files {
            if !files.sensitivities.is_empty() {
                model = model.with_sensitivities(&files.sensitivities)?;
            }
            model = with_columns(model, &files.columns)?;
        }
        let names = accuracy.iter().flat_map(|accuracy| &accuracy.non_negative);
        let non_negative = names.map(|name| model.state_index(name)).collect::<Result<_, _>>()?;
        let named_atol = accuracy.map_or(Ok(Vec::new()), |flags| named_atol(&model, flags))?;
        let span = *model.span().start()..=changes.until.unwrap_or(*model.span().end());
        Ok(Self { model, span, accuracy, non_negative, named_atol })
    }

    /// The model at one point of a grid.
    pub fn variant(&self, grid: &Grid, point: &[f64]) -> Result<Model, smes::model::Error> {
        let mut model = self.model.clone();
        grid.ranges
            .iter()
            .zip(point)
            .try_for_each(|(range, &value)| model.set(&range.name, value))?;
        Ok(model)
    }

    /// The problem of this model, or of a variant of it.
    pub fn problem(&self, model: &Model) -> ModelProblem {
        let problem = model.problem().span(self.span.clone());
        let states = model.states().len();
        let mut problem =
            problem.non_negative(self.non_negative.iter().copied().filter(|&state| state < states));
        let Some(accuracy) = self.accuracy else { return problem };
        let max_step =
            smes_core::settings_of(&problem).max_step.into_iter().chain(accuracy.max_step);
        problem = max_step.reduce(f64::min).into_iter().fold(problem, Problem::max_step);
        problem = accuracy.rtol.into_iter().fold(problem, Problem::rtol);
        problem = accuracy.atol.iter().filter_map(|atol| atol.rest).fold(problem, Problem::atol);
        for &(state, tolerance) in self.named_atol.iter().filter(|named| named.0 < states) {
            problem = problem.atol_for(state, tolerance);
        }
        accuracy.max_evaluations.into_iter().fold(problem, Problem::max_evaluations)
    }

    /// The same without sensitivities, which add nothing to the spectrum.
    pub fn plain_problem(&self, model: &Model) -> Option<ModelProblem> {
        if model.sensitivities().len() == 0 {
            return Some(self.problem(model));
        }
        Some(self.problem(&model.clone().with_sensitivities([""; 0]).ok()?))
    }

    /// A run's error, in the model's own names.
    pub fn explain(&self, error: impl Into<Error>) -> Exit {
        let error = error.into();
        Exit::of_solver(&error, self.model.explain(&error))
    }
}

/// The model with a column for each of these names, of which some may be fixed quantities.
pub fn with_columns(model: Model, names: &[String]) -> Result<Model, Exit> {
    let mut names = names.iter().filter(|name| !name.eq_ignore_ascii_case("t"));
    Ok(names.try_fold(model, |model, name| model.with_output(name))?)
}

fn named_atol(model: &Model, accuracy: &Accuracy) -> Result<Vec<(usize, f64)>, Exit> {
    let resolve = |&(ref name, tolerance): &(String, f64)| {
        if tolerance < 0.0 || tolerance == 0.0 && accuracy.rtol == Some(0.0) {
            return Err(Exit::Refused(format!(
                "the atol of `{name}` is {}; give a number above 0, or 0 beside an rtol above 0",
                exact(tolerance)
            )));
        }
        Ok((model.state_index(name)?, tolerance))
    };
    accuracy.atol.iter().flat_map(|atol| &atol.named).map(resolve).collect()
}
