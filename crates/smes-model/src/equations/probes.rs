//! What a run asks of a model's switches, to slide along them and to carry sensitivities across their jumps.

use std::iter::repeat;

use smes_core::{Differentiable, Direction, Probe, Sliding, Switches};

use super::system::Equations;

/// A state this near to a switching surface, for its size, lies on it.
const ON_SURFACE: f64 = 1e-5;

impl Equations {
    /// Gives the `outputs` their mean values, if `x` slides along a switch that they jump at.
    pub(super) fn average_outputs(&mut self, t: f64, x: &[f64], outputs: &mut [f64]) {
        let compiled = &self.compiled;
        if compiled.switches.as_ref().is_none_or(|it| it.0.listing.results.len() <= 2 * x.len()) {
            return;
        }
        let (mut sliding, mut x) =
            (Sliding::new(compiled.mass.clone(), ON_SURFACE, 1.0), x.to_vec());
        let tolerances = Vec::from_iter(x.iter().map(|x| ON_SURFACE * x.abs() + f64::EPSILON));
        if sliding.update(self, (t, 1.0), &mut x, &tolerances) {
            sliding.write_last(self, t, &x, outputs);
        }
    }
}

impl Switches for Equations {
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe) {
        let Self { compiled, evaluator, scratch, counter, .. } = self;
        let Some((program, directions)) =
            compiled.sensitivities.as_ref().or(compiled.switches.as_ref())
        else {
            return;
        };
        // A probe cannot fail, so an interruption leaves F with no value.
        let t = if counter.allows_call() { t } else { f64::NAN };
        let x = if t.is_nan() { &[] } else { x };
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
}

impl Differentiable for Equations {
    fn has_parameters_in_time(&self) -> bool {
        true
    }

    fn act(&mut self, event: usize, t: f64, x: &mut [f64], delays: &[f64]) {
        self.fire(event, (t, delays), x);
    }
}
