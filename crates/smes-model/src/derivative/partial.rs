//! The derivative of each operation by each of its operands, as a node.
//!
//! A switch has the derivative of the branch that is taken, and a jump counts as flat.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use crate::graph::Graph;
use crate::machine::{Instruction, Op, Register};

/// Whether an operation's derivative by its operand at `place`, counting from 0, is always 0.
///
/// `Pick` and `Sum` are flat in their operands, which are whole numbers. They also read a list or a
/// term, which the caller has to follow.
pub(super) fn is_flat(op: Op, place: usize) -> bool {
    use Op::*;
    op.is_comparison()
        || matches!(op, And | Or | Not | Sign | Heaviside | Floor | Truncate | Pick | Sum)
        || matches!((op, place), (Select | BesselJ | BesselY | BesselI, 0))
}

/// Writes a formula in prefix form: `formula!(graph, Div(1.0, Cos(a)))`, where `a` is a node.
macro_rules! formula {
    ($graph:ident, $op:ident($($head:tt $(($($inner:tt)*))?),*)) => {{
        let operands = [$(formula!($graph, $head $(($($inner)*))?)),*];
        $graph.apply(Op::$op, &operands)
    }};
    ($graph:ident, $number:literal) => { $graph.number($number) };
    ($graph:ident, $node:ident) => { $node };
}

/// The derivative of a node by its operand at `place`, in which it is not [flat](is_flat).
pub(super) fn partial(g: &mut Graph, node: Instruction, place: usize) -> Register {
    let Instruction { op, to: value, operands: [a, b, _] } = node;
    match (op, place) {
        (Op::Add | Op::Hold, _) | (Op::Sub | Op::Mod, 0) => g.number(1.0),
        (Op::Sub | Op::Neg, _) => g.number(-1.0),
        (Op::Mul, _) => [b, a][place],
        (Op::Div, 0) => formula!(g, Div(1.0, b)),
        (Op::Div, _) => formula!(g, Neg(Chain(value, Div(1.0, b)))),
        (Op::Pow, 0) => formula!(g, PowSlope(a, b, value)),
        (Op::Pow, _) => formula!(g, Select(value, Mul(value, Ln(a)), 0.0)),
        (Op::Select, 1) => formula!(g, NotEqual(a, 0.0)),
        (Op::Select, _) => formula!(g, Equal(a, 0.0)),
        // At a tie, the first operand counts as taken.
        (Op::Max, 0) => formula!(g, GreaterOrEqual(a, b)),
        (Op::Max, _) => formula!(g, Less(a, b)),
        (Op::Min, 0) => formula!(g, LessOrEqual(a, b)),
        (Op::Min, _) => formula!(g, Greater(a, b)),
        // The value is a − q·b, with a whole q.
        (Op::Mod, _) => formula!(g, Floor(Add(Div(Sub(value, a), b), 0.5))),
        (Op::Atan2, _) => {
            // Scaled, so that the squares neither overflow nor underflow.
            let size = formula!(g, Max(Abs(a), Abs(b)));
            let (y, x) = (formula!(g, Div(a, size)), formula!(g, Div(b, size)));
            let above = if place == 0 { x } else { formula!(g, Neg(y)) };
            formula!(g, Div(above, Mul(size, Add(Mul(x, x), Mul(y, y)))))
        }
        (Op::BesselJ | Op::BesselY | Op::BesselI, _) => {
            let orders = [formula!(g, Sub(Truncate(a), 1.0)), formula!(g, Add(Truncate(a), 1.0))];
            let beside = orders.map(|order| g.apply(op, &[order, b]));
            let twice = g.apply(if op == Op::BesselI { Op::Add } else { Op::Sub }, &beside);
            formula!(g, Mul(0.5, twice))
        }
        (Op::Table, _) => g.node(Op::TableSlope, [a, b, 0]),
        _ => of_one(g, op, a, value),
    }
}

