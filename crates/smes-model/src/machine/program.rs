//! The bytecode: instructions over numbered registers, and the tables and loops they refer to.

use super::op::Op;

/// Registers are numbered as the graph's nodes are.
pub(crate) type Register = u32;

/// The time's register. The states follow it.
pub(crate) const TIME: Register = 0;

/// to ← op(a, b, c). Operands that the operation does not use are 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Instruction {
    pub op: Op,
    pub to: Register,
    pub operands: [Register; 3],
}

/// Instructions, and the registers that then hold the results.
#[derive(Debug, Clone, Default)]
pub(crate) struct Program {
    pub code: Vec<Instruction>,
    pub results: Vec<Register>,
}

/// Samples at even points, read linearly between them and beyond both ends.
#[derive(Debug, Clone)]
pub(crate) struct Samples {
    pub low: f64,
    pub spacing: f64,
    pub values: Vec<f64>,
    /// What gave the values, if that depends on parameters.
    pub formula: Option<Loop>,
}

impl Samples {
    /// The interval that `x` is read in, and its place there.
    pub fn locate(&self, x: f64) -> (usize, f64) {
        let place = (x - self.low) / self.spacing;
        let interval = (place as usize).min(self.values.len() - 2);
        (interval, place - interval as f64)
    }

    pub fn read(&self, x: f64) -> f64 {
        let (interval, share) = self.locate(x);
        self.values[interval] + share * (self.values[interval + 1] - self.values[interval])
    }

    /// The derivative of [`read`](Self::read).
    pub fn slope(&self, x: f64) -> f64 {
        let (interval, _) = self.locate(x);
        (self.values[interval + 1] - self.values[interval]) / self.spacing
    }
}

/// A sum whose bounds are known only at run time.
#[derive(Debug, Clone)]
pub(crate) struct Loop {
    pub index: Register,
    pub term: Register,
    pub body: Vec<Instruction>,
}

/// What instructions refer to by number.
#[derive(Debug, Clone, Default)]
pub(crate) struct Library {
    pub tables: Vec<Samples>,
    pub lists: Vec<Vec<Register>>,
    pub loops: Vec<Loop>,
}
