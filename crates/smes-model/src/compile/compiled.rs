//! A model's programs: all that is needed to evaluate it.

use std::sync::OnceLock;

use smes_core::Crossing;

use super::timing::Timing;
use crate::machine::{Instruction, Library, Program, Register, Tape};

/// What an event assigns to, by its place among its kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    State(usize),
    Parameter(usize),
}

#[derive(Debug)]
pub(crate) struct Event {
    pub crossing: Crossing,
    pub condition: Program,
    /// Whether the condition reads a state.
    pub depends_on_states: bool,
    /// Whether the condition reads a parameter that events assign.
    pub depends_on_assigned: bool,
    /// Computes the values that the action keeps from before its first assignment.
    pub held: Program,
    /// For each of those values, the register from which the assignments read it.
    pub copies: Vec<Register>,
    pub assignments: Vec<(Target, Program)>,
}

#[derive(Debug)]
pub(crate) struct Compiled {
    /// Every register's first value.
    pub registers: Vec<[f64; 1]>,
    pub library: Library,
    /// Each parameter's register.
    pub parameters: Vec<Register>,
    /// Computes what depends on parameters alone.
    pub setup: Vec<Instruction>,
    pub slopes: Program,
    /// The slopes, and then the events' conditions: all whose switches matter to sensitivities.
    pub slopes_and_conditions: Program,
    /// How many native operations take as long as one call of F.
    pub price: u64,
    /// Gives the slopes' Jacobian, if they allow it. It is prepared when a solver first asks.
    pub tape: OnceLock<Option<Tape>>,
    pub outputs: Program,
    /// For each state, the register that holds its initial value once `setup` has run.
    pub initial: Vec<Register>,
    pub events: Vec<Event>,
    pub timing: Timing,
    /// It holds only for the parameters that it was compiled with.
    pub is_specialised: bool,
}
