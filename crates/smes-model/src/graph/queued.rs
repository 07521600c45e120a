//! The parts of a builder that only SBML needs: values that can be given in several ways, and events with a queue.

use std::ops::Range;

use smes_core::Crossing;

use super::builder::{Builder, Node};
use super::formulas::{Event, QueuedEvent, Use};
use super::nodes::inputs;
use crate::machine::{Instruction, Op, Register, TIME};

impl Builder {
    /// For the latest parameter.
    pub(crate) fn set_use(&mut self, used_as: Use, rivals: Range<usize>) {
        if let Some(parameter) = self.formulas.parameters.last_mut() {
            (parameter.used_as, parameter.rivals) = (used_as, rivals);
        }
    }

    pub(crate) fn set_input(&mut self, state: usize) {
        self.formulas.states[state].is_input = true;
    }

    /// Chooses the default columns. The quantities among them become outputs.
    pub(crate) fn set_columns(&mut self, columns: Vec<String>) {
        let names: foldhash::HashSet<_> = columns.iter().collect();
        let chosen = self.formulas.quantities.iter().filter(|it| names.contains(&it.0));
        self.formulas.outputs = chosen.cloned().collect();
        self.formulas.columns = Some(columns);
    }

    /// Gives the model these events, and has runs locate each time at which the queue may have work. The slopes must have
    /// been set.
    pub(crate) fn set_queued(&mut self, queued: Vec<QueuedEvent>) {
        let event = |name: &str, (condition, crossing): (Node, Crossing)| Event {
            name: name.into(),
            condition: condition.0,
            crossing: Some(crossing),
            fires_at_start: false,
            assignments: Vec::new(),
        };
        let mut further = Vec::new();
        for it in &queued {
            let rise = event(&it.name, self.rise_of(it.trigger));
            // A trigger that falls cancels its event, or must be known as false when it rises together with another.
            let matters = queued.len() > 1 || !it.is_persistent;
            let is_final = rise.time(&self.formulas.graph).is_some()
                || rise.crossing != Some(Crossing::Rising);
            if matters && !is_final && self.moves(it.trigger) {
                further.push(event(&it.name, (Node(rise.condition), Crossing::Falling)));
            }
            self.add_event(rise);
        }
        if queued.iter().any(|it| it.delay.is_some()) {
            self.formulas.timer = Some(self.formulas.parameters.len());
            // It starts in the past, and so does not go off.
            let due = self.parameter(String::new(), -1.0, true);
            self.set_use(Use::Start, 0..0);
            further.push(event(
                "a delayed event",
                (self.apply(Op::Sub, &[Node(TIME), due]), Crossing::Rising),
            ));
        }
        further.into_iter().for_each(|event| self.add_event(event));
        self.formulas.queued = queued;
    }

    /// What to watch for a trigger. If it is one equality, that is the difference, which works for a limit of 0 too.
    fn rise_of(&mut self, trigger: Register) -> (Node, Crossing) {
        let nodes = &self.formulas.graph.nodes;
        let Instruction { op, operands: [first, ..], .. } = nodes[trigger as usize];
        let is_equality = op == Op::Or && nodes[first as usize].op == Op::Equal;
        let meeting = is_equality.then(|| self.crossing_of(Node(first), Crossing::Rising));
        meeting
            .filter(|it| it.1 == Crossing::Either)
            .unwrap_or_else(|| self.crossing_of(Node(trigger), Crossing::Rising))
    }

    /// Whether a node can change between events.
    fn moves(&mut self, node: Register) -> bool {
        let formulas = &mut self.formulas;
        let is_moving = |&it: &Register| {
            it == TIME || formulas.states.get(it as usize - 1).is_some_and(|it| !it.is_input)
        };
        formulas.graph.reach(&[node], inputs::TIME).iter().any(is_moving)
    }
}
