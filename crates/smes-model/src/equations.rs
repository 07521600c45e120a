//! A compiled model, as the solvers see it.

use std::sync::Arc;

use smes_core::System;

use crate::compile::{Compiled, constant_register};
use crate::machine::{Fault, Machine, Program, Search, TIME, argument, counts_periods};
use crate::read::Quantity;

/// The [`System`] of a [`Model`](crate::Model)'s problem. It finds its own breakpoints.
#[derive(Debug, Clone)]
pub struct Equations {
    compiled: Arc<Compiled>,
    machine: Machine<1>,
    /// The states and constants at the start of a run.
    first_inputs: Vec<[f64; 1]>,
    dt: f64,
    evaluations: u64,
    slopes: Vec<f64>,
    positions: Vec<u64>,
    assigned: Vec<(usize, f64)>,
}

impl Equations {
    pub(crate) fn new(compiled: Arc<Compiled>, constants: &[f64], dt: f64) -> Self {
        let mut machine = Machine::new(compiled.registers.clone());
        let first = constant_register(compiled.initial.len(), 0);
        machine.registers[first..][..constants.len()].as_flattened_mut().copy_from_slice(constants);
        machine.evaluate(&compiled.setup, &compiled.library);
        let first_inputs = machine.registers[..first + constants.len()].to_vec();
        let (slopes, positions, assigned) = Default::default();
        Self { compiled, machine, first_inputs, dt, evaluations: 0, slopes, positions, assigned }
    }

    /// The `aux` quantities at a time and state, with the parameters as events have left them.
    pub fn outputs(&mut self, t: f64, x: &[f64]) -> impl Iterator<Item = f64> {
        let Self { compiled, machine, .. } = self;
        run(machine, compiled, &compiled.outputs, t, x);
        compiled.outputs.results.iter().map(|&register| machine.registers[register as usize][0])
    }

    /// The calls of F so far, in all runs and analyses.
    #[doc(hidden)]
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    pub(crate) fn compiled(&self) -> &Arc<Compiled> {
        &self.compiled
    }

    pub(crate) fn register(&self, register: u32) -> f64 {
        self.machine.registers[register as usize][0]
    }

    /// Runs start from this state, and from the parameters as they are now.
    pub(crate) fn start_from(&mut self, x: &[f64]) {
        self.machine.registers[1..=x.len()].as_flattened_mut().copy_from_slice(x);
        let count = self.first_inputs.len();
        self.first_inputs.copy_from_slice(&self.machine.registers[..count]);
    }

    pub(crate) fn condition(&mut self, event: usize, t: f64, x: &[f64]) -> f64 {
        let program = &self.compiled.events[event].condition;
        run(&mut self.machine, &self.compiled, program, t, x);
        self.register(program.results[0])
    }

    /// A function that crosses zero where a switch on t and the state turns.
    pub(crate) fn switch(&mut self, index: usize, t: f64, x: &[f64]) -> f64 {
        let (switch, program) = &self.compiled.timing.watched[index];
        run(&mut self.machine, &self.compiled, program, t, x);
        let value = argument(switch, |register| self.machine.registers[register][0]);
        let value =
            if counts_periods(switch.op) { (std::f64::consts::PI * value).sin() } else { value };
        // It may lie in a branch that is not taken.
        if value.is_nan() { 0.0 } else { value }
    }

    /// A new state value is seen by the next assignment, a new parameter only after the event.
    pub(crate) fn fire(&mut self, event: usize, t: f64, x: &mut [f64]) {
        let Self { compiled, machine, assigned, .. } = self;
        for (target, program) in &compiled.events[event].assignments {
            run(machine, compiled, program, t, x);
            let [value] = machine.registers[program.results[0] as usize];
            match *target {
                Quantity::State(index) => x[index] = value,
                Quantity::Constant(index) | Quantity::Fixed(index) => {
                    assigned.push((constant_register(x.len(), index), value))
                }
            }
        }
        machine.registers[1..=x.len()].as_flattened_mut().copy_from_slice(x);
        if !assigned.is_empty() {
            assigned.drain(..).for_each(|(register, value)| machine.registers[register] = [value]);
            machine.evaluate(&compiled.setup, &compiled.library);
        }
    }
}

#[inline(always)]
fn run(machine: &mut Machine<1>, compiled: &Compiled, program: &Program, t: f64, x: &[f64]) {
    machine.registers[TIME as usize] = [t];
    let states = machine.registers[1..=compiled.initial.len()].as_flattened_mut();
    // A call of memcpy costs more than a small model's arithmetic.
    match (states, x) {
        ([a, b], &[x, y]) => (*a, *b) = (x, y),
        ([a, b, c], &[x, y, z]) => (*a, *b, *c) = (x, y, z),
        (states, _) => states.iter_mut().zip(x).for_each(|(state, &x)| *state = x),
    }
    machine.evaluate(&program.code, &compiled.library);
}

impl System<Vec<f64>> for Equations {
    type Error = Fault;

    #[inline(never)]
    fn derivative(&mut self, t: f64, x: &Vec<f64>, dx: &mut Vec<f64>) -> Result<(), Fault> {
        self.evaluations += 1;
        let Self { compiled, machine, .. } = self;
        run(machine, compiled, &compiled.slopes, t, x);
        for (dx, &register) in dx.iter_mut().zip(&compiled.slopes.results) {
            [*dx] = machine.registers[register as usize];
        }
        machine.fault.filter(|_| dx.iter().any(|slope| slope.is_nan())).map_or(Ok(()), Err)
    }

    fn reset(&mut self) {
        self.machine.registers[..self.first_inputs.len()].copy_from_slice(&self.first_inputs);
        self.machine.evaluate(&self.compiled.setup, &self.compiled.library);
    }

    fn next_breakpoint(&mut self, t: f64, end: f64) -> Option<f64> {
        let Self { compiled, machine, slopes, positions, dt, .. } = self;
        let switches = &compiled.timing.switches;
        if switches.is_empty() {
            return None;
        }
        Search { switches, library: &compiled.library, machine, slopes, positions }
            .next_turn(t, end, *dt)
    }
}
