//! A model with the options of its runs.

use std::ops::RangeInclusive;

use smes::Error;
use smes::model::{self, Equations, Model, ModelProblem};
use smes_model::{Stop, stop_on};

use crate::options::Options;
use crate::solver::{Ended, Follower, Problem, follow};

/// A model, how to run it, and when to give up.
#[derive(Debug, Clone)]
pub struct Study {
    /// With its values, outputs and sensitivities.
    pub model: Model,
    /// They hold for its variants too.
    pub options: Options,
    /// Ends any work on it.
    pub stop: Stop,
}

impl Study {
    /// The span of its runs.
    pub fn span(&self) -> RangeInclusive<f64> {
        self.options.span.clone().unwrap_or_else(|| self.model.span())
    }

    /// The model with these `values` for the parameters or states of these `names`.
    ///
    /// # Errors
    ///
    /// As [`Model::set`].
    pub fn variant(&self, names: &[String], values: &[f64]) -> Result<Model, model::Error> {
        let mut model = self.model.clone();
        names.iter().zip(values).try_for_each(|(name, &value)| model.set(name, value))?;
        Ok(model)
    }

    /// The problem of the model, or of a variant of it.
    pub fn problem<'e>(&self, model: &Model) -> Problem<'e, Equations> {
        self.with_options(model.problem()).with_events()
    }

    pub(crate) fn with_options(&self, problem: ModelProblem) -> ModelProblem {
        let mut problem = self.options.apply(problem);
        stop_on(problem.system_mut(), self.stop.clone());
        problem
    }

    /// Refuses what a run of such a problem would refuse before it starts.
    ///
    /// # Errors
    ///
    /// If the initial state or an option is refused.
    pub fn check_start(&self, problem: &mut Problem<'_, Equations>) -> Result<(), Error> {
        self.options.solver.start(problem).map(drop)
    }

    /// Runs such a problem.
    ///
    /// # Errors
    ///
    /// As [`check_start`](Self::check_start).
    #[inline(never)]
    pub fn run(
        &self,
        problem: &mut Problem<'_, Equations>,
        follower: &mut dyn Follower<Equations>,
    ) -> Result<Ended, Error> {
        Ok(follow(self.options.solver.start(problem)?, follower, &self.stop))
    }
}
