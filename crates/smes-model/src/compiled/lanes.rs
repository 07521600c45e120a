//! The programs with which many variants of a model take automatic steps together.

use foldhash::HashMap;
use smes_core::ensemble::Pattern;

use crate::derivative::jacobian_entries;
use crate::graph::{Formulas, inputs};
use crate::limits;
use crate::machine::{Instruction, Library, Op, Program, Register, TIME};
use crate::timing::sampled_bends;

#[derive(Debug)]
pub(crate) struct LaneCode {
    /// The registers of the states. The time is one more if F reads it, with the slope 1.
    pub inputs: Vec<Register>,
    /// F; and F followed by its Jacobian. Both keep the arguments of the `bends`.
    pub programs: [Program; 2],
    pub bends: Vec<Instruction>,
    pub pattern: Pattern,
    /// Every register's first value, what renews those that depend on parameters alone, and which of them are read.
    pub registers: Vec<[f64; 1]>,
    pub setup: Vec<Instruction>,
    pub constants: Vec<Register>,
    pub library: Library,
}

impl LaneCode {
    /// `None` if F has loops, or more registers than a cache holds.
    pub fn new(formulas: &Formulas) -> Option<Self> {
        (formulas.graph.nodes.len() < limits::LANE_REGISTERS).then_some(())?;
        let mut graph = formulas.graph.clone();
        let (mut slopes, one) =
            (Vec::from_iter(formulas.states.iter().map(|it| it.slope)), graph.number(1.0));
        let (states, mut inputs) = (slopes.len(), Vec::from_iter((TIME + 1..).take(slopes.len())));
        graph
            .varying_code(&slopes)
            .iter()
            .all(|node| !matches!(node.op, Op::Sum | Op::Pick))
            .then_some(())?;
        if slopes.iter().any(|&slope| graph.inputs_of(slope) & inputs::TIME != 0) {
            inputs.push(TIME);
            slopes.push(one);
        }
        let bends = sampled_bends(&mut graph, &slopes);
        let (places, entries) =
            jacobian_entries(&mut graph, &slopes, inputs.clone(), limits::COMPILE_WORK)?;
        let (all, kept) = (
            [&slopes[..], &entries].concat(),
            Vec::from_iter(bends.iter().flat_map(|it| &it.operands[..it.op.operands()]).copied()),
        );
        let mut constants = graph.reach(&[&all[..], &kept].concat(), inputs::TIME);
        constants
            .retain(|&node| (inputs::PARAMETERS..inputs::TIME).contains(&graph.inputs_of(node)));
        Some(Self {
            programs: [slopes, all]
                .map(|results| compact(graph.function_of_states(states, results, kept.clone()))),
            pattern: Pattern::new(inputs.len(), places),
            setup: graph.setup(0),
            registers: graph.machine.registers,
            library: graph.library,
            inputs,
            bends,
            constants,
        })
    }
}

/// Has the bytecode use each register again once its value is spent, so that lanes stay in the nearest cache.
fn compact(mut program: Program) -> Program {
    let mut last_readers = HashMap::default();
    for (index, node) in program.bytecode.iter().enumerate() {
        last_readers.extend(node.arguments().iter().map(|&it| (it, index)));
    }
    program
        .listing
        .results
        .iter()
        .chain(&program.listing.kept)
        .for_each(|it| _ = last_readers.remove(it));
    let (mut homes, mut free) = (HashMap::default(), Vec::new());
    for (index, node) in program.bytecode.iter_mut().enumerate() {
        let values = *node;
        for (operand, value) in node.operands.iter_mut().zip(values.arguments()) {
            *operand = homes.get(value).copied().unwrap_or(*value);
        }
        let spent = values.arguments().iter().filter(|it| last_readers.get(it) == Some(&index));
        free.extend(spent.filter_map(|it| homes.remove(it)));
        if last_readers.contains_key(&node.to) {
            node.to = free.pop().unwrap_or(node.to);
            homes.insert(values.to, node.to);
        }
    }
    program
}
