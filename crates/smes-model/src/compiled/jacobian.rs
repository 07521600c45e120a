//! The program for the entries of ∂F/∂x that can be other than 0.

use crate::derivative::jacobian_entries;
use crate::graph::Formulas;
use crate::limits;
use crate::machine::{Instruction, Library, Program, TIME};

/// Any model may have this many entries: 500 states that are all coupled.
const ENTRIES: usize = 250_000;

/// A larger one must be sparse, so that memory stays in proportion to the model.
const ENTRIES_PER_STATE: usize = 100;

/// Finding the entries may take as much work as the largest model has operations, or so much for each of
/// this one's nodes. Reaction networks need under 10.
const WORK_PER_NODE: usize = 20;

#[derive(Debug)]
pub(crate) struct Jacobian {
    pub program: Program,
    /// The row and the column of each result.
    pub places: Vec<(usize, usize)>,
    /// The first values of the model's registers, and then of its own.
    pub registers: Vec<[f64; 1]>,
    pub library: Library,
    /// Renews those of its own that depend on parameters alone.
    pub setup: Vec<Instruction>,
}

/// `None` if it would be out of proportion to the model.
pub(super) fn jacobian(formulas: &Formulas) -> Option<Jacobian> {
    let (mut graph, own) = (formulas.graph.clone(), formulas.graph.nodes.len());
    let slopes = Vec::from_iter(formulas.states.iter().map(|state| state.slope));
    let (states, most_work) =
        ((TIME + 1..).take(slopes.len()), limits::OPERATIONS.max(WORK_PER_NODE * own));
    let (places, results) = jacobian_entries(&mut graph, &slopes, states, most_work)?;
    (places.len() <= ENTRIES.max(ENTRIES_PER_STATE * slopes.len())).then_some(())?;
    Some(Jacobian {
        program: graph.function_of_states(slopes.len(), results, Vec::new()),
        places,
        setup: graph.setup(own),
        registers: graph.machine.registers,
        library: graph.library,
    })
}
