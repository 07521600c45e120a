//! A model's columns: its states, and then its outputs.

use smes::model::Equations;

use crate::solver::AnyRun;

/// Replaces `values` by every column's value.
pub fn read_columns(values: &mut Vec<f64>, t: f64, x: &[f64], equations: &mut Equations) {
    values.clear();
    values.extend_from_slice(x);
    values.extend(equations.outputs(t, x));
}

/// Works out every column inside a run's latest step.
#[derive(Debug)]
pub struct StepReader {
    /// A copy with the parameters that held in that step. Borrowing the run's own would restart it.
    equations: Equations,
    values: Vec<f64>,
}

impl StepReader {
    /// For the steps that follow, until an event acts.
    pub fn new(equations: &Equations) -> Self {
        Self { equations: equations.clone(), values: Vec::new() }
    }

    /// The time at this `share` of the step, and the columns there.
    pub fn read(&mut self, run: &dyn AnyRun<Equations>, share: f64) -> Option<(f64, &[f64])> {
        let step = run.interpolant()?;
        let (start, end) = step.span().into_inner();
        let t = (start + share * (end - start)).clamp(start.min(end), start.max(end));
        Some((t, self.at(t, &step.at(t).ok()?)))
    }

    /// The columns at any time and state.
    pub fn at(&mut self, t: f64, x: &[f64]) -> &[f64] {
        read_columns(&mut self.values, t, x, &mut self.equations);
        &self.values
    }
}
