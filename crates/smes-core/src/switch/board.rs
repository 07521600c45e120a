//! The switches that one evaluation of F passes, and a way to hold them on a chosen side.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

/// How a switch's result depends on its argument.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SwitchKind {
    /// Its slope jumps at 0, as that of `abs` does.
    Kink,
    /// It jumps at 0.
    Step,
    /// It jumps at every whole number.
    Stairs,
}

/// One switch in one evaluation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Switch {
    pub kind: SwitchKind,
    pub argument: f64,
    /// The size of the terms whose difference the argument is.
    pub size: f64,
    /// The argument's derivative, in the direction of the evaluation.
    pub tangent: f64,
}

impl Switch {
    /// The argument's sign, or its whole part.
    pub fn position(&self) -> f64 {
        match self.kind {
            SwitchKind::Stairs => self.argument.floor(),
            _ if self.argument == 0.0 => 0.0,
            _ => self.argument.signum(),
        }
    }

    /// The nearest argument at which it turns.
    pub fn threshold(&self) -> f64 {
        if self.kind == SwitchKind::Stairs { self.argument.round() } else { 0.0 }
    }

    /// From the argument to that threshold.
    pub fn distance(&self) -> f64 {
        (self.argument - self.threshold()).abs()
    }

    /// The position above that threshold if `side` is positive, and else below it.
    pub fn position_beside(&self, side: f64) -> f64 {
        match self.kind {
            SwitchKind::Stairs => self.argument.round() - f64::from(side < 0.0),
            _ => side.signum(),
        }
    }
}

/// Lists the switches of an evaluation in the order in which it passes them.
#[derive(Debug, Clone, Default)]
pub struct Switchboard {
    /// The position at which each is held, if any.
    pub(crate) held: Vec<Option<f64>>,
    pub(crate) passed: Vec<Switch>,
}

impl Switchboard {
    /// Holds the switch with this `index` at a `position`.
    pub(crate) fn hold(&mut self, index: usize, position: f64) {
        self.held.resize(self.held.len().max(index + 1), None);
        self.held[index] = Some(position);
    }

    /// Takes the next switch, whose argument is a − b with the derivative da − db. If it is held
    /// elsewhere, returns the value that takes the place of a.
    pub fn pass(&mut self, kind: SwitchKind, [a, b]: [f64; 2], [da, db]: [f64; 2]) -> Option<f64> {
        let switch = Switch { kind, argument: a - b, size: a.abs() + b.abs(), tangent: da - db };
        let held = self.held.get(self.passed.len()).copied().flatten();
        self.passed.push(switch);
        let held = held.filter(|&held| held != switch.position() && switch.argument.is_finite())?;
        let inset = 8.0 * f64::EPSILON * (held.abs() + 1.0);
        Some(match kind {
            SwitchKind::Stairs if a < held => held + inset,
            SwitchKind::Stairs => held + 1.0 - inset,
            _ if held > 0.0 => b.next_up(),
            _ if held < 0.0 => b.next_down(),
            _ => b,
        })
    }
}
