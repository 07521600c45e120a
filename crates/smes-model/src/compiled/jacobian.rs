//! The program for the entries of ∂F/∂x that can be other than 0.

use std::sync::OnceLock;

use crate::derivative::Forward;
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
    pub places: Vec<(u32, u32)>,
    /// The first values of the model's registers, and then of its own.
    pub registers: Vec<[f64; 1]>,
    pub library: Library,
    /// Renews those of its own that depend on parameters alone.
    pub setup: Vec<Instruction>,
}

/// A model's Jacobian, which is made when a solver first asks for it.
#[derive(Debug, Default)]
pub(crate) struct LazyJacobian(OnceLock<Option<Jacobian>>);

impl LazyJacobian {
    /// `None` if it would be out of proportion to the model.
    pub fn get(&self, formulas: &Formulas) -> Option<&Jacobian> {
        // Made outside the lock, for which a process that forks meanwhile would wait for ever.
        if self.0.get().is_none() {
            let _ = self.0.set(jacobian(formulas));
        }
        self.0.get()?.as_ref()
    }
}

fn jacobian(formulas: &Formulas) -> Option<Jacobian> {
    let (mut graph, mut forward) = (formulas.graph.clone(), Forward::default());
    let (own, one) = (graph.nodes.len(), graph.number(1.0));
    let slopes = Vec::from_iter(formulas.states.iter().map(|state| state.slope));
    (0..slopes.len() as u32).for_each(|state| forward.seed(TIME + 1 + state, (state, one)));
    forward.differentiate(&mut graph, &slopes, limits::OPERATIONS.max(WORK_PER_NODE * own))?;
    let count: usize = slopes.iter().map(|&slope| forward.of(slope).len()).sum();
    (count <= ENTRIES.max(ENTRIES_PER_STATE * slopes.len())).then_some(())?;
    let row =
        |(row, &slope)| forward.of(slope).iter().map(move |&(column, node)| ((row, column), node));
    let (places, results) = (0..).zip(&slopes).flat_map(row).unzip();
    Some(Jacobian {
        program: graph.function_of_states(slopes.len(), results, Vec::new()),
        places,
        setup: graph.setup(own),
        registers: graph.machine.registers,
        library: graph.library,
    })
}
