//! What a model's events watch, and what they do.

use super::system::Equations;
use crate::graph::Target;

/// The function of the `event` with this number.
pub fn condition(equations: &mut Equations, event: usize, t: f64, x: &[f64]) -> f64 {
    equations.condition(event, t, x)
}

impl Equations {
    pub(crate) fn condition(&mut self, event: usize, t: f64, x: &[f64]) -> f64 {
        self.evaluator.value(&self.compiled, &self.compiled.conditions[event], t, x)
    }

    /// A function that crosses zero where a switch on the state turns.
    pub(super) fn switch(&mut self, index: usize, t: f64, x: &[f64]) -> f64 {
        let value =
            self.evaluator.value(&self.compiled, &self.compiled.timing.watched[index], t, x);
        // It may lie in a branch that is not taken.
        if value.is_nan() { 0.0 } else { value }
    }

    /// Runs an event's action on the states and the sensitivities in `x`. Its time has these `delays`.
    pub(crate) fn fire(&mut self, event: usize, (t, delays): (f64, &[f64]), x: &mut [f64]) {
        if !self.compiled.queued.is_empty() {
            self.serve_queue(Some(event), (t, delays), x);
        } else if self.assign(event, (t, delays), x) {
            self.take_up_parameters();
        }
    }

    /// The same, but formulas see no new parameter until it is [taken up](Self::take_up_parameters).
    /// Returns whether there is one.
    pub(crate) fn assign(
        &mut self,
        event: usize,
        (t, delays): (f64, &[f64]),
        x: &mut [f64],
    ) -> bool {
        let Self { compiled, evaluator, scratch, .. } = self;
        let (assignments, states) =
            (&compiled.formulas.events[event].assignments, compiled.formulas.states.len());
        scratch.resize(assignments.len() * (1 + compiled.columns.by.len()), 0.0);
        evaluator.evaluate(compiled, &compiled.actions[event], (t, delays), x, scratch);
        let assigned = compiled.sensitivities.as_ref().map_or(&[][..], |it| &it.1.assigned);
        for (block, values) in scratch.chunks(assignments.len().max(1)).enumerate() {
            for (&(target, _), &value) in assignments.iter().zip(values) {
                let parameters = &mut evaluator.parameters;
                *match (target, block) {
                    (Target::State(index), _) => &mut x[block * states + index],
                    (Target::Parameter(index), 0) => &mut parameters.values[index],
                    (Target::Parameter(index), _) => {
                        &mut parameters.tangents[block - 1]
                            [assigned.partition_point(|&it| it < index)]
                    }
                } = value;
            }
        }
        assignments.iter().any(|(target, _)| matches!(target, Target::Parameter(_)))
    }

    pub(crate) fn take_up_parameters(&mut self) {
        self.evaluator.renew(&self.compiled);
    }

    /// Starts with the `other`'s values of the parameters that `is_kept`, and with their tangents for the sensitivities
    /// that `move` them.
    pub(crate) fn take_over(
        &mut self,
        other: &Self,
        is_kept: &dyn Fn(usize) -> bool,
        moves: &[bool],
    ) {
        let (own, other) = (&mut self.evaluator.parameters, &other.evaluator.parameters);
        for index in (0..own.values.len()).filter(|&index| is_kept(index)) {
            own.values[index] = other.values[index];
        }
        let assigned = self.compiled.sensitivities.iter().flat_map(|it| &it.1.assigned);
        for (place, _) in assigned.enumerate().filter(|it| is_kept(*it.1)) {
            for ((own, other), &moves) in own.tangents.iter_mut().zip(&other.tangents).zip(moves) {
                own[place] = if moves { other[place] } else { 0.0 };
            }
        }
        self.at_start.clone_from(own);
        self.take_up_parameters();
    }

    /// Fires the events that act before a run, and returns their numbers. Runs start from what they leave.
    pub(crate) fn fire_at_start(&mut self, x: &mut [f64]) -> Vec<usize> {
        let (t, mut fired) = (self.compiled.formulas.schedule.start, Vec::new());
        if !self.compiled.queued.is_empty() {
            fired = self.serve_queue(None, (t, &[]), x);
            self.at_start.clone_from(&self.evaluator.parameters);
        }
        for event in 0..self.compiled.conditions.len() {
            if !self.compiled.formulas.events[event].fires_at_start {
                continue;
            }
            // The event reads the roots of the constraints, and not their guesses.
            let mut settled = x.to_vec();
            self.settle(t, &mut settled);
            if self.condition(event, t, &settled) == 0.0 {
                x.copy_from_slice(&settled);
                self.fire(event, (t, &[]), x);
                self.at_start.clone_from(&self.evaluator.parameters);
                fired.push(event);
            }
        }
        fired
    }
}
