//! Makes all the programs of a model.

use std::sync::{Arc, OnceLock};

use smes_core::Mass;

use super::columns::Columns;
use super::jacobian::{Jacobian, jacobian};
use super::probe::probe;
use super::routine::{Directions, Routine, routines};
use crate::graph::{Formulas, Graph, Role, Target, inputs};
use crate::machine::{Instruction, Library, Op, Program, Register, TIME, jumps};
use crate::timing::{Timing, timing};

#[derive(Debug)]
pub(crate) struct Compiled {
    pub formulas: Arc<Formulas>,
    pub columns: Columns,
    /// Every register's first value.
    pub registers: Vec<[f64; 1]>,
    pub library: Library,
    /// Computes what depends on parameters alone.
    pub setup: Vec<Instruction>,
    pub slopes: Routine,
    pub outputs: Routine,
    pub initial: Routine,
    /// For each event, its condition and the values that it assigns.
    pub conditions: Vec<Program>,
    pub actions: Vec<Routine>,
    /// Gives those values that need a tolerance of their own. A dose that is added to a state does not.
    pub delicate: Program,
    /// Some output can magnify the errors of the states, as a multiple of one cannot.
    pub has_delicate_outputs: bool,
    /// The triggers of the queued events, and the rest of each.
    pub triggers: Program,
    pub queued: Vec<Queued>,
    pub timing: Timing,
    /// It is the same whatever the columns.
    pub jacobian: Arc<OnceLock<Option<Jacobian>>>,
    /// For sensitivities: the probe of the slopes and the conditions, and their inputs.
    pub sensitivities: Option<(Program, Directions)>,
    /// Without them, for sliding: the probe of the slopes, and of the outputs if those jump with the states.
    pub switches: Option<(Program, Directions)>,
    pub mass: Mass,
    /// The slopes or the events' conditions do.
    pub reads_time: bool,
    #[cfg(feature = "ensemble")]
    lanes: OnceLock<Option<super::lanes::LaneCode>>,
}

/// The formulas of a queued event.
#[derive(Debug)]
pub(crate) struct Queued {
    /// The time of its execution, if it is triggered now.
    pub due: Routine,
    /// It has no result if there is none.
    pub priority: Routine,
    pub values: Routine,
    pub factors: Routine,
}

