//! Collects a model's equations, whatever they were written in, and compiles them.
//!
//! A source of equations declares the states and parameters, combines their nodes into formulas,
//! and says which nodes are slopes, outputs, initial values and parts of events. Names, functions
//! and places in a file stay with the source, which also words the errors.

use std::sync::OnceLock;

use foldhash::HashMap;
use smes_core::Crossing;

use super::compiled::{Compiled, Event, Target};
use super::graph::{self, FIRST_INDEX, Graph, INDICES, PARAMETERS, STATES, SWITCHED};
use super::timing::timing;
use crate::limits;
use crate::machine::{Instruction, Loop, Op, Program, Register, Samples, TIME, price_of_slopes};

/// A value in one builder's graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Node(Register);

/// A function of one argument that a builder has sampled.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Table(Register);

/// Why a function cannot be sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TableError {
    /// It depends on the time or a state.
    Varies,
    /// Sampling it made the builder [too large](Builder::is_too_large).
    TooLarge,
}

/// A model under construction.
pub(crate) struct Builder {
    graph: Graph,
    parameters: Vec<Register>,
    initial: Vec<Register>,
    slopes: Vec<Register>,
    outputs: Vec<Register>,
    events: Vec<Event>,
    /// For each node that an action holds, the input that stands for it there.
    copies: HashMap<Register, Register>,
    is_specialised: bool,
}

/// Formulas.
impl Builder {
    /// A model with one state for each initial value.
    pub fn new(initial: impl IntoIterator<Item = f64>) -> Self {
        let mut graph = Graph::default();
        graph.input(graph::TIME, 0.0);
        let initial = initial.into_iter().map(|value| graph.input(STATES, value)).collect();
        let (parameters, slopes, outputs, events, copies) = Default::default();
        Self { graph, parameters, initial, slopes, outputs, events, copies, is_specialised: false }
    }

    pub fn time(&self) -> Node {
        Node(TIME)
    }

    pub fn state(&self, index: usize) -> Node {
        assert!(index < self.initial.len(), "there is no state {index}");
        Node(TIME + 1 + index as Register)
    }

    /// Adds a parameter that keeps its value through a run. Parameters are numbered as they come.
    pub fn parameter(&mut self, value: f64) -> Node {
        self.add_parameter(PARAMETERS, value)
    }

    /// Adds a parameter that events may assign, and that is therefore never [frozen](Self::freeze).
    pub fn assignable_parameter(&mut self, value: f64) -> Node {
        self.add_parameter(SWITCHED, value)
    }

    fn add_parameter(&mut self, inputs: graph::Inputs, value: f64) -> Node {
        let register = self.graph.input(inputs, value);
        self.parameters.push(register);
        Node(register)
    }

    pub fn number(&mut self, value: f64) -> Node {
        Node(self.graph.number(value))
    }

    /// An operation on values. Tables, picks and sums have methods of their own.
    pub fn apply<const N: usize>(&mut self, op: Op, operands: [Node; N]) -> Node {
        debug_assert!(N == op.operands() && !matches!(op, Op::Table | Op::Pick | Op::Sum));
        Node(self.graph.apply(op, &operands.map(|node| node.0)))
    }

    /// The entry of `list` at `index`, counting from 0. Outside the list it is a fault.
    pub fn pick(&mut self, list: Vec<Node>, index: Node) -> Node {
        Node(self.graph.pick(list.into_iter().map(|node| node.0).collect(), index.0))
    }

    /// The index for a new sum inside `depth` other sums or tables; `None` if that is too deep.
    pub fn sum_index(&mut self, depth: u32) -> Option<Node> {
        (depth < limits::LOOP_DEPTH).then(|| Node(self.graph.input(FIRST_INDEX << depth, 0.0)))
    }

    /// The sum of `term` as its [`index`](Self::sum_index) goes from one whole bound to the other.
    pub fn sum(&mut self, index: Node, bounds: [Node; 2], term: Node) -> Node {
        Node(self.graph.sum(index.0, bounds.map(|node| node.0), term.0))
    }

    /// The argument for a new table.
    pub fn table_argument(&mut self) -> Node {
        Node(self.graph.input(FIRST_INDEX, 0.0))
    }

    /// Samples `value` at two or more even `points` of its [`argument`](Self::table_argument).
    pub fn table(
        &mut self,
        argument: Node,
        value: Node,
        (low, high): (f64, f64),
        points: usize,
    ) -> Result<Table, TableError> {
        let inputs = self.graph.inputs_of(value.0) & !INDICES;
        if inputs >= graph::TIME {
            return Err(TableError::Varies);
        }
        self.is_specialised |= inputs != 0;
        let code = self.graph.code(&[value.0], |inputs| inputs < 2 * FIRST_INDEX);
        let spacing = (high - low) / (points - 1) as f64;
        let mut values = Vec::with_capacity(points);
        for point in 0..points {
            self.graph.machine.registers[argument.0 as usize] = [low + point as f64 * spacing];
            self.graph.machine.evaluate(&code, &self.graph.library);
            self.charge(1 + code.len() + self.graph.machine.loop_work());
            if self.is_too_large() {
                return Err(TableError::TooLarge);
            }
            values.push(self.graph.value(value.0));
        }
        let formula =
            (inputs != 0).then_some(Loop { index: argument.0, term: value.0, body: code });
        self.graph.library.tables.push(Samples { low, spacing, values, formula });
        Ok(Table(self.graph.library.tables.len() as Register - 1))
    }