/// The derivative of a function that has this `value` at `a`.
fn of_one(g: &mut Graph, op: Op, a: Register, value: Register) -> Register {
    match op {
        Op::Sin => formula!(g, Cos(a)),
        Op::Cos => formula!(g, Neg(Sin(a))),
        Op::Tan => formula!(g, Add(1.0, Mul(value, value))),
        Op::Asin => formula!(g, Div(1.0, Sqrt(Mul(Sub(1.0, a), Add(1.0, a))))),
        Op::Atan => formula!(g, Div(1.0, Add(1.0, Mul(a, a)))),
        Op::Sinh => formula!(g, Cosh(a)),
        Op::Cosh => formula!(g, Sinh(a)),
        Op::Tanh => formula!(g, Mul(Sub(1.0, value), Add(1.0, value))),
        Op::Exp => value,
        Op::ExpM1 => formula!(g, Exp(a)),
        Op::Ln => formula!(g, Div(1.0, a)),
        Op::Sqrt => formula!(g, Div(0.5, Abs(value))),
        Op::Abs => formula!(g, Sub(Mul(2.0, Heaviside(a)), 1.0)),
        Op::LnGamma => formula!(g, Digamma(a)),
        Op::Log10 => {
            let factor = g.number(LOG10_E);
            formula!(g, Div(factor, a))
        }
        Op::Erf => {
            let factor = g.number(FRAC_2_SQRT_PI);
            formula!(g, Mul(factor, Exp(Neg(Mul(a, a)))))
        }
        Op::Acos | Op::Erfc => {
            let opposite = of_one(g, if op == Op::Acos { Op::Asin } else { Op::Erf }, a, value);
            formula!(g, Neg(opposite))
        }
        _ => unreachable!("no model has {op:?}, and derivatives are not differentiated again"),
    }
}

/// A node as a sign and a magnitude: whether it is negated, and the node that is.
pub(super) fn signed(graph: &mut Graph, node: Register) -> (bool, Register) {
    match graph.as_number(node) {
        Some(number) if number < 0.0 => (true, graph.number(-number)),
        _ => graph.negated(node).map_or((false, node), |magnitude| (true, magnitude)),
    }
}

/// A product of the chain rule. Its sign comes out in front, where a sum can take it up.
pub(super) fn chain(graph: &mut Graph, a: Register, b: Register) -> Register {
    let ((is_a_negative, a), (is_b_negative, b)) = (signed(graph, a), signed(graph, b));
    let product = graph.apply(Op::Chain, &[a.min(b), a.max(b)]);
    if is_a_negative == is_b_negative { product } else { graph.apply(Op::Neg, &[product]) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::inputs::PARAMETERS;
    use crate::machine::NAMES;
    use Op::*;

    fn by(op: Op, place: usize, point: [f64; 3]) -> f64 {
        let graph = &mut Graph::default();
        let operands = point.map(|value| graph.input(PARAMETERS, value));
        let node = graph.apply(op, &operands[..op.operands()]);
        if place >= op.operands() || is_flat(op, place) {
            return 0.0;
        }
        let derivative = partial(graph, graph.nodes[node as usize], place);
        graph.value(derivative)
    }

    #[test]
    fn every_operation_agrees_with_central_differences() {
        assert_eq!(NAMES.len(), Table as usize, "the list lacks an operation");
        let points = [
            [0.3, 1.7, -0.9],
            [2.6, 0.7, 1.1],
            [-0.6, 2.3, 0.4],
            [-3.4, -1.3, 2.0],
            [12.5, -3.1, 0.2],
        ];
        for (op, place) in NAMES.into_iter().flat_map(|(_, op)| [(op, 0), (op, 1), (op, 2)]) {
            let mut checked = 0;
            for point in points {
                let moved = |step: f64| {
                    let mut point = point;
                    point[place] += step;
                    op.apply(point[0], point[1], point[2])
                };
                let (found, expected) = (by(op, place, point), (moved(1e-6) - moved(-1e-6)) / 2e-6);
                if expected.is_finite() {
                    let is_near = (found - expected).abs() <= 1e-7 * (1.0 + expected.abs());
                    assert!(is_near, "{op:?} by {place} at {point:?}: {found}, not {expected}");
                    checked += 1;
                }
            }
            assert!(checked >= 2, "{op:?} by {place}");
        }
    }

    #[test]
    fn powers_of_zero_and_of_negative_numbers_have_their_slopes() {
        for (base, exponent, slope) in [
            (0.0, 2.5, 0.0),
            (0.0, 1.0, 1.0),
            (0.0, 0.0, 0.0),
            (0.0, 0.5, f64::INFINITY),
            (-2.0, 5.0, 80.0),
            (-2.0, -2.0, 0.25),
            (-2.0, 0.0, 0.0),
            // The power underflows, and its slope does not.
            (1e-200, 2.0, 2e-200),
        ] {
            assert_eq!(by(Pow, 0, [base, exponent, 0.0]), slope, "{base}^{exponent}");
        }
        assert_eq!(by(Pow, 1, [0.0, 2.5, 0.0]), 0.0);
    }

    #[test]
    fn a_switch_takes_exactly_one_branch() {
        assert_eq!([1, 2].map(|place| by(Select, place, [0.0, f64::NAN, 1.0])), [0.0, 1.0]);
        for op in [Max, Min] {
            assert_eq!([0, 1].map(|place| by(op, place, [2.0, 2.0, 0.0])), [1.0, 0.0]);
        }
        assert_eq!(by(Abs, 0, [0.0; 3]), 1.0);
    }
}
