//! Runs a model's programs with their derivatives by chosen parameters and initial values.
//!
//! The sensitivities go through the bytecode in groups, as many at a time as a dual machine carries.

use std::array::from_fn;

use smes_core::{Direction, Probe};

use crate::compile::{Compiled, Target};
use crate::evaluate::load_state;
use crate::machine::{Changes, DualMachine, Instruction, Machine, Register, TIME, Tangents, WIDTH};

/// A run on duals takes about this many times as long as one on values.
const PRICE: u64 = 2;

#[derive(Debug, Clone)]
pub(crate) struct Sensitivities {
    count: usize,
    groups: Vec<Group>,
    /// Derivatives in which no parameter has a part.
    unseeded: Tangents,
}

#[derive(Debug, Clone)]
struct Group {
    tangents: Tangents,
    /// The parameters' derivatives when a run starts.
    at_start: Vec<Changes>,
    /// Those that the present action assigns.
    assigned: Vec<(usize, Changes)>,
}

/// A model's programs, and the machine that holds its values.
pub(crate) type Parts<'p> = (&'p Compiled, &'p mut Machine<1>);

fn run((compiled, machine): Parts<'_>, tangents: &mut Tangents, code: &[Instruction]) {
    DualMachine { machine, tangents, library: &compiled.library, board: None }.evaluate(code);
}

/// Sets the states' derivatives from the blocks of `x` that belong to the group with this `number`.
#[inline]
fn load(tangents: &mut Tangents, (x, order): (&[f64], usize), number: usize) {
    let states = &mut tangents.registers[1..=order];
    let blocks = x.chunks_exact(order).skip(1 + number * WIDTH).take(WIDTH);
    for (lane, block) in blocks.enumerate() {
        states.iter_mut().zip(block).for_each(|(state, &change)| state[lane] = change);
    }
}

/// Writes the derivatives of the `results` into their blocks of `out`, which starts with their values.
#[inline]
fn store(tangents: &Tangents, results: &[Register], out: &mut [f64], number: usize) {
    let blocks = out.chunks_exact_mut(results.len().max(1)).skip(1 + number * WIDTH).take(WIDTH);
    for (lane, block) in blocks.enumerate() {
        for (change, &result) in block.iter_mut().zip(results) {
            *change = tangents.registers[result as usize][lane];
        }
    }
}

