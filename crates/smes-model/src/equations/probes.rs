//! What a run asks of a model to carry its sensitivities across jumps.

use std::iter::repeat;

use smes_core::{Differentiable, Direction, Probe};

use super::system::Equations;

impl Differentiable for Equations {
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe) {
        let Self { compiled, evaluator, scratch, counter, .. } = self;
        let Some((program, directions)) = &compiled.sensitivities else { return };
        counter.calls += 1;
        let (states, all) = (directions.states.len(), &evaluator.parameters.tangents);
        let choices = (0..all.len()).map(|index| f64::from(direction.sensitivity == Some(index)));
        let assigned = direction.sensitivity.map_or(&[][..], |index| &all[index]);
        scratch.clear();
        scratch.extend([t].iter().chain(x).chain(repeat(&f64::NAN)).take(1 + states));
        scratch.extend(direction.states.iter().chain(repeat(&0.0)).take(states));
        scratch.extend([direction.time].into_iter().chain(choices).chain(assigned.iter().copied()));
        let inputs = 1 + 2 * states + directions.rest.len();
        scratch.resize(inputs + program.listing.results.len(), 0.0);

        let ((inputs, results), machine) = (scratch.split_at_mut(inputs), &mut evaluator.machine);
        std::mem::swap(&mut machine.board, &mut probe.board);
        program.call_for_derivatives(
            machine,
            &compiled.library,
            inputs.split_at(1 + states).into(),
            results,
        );
        std::mem::swap(&mut machine.board, &mut probe.board);
        let mut pairs = results.as_chunks().0.iter().map(|&[value, tangent]| (value, tangent));
        probe.slopes.extend(pairs.by_ref().take(states));
        probe.events.extend(pairs);
    }

    fn has_parameters_in_time(&self) -> bool {
        true
    }

    fn act(&mut self, event: usize, t: f64, x: &mut [f64], delays: &[f64]) {
        self.fire(event, (t, delays), x);
    }
}
