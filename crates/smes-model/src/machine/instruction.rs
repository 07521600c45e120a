//! The bytecode: instructions over numbered registers, and the tables and loops they refer to.

use std::ops::Range;
use std::sync::Arc;

use super::op::Op;
use super::table::Table;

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

impl Instruction {
    /// The operands that are registers.
    pub fn arguments(&self) -> &[Register] {
        &self.operands[..self.op.operands()]
    }
}

/// What a program computes. Any other registers that it reads must have their values already.
#[derive(Debug, Default)]
pub(crate) struct Listing {
    /// The registers that stand for each of the two lists of numbers that it is called with.
    pub inputs: [Range<Register>; 2],
    pub code: Vec<Instruction>,
    pub results: Vec<Register>,
    /// The registers that another program reads after this one. Machine code writes no others.
    pub kept: Vec<Register>,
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
    pub tables: Vec<Arc<Table>>,
    pub lists: Vec<Vec<Register>>,
    pub loops: Vec<Loop>,
    pub switches: Vec<Instruction>,
}

impl Library {
    /// All the registers that an instruction reads: its arguments, and a list or a loop's term.
    pub fn sources(&self, node: Instruction) -> impl Iterator<Item = Register> {
        let [_, list, sum] = node.operands.map(|operand| operand as usize);
        let others = match node.op {
            Op::Pick | Op::Hold => &self.lists[list][..],
            Op::Sum => std::slice::from_ref(&self.loops[sum].term),
            _ => &[],
        };
        node.operands.into_iter().take(node.op.operands()).chain(others.iter().copied())
    }
}
