//! Finds what a model's formulas do in time, so that no step passes over it.

use crate::compile::Compiled;
use crate::evaluate::{load_state, run};
use crate::machine::{Machine, Search, argument, counts_periods};

#[derive(Debug, Clone)]
pub(crate) struct Inputs {
    /// How fine the model's features are.
    dt: f64,
    /// Scratch for the search for breakpoints.
    slopes: Vec<f64>,
    positions: Vec<u64>,
}

impl Inputs {
    pub fn new(dt: f64) -> Self {
        Self { dt, slopes: Vec::new(), positions: Vec::new() }
    }

    /// A function that crosses zero where a switch on t and the state turns.
    pub fn switch(
        &mut self,
        machine: &mut Machine<1>,
        compiled: &Compiled,
        index: usize,
        (t, x): (f64, &[f64]),
    ) -> f64 {
        let (switch, program) = &compiled.timing.watched[index];
        run(machine, compiled, program, t, x);
        let value = argument(switch, |register| machine.registers[register][0]);
        let value =
            if counts_periods(switch.op) { (std::f64::consts::PI * value).sin() } else { value };
        // It may lie in a branch that is not taken.
        if value.is_nan() { 0.0 } else { value }
    }

    /// The first time past `t`, toward `end`, at which a switch on t turns. `x` matters because a
    /// state with slope 0 can hold such a time.
    pub fn next_turn(
        &mut self,
        machine: &mut Machine<1>,
        compiled: &Compiled,
        (t, x): (f64, &[f64]),
        end: f64,
    ) -> Option<f64> {
        let (Self { slopes, positions, dt }, switches) = (self, &compiled.timing.switches);
        if switches.is_empty() {
            return None;
        }
        load_state(machine, compiled, x);
        Search { switches, library: &compiled.library, machine, slopes, positions }
            .next_turn(t, end, *dt)
    }

    pub fn next_landmark(
        &mut self,
        _: &mut Machine<1>,
        _: &Compiled,
        _: (f64, &[f64]),
        _until: f64,
    ) -> Option<f64> {
        None
    }
}
