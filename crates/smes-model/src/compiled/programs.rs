//! Makes all the programs of a model.

use std::sync::Arc;

use smes_core::Mass;

use super::columns::Columns;
use super::jacobian::LazyJacobian;
use super::probe::probe;
use super::routine::{Directions, Routine, routines};
use crate::graph::{Formulas, Named, Role, Target, inputs};
use crate::machine::{Instruction, Library, Program, jumps};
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
    pub timing: Timing,
    /// It is the same whatever the columns.
    pub jacobian: Arc<LazyJacobian>,
    /// For sensitivities: the probe of the slopes and the conditions, and their inputs.
    pub sensitivities: Option<(Program, Directions)>,
    /// Without them, for sliding: the probe of the slopes, and of the outputs if those jump with the states.
    pub switches: Option<(Program, Directions)>,
    pub mass: Mass,
    /// The slopes or the events' conditions do.
    pub reads_time: bool,
}

impl Compiled {
    /// `None` if the sensitivities are too much work.
    pub fn new(
        formulas: Arc<Formulas>,
        columns: Columns,
        jacobian: Arc<LazyJacobian>,
    ) -> Option<Self> {
        let Formulas { states, parameters, outputs, events, .. } = &*formulas;
        let mut graph = formulas.graph.clone();
        let (slopes, initial): (Vec<_>, _) =
            states.iter().map(|state| (state.slope, state.initial)).unzip();
        let shown = columns.shown.iter().filter_map(|name| match formulas.find(name)? {
            Named::Quantity(node) => Some(node),
            Named::Target(Target::Parameter(index)) => Some(parameters[index].node),
            Named::Target(Target::State(_)) => None,
        });
        let outputs = Vec::from_iter(outputs.iter().map(|output| output.1).chain(shown));
        let conditions = Vec::from_iter(events.iter().map(|event| event.condition));
        let actions = events.iter().map(|event| event.assignments.iter().map(|it| it.1).collect());

        let timing = timing(&mut graph, [&slopes, &conditions, &outputs], !columns.by.is_empty());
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
            timing,
            jacobian,
        })
    }

    /// How many additions and multiplications take as long as one call of F, with its sensitivities.
    pub fn price(&self) -> u64 {
        let of_one = self.slopes.tangents.as_ref().map_or(0, |tangents| tangents.price);
        self.slopes.values.price + of_one * self.columns.by.len() as u64
    }
}