impl Sensitivities {
    /// For a machine whose parameters are set. A state among the `targets` stands for its initial value.
    pub fn new((compiled, machine): Parts<'_>, targets: &[Target]) -> Self {
        let library = &compiled.library;
        let unseeded = Tangents {
            registers: vec![[0.0; WIDTH]; machine.registers.len()],
            tables: vec![Vec::new(); library.tables.len()],
        };
        let group = |targets: &[Target]| {
            let seed =
                |index| from_fn(|at| f64::from(targets.get(at) == Some(&Target::Parameter(index))));
            let at_start = (0..compiled.parameters.len()).map(seed).collect();
            Group { tangents: unseeded.clone(), at_start, assigned: Vec::new() }
        };
        let mut groups: Vec<_> = targets.chunks(WIDTH).map(group).collect();
        for group in &mut groups {
            group.restore_parameters(compiled);
            DualMachine { machine, tangents: &mut group.tangents, library, board: None }
                .sample_tables();
            run((compiled, machine), &mut group.tangents, &compiled.setup);
        }
        Self { count: targets.len(), groups, unseeded }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// How many calls of F alone take as long as one with the sensitivities.
    pub fn price(&self) -> u64 {
        PRICE * self.groups.len() as u64
    }

    /// The derivative of a register that depends on parameters alone.
    pub fn of_constant(&self, register: Register, sensitivity: usize) -> f64 {
        self.groups[sensitivity / WIDTH].tangents.registers[register as usize][sensitivity % WIDTH]
    }

    /// Runs start from the parameters' derivatives as they are now.
    pub fn start_from_here(&mut self, compiled: &Compiled) {
        for Group { tangents, at_start, .. } in &mut self.groups {
            for (changes, &register) in at_start.iter_mut().zip(&compiled.parameters) {
                *changes = tangents.registers[register as usize];
            }
        }
    }

    /// Takes back what events did to the parameters' derivatives. A [`renewal`](Self::renew) must follow.
    pub fn reset(&mut self, compiled: &Compiled) {
        self.groups.iter_mut().for_each(|group| group.restore_parameters(compiled));
    }

    /// Renews the derivatives of all that follows from the parameters.
    pub fn renew(&mut self, (compiled, machine): Parts<'_>) {
        for Group { tangents, assigned, .. } in &mut self.groups {
            for (index, changes) in assigned.drain(..) {
                tangents.registers[compiled.parameters[index] as usize] = changes;
            }
            run((compiled, machine), tangents, &compiled.setup);
        }
    }

    /// Writes a program's results into `out`, and then their derivatives, block by block.
    #[inline]
    pub fn evaluate(
        &mut self,
        (compiled, machine): Parts<'_>,
        (code, results): (&[Instruction], &[Register]),
        (t, x): (f64, &[f64]),
        out: &mut [f64],
    ) {
        machine.registers[TIME as usize] = [t];
        load_state(machine, compiled, x);
        for (number, Group { tangents, .. }) in self.groups.iter_mut().enumerate() {
            load(tangents, (x, compiled.initial.len().max(1)), number);
            run((compiled, machine), tangents, code);
            store(tangents, results, out, number);
        }
        for (value, &result) in out.iter_mut().zip(results) {
            [*value] = machine.registers[result as usize];
        }
    }

    /// Takes the sensitivities in `x` through an event's assignments, whose time has these `delays`. The
    /// states stay as they are, and parameters wait for a [`renewal`](Self::renew).
    pub fn assign(
        &mut self,
        (compiled, machine): Parts<'_>,
        (event, t): (usize, f64),
        x: &mut [f64],
        delays: &[f64],
    ) {
        let (event, order) = (&compiled.events[event], compiled.initial.len().max(1));
        let states: Vec<_> = (TIME + 1..).take(order).collect();
        for (number, Group { tangents, assigned, .. }) in self.groups.iter_mut().enumerate() {
            machine.registers[TIME as usize] = [t];
            tangents.registers[TIME as usize] =
                from_fn(|at| delays.get(number * WIDTH + at).copied().unwrap_or(0.0));
            load_state(machine, compiled, x);
            load(tangents, (x, order), number);
            let copy =
                |(machine, tangents): (&mut Machine<1>, &mut Tangents), from: usize, to: usize| {
                    machine.registers[to] = machine.registers[from];
                    tangents.registers[to] = tangents.registers[from];
                };
            run((compiled, machine), tangents, &event.held.code);
            for (&value, &held) in event.held.results.iter().zip(&event.copies) {
                copy((machine, tangents), value as usize, held as usize);
            }
            for (target, program) in &event.assignments {
                run((compiled, machine), tangents, &program.code);
                let result = program.results[0] as usize;
                match *target {
                    Target::State(index) => copy((machine, tangents), result, 1 + index),
                    Target::Parameter(index) => assigned.push((index, tangents.registers[result])),
                }
            }
            store(tangents, &states, x, number);
            tangents.registers[TIME as usize] = [0.0; WIDTH];
        }
    }

    /// See `Differentiable::probe`.
    pub fn probe(
        &mut self,
        (compiled, machine): Parts<'_>,
        (t, x): (f64, &[f64]),
        direction: Direction<'_>,
        probe: &mut Probe,
    ) {
        let (tangents, lane) = match direction.sensitivity {
            Some(index) => (&mut self.groups[index / WIDTH].tangents, index % WIDTH),
            None => (&mut self.unseeded, 0),
        };
        machine.registers[TIME as usize] = [t];
        load_state(machine, compiled, x);
        let changes = [direction.time].into_iter().chain(direction.states.iter().copied());
        let inputs = tangents.registers[..=x.len()].iter_mut();
        inputs
            .zip(changes.chain(std::iter::repeat(0.0)))
            .for_each(|(input, change)| input[lane] = change);
        let (program, library) = (&compiled.slopes_and_conditions, &compiled.library);
        let mut dual =
            DualMachine { machine, tangents, library, board: Some((&mut probe.board, lane)) };
        dual.evaluate(&compiled.setup);
        dual.evaluate(&program.code);
        let mut results = program.results.iter().map(|&result| {
            (machine.registers[result as usize][0], tangents.registers[result as usize][lane])
        });
        probe.slopes.extend(results.by_ref().take(x.len()));
        probe.events.extend(results);
        tangents.registers[TIME as usize] = [0.0; WIDTH];
        // A switch on parameters alone may have been held.
        if probe.board.holds_any() {
            run((compiled, machine), tangents, &compiled.setup);
        }
    }
}

impl Group {
    fn restore_parameters(&mut self, compiled: &Compiled) {
        self.assigned.clear();
        for (&changes, &register) in self.at_start.iter().zip(&compiled.parameters) {
            self.tangents.registers[register as usize] = changes;
        }
    }
}
