//! Picks the switches on moving states that a run has to locate.

use foldhash::{HashMap, HashSet};

use super::shapes::{Shape, Shapes, upstream};
use crate::graph::Graph;
use crate::graph::inputs::INDICES;
use crate::machine::{Instruction, Op, Register, Table, is_switch, jumps};

/// A table on a state with more crests, troughs and jumps than this is cheaper to follow with short steps.
const MOST_TABLE_TURNS: usize = 64;

/// The switches to watch, and whether they are all that there are. `varying` has the shapes in t
/// and all states that move, `moving` in those states, and `free` in those that are no clocks.
pub(super) fn gates(
    graph: &mut Graph,
    (code, conditions): (&[Instruction], &[Register]),
    [varying, moving, free]: [&Shapes; 3],
    has_sensitivities: bool,
) -> (Vec<Instruction>, bool) {
    // At any kink the slopes of sensitivities jump.
    let lone_kinks = match has_sensitivities {
        true => HashSet::default(),
        false => lone_kinks(graph, (code, conditions), varying, moving),
    };
    let exponents = exponents(graph, code, varying);
    let (mut gates, mut is_complete) = (Vec::new(), true);
    for &node in code {
        if !moving.varies(node.to) || varying.widest_source(graph, node) < Shape::Linear {
            continue;
        }
        let [a, b, _] = node.operands;
        let found = gates.len();
        match node.op {
            // These differ from their surroundings for no time at all.
            Op::Equal | Op::NotEqual => {}
            Op::Table => {
                let turns = turning_points(&graph.library.tables[b as usize]);
                is_complete &= turns.len() <= MOST_TABLE_TURNS;
                for &turn in turns.iter().filter(|_| turns.len() <= MOST_TABLE_TURNS) {
                    let operands = [a, graph.number(turn), 0];
                    gates.push(Instruction { op: Op::Less, operands, ..node });
                }
            }
            op if is_switch(op) && !lone_kinks.contains(&node.to) => gates.push(node),
            // The crest of a bell exp(−u²) is where u changes its sign.
            _ if exponents[node.to as usize] && free.varies(a) && is_even_power(graph, node) => {
                gates.push(Instruction { op: Op::Sign, operands: [a, 0, 0], ..node });
            }
            _ => {}
        }
        // What lies in a loop has no single value to watch.
        if gates.len() > found && graph.inputs_of(node.to) & INDICES != 0 {
            gates.truncate(found);
            is_complete = false;
        }
    }
    let mut seen = HashSet::default();
    gates.retain(|gate| {
        let periodic = matches!(gate.op, Op::Mod | Op::Floor | Op::Truncate);
        seen.insert((gate.operands, gate.op.operands(), periodic))
    });
    (gates, is_complete)
}

/// The kinks that cannot make a gate, such as a rectifier's: each is the only one on its state, is
/// linear, and goes into nothing that could narrow it. Error control sees that it has been passed.
fn lone_kinks(
    graph: &Graph,
    (code, conditions): (&[Instruction], &[Register]),
    varying: &Shapes,
    moving: &Shapes,
) -> HashSet<Register> {
    let narrows =
        |node: Instruction| is_switch(node.op) || varying.bends(node) && node.op != Op::Mul;
    let is_narrowed = upstream(graph, code, conditions, narrows);
    // A node that reads several states is filed under the first.
    let mut states: Vec<_> = (0..graph.nodes.len() as Register).collect();
    let mut kinks = HashMap::<_, Vec<_>>::default();
    for &node in code {
        let sources = graph.sources(node).filter(|&source| moving.varies(source));
        let Some(state) = sources.map(|source| states[source as usize]).min() else { continue };
        states[node.to as usize] = state;
        if is_switch(node.op) && !jumps(node.op) {
            kinks.entry(state).or_default().push(node.to);
        }
    }
    let alone = kinks.into_values().filter(|kinks| kinks.len() == 1).flatten();
    alone.filter(|&kink| !is_narrowed[kink as usize] && varying.of(kink) <= Shape::Linear).collect()
}

/// For each node, whether it is an exponent, or a term or factor of one.
fn exponents(graph: &Graph, code: &[Instruction], varying: &Shapes) -> Vec<bool> {
    let mut marked = vec![false; graph.nodes.len()];
    for &node in code.iter().rev() {
        let passes_on = marked[node.to as usize] && (!varying.bends(node) || node.op == Op::Mul);
        if node.op == Op::Exp || passes_on {
            graph.sources(node).for_each(|source| marked[source as usize] = true);
        }
    }
    marked
}

/// Whether a node is, or may be, an even power of its first operand. −u·u counts too.
fn is_even_power(graph: &Graph, Instruction { op, operands: [a, b, _], .. }: Instruction) -> bool {
    let first = graph.nodes[a as usize];
    match op {
        Op::Pow => graph.inputs_of(b) != 0 || graph.value(b) % 2.0 == 0.0,
        _ => {
            let has_factor = matches!(first.op, Op::Neg | Op::Mul)
                && first.operands[..first.op.operands()].contains(&b);
            op == Op::Mul && (a == b || has_factor)
        }
    }
}

/// The arguments at which a table jumps, or turns from rising to falling or back.
fn turning_points(table: &Table) -> Vec<f64> {
    let (mut turns, mut heading) = (Vec::new(), table.slope_of(0));
    for (number, &knot) in table.knots().iter().enumerate() {
        let slope = table.slope_of(number + 1);
        let turns_back = slope > 0.0 && heading < 0.0 || slope < 0.0 && heading > 0.0;
        turns.extend(
            (turns_back || table.jumps().binary_search(&(number as u32)).is_ok()).then_some(knot),
        );
        heading = if slope == 0.0 { heading } else { slope };
    }
    turns
}
