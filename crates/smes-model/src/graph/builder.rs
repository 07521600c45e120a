//! Collects a model's equations, whatever they were written in.
//!
//! A reader declares the states and parameters, combines their nodes into formulas, and says which nodes
//! are slopes, outputs, initial values and parts of events. Functions and places in a file stay with the
//! reader, which also words the errors.

use std::sync::OnceLock;

use foldhash::HashSet;
use smes_core::Crossing;

use super::formulas::{Event, Formulas, Parameter, Role, Schedule, State, Target, Use};
use super::nodes::inputs::{self, ASSIGNED, FIRST_INDEX, INDICES, PARAMETERS, STATES};
use super::nodes::{Graph, Grid};
use crate::error::Error;
use crate::limits;
use crate::machine::{Ends, Instruction, NAMES, Op, Register, TIME, Table, corners, jumps};

/// A value in one builder's graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node(pub(crate) Register);

/// A table in one builder's graph.
#[derive(Debug, Clone, Copy)]
pub struct TableId(Register);

/// Why a function cannot be sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TableError {
    /// It depends on the time or a state.
    Varies,
    /// Sampling it made the builder [too large](Builder::is_too_large).
    TooLarge,
}

/// The value of the operation that [`Builder::call`] has under this `name`, if there is one.
pub fn value_of(name: &str, [a, b, c]: [f64; 3]) -> Option<f64> {
    NAMES.iter().find(|known| known.0 == name).map(|known| known.1.apply(a, b, c))
}

/// A model under construction. [`build`](crate::build) makes the model.
#[derive(Debug)]
pub struct Builder {
    pub(super) formulas: Formulas,
    /// The nodes that were [frozen](Self::freeze), and the parameters behind them and behind tables.
    structural: HashSet<Register>,
}

/// Formulas.
impl Builder {
    /// A model with these states, by their names and initial values. Each slope is 0 until it is set.
    pub fn new(states: impl IntoIterator<Item = (String, f64)>, schedule: Schedule) -> Self {
        let (mut graph, states) = (Graph::default(), Vec::from_iter(states));
        graph.input(inputs::TIME, 0.0);
        graph.inputs(STATES, states.len());
        let slope = graph.number(0.0);
        let state = |(name, value)| State {
            name,
            initial: graph.number(value),
            slope,
            role: Role::Differential,
            is_input: false,
        };
        let formulas = Formulas {
            states: states.into_iter().map(state).collect(),
            graph,
            parameters: Vec::new(),
            quantities: Vec::new(),
            outputs: Vec::new(),
            events: Vec::new(),
            queued: Vec::new(),
            timer: None,
            columns: None,
            schedule,
            ignores_case: false,
            names: OnceLock::new(),
        };
        Self { formulas, structural: HashSet::default() }
    }

    fn graph(&mut self) -> &mut Graph {
        &mut self.formulas.graph
    }

    /// The time.
    pub fn time(&self) -> Node {
        Node(TIME)
    }

    /// The states, in their order.
    pub fn states(&self) -> impl Iterator<Item = Node> + use<> {
        (TIME + 1..).take(self.formulas.states.len()).map(Node)
    }

    /// Adds a parameter. They are numbered as they come. One that events assign is never a constant.
    pub fn parameter(&mut self, name: String, value: f64, is_assigned: bool) -> Node {
        let node = self.graph().input(if is_assigned { ASSIGNED } else { PARAMETERS }, value);
        self.formulas.parameters.push(Parameter {
            name,
            node,
            is_structural: false,
            divides: false,
            has_vanished: false,
            used_as: Use::Whole,
            rivals: 0..0,
        });
        Node(node)
    }

    /// A constant.
    pub fn number(&mut self, value: f64) -> Node {
        Node(self.graph().number(value))
    }

    /// The operation of this name, such as `+`, `if` or `sin`. `None` if there is none for so many operands.
    pub fn call(&mut self, name: &str, operands: &[Node]) -> Option<Node> {
        let op = NAMES.iter().find(|known| known.0 == name)?.1;
        (op.operands() == operands.len()).then(|| self.apply(op, operands))
    }

    /// An operation on values. Tables, picks and sums have methods of their own.
    pub(crate) fn apply(&mut self, op: Op, operands: &[Node]) -> Node {
        let registers = [0, 1, 2].map(|place| operands.get(place).map_or(0, |node| node.0));
        Node(self.graph().apply(op, &registers))
    }

