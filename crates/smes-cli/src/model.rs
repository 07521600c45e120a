//! A model with the command line's changes, and its failures in the model's own names.

use std::path::Path;

use smes_core::{Error, Failure};
use smes_model::{Fault, Model, ModelProblem};

use crate::arguments::{Accuracy, Changes};
use crate::columns;
use crate::exit::Exit;
use crate::grid::Grid;
use crate::output::tell;

pub struct Setup<'a> {
    pub model: Model,
    pub span: std::ops::RangeInclusive<f64>,
    accuracy: Option<&'a Accuracy>,
    non_negative: Vec<usize>,
}

impl<'a> Setup<'a> {
    pub fn new(
        path: &Path,
        changes: &Changes,
        accuracy: Option<&'a Accuracy>,
    ) -> Result<Self, Exit> {
        let mut model = Model::read(path)?;
        model.warnings().iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        changes.set.iter().try_for_each(|(name, value)| model.set(name, *value))?;
        let names = accuracy.iter().flat_map(|accuracy| &accuracy.non_negative);
        let non_negative = names
            .map(|name| columns::find(model.states(), name, "state"))
            .collect::<Result<_, _>>()?;
        let span = *model.span().start()..=changes.until.unwrap_or(*model.span().end());
        Ok(Self { model, span, accuracy, non_negative })
    }

    /// The model at one point of a grid.
    pub fn variant(&self, grid: &Grid, point: &[f64]) -> Result<Model, smes_model::Error> {
        let mut model = self.model.clone();
        grid.ranges
            .iter()
            .zip(point)
            .try_for_each(|(range, &value)| model.set(&range.name, value))?;
        Ok(model)
    }

    /// The problem of this model, or of a variant of it.
    pub fn problem(&self, model: &Model) -> ModelProblem {
        let mut problem =
            model.problem().span(self.span.clone()).non_negative(self.non_negative.iter().copied());
        if let Some(accuracy) = self.accuracy {
            let settings = problem.parts().2;
            settings.rtol = accuracy.rtol.unwrap_or(settings.rtol);
            settings.atol = accuracy.atol.unwrap_or(settings.atol);
            settings.max_evaluations = accuracy.max_evaluations.unwrap_or(settings.max_evaluations);
            settings.max_step =
                settings.max_step.into_iter().chain(accuracy.max_step).reduce(f64::min);
        }
        problem
    }

    /// A value read between steps, raised to 0 if its state is declared non-negative.
    pub fn raise(&self, state: usize, value: f64) -> f64 {
        if self.non_negative.contains(&state) { value.max(0.0) } else { value }
    }

    /// Whether a run needs more than the steps themselves.
    pub fn is_guarded(&self) -> bool {
        !self.non_negative.is_empty()
            || self.accuracy.is_some_and(|accuracy| accuracy.max_evaluations.is_some())
    }

    /// The failure, with the state's name or the `global`'s place for an index.
    pub fn explain(&self, failure: &Failure<Vec<f64>, Fault>) -> Exit {
        let error = Error::from(failure.cause().clone());
        let (index, name) = match error {
            Error::NotFinite { component, .. }
            | Error::Negative { component, .. }
            | Error::InitialState { component, .. } => {
                let (name, noun) = (
                    self.model.states().nth(component).unwrap_or_default(),
                    if matches!(error, Error::NotFinite { .. }) { "the equation of " } else { "" },
                );
                (format!("component {component}"), format!("{noun}`{name}`"))
            }
            Error::EventsPileUp { event, .. } | Error::EventNotFinite { event, .. } => {
                let name = if event < self.model.events() {
                    format!("global number {}", event + 1)
                } else {
                    "a switch on t and a state".into()
                };
                (format!("event {event}"), name)
            }
            _ => return error.into(),
        };
        match Exit::from(error) {
            Exit::Refused(message) => Exit::Refused(message.replacen(&index, &name, 1)),
            Exit::Failed(message) => Exit::Failed(message.replacen(&index, &name, 1)),
            other => other,
        }
    }
}
