//! Sorts a model's switches on t by how their turns can be found.

use super::graph::{Graph, INDICES};
use crate::limits;
use crate::machine::{Instruction, Op, Program, Register, Switches, TIME, is_switch};

/// How a node varies with t between events, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Constant,
    Steps,
    Linear,
    Curved,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Timing {
    pub switches: Switches,
    /// Switches on t and a moving state together, which are watched as events are.
    pub watched: Vec<(Instruction, Program)>,
    /// Something varies with t that only short steps are sure to see.
    pub needs_short_steps: bool,
}

/// `slopes` are the equations' results, and `conditions` the events'.
pub(super) fn timing(graph: &mut Graph, slopes: &[Register], conditions: &[Register]) -> Timing {
    let (mut shapes, mut moves) =
        (vec![Shape::Constant; graph.nodes.len()], vec![false; graph.nodes.len()]);
    shapes[TIME as usize] = Shape::Linear;
    for (state, &slope) in slopes.iter().enumerate() {
        // A state with x′ = 0 only keeps what events give it, such as the time of the last spike.
        moves[1 + state] = graph.inputs_of(slope) != 0 || graph.value(slope) != 0.0;
    }
    let (mut timing, mut watched) = (Timing::default(), Vec::new());
    for node in graph.code(&[slopes, conditions].concat(), |_| true) {
        let to = node.to as usize;
        moves[to] = graph.sources(node).any(|source| moves[source as usize]);
        let widest = graph
            .sources(node)
            .map(|source| shapes[source as usize])
            .max()
            .unwrap_or(Shape::Constant);
        shapes[to] = shape(node, widest, &shapes);
        let is_linear = widest <= Shape::Linear
            && (node.op != Op::Mod || shapes[node.operands[1] as usize] <= Shape::Steps);
        match () {
            () if !is_switch(node.op) || widest <= Shape::Steps => {}
            () if graph.inputs_of(node.to) & INDICES != 0 => timing.needs_short_steps = true,
            () if moves[to] => watched.push(node),
            () if is_linear => timing.switches.linear.push(node),
            () => timing.switches.nonlinear.push(node),
        }
    }
    timing.needs_short_steps |= !watched.is_empty()
        || conditions.iter().any(|&node| shapes[node as usize] == Shape::Curved);
    let arguments = |switch: &Instruction| switch.operands[..switch.op.operands()].to_vec();
    let all: Vec<_> = timing
        .switches
        .linear
        .iter()
        .chain(&timing.switches.nonlinear)
        .flat_map(arguments)
        .collect();
    timing.switches.code = graph.program(all).code;
    // Error control copes with a kink once it sees it; only jumps need locating.
    watched.retain(|switch| !matches!(switch.op, Op::Abs | Op::Max | Op::Min | Op::Table));
    for switch in watched {
        if graph.work > limits::COMPILE_WORK {
            break;
        }
        timing.watched.push((switch, graph.program(arguments(&switch))));
    }
    timing
}

/// `widest` is the widest shape among the node's sources.
fn shape(node: Instruction, widest: Shape, shapes: &[Shape]) -> Shape {
    let is_sloped = |place: usize| shapes[node.operands[place] as usize] >= Shape::Linear;
    match node.op {
        _ if widest <= Shape::Steps => widest,
        op if op.is_comparison() => Shape::Steps,
        Op::Sign | Op::Heaviside | Op::Floor | Op::Truncate | Op::Not | Op::And | Op::Or => {
            Shape::Steps
        }
        Op::Add | Op::Sub | Op::Neg | Op::Abs | Op::Max | Op::Min | Op::Select | Op::Table => {
            widest
        }
        Op::Mul | Op::MulAdd | Op::MulSub | Op::SubMul | Op::NegMulSub
            if !(is_sloped(0) && is_sloped(1)) =>
        {
            widest
        }
        Op::Div | Op::Mod if !is_sloped(1) => widest,
        _ => Shape::Curved,
    }
}