impl Compiled {
    /// `None` if the sensitivities are too much work.
    pub fn new(
        formulas: Arc<Formulas>,
        columns: Columns,
        jacobian: Arc<OnceLock<Option<Jacobian>>>,
    ) -> Option<Self> {
        let Formulas { states, outputs, events, queued, .. } = &*formulas;
        let mut graph = formulas.graph.clone();
        let (slopes, initial): (Vec<_>, _) =
            states.iter().map(|state| (state.slope, state.initial)).unzip();
        let shown = columns.shown.iter().filter_map(|name| formulas.find(name).shown);
        let outputs = Vec::from_iter(outputs.iter().map(|output| output.1).chain(shown));
        let conditions = Vec::from_iter(events.iter().map(|event| event.condition));
        let actions = events.iter().map(|event| event.assignments.iter().map(|it| it.1).collect());

        let untimed = Vec::from_iter(
            events.iter().filter(|it| it.time(&graph).is_none()).map(|it| it.condition),
        );
        let of_queue = queued
            .iter()
            .flat_map(|it| it.states.iter().map(|&it| Target::State(it)).zip(it.values.clone()));
        let assignments = events.iter().flat_map(|it| it.assignments.clone()).chain(of_queue);
        let mut delicate =
            Vec::from_iter(assignments.filter(|it| is_delicate(&graph, *it)).map(|it| it.1));
        delicate.sort_unstable();
        delicate.dedup();
        let delicate = graph.function_of_states(states.len(), delicate, Vec::new());
        let has_delicate_outputs = outputs.iter().any(|&node| !is_multiple(&graph, node));
        let triggers = queued.iter().map(|it| it.trigger).collect();
        let triggers = graph.function_of_states(states.len(), triggers, Vec::new());
        let mut parts = Vec::new();
        for it in queued {
            let due = it.delay.map_or(TIME, |delay| graph.apply(Op::Add, &[TIME, delay]));
            parts.extend([
                vec![due],
                it.priority.into_iter().collect(),
                it.values.clone(),
                it.factors.clone(),
            ]);
        }
        let timing = timing(&mut graph, [&slopes, &untimed, &outputs], !columns.by.is_empty());
        graph.work = 0;
        let directions =
            columns.by.first().map(|_| Directions::new(&mut graph, &formulas, &columns.by));
        let probed = [&slopes[..], &conditions].concat();
        let reads_time = probed.iter().any(|&node| graph.inputs_of(node) & inputs::TIME != 0);
        let switches = (directions.is_none() && !timing.watched.is_empty()).then(|| {
            let code = graph.code(&outputs, inputs::STATES..inputs::FIRST_INDEX);
            let roots =
                [&slopes[..], if code.iter().any(|node| jumps(node.op)) { &outputs } else { &[] }]
                    .concat();
            let directions = Directions::new(&mut graph, &formulas, &[]);
            Some((probe(&mut graph, &roots, &directions)?, directions))
        });
        let ones = formulas.states_with(Role::Differential).map(|state| (state, state, 1.0));
        let mass = Mass::new(states.len(), ones.collect(), &[]);
        let mut routines = |lists, moves_time| {
            let directions = directions.as_ref().map(|it| (it, it.forward(moves_time)));
            routines(&mut graph, states.len(), lists, directions)
        };
        // The slopes are differentiated apart, so that what outputs read of them costs them nothing.
        let slopes = routines(vec![slopes], false)?.pop()?;
        let [outputs, initial] = routines(vec![outputs, initial], false)?.try_into().ok()?;
        let actions = routines(actions.collect(), true)?;
        let mut parts = routines(parts, true)?.into_iter();
        let mut next = || parts.next();
        let queued =
            || Some(Queued { due: next()?, priority: next()?, values: next()?, factors: next()? });
        let queued = std::iter::from_fn(queued).collect();
        let condition = |node| graph.function_of_states(states.len(), vec![node], Vec::new());
        let conditions = conditions.into_iter().map(condition).collect();
        let sensitivities = match directions {
            Some(directions) => Some((probe(&mut graph, &probed, &directions)?, directions)),
            None => None,
        };
        Some(Self {
            sensitivities,
            switches: switches.flatten(),
            mass,
            reads_time,
            #[cfg(feature = "ensemble")]
            lanes: Default::default(),
            setup: graph.setup(0),
            registers: graph.machine.registers,
            library: graph.library,
            formulas,
            columns,
            slopes,
            outputs,
            initial,
            conditions,
            actions,
            delicate,
            has_delicate_outputs,
            triggers,
            queued,
            timing,
            jacobian,
        })
    }

    pub fn jacobian(&self) -> Option<&Jacobian> {
        on_demand(&self.jacobian, || jacobian(&self.formulas))
    }

    /// The programs for automatic steps in lanes.
    #[cfg(feature = "ensemble")]
    pub fn lane_code(&self) -> Option<&super::lanes::LaneCode> {
        on_demand(&self.lanes, || super::lanes::LaneCode::new(&self.formulas))
    }

    /// How many additions and multiplications take as long as one call of F, with its sensitivities.
    pub fn price(&self) -> u64 {
        let of_one = self.slopes.tangents.as_ref().map_or(0, |tangents| tangents.price);
        self.slopes.values.price + of_one * self.columns.by.len() as u64
    }
}

/// Whether an assignment can magnify the errors of the states.
fn is_delicate(graph: &Graph, (target, value): (Target, Register)) -> bool {
    let reads_states = |node: Register| graph.inputs_of(node) & inputs::STATES != 0;
    let Instruction { op, operands: [a, b, _], .. } = graph.nodes[value as usize];
    let is_own =
        |node: Register| reads_states(node) && target == Target::State((node - TIME - 1) as usize);
    let is_dose = matches!(op, Op::Add | Op::Sub)
        && (is_own(a) && !reads_states(b) || is_own(b) && !reads_states(a));
    reads_states(value) && !is_dose
}

/// Whether a node is a constant, or a state times one.
fn is_multiple(graph: &Graph, node: Register) -> bool {
    let Instruction { op, operands: [a, b, _], .. } = graph.nodes[node as usize];
    let is_constant = |node: Register| graph.inputs_of(node) < inputs::TIME;
    is_constant(node)
        || matches!(op, Op::Mul | Op::Div)
            && graph.nodes[a as usize].op == Op::Input
            && is_constant(b)
}

/// Makes a value when it is first asked for: outside the lock, for which a process that forks meanwhile would wait for ever.
fn on_demand<T>(cell: &OnceLock<Option<T>>, make: impl FnOnce() -> Option<T>) -> Option<&T> {
    if cell.get().is_none() {
        let _ = cell.set(make());
    }
    cell.get()?.as_ref()
}
