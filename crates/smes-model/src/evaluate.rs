//! Runs one of a model's programs at a time and state.

use crate::compile::Compiled;
use crate::machine::{Machine, Program, TIME};

#[inline]
pub(crate) fn run(
    machine: &mut Machine<1>,
    compiled: &Compiled,
    program: &Program,
    t: f64,
    x: &[f64],
) {
    machine.registers[TIME as usize] = [t];
    load_state(machine, compiled, x);
    machine.evaluate(&program.code, &compiled.library);
}

#[inline]
pub(crate) fn load_state(machine: &mut Machine<1>, compiled: &Compiled, x: &[f64]) {
    let states = machine.registers[1..=compiled.initial.len()].as_flattened_mut();
    // A call of memcpy costs more than a small model's arithmetic.
    match (states, x) {
        ([a, b], &[x, y]) => (*a, *b) = (x, y),
        ([a, b, c], &[x, y, z]) => (*a, *b, *c) = (x, y, z),
        (states, _) => {
            states.iter_mut().zip(x).for_each(|(state, &x)| *state = x);
            // States that `x` lacks must not keep an earlier call's values.
            states.iter_mut().skip(x.len()).for_each(|state| *state = f64::NAN);
        }
    }
}
