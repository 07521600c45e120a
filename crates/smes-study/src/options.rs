//! The options of a run, whatever its equations are.

use std::ops::RangeInclusive;

use smes::Problem;
use smes::model::Model;

use crate::solver::Solver;

/// What is left out stays as the problem has it. The names are those of `Problem`'s methods.
#[derive(Debug, Clone, Default)]
#[expect(missing_docs, reason = "see Problem")]
pub struct Options {
    pub solver: Solver,
    pub span: Option<RangeInclusive<f64>>,
    pub rtol: Option<f64>,
    /// None, one for all states, or one for each.
    pub atol: Vec<f64>,
    pub atol_for: Vec<(usize, f64)>,
    /// The most that the atol can be where none is given.
    pub default_atol: Option<f64>,
    pub first_step: Option<f64>,
    /// A problem's own stays if it is shorter.
    pub max_step: Option<f64>,
    pub max_evaluations: Option<u64>,
    pub breakpoints: Vec<f64>,
    pub non_negative: Vec<usize>,
    pub mass: Option<Vec<(usize, usize, f64)>>,
    pub newton_steps: Option<usize>,
    /// A model's runs start from its steady state at these values.
    pub from_steady: Option<Vec<(String, f64)>>,
}

impl Options {
    /// Adds absolute tolerances and states that are never negative, by their names in a model. It checks the
    /// names of `from_steady` too.
    ///
    /// # Errors
    ///
    /// If the model has no such name, or a tolerance is out of range.
    pub fn add_named(
        &mut self,
        model: &Model,
        atol: &[(String, f64)],
        non_negative: &[String],
    ) -> Result<(), String> {
        let index = |name: &str| model.state_index(name).map_err(|error| error.to_string());
        for &(ref name, tolerance) in atol {
            let (state, shown) = (index(name)?, smes_core::exact(tolerance));
            if tolerance < 0.0 || tolerance == 0.0 && self.rtol == Some(0.0) {
                return Err(format!(
                    "the atol of `{name}` is {shown}; give a number above 0, or 0 beside an rtol above 0"
                ));
            } else if self.atol_for.iter().any(|other| other.0 == state) {
                return Err(format!("`{name}` is named twice; give one tolerance for it"));
            }
            self.atol_for.push((state, tolerance));
        }
        for name in non_negative {
            self.non_negative.push(index(name)?);
        }
        let (mut before, mut values) = (model.clone(), self.from_steady.iter().flatten());
        values.try_for_each(|(name, value)| before.set(name, *value)).map_err(|it| it.to_string())
    }

    /// The problem with these options.
    pub fn apply<S, V>(&self, mut problem: Problem<Vec<f64>, S, V>) -> Problem<Vec<f64>, S, V> {
        let own = smes_core::settings_of(&problem).max_step;
        let max_step = self.max_step.filter(|&given| !own.is_some_and(|own| own < given));
        problem = max_step.into_iter().fold(problem, Problem::max_step);
        problem = self.span.clone().into_iter().fold(problem, Problem::span);
        problem = self.rtol.into_iter().fold(problem, Problem::rtol);
        problem = self.first_step.into_iter().fold(problem, Problem::first_step);
        problem = self.max_evaluations.into_iter().fold(problem, Problem::max_evaluations);
        problem = self.mass.clone().into_iter().fold(problem, Problem::mass);
        problem = self.newton_steps.into_iter().fold(problem, Problem::newton_steps);
        problem = self.default_atol.into_iter().fold(problem, smes_core::with_default_atol);
        problem = match self.atol[..] {
            [] => problem,
            [atol] => problem.atol(atol),
            _ => problem.atol_each(self.atol.iter().copied()),
        };
        problem = self
            .atol_for
            .iter()
            .fold(problem, |problem, &(state, atol)| problem.atol_for(state, atol));
        problem
            .breakpoints(self.breakpoints.iter().copied())
            .non_negative(self.non_negative.iter().copied())
    }
}