    /// A table's value at `at`, linear between its points and beyond its ends.
    pub fn interpolate(&mut self, table: Table, at: Node) -> Node {
        Node(self.graph.apply(Op::Table, &[at.0, table.0]))
    }
}

/// What a source may ask, to write out a sum or to refuse a formula.
impl Builder {
    /// The value of a node that depends on nothing, not even on a parameter.
    pub fn as_number(&self, node: Node) -> Option<f64> {
        (self.graph.inputs_of(node.0) == 0).then(|| self.graph.value(node.0))
    }

    /// The value of a node that cannot change during a run. If parameters give it, the programs
    /// are marked as holding only for the parameters' present values.
    pub fn freeze(&mut self, node: Node) -> Option<f64> {
        let inputs = self.graph.inputs_of(node.0);
        self.is_specialised |= inputs == PARAMETERS;
        (inputs <= PARAMETERS).then(|| self.graph.value(node.0))
    }

    /// Whether a node depends on more than numbers and parameters.
    pub fn varies(&self, node: Node) -> bool {
        self.graph.inputs_of(node.0) >= graph::TIME
    }

    /// Counts a source's own work toward the limit, since it can loop without adding a node.
    pub fn charge(&mut self, work: usize) {
        self.graph.work += work;
    }

    /// Whether the graph, or the work spent on it, has passed its limit. A source asks as it goes.
    pub fn is_too_large(&self) -> bool {
        self.graph.nodes.len() > limits::OPERATIONS || self.graph.work > limits::COMPILE_WORK
    }
}

/// The roles of nodes in the model.
impl Builder {
    /// Gives the next state its slope.
    pub fn add_slope(&mut self, slope: Node) {
        self.slopes.push(slope.0);
    }

    pub fn add_output(&mut self, output: Node) {
        self.outputs.push(output.0);
    }

    /// Replaces a state's initial value by a formula, which must not [vary](Self::varies).
    pub fn set_initial(&mut self, state: usize, value: Node) {
        debug_assert!(!self.varies(value));
        self.initial[state] = value.0;
    }

    /// Adds an event that fires where `condition` crosses zero, and returns its number.
    ///
    /// An event's programs are compiled at once: each can be as long as the graph, so their cost
    /// has to count toward the limit while the source can still stop.
    pub fn add_event(&mut self, crossing: Crossing, condition: Node) -> usize {
        self.events.push(Event {
            crossing,
            condition: self.graph.program(vec![condition.0]),
            depends_on_states: self.graph.inputs_of(condition.0) & STATES != 0,
            depends_on_assigned: self.graph.inputs_of(condition.0) & SWITCHED != 0,
            held: Program::default(),
            copies: Vec::new(),
            assignments: Vec::new(),
        });
        self.events.len() - 1
    }

    /// Adds an event's next assignment, to a state or an assignable parameter.
    pub fn add_assignment(&mut self, event: usize, target: Target, value: Node) {
        if let Target::Parameter(index) = target {
            debug_assert_eq!(self.graph.inputs_of(self.parameters[index]), SWITCHED);
        }
        self.events[event].assignments.push((target, self.graph.program(vec![value.0])));
    }

    /// The value that `node` had before an action's first assignment. It may be used only in the
    /// assignments of events that [hold](Self::set_held) `node`.
    ///
    /// It is an input of its own, so an assignment that spells out the same formula shares
    /// nothing with it, and sees the new states.
    pub fn before_action(&mut self, node: Node) -> Node {
        // Only states change while an action runs.
        if self.graph.inputs_of(node.0) & STATES == 0 {
            return node;
        }
        Node(*self.copies.entry(node.0).or_insert_with(|| self.graph.input(STATES, f64::NAN)))
    }

    /// Names the nodes that an event's assignments read as they were [before](Self::before_action).
    pub fn set_held(&mut self, event: usize, mut nodes: Vec<Node>) {
        nodes.sort_unstable_by_key(|node| node.0);
        nodes.dedup();
        self.events[event].copies = nodes.iter().map(|&node| self.before_action(node).0).collect();
        self.events[event].held = self.graph.program(nodes.iter().map(|node| node.0).collect());
    }

    /// Compiles the graph. Every state must have its slope.
    pub fn finish(self, has_sensitivities: bool) -> Compiled {
        let Self {
            mut graph, parameters, initial, slopes, outputs, events, is_specialised, ..
        } = self;
        assert_eq!(slopes.len(), initial.len(), "every state needs one slope");
        let conditions: Vec<_> = events.iter().map(|event| event.condition.results[0]).collect();
        let is_setup =
            |node: &&Instruction| node.op != Op::Input && graph.inputs_of(node.to) < graph::TIME;
        let setup = graph.nodes.iter().filter(is_setup).copied().collect();
        let timing = timing(&mut graph, &slopes, &conditions, has_sensitivities);
        let jumps = graph.program([&slopes[..], &conditions].concat());
        let slopes = graph.program(slopes);
        Compiled {
            setup,
            timing,
            price: price_of_slopes(&slopes, &graph.library),
            tape: OnceLock::new(),
            slopes,
            slopes_and_conditions: jumps,
            outputs: graph.program(outputs),
            registers: graph.machine.registers,
            library: graph.library,
            parameters,
            initial,
            events,
            is_specialised,
        }
    }
}
