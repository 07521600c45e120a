//! The program with which a run looks at a model's switches, to slide along them and to carry sensitivities
//! across their jumps.

use super::routine::Directions;
use crate::graph::inputs::{FIRST_INDEX, TIME};
use crate::graph::{Graph, Inputs};
use crate::machine::{Instruction, Listing, Op, Program, Register, is_switch};

/// Gives each of the `roots` and then its tangent. It is called with the time and the states, and with the
/// inputs of the `directions`, and passes each switch through the machine's board.
///
/// It is made of a copy of the formulas, in which each switch reads its first argument through a hold.
pub(super) fn probe(
    graph: &mut Graph,
    roots: &[Register],
    directions: &Directions,
) -> Option<Program> {
    let mut forward = directions.forward(true);
    let mut copies = Vec::from_iter(0..graph.nodes.len() as Register);
    for node in graph.code(roots, 0..Inputs::MAX) {
        let Instruction { op, mut operands, .. } = node;
        operands[..op.operands()]
            .iter_mut()
            .for_each(|operand| *operand = copies[*operand as usize]);
        let others =
            graph.sources(node).skip(op.operands()).map(|it| copies[it as usize]).collect();
        let [a, b, c] = operands;
        if is_switch(op)
            && (op != Op::Table || !graph.library.tables[b as usize].jumps().is_empty())
        {
            let b = if op.operands() == 2 { b } else { graph.number(0.0) };
            let list = vec![forward.along(graph, a, 0), b, forward.along(graph, b, 0)];
            // The board lists it in every call, even if it depends on parameters alone.
            let list = graph.list([list, vec![directions.rest.start]].concat());
            graph.library.switches.push(node);
            operands[0] =
                graph.node(Op::Hold, [a, list, graph.library.switches.len() as Register - 1]);
            forward.step(graph, graph.nodes[operands[0] as usize])?;
        }
        let copy = match op {
            Op::Pick => graph.pick(others, a),
            Op::Sum => graph.sum(graph.library.loops[c as usize].index, [a, b], others[0]),
            _ => graph.node(op, operands),
        };
        copies[node.to as usize] = copy;
        forward.step(graph, graph.nodes[copy as usize])?;
    }
    let pair =
        |&root: &Register| [copies[root as usize], forward.along(graph, copies[root as usize], 0)];
    let results = roots.iter().flat_map(pair).collect();
    let inputs =
        [0..1 + directions.states.len() as Register, directions.states.start..directions.rest.end];
    Some(graph.program(Listing { inputs, results, ..Listing::default() }, TIME..FIRST_INDEX))
}
