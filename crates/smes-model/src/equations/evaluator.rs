//! Holds the values of a run's parameters, and calls a model's programs with them.

use super::queue::Queue;
use crate::compiled::{Compiled, Routine};
use crate::graph::Target;
use crate::machine::{Library, Machine, Program, has_nan};

/// How to call a program.
type Call = fn(&Program, &mut Machine<1>, &Library, [&[f64]; 2], &mut [f64]);

/// All that events can change beside the states.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Parameters {
    pub values: Vec<f64>,
    /// For each sensitivity, the tangents of the parameters that events assign.
    pub tangents: Vec<Vec<f64>>,
    pub queue: Queue,
}

impl Parameters {
    pub fn new(compiled: &Compiled, values: &[f64]) -> Self {
        let assigned =
            compiled.sensitivities.iter().flat_map(|(_, directions)| &directions.assigned);
        let seeds = |&by: &Target| {
            assigned.clone().map(|&index| f64::from(by == Target::Parameter(index))).collect()
        };
        let queue = Queue::new(compiled.formulas.queued.iter().map(|it| it.starts_true));
        Self {
            queue,
            values: values.into(),
            tangents: compiled.columns.by.iter().map(seeds).collect(),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Evaluator {
    pub machine: Machine<1>,
    /// A change takes effect at the next [`renewal`](Self::renew).
    pub parameters: Parameters,
    /// Counts the renewals, so that others can tell whether theirs are up to date.
    pub version: u64,
    /// Scratch: the inputs that choose a sensitivity.
    direction: Vec<f64>,
}

impl Evaluator {
    pub fn new(compiled: &Compiled, parameters: Parameters) -> Self {
        let inputs =
            compiled.sensitivities.as_ref().map_or(0, |(_, directions)| directions.rest.len());
        let machine = Machine::new(compiled.registers.clone());
        let mut evaluator = Self { machine, parameters, version: 0, direction: vec![0.0; inputs] };
        evaluator.renew(compiled);
        evaluator
    }

    /// Works out all that derives from the parameters.
    pub fn renew(&mut self, compiled: &Compiled) {
        for (parameter, &value) in compiled.formulas.parameters.iter().zip(&self.parameters.values)
        {
            self.machine.registers[parameter.node as usize] = [value];
        }
        self.machine.evaluate(&compiled.setup, &compiled.library);
        self.version += 1;
    }

    /// The one result of a program.
    pub fn value(&mut self, compiled: &Compiled, program: &Program, t: f64, x: &[f64]) -> f64 {
        let mut result = [0.0];
        program.call(&mut self.machine, &compiled.library, [x, &[t]], &mut result);
        result[0]
    }

    /// Writes a routine's results into `out`, and then a block of their derivatives for each sensitivity
    /// in `x`. The time has these `delays`, or none.
    #[inline(always)]
    pub fn evaluate(
        &mut self,
        compiled: &Compiled,
        routine: &Routine,
        (t, delays): (f64, &[f64]),
        x: &[f64],
        out: &mut [f64],
    ) {
        self.machine.fault = None;
        if routine.tangents.is_none() {
            return routine.values.call(&mut self.machine, &compiled.library, [x, &[t]], out);
        }
        self.with_tangents(compiled, routine, (t, delays), x, out);
    }

    #[inline(never)]
    fn with_tangents(
        &mut self,
        compiled: &Compiled,
        routine: &Routine,
        (t, delays): (f64, &[f64]),
        x: &[f64],
        out: &mut [f64],
    ) {
        self.call_both(Program::call, compiled, routine, (t, delays), x, out);
        if has_nan(out) {
            self.call_both(Program::call_carefully, compiled, routine, (t, delays), x, out);
        }
    }

    #[inline(always)]
    fn call_both(
        &mut self,
        call: Call,
        compiled: &Compiled,
        Routine { values, tangents }: &Routine,
        (t, delays): (f64, &[f64]),
        x: &[f64],
        out: &mut [f64],
    ) {
        let (Self { machine, parameters, direction, .. }, library) = (self, &compiled.library);
        let mut blocks = out.chunks_mut(values.listing.results.len().max(1));
        let (Some(tangents), Some(results)) = (tangents, blocks.next()) else { return };
        call(values, machine, library, [x, &[t]], results);
        let (fault, count) = (machine.fault, parameters.tangents.len());
        let mut states = x.chunks(compiled.formulas.states.len()).skip(1);
        for ((sensitivity, assigned), block) in parameters.tangents.iter().enumerate().zip(blocks) {
            (direction[0], direction[1 + sensitivity]) =
                (delays.get(sensitivity).map_or(0.0, |&it| it), 1.0);
            direction[1 + count..].iter_mut().zip(assigned).for_each(|(to, &from)| *to = from);
            call(tangents, machine, library, [states.next().unwrap_or_default(), direction], block);
            direction[1 + sensitivity] = 0.0;
        }
        machine.fault = machine.fault.or(fault);
    }
}
