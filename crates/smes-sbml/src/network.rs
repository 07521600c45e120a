//! A model's equations, with nothing of SBML left in them.

use std::ops::Range;

/// A formula, by its place among the [`Network::terms`].
pub type Term = usize;

/// What a term is.
#[derive(Debug, Clone)]
pub enum Operation {
    /// A constant.
    Number(f64),
    /// The time.
    Time,
    /// One of the [`Network::states`].
    State(usize),
    /// One of the [`Network::parameters`].
    Parameter(usize),
    /// An operation on earlier terms, by the name that the model graph has for it.
    Call(&'static str, Vec<Term>),
}

/// A message about some bytes of the text.
#[derive(Debug, Clone)]
pub struct Remark {
    /// What is wrong, and what to do.
    pub message: String,
    /// The bytes.
    pub range: Range<usize>,
}

/// A value that users can set.
///
/// A species can be given as an amount or as a concentration, and anything by an initial assignment. Its value is then
/// a sum over those ways, of which all but one are 0. So the solution can be differentiated by either of its names.
#[derive(Debug)]
pub struct Parameter {
    /// It is empty for the switch that turns an initial assignment on.
    pub name: String,
    /// As in the document.
    pub value: f64,
    /// What it is the value of.
    pub purpose: Purpose,
    /// The parameters for the other ways, which setting this one makes 0. It may be among them.
    pub rivals: Range<usize>,
}

/// What a parameter is the value of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A constant.
    Whole,
    /// One way to give a constant.
    Part,
    /// One way to give a state's initial value.
    Start,
}

/// A value that the solver follows.
#[derive(Debug)]
pub struct State {
    /// `[S]` for a concentration.
    pub name: String,
    /// It depends on parameters alone.
    pub initial: Term,
    /// How it changes.
    pub motion: Motion,
}

/// How a state changes between events.
#[derive(Debug, Clone, Copy)]
pub enum Motion {
    /// At this rate.
    Slope(Term),
    /// So that this term stays 0.
    Constraint(Term),
    /// Not at all.
    Held,
}

/// An event, which is triggered when a condition turns true, and executed then or later.
#[derive(Debug)]
pub struct Event {
    /// What messages call it.
    pub name: String,
    /// It is 1 or 0. Each equality `a == b` in it stands first in an `or`, beside a test that the two are near.
    pub trigger: Term,
    /// The trigger counts as true before the start.
    pub starts_true: bool,
    /// It is executed even if the trigger has turned false by then.
    pub is_persistent: bool,
    /// Its values are worked out when it is triggered, and not when it is executed.
    pub takes_values_at_trigger: bool,
    /// Of the events that are due together, the highest is executed first.
    pub priority: Option<Term>,
    /// The time from triggering to execution.
    pub delay: Option<Term>,
    /// What it does.
    pub assignments: Vec<Assignment>,
}

/// A new value for a state.
#[derive(Debug)]
pub struct Assignment {
    /// The state.
    pub state: usize,
    /// The value.
    pub value: Term,
    /// The compartment's size, if the value is a concentration and the state an amount.
    pub size: Option<Term>,
}

/// A model's equations.
#[derive(Debug, Default)]
pub struct Network {
    /// All formulas, each after its operands.
    pub terms: Vec<Operation>,
    /// What can be set.
    pub parameters: Vec<Parameter>,
    /// What the solver follows. There may be none.
    pub states: Vec<State>,
    /// Whatever else has a name and a value.
    pub quantities: Vec<(String, Term)>,
    /// The names of the default columns, each a state's or a quantity's.
    pub columns: Vec<String>,
    /// The events.
    pub events: Vec<Event>,
    /// The parts of the document that have no effect, or leave a choice.
    pub warnings: Vec<Remark>,
}
