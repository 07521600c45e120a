//! How long a program takes, in floating-point operations of 0.5 ns each.
//!
//! The prices were fitted once to release builds on x86-64. The solver chooses its steps by them, and a
//! run must repeat to the last bit. So no clock is read, and one price holds before and after compiling.

use super::instruction::{Instruction, Library};
use super::op::Op;
use crate::limits;

/// The way from a solver's stage into a program and back, and storing one of its results.
const CALL: f64 = 30.0;
const RESULT: f64 = 1.0;

/// What the interpreter adds to each instruction. A program that can be compiled pays a share of that,
/// since a model's first runs are interpreted.
const DISPATCH: f64 = 6.0;
const INTERPRETED_SHARE: f64 = 0.15;

/// A guess at the terms of a sum whose bounds are known only at run time.
const LOOP_TERMS: f64 = 10.0;

/// Whether machine code can be made of it. Loops and lists are too rare to be worth that.
pub(super) fn can_compile(code: &[Instruction]) -> bool {
    !code.iter().any(|node| matches!(node.op, Op::Pick | Op::Sum | Op::Hold))
}

/// The price of a program with so many `results`.
pub(super) fn price(code: &[Instruction], results: usize, library: &Library) -> u64 {
    let dispatch = DISPATCH * if can_compile(code) { INTERPRETED_SHARE } else { 1.0 };
    (CALL + RESULT * results as f64 + of_code(code, dispatch, library)) as u64
}

fn of_code(code: &[Instruction], dispatch: f64, library: &Library) -> f64 {
    let price = |instruction: &Instruction| match instruction.op {
        Op::Sum => {
            let body = &library.loops[instruction.operands[2] as usize].body;
            // The interpreter stops loops at this limit, however deep they nest.
            let most = DISPATCH * limits::OPERATIONS as f64;
            (LOOP_TERMS * (DISPATCH + of_code(body, dispatch, library))).min(most)
        }
        op => dispatch + of_op(op),
    };
    code.iter().map(price).sum()
}

fn of_op(op: Op) -> f64 {
    use Op::*;
    match op {
        Add | Sub | Mul | Chain | Neg | Abs => 0.5,
        Div | Sqrt | Max | Min | Select | Heaviside => 2.5,
        _ if op.is_comparison() => 2.5,
        Exp | ExpM1 | Ln | Log10 | Sin | Cos | Asin | Acos | Atan | Erf | Erfc | Mod | Pow => 20.0,
        Tan | Sinh | Cosh | Tanh | Atan2 | LnGamma | Digamma => 50.0,
        BesselJ | BesselY | BesselI => 200.0,
        // A call with little work behind it.
        _ => 8.0,
    }
}
