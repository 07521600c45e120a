//! Steady states, runs that start from one, and reduced models.

use smes::analysis::{self, Reduction};
use smes::model::{Model, ModelProblem};
use smes::{Error, Stats, Steady};
use smes_model::from_steady;

use crate::reader::read_columns;
use crate::study::Study;

/// Where a model has come to rest, or why it has not.
#[derive(Debug)]
pub struct Rest {
    /// Every column's value there, and the slowest rate.
    pub outcome: Result<(Vec<f64>, Option<f64>), Error>,
    /// What the search cost.
    pub stats: Stats,
}

impl Study {
    /// Finds the steady state of the model, or of a variant of it.
    pub fn steady(&self, model: &Model) -> Rest {
        let mut problem = self.problem(model);
        match problem.steady_state() {
            Ok(steady) => {
                let mut values = Vec::new();
                read_columns(&mut values, steady.time(), steady.state(), problem.system_mut());
                Rest { outcome: Ok((values, steady.slowest_rate())), stats: steady.stats().clone() }
            }
            Err(failure) => {
                Rest { stats: failure.solution().stats().clone(), outcome: Err(failure.into()) }
            }
        }
    }

    /// The problem of a run: from the steady state, if the options ask for that. Gives the evaluations that took.
    ///
    /// # Errors
    ///
    /// If a name cannot be set, or there is no steady state.
    pub fn problem_of_run(&self, model: &Model) -> Result<(ModelProblem, u64), smes::model::Error> {
        let mut evaluations = 0;
        let problem = match &self.options.from_steady {
            None => model.problem(),
            Some(values) => from_steady(model, values, &mut |before| {
                let mut before = self.with_options(before).with_events();
                let steady: Steady<_> = before.steady_state()?;
                evaluations = steady.stats().evaluations();
                Ok((steady.state().clone(), before.system().clone()))
            })?,
        };
        Ok((self.with_options(problem), evaluations))
    }

    /// Tries the model with these states quasi-steady; with none, with those that are fast.
    ///
    /// # Errors
    ///
    /// As [`Reduction::with_fast_states`].
    pub fn reduce(&self, fast_states: &[usize]) -> Result<Reduction<Vec<f64>>, analysis::Error> {
        Reduction::with_fast_states(&mut self.problem(&self.model), fast_states)
    }
}
