//! The operations that can hide something between a step's stages, and the ranges over which they cannot.

use std::f64::consts::PI;

use super::interval::Interval;
use crate::graph::{Graph, inputs};
use crate::machine::{Instruction, Library, Op, counts_periods};

/// A function with a singularity is resolved over a range up to this many times its distance from there.
/// That allows for steps that grow as fast as error control lets them, away from a singularity at the start.
pub(super) const REACH: f64 = 7.0;

/// An exponential, a wave or a sigmoid is resolved while its argument changes by this much.
const WIDTH: f64 = PI;

/// Up to this exponent, the power of a resolved base has no peak so narrow that the stages could miss it.
const LOW_DEGREE: f64 = 12.0;

/// Whether an operation is a bend, where its operands vary or not.
pub(super) fn is_bend(op: Op, [a_varies, b_varies]: [bool; 2]) -> bool {
    use Op::*;
    match op {
        Div => b_varies,
        Add | Sub | Mul | Neg | Select | And | Or | Not | Pick | Sum => false,
        // These differ from their surroundings for no time at all.
        Equal | NotEqual => false,
        _ => a_varies || b_varies,
    }
}

/// [`is_bend`], where an operand varies if it reads the time or a state.
pub(super) fn is_bend_in(graph: &Graph, node: Instruction) -> bool {
    let varies = |place: usize| {
        node.arguments().get(place).is_some_and(|&it| graph.inputs_of(it) >= inputs::TIME)
    };
    is_bend(node.op, [0, 1].map(varies))
}

/// The operation that gives a bend's argument from its two operands, if that is not one of them.
pub(super) fn argument_op(op: Op) -> Option<Op> {
    match op {
        Op::Mod => Some(Op::Div),
        _ if op.is_comparison() || matches!(op, Op::Max | Op::Min) => Some(Op::Sub),
        _ => None,
    }
}

/// How many times a switch turns as its `argument` goes from one end of a range to the other.
pub(super) fn turns(node: &Instruction, library: &Library, argument: Interval) -> f64 {
    let Interval { low, high } = argument;
    match node.op {
        _ if argument.is_point() => 0.0,
        Op::Table => {
            let table = &library.tables[node.operands[1] as usize];
            table.piece(high.next_down()).saturating_sub(table.piece(low)) as f64
        }
        op if counts_periods(op) => high.ceil() - low.floor() - 1.0,
        _ => f64::from(argument.has_both_signs()),
    }
}

/// Whether a bend is smooth enough for any method's stages, if its operands keep to these ranges. For a bend
/// with an [`argument_op`], `a` is that argument.
pub(super) fn is_resolved(node: &Instruction, library: &Library, a: Interval, b: Interval) -> bool {
    use Op::*;
    let keeps_away =
        |range: Interval, distance: f64| range.is_point() || range.width() <= REACH * distance;
    match node.op {
        Div => keeps_away(b, b.least()),
        Exp | ExpM1 | Sinh | Cosh | Sin | Cos | Tanh | Erf | Erfc => {
            a.is_point() || a.width() <= WIDTH
        }
        BesselJ | BesselY | BesselI => b.width() <= WIDTH,
        Ln | Log10 | Sqrt | LnGamma => keeps_away(a, a.least()),
        Pow if b.is_point()
            && (1.0..=LOW_DEGREE).contains(&b.low)
            && (b.low.fract() == 0.0 || b.low > 3.0) =>
        {
            true
        }
        Pow if b.is_point() => {
            // An error estimate is blind to a weak singularity at a step's end, so that has to be further away.
            keeps_away(a, a.least() / if b.low > 1.0 { 4.0 } else { 1.0 })
                && a.width() * b.magnitude() <= WIDTH * a.magnitude()
        }
        Pow => keeps_away(a, a.least()) && (b * a.abs().map(f64::ln)).width() <= WIDTH,
        Tan => keeps_away(a, a.cos().least()),
        Asin | Acos => keeps_away(a, 1.0 - a.magnitude()),
        Atan => keeps_away(a, a.least() + WIDTH / REACH),
        Atan2 => [a, b].into_iter().all(|range| keeps_away(range, a.least() + b.least())),
        _ => turns(node, library, a) == 0.0,
    }
}
