//! Tells how each node of a graph depends on the time and on chosen states.

use crate::graph::Graph;
use crate::machine::{Instruction, Op, Register, jumps};

/// How a node varies with some inputs, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Constant,
    Steps,
    Linear,
    Curved,
}

/// Each node's shape.
pub(super) struct Shapes(Vec<Shape>);

impl Shapes {
    /// The shapes of the results of `code`, where only `inputs` vary.
    pub fn new(graph: &Graph, code: &[Instruction], inputs: &[Register]) -> Self {
        let mut shapes = Self(vec![Shape::Constant; graph.nodes.len()]);
        inputs.iter().for_each(|&input| shapes.0[input as usize] = Shape::Linear);
        for &node in code {
            shapes.0[node.to as usize] = match shapes.widest_source(graph, node) {
                widest if widest <= Shape::Steps => widest,
                _ if shapes.bends(node) => Shape::Curved,
                _ if is_stepwise(node.op) => Shape::Steps,
                widest => widest,
            };
        }
        shapes
    }

    pub fn of(&self, node: Register) -> Shape {
        self.0[node as usize]
    }

    pub fn varies(&self, node: Register) -> bool {
        self.of(node) != Shape::Constant
    }

    pub fn widest_source(&self, graph: &Graph, node: Instruction) -> Shape {
        graph.sources(node).map(|source| self.of(source)).max().unwrap_or(Shape::Constant)
    }

    /// Whether a node would be curved even if its sloped operands were linear.
    pub fn bends(&self, node: Instruction) -> bool {
        let is_sloped = |place: usize| self.of(node.operands[place]) >= Shape::Linear;
        match node.op {
            op if is_stepwise(op) => false,
            Op::Add | Op::Sub | Op::Neg | Op::Abs | Op::Max | Op::Min | Op::Select | Op::Table => {
                false
            }
            Op::Mul => is_sloped(0) && is_sloped(1),
            Op::Div | Op::Mod => is_sloped(1),
            _ => true,
        }
    }
}

fn is_stepwise(op: Op) -> bool {
    op != Op::Mod && jumps(op) || matches!(op, Op::Not | Op::And | Op::Or)
}