    /// The entry of `list` at `index`, counting from 0. Outside the list it is a fault.
    pub(crate) fn pick(&mut self, list: Vec<Node>, index: Node) -> Node {
        Node(self.graph().pick(list.into_iter().map(|node| node.0).collect(), index.0))
    }

    /// The index for a new sum, or the argument for a new table, inside `depth` others; `None` if that is
    /// too deep.
    pub(crate) fn index(&mut self, depth: u32) -> Option<Node> {
        (depth < limits::LOOP_DEPTH).then(|| Node(self.graph().input(FIRST_INDEX << depth, 0.0)))
    }

    /// The sum of `term` as its [`index`](Self::index) goes from one whole bound to the other.
    pub(crate) fn sum(&mut self, index: Node, bounds: [Node; 2], term: Node) -> Node {
        Node(self.graph().sum(index.0, bounds.map(|node| node.0), term.0))
    }
}

/// Tables.
impl Builder {
    /// The lines between points (x, y), which keep their end values beyond them. A repeated x is a jump.
    ///
    /// # Errors
    ///
    /// If there is no point, or an x is not finite or is below the one before.
    pub fn table(&mut self, points: &[(f64, f64)]) -> Result<TableId, Error> {
        let is_in_order = points.is_sorted_by(|a, b| a.0 <= b.0);
        if points.is_empty() || !is_in_order || !points.iter().all(|point| point.0.is_finite()) {
            return Err(Error::plain("a table needs finite times that do not fall".into()));
        }
        Ok(self.table_with(points, Ends::Held))
    }

    /// The same for points that are known to be valid, with a choice of what lies beyond them.
    pub(crate) fn table_with(&mut self, points: &[(f64, f64)], ends: Ends) -> TableId {
        TableId(self.graph().add_table(Table::through(&corners(points), ends)))
    }

    /// The lines between samples of `value`, as its `argument`, an [`index`](Self::index), goes over a grid.
    pub(crate) fn sample(
        &mut self,
        argument: Node,
        value: Node,
        grid: Grid,
    ) -> Result<TableId, TableError> {
        let graph = &mut self.formulas.graph;
        if graph.inputs_of(value.0) & !INDICES >= inputs::TIME {
            return Err(TableError::Varies);
        }
        let table = graph.sample(argument.0, value.0, grid).ok_or(TableError::TooLarge)?;
        self.structural.extend(graph.samplings.get(&table).iter().flat_map(|it| &it.parameters));
        Ok(TableId(table))
    }

    /// A table's value at a place.
    pub fn interpolate(&mut self, table: TableId, at: Node) -> Node {
        Node(self.graph().node(Op::Table, [at.0, table.0, 0]))
    }
}

/// What a reader may ask, to write out a sum or to refuse a formula.
impl Builder {
    /// The value of a node that depends on nothing, not even on a parameter.
    pub(crate) fn as_number(&self, node: Node) -> Option<f64> {
        self.formulas.graph.as_number(node.0)
    }

    /// The value of a node that cannot change during a run. The model then holds only for the present
    /// values of the parameters that give it.
    pub(crate) fn freeze(&mut self, node: Node) -> Option<f64> {
        let graph = &mut self.formulas.graph;
        if graph.inputs_of(node.0) == PARAMETERS && self.structural.insert(node.0) {
            self.structural.extend(graph.parameters_of(node.0));
        }
        (graph.inputs_of(node.0) <= PARAMETERS).then(|| graph.value(node.0))
    }

    /// Whether a node depends on more than numbers and parameters.
    pub(crate) fn varies(&self, node: Node) -> bool {
        self.formulas.graph.inputs_of(node.0) >= inputs::TIME
    }

    pub(crate) fn reads_states(&self, node: Node) -> bool {
        self.formulas.graph.inputs_of(node.0) & STATES != 0
    }

    /// Counts a reader's own work toward the limit, since it can loop without adding a node.
    pub(crate) fn charge(&mut self, work: usize) {
        self.graph().work += work;
    }

    /// Whether the graph, or the work spent on it, has passed its limit. A reader asks as it goes.
    pub fn is_too_large(&self) -> bool {
        let graph = &self.formulas.graph;
        graph.nodes.len() > limits::OPERATIONS || graph.work > limits::COMPILE_WORK
    }
}

/// The roles of nodes in the model.
impl Builder {
    /// Gives each state in turn its slope.
    pub fn set_slopes(&mut self, slopes: impl IntoIterator<Item = Node>) {
        self.formulas
            .states
            .iter_mut()
            .zip(slopes)
            .for_each(|(state, slope)| state.slope = slope.0);
    }

