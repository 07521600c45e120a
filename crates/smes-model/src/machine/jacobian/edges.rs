//! The edges along which a program's results depend on the states, with their partial derivatives.

use super::tape::{ONE, Signed, Tape, ZERO};
use crate::machine::op::Op;
use crate::machine::partial::{Form, form};
use crate::machine::program::{Instruction, Library, Program, Register, TIME};

/// Leads from a node to one of its operands.
#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub operand: Register,
    pub partial: Signed,
}

pub(super) struct Edges {
    edges: Vec<Edge>,
    /// For each node, where its edges start and end.
    ranges: Vec<[u32; 2]>,
}

impl Edges {
    /// Finds the edges, and adds their partial derivatives to an empty `tape`. `None` if the
    /// results depend on a state through the term of a loop or the list of a pick.
    pub fn new(
        (slopes, library): (&Program, &Library),
        registers: usize,
        tape: &mut Tape,
    ) -> Option<Self> {
        let mut is_active = vec![false; registers];
        is_active[TIME as usize + 1..][..slopes.results.len()].fill(true);
        mark_active(&slopes.code, library, &mut is_active);
        let needed = needed(slopes, &is_active)?;

        // For each register, the slot of its copy, if it has one.
        let mut copies = vec![ZERO; registers];
        for node in &needed {
            for place in active_places(node, &is_active) {
                if let Form::Operand(_, factor) = form(node.op, place)
                    && copies[node.operands[factor] as usize] == ZERO
                {
                    copies[node.operands[factor] as usize] = tape.next_slot();
                    tape.copies.push(node.operands[factor]);
                }
            }
        }
        let (mut edges, mut ranges) = (Vec::new(), vec![[0; 2]; registers]);
        for node in &needed {
            let start = edges.len() as u32;
            for place in active_places(node, &is_active) {
                let (slot, sign) = match form(node.op, place) {
                    Form::Unit(sign) => (ONE, sign),
                    Form::Operand(sign, factor) => (copies[node.operands[factor] as usize], sign),
                    Form::Formula | Form::Zero => {
                        let slot = tape.next_slot();
                        tape.add_formula(*node, place);
                        (slot, 1.0)
                    }
                };
                edges.push(Edge { operand: node.operands[place], partial: Signed { slot, sign } });
            }
            ranges[node.to as usize] = [start, edges.len() as u32];
        }
        Some(Self { edges, ranges })
    }

    pub fn of(&self, node: Register) -> &[Edge] {
        let [start, end] = self.ranges[node as usize];
        &self.edges[start as usize..end as usize]
    }
}

/// The places of the operands through which a node has a derivative by a state.
fn active_places(node: &Instruction, is_active: &[bool]) -> impl Iterator<Item = usize> {
    (0..node.op.operands()).filter(|&place| {
        is_active[node.operands[place] as usize] && form(node.op, place) != Form::Zero
    })
}

/// Marks the nodes whose derivative by some state can be other than 0.
fn mark_active(code: &[Instruction], library: &Library, is_active: &mut [bool]) {
    for node in code {
        let [_, list, sum] = node.operands.map(|operand| operand as usize);
        is_active[node.to as usize] = match node.op {
            Op::Pick => library.lists[list].iter().any(|&entry| is_active[entry as usize]),
            Op::Sum => {
                mark_active(&library.loops[sum].body, library, is_active);
                is_active[library.loops[sum].term as usize]
            }
            _ => active_places(node, is_active).next().is_some(),
        };
    }
}

/// The active nodes that a result has a derivative by, unless one is a loop or a pick.
fn needed(slopes: &Program, is_active: &[bool]) -> Option<Vec<Instruction>> {
    let (mut is_needed, mut needed) = (vec![false; is_active.len()], Vec::new());
    for &result in &slopes.results {
        is_needed[result as usize] = is_active[result as usize];
    }
    for node in slopes.code.iter().rev() {
        if !is_needed[node.to as usize] {
            continue;
        }
        if matches!(node.op, Op::Pick | Op::Sum) {
            return None;
        }
        for place in active_places(node, is_active) {
            is_needed[node.operands[place] as usize] = true;
        }
        needed.push(*node);
    }
    Some(needed)
}
