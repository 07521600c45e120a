//! Switches: the operations whose result jumps or has a kink, such as `heav`, `abs` and `mod`.

use super::op::Op;
use super::program::Instruction;

/// The switches on t whose turns can be found ahead of the solver, by the form of their arguments.
#[derive(Debug, Clone, Default)]
pub(crate) struct Switches {
    /// Computes the switches' arguments, which depend on no state that moves.
    pub code: Vec<Instruction>,
    pub linear: Vec<Instruction>,
    pub nonlinear: Vec<Instruction>,
}

impl Switches {
    pub fn is_empty(&self) -> bool {
        self.linear.is_empty() && self.nonlinear.is_empty()
    }
}

/// Whether an operation jumps, or has a kink.
pub(crate) fn is_switch(op: Op) -> bool {
    jumps(op) || matches!(op, Op::Abs | Op::Max | Op::Min | Op::Table)
}

pub(crate) fn jumps(op: Op) -> bool {
    op.is_comparison() || counts_periods(op) || matches!(op, Op::Sign | Op::Heaviside)
}

/// The number whose sign, or whole part, is a switch's position.
pub(crate) fn argument(switch: &Instruction, values: impl Fn(usize) -> f64) -> f64 {
    let [a, b, _] = switch.operands.map(|register| register as usize);
    match switch.op {
        Op::Mod => values(a) / values(b),
        op if op.operands() == 2 => values(a) - values(b),
        _ => values(a),
    }
}

/// Whether a switch turns at every whole value of its argument, and not only at zero.
pub(crate) fn counts_periods(op: Op) -> bool {
    matches!(op, Op::Floor | Op::Truncate | Op::Mod)
}
