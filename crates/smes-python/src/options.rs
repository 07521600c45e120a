//! The options of a run, read from the attributes of a Python object.

use pyo3::prelude::*;
use smes::{Output, Problem};

use crate::scheme::Scheme;

#[derive(FromPyObject)]
pub struct Options {
    /// Always finite. An endless run goes on past its end.
    pub span: (f64, f64),
    pub is_endless: bool,
    pub scheme: Option<Py<Scheme>>,
    pub explicit: bool,
    pub times: Option<Vec<f64>>,
    pub dense_output: bool,
    rtol: Option<f64>,
    /// None, one for all states, or one for each.
    atol: Vec<f64>,
    first_step: Option<f64>,
    max_step: f64,
    max_evaluations: Option<u64>,
    breakpoints: Vec<f64>,
}

impl Options {
    pub fn apply<S, V>(&self, problem: Problem<Vec<f64>, S, V>) -> Problem<Vec<f64>, S, V> {
        let output = self.times.clone().map_or(Output::Steps, Output::At);
        let own_limit =
            smes_core::settings_of(&problem).max_step.filter(|&own| own < self.max_step);
        let mut problem = problem
            .span(self.span.0..=self.span.1)
            .output(output)
            .breakpoints(self.breakpoints.iter().copied());
        let max_step = own_limit.or(Some(self.max_step).filter(|&step| step != f64::INFINITY));
        problem = max_step.into_iter().fold(problem, Problem::max_step);
        problem = self.rtol.into_iter().fold(problem, Problem::rtol);
        problem = self.first_step.into_iter().fold(problem, Problem::first_step);
        problem = self.max_evaluations.into_iter().fold(problem, Problem::max_evaluations);
        match self.atol[..] {
            [] => problem,
            [atol] => problem.atol(atol),
            _ => problem.atol_each(self.atol.iter().copied()),
        }
    }

    pub fn automatic(&self) -> smes::Automatic {
        if self.explicit {
            smes::Automatic::default().explicit()
        } else {
            smes::Automatic::default()
        }
    }

    pub fn fixed(&self) -> Option<&smes::AnyScheme<smes::Tableau>> {
        self.scheme.as_ref().map(|scheme| scheme.get().scheme())
    }
}
