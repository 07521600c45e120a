//! How long bytecode takes, in native floating-point operations of 0.5 ns each.
//!
//! The prices were fitted once to release builds on x86-64. No clock is read, because the solver
//! chooses its steps by them, and a run must repeat to the last bit.

use super::op::Op;
use super::program::{Instruction, Library, Program};
use crate::limits;

/// Entering and leaving F, whatever the model.
const CALL: u64 = 6;

/// Loading a state, and storing its slope.
const STATE: u64 = 1;

/// An instruction of the interpreter's inner loop, which is mostly dispatch.
const ARITHMETIC: u64 = 6;

/// The processor learns the order of about so many instructions, and predicts their dispatch.
const PREDICTED_INSTRUCTIONS: usize = 60;

/// The surcharge on each further instruction, fitted to irregular code such as reactions.
const MISPREDICTION: u64 = 4;

/// A comparison, a root or the like: little work, but it leaves the inner loop.
const SIMPLE: u64 = 16;

/// A call of the maths library for exp, ln, sin or the like.
const ELEMENTARY: u64 = 24;

/// A power, which takes both a logarithm and an exponential, and functions that are as slow.
const POWER: u64 = 50;

/// A Bessel function of low order, which takes a recurrence or a series.
const BESSEL: u64 = 200;

/// A partial derivative of a quotient: one division, with no dispatch.
const QUOTIENT_PARTIAL: u64 = 3;

/// A guess at the terms of a sum whose bounds are known only at run time.
const LOOP_TERMS: u64 = 10;

/// The price of one call of F, if this program gives its slopes.
pub(crate) fn price_of_slopes(slopes: &Program, library: &Library) -> u64 {
    let unpredicted = slopes.code.len().saturating_sub(PREDICTED_INSTRUCTIONS);
    CALL + STATE * slopes.results.len() as u64
        + MISPREDICTION * unpredicted as u64
        + price_of_code(&slopes.code, library)
}

fn price_of_code(code: &[Instruction], library: &Library) -> u64 {
    let price = |instruction: &Instruction| match instruction.op {
        Op::Sum => {
            let body = &library.loops[instruction.operands[2] as usize].body;
            // The interpreter stops loops at this limit, however deep they nest.
            let most = SIMPLE * limits::OPERATIONS as u64;
            (SIMPLE + LOOP_TERMS * (SIMPLE + price_of_code(body, library))).min(most)
        }
        op => price_of_op(op),
    };
    code.iter().map(price).sum()
}

fn price_of_op(op: Op) -> u64 {
    use Op::*;
    match op {
        Add | Sub | Mul | Div | Neg | MulAdd | MulSub | SubMul | NegMulSub => ARITHMETIC,
        Exp | Ln | Log10 | Sin | Cos | Asin | Acos | Atan | Erf | Erfc | Mod => ELEMENTARY,
        Pow | Tan | Sinh | Cosh | Tanh | Atan2 | LnGamma => POWER,
        BesselJ | BesselY | BesselI => BESSEL,
        _ => SIMPLE,
    }
}

/// The price of a partial derivative that takes a formula.
pub(super) fn price_of_partial(op: Op, place: usize) -> u64 {
    use Op::*;
    match (op, place) {
        (Div, _) => QUOTIENT_PARTIAL,
        (Sin | Cos | Sinh | Cosh | Erf | Erfc | LnGamma | Atan2, _) | (Pow, 1) => price_of_op(op),
        (BesselJ | BesselY | BesselI, _) => 2 * BESSEL,
        // These follow from the operands and the value by arithmetic.
        _ => SIMPLE,
    }
}