    /// Makes a state's slope a constraint, which is 0.
    pub(crate) fn set_unknown(&mut self, state: usize) {
        self.formulas.states[state].role = Role::Unknown;
    }

    /// Adds a column beside the states.
    pub fn add_output(&mut self, name: String, output: Node) {
        self.formulas.outputs.push((name, output.0));
    }

    /// Names a formula, so that users can make a column of it.
    pub(crate) fn add_quantity(&mut self, name: String, quantity: Node) {
        self.formulas.quantities.push((name, quantity.0));
    }

    /// Replaces a state's initial value by a formula, which must not [vary](Self::varies).
    pub(crate) fn set_initial(&mut self, state: usize, value: Node) {
        debug_assert!(!self.varies(value));
        self.formulas.states[state].initial = value.0;
    }

    /// The function for an event to watch, and its direction. A `condition` that is true or false rises as it
    /// turns true. The slopes must have been set.
    pub(crate) fn crossing_of(&mut self, condition: Node, wanted: Crossing) -> (Node, Crossing) {
        let Instruction { op, operands: [a, b, _], .. } =
            self.formulas.graph.nodes[condition.0 as usize];
        if !op.is_comparison() && !matches!(op, Op::Heaviside | Op::And | Op::Or | Op::Not) {
            return (condition, wanted);
        }
        let (a, b) = (Node(a), if op.is_comparison() { Node(b) } else { self.number(0.0) });
        let (above, below, holds_at_zero) = match op {
            _ if !self.moves_smoothly(&[a.0, b.0]) => (condition, self.number(0.5), false),
            Op::Equal => return (self.apply(Op::Sub, &[a, b]), Crossing::Either),
            Op::Greater | Op::GreaterOrEqual | Op::Heaviside => (a, b, op != Op::Greater),
            Op::Less | Op::LessOrEqual => (b, a, op != Op::Less),
            _ => (condition, self.number(0.5), false),
        };
        // A tie belongs to one side.
        let tie = self.number(if holds_at_zero { f64::MIN_POSITIVE } else { -f64::MIN_POSITIVE });
        let difference = self.apply(Op::Sub, &[above, below]);
        (self.apply(Op::Add, &[difference, tie]), wanted)
    }

    /// Whether some of these nodes change between events, and none jumps there.
    fn moves_smoothly(&mut self, roots: &[Register]) -> bool {
        let Formulas { graph, states, .. } = &mut self.formulas;
        let nodes = graph.reach(roots, inputs::TIME);
        let moves = |&node: &Register| {
            node == TIME
                || states
                    .get(node as usize - 1)
                    .is_some_and(|it| graph.as_number(it.slope) != Some(0.0))
        };
        nodes.iter().any(moves) && !nodes.iter().any(|&node| jumps(graph.nodes[node as usize].op))
    }

    /// Adds an event. It may assign states, and the parameters that were declared as assigned.
    pub(crate) fn add_event(&mut self, event: Event) {
        let is_assigned = |&(target, _): &(Target, Register)| match target {
            Target::State(_) => true,
            Target::Parameter(index) => {
                self.formulas.graph.inputs_of(self.formulas.parameters[index].node) == ASSIGNED
            }
        };
        debug_assert!(event.assignments.iter().all(is_assigned));
        // Each event's programs can be as long as the graph, so they count while the reader can still stop.
        let values = event.assignments.iter().map(|assignment| assignment.1);
        self.graph().reach(&Vec::from_iter(values.chain([event.condition])), inputs::TIME);
        self.formulas.events.push(event);
    }

    /// Adds a function whose zeros the caller finds, through [`condition`](crate::condition). No step hides one.
    pub fn add_condition(&mut self, Node(condition): Node) {
        let (name, assignments) = (String::new(), Vec::new());
        self.add_event(Event {
            name,
            condition,
            crossing: None,
            fires_at_start: false,
            assignments,
        });
    }

    /// Lets users write the names, which must be in lower case, in any.
    pub(crate) fn ignore_case(&mut self) {
        self.formulas.ignores_case = true;
    }

    pub(crate) fn finish(mut self) -> Formulas {
        let (graph, divides) = (&self.formulas.graph, self.formulas.graph.divisors());
        for parameter in &mut self.formulas.parameters {
            parameter.divides = parameter.used_as == Use::Whole
                && divides[parameter.node as usize]
                && graph.inputs_of(parameter.node) == PARAMETERS;
            parameter.is_structural = self.structural.contains(&parameter.node);
        }
        self.formulas.graph.work = 0;
        self.formulas
    }
}
