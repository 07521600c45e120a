//! Programs for some results and for their sensitivities.

use std::ops::Range;

use crate::derivative::Forward;
use crate::graph::inputs::{ASSIGNED, FIRST_INDEX, TANGENTS, TIME};
use crate::graph::{Formulas, Graph, Target};
use crate::limits;
use crate::machine::{self, Listing, Program, Register};

/// Results at a time and state. All that their sensitivities have in common is worked out with them, and
/// a second program of sums and products is then called once for each sensitivity.
#[derive(Debug)]
pub(crate) struct Routine {
    /// Called with the states and the time.
    pub values: Program,
    /// Called with the tangents of the states and a [`Directions::rest`].
    pub tangents: Option<Program>,
}

/// The inputs that say in which direction to differentiate.
#[derive(Debug)]
pub(crate) struct Directions {
    pub states: Range<Register>,
    /// The time's tangent; then for each sensitivity 1 if it is the present one; then the tangents of the
    /// `assigned` parameters.
    pub rest: Range<Register>,
    /// The numbers of the parameters that events assign. What they assign can depend on any other.
    pub assigned: Vec<usize>,
    /// Each parameter that the solution is differentiated by, with the input that chooses it.
    choices: Vec<(Register, Register)>,
    assigned_nodes: Vec<Register>,
}

impl Directions {
    /// Adds those inputs to a graph.
    pub fn new(graph: &mut Graph, formulas: &Formulas, by: &[Target]) -> Self {
        let node = |index: usize| formulas.parameters[index].node;
        let all = 0..formulas.parameters.len();
        let assigned =
            Vec::from_iter(all.filter(|&index| graph.inputs_of(node(index)) == ASSIGNED));
        let states = graph.inputs(TANGENTS, formulas.states.len());
        let rest = graph.inputs(TANGENTS, 1 + by.len() + assigned.len());
        let choices =
            by.iter().zip(rest.start + 1..).filter_map(|(&target, choice)| match target {
                Target::Parameter(index) => Some((node(index), choice)),
                Target::State(_) => None,
            });
        let assigned_nodes = assigned.iter().copied().map(node).collect();
        Self { choices: choices.collect(), states, rest, assigned, assigned_nodes }
    }

    /// A differentiation that starts from these inputs. The time has a tangent only where an event moves.
    pub fn forward(&self, moves_time: bool) -> Forward {
        let mut forward = Forward::default();
        let time = moves_time.then_some((machine::TIME, self.rest.start));
        let states = (machine::TIME + 1..).zip(self.states.clone());
        let assigned = self.assigned_nodes.iter().rev().copied().zip(self.rest.clone().rev());
        for (input, tangent) in states.chain(time).chain(self.choices.clone()).chain(assigned) {
            forward.seed(input, (0, tangent));
        }
        forward.at_sampling.extend(self.choices.iter().map(|&(node, choice)| (node, (0, choice))));
        forward
    }
}

/// A routine for each list of results, in a model of so many `states`. `None` if that is too much work.
pub(crate) fn routines(
    graph: &mut Graph,
    states: usize,
    lists: Vec<Vec<Register>>,
    directions: Option<(&Directions, Forward)>,
) -> Option<Vec<Routine>> {
    let Some((directions, mut forward)) = directions else {
        let plain = |results| Routine {
            values: graph.function_of_states(states, results, Vec::new()),
            tangents: None,
        };
        return Some(lists.into_iter().map(plain).collect());
    };
    forward.differentiate(graph, &lists.concat(), limits::COMPILE_WORK)?;
    let routine = |results: Vec<Register>| {
        let tangents =
            Vec::from_iter(results.iter().map(|&result| forward.along(graph, result, 0)));
        let mut shared = graph.reach(&tangents, TANGENTS);
        shared.retain(|&node| (TIME..TANGENTS).contains(&graph.inputs_of(node)));
        let inputs = [directions.states.clone(), directions.rest.clone()];
        let listing = Listing { inputs, results: tangents, ..Listing::default() };
        let tangents = Some(graph.program(listing, TANGENTS..FIRST_INDEX));
        Routine { values: graph.function_of_states(states, results, shared), tangents }
    };
    Some(lists.into_iter().map(routine).collect())
}
