//! Tells from the stages of a step whether its bends were resolved. Steps in lanes have no time for bounds.
//!
//! While the bends under an argument are resolved, that is smooth, and its samples show about all of its range.

use super::bends::{REACH, argument_op, is_bend_in, is_resolved};
use super::interval::Interval;
use crate::graph::Graph;
use crate::machine::{Instruction, Library, Op, Register, is_switch};

/// The bends under the `roots`, each with the operands whose ranges decide on it.
pub(crate) fn sampled_bends(graph: &mut Graph, roots: &[Register]) -> Vec<Instruction> {
    let mut bends = Vec::new();
    for node @ Instruction { op, operands: [a, b, _], .. } in graph.varying_code(roots) {
        if is_bend_in(graph, node) {
            let (op, operands) = match argument_op(op) {
                Some(Op::Div) => (Op::Floor, [graph.apply(Op::Div, &[a, b]), 0, 0]),
                Some(_) => (Op::Sign, [graph.apply(Op::Sub, &[a, b]), 0, 0]),
                None if op == Op::Div => (Op::Ln, [b, 0, 0]),
                None => (op, node.operands),
            };
            bends.push(Instruction { op, to: 0, operands });
        }
    }
    bends.sort_by_key(|bend| (bend.op, bend.operands));
    bends.dedup();
    bends
}

/// Clears the flag of each lane in which such a `bend` is not resolved. Its two operands have these least and greatest
/// samples.
#[inline(always)]
pub(crate) fn flag_resolved<const L: usize>(
    bend: &Instruction,
    library: &Library,
    [a, b]: &[[[f64; L]; 2]; 2],
    flags: &mut [f64; L],
) {
    // Divisors are most of them, and their test runs on vectors.
    if bend.op == Op::Ln {
        for ((flag, &low), &high) in flags.iter_mut().zip(&a[0]).zip(&a[1]) {
            *flag = if high - low <= REACH * low.max(-high).max(0.0) { *flag } else { 0.0 };
        }
        return;
    }
    for (lane, flag) in flags.iter_mut().enumerate() {
        let [a, b] = [Interval::new(a[0][lane], a[1][lane]), Interval::new(b[0][lane], b[1][lane])];
        // Between two samples, a switch's argument may go a little further and turn back.
        let room = if is_switch(bend.op) { a.width() / REACH } else { 0.0 };
        *flag *= f64::from(is_resolved(bend, library, a + Interval::new(-room, room), b));
    }
}
