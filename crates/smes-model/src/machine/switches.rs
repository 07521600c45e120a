//! Switches: the operations whose result jumps or has a kink, such as `heav`, `abs` and `mod`.

use smes_core::{SwitchKind, Switchboard};

use super::instruction::{Instruction, Library};
use super::op::Op;
use super::table::Table;

/// Whether an operation jumps, or has a kink.
pub(crate) fn is_switch(op: Op) -> bool {
    jumps(op) || matches!(op, Op::Abs | Op::Max | Op::Min | Op::Table | Op::Atan2)
}

pub(crate) fn jumps(op: Op) -> bool {
    op.is_comparison() || counts_periods(op) || matches!(op, Op::Sign | Op::Heaviside)
}

/// The number whose sign, or whole part, is a switch's position.
pub(crate) fn argument(switch: &Instruction, values: impl Fn(usize) -> f64) -> f64 {
    let [a, b, _] = switch.operands.map(|register| register as usize);
    match switch.op {
        Op::Mod => values(a) / values(b),
        op if op.operands() == 2 && op != Op::Atan2 => values(a) - values(b),
        _ => values(a),
    }
}

/// Whether a switch turns at every whole value of its argument, and not only at zero.
pub(crate) fn counts_periods(op: Op) -> bool {
    matches!(op, Op::Floor | Op::Truncate | Op::Mod)
}

/// Passes a switch with these arguments and their tangents through a board. Returns its first argument,
/// or a value beside it that puts the switch where the board holds it.
pub(super) fn hold(
    board: &mut Switchboard,
    switch: &Instruction,
    library: &Library,
    [a, b]: [f64; 2],
    [da, db]: [f64; 2],
) -> f64 {
    let held = match switch.op {
        Op::Table => hold_table(board, &library.tables[switch.operands[1] as usize], a, da),
        Op::Mod => {
            // The jumps lie at the same places whatever the sign of b.
            let (b, db) = (b.abs(), db * b.signum());
            // From the remainder itself, whose jump the rounded quotient can miss.
            let remainder = Op::Mod.apply(a, b, 0.0);
            let whole = ((a - remainder) / b).round();
            let quotient = (whole + remainder / b).min((whole + 1.0).next_down());
            let tangents = [da / b, Op::Chain.apply(quotient / b, db, 0.0)];
            board.pass(SwitchKind::Stairs, [quotient, 0.0], tangents).map(|held| b * held)
        }
        // It jumps where a changes its sign, if b is negative.
        Op::Atan2 => board.pass(SwitchKind::Step, [a, 0.0], [da, 0.0]),
        op if counts_periods(op) => board.pass(SwitchKind::Stairs, [a, b], [da, db]),
        op if jumps(op) => board.pass(SwitchKind::Step, [a, b], [da, db]),
        _ => board.pass(SwitchKind::Kink, [a, b], [da, db]),
    };
    held.unwrap_or(a)
}

/// A table's jumps are stairs in an argument that is 0 at the first, 1 at the second, and so on.
fn hold_table(board: &mut Switchboard, table: &Table, x: f64, dx: f64) -> Option<f64> {
    let (jumps, last) = (table.jumps(), table.jumps().len() - 1);
    let at = |jump: usize| table.knots()[jumps[jump.min(last)] as usize];
    let passed = jumps.partition_point(|&knot| table.knots()[knot as usize] <= x);
    let (base, end) = (passed.saturating_sub(1), at(passed));
    // Outside the jumps there is no further stair, so the argument stays within half of one.
    let is_outside = passed == 0 || passed > last;
    let width =
        if is_outside { 2.0 * (at(base).abs() + (x - at(base)).abs()) } else { end - at(base) };
    let width = width.max(f64::MIN_POSITIVE);
    let stairs = (base as f64 + (x - at(base)) / width).min((passed as f64).next_down());
    let held = board.pass(SwitchKind::Stairs, [stairs, 0.0], [dx / width, 0.0])?;
    let edge = at(held.round() as usize);
    Some(if held > stairs { edge } else { edge.next_down() })
}
