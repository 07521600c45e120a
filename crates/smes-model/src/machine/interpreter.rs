//! Runs bytecode, on one set of numbers or on several in lockstep.

use std::array::from_fn;

use smes_core::Switchboard;

use super::fault::Fault;
use super::instruction::{Instruction, Library, Loop};
use super::op::Op;
use super::switches::hold;
use crate::limits;

/// The registers of L evaluations in lockstep.
#[derive(Debug, Clone, Default)]
pub(crate) struct Machine<const L: usize> {
    pub registers: Vec<[f64; L]>,
    /// Why a result may be NaN. Both branches of an `if` run, so this counts only if one is.
    pub fault: Option<Fault>,
    /// The operations that loops have taken in this evaluation.
    work: usize,
    /// Where a probe's switches are listed and held.
    pub board: Switchboard,
}

impl<const L: usize> Machine<L> {
    pub fn new(registers: Vec<[f64; L]>) -> Self {
        Self { registers, ..Self::default() }
    }

    pub fn loop_work(&self) -> usize {
        self.work
    }

    /// Inlined down to `arithmetic`, so that lanes use the SIMD instructions of their caller.
    #[inline(always)]
    pub fn evaluate(&mut self, code: &[Instruction], library: &Library) {
        (self.fault, self.work) = (None, 0);
        self.run(code, library);
    }

    #[inline(always)]
    fn run(&mut self, mut code: &[Instruction], library: &Library) {
        loop {
            code = arithmetic(&mut self.registers, code);
            let Some((instruction, rest)) = code.split_first() else { return };
            self.registers[instruction.to as usize] = self.other(instruction, library);
            code = rest;
        }
    }

    #[inline(never)]
    fn other(&mut self, instruction: &Instruction, library: &Library) -> [f64; L] {
        let [a, b, c] = instruction.operands.map(|register| register as usize);
        let first = self.registers[a];
        match instruction.op {
            Op::Hold => from_fn(|lane| {
                let [da, second, db] =
                    from_fn(|at| self.registers[library.lists[b][at] as usize][lane]);
                hold(
                    &mut self.board,
                    &library.switches[c],
                    library,
                    [first[lane], second],
                    [da, db],
                )
            }),
            Op::Sum => self.sum(&library.loops[c], (first, self.registers[b]), library),
            Op::Pick => from_fn(|lane| {
                let register =
                    library.lists[b].get(first[lane] as usize).filter(|_| first[lane] >= 0.0);
                self.fault = self.fault.or(register.is_none().then_some(Fault::ShiftOutOfRange));
                register.map_or(f64::NAN, |&register| self.registers[register as usize][lane])
            }),
            _ => plain(&self.registers, instruction, library),
        }
    }

    fn sum(
        &mut self,
        sum: &Loop,
        (first, last): ([f64; L], [f64; L]),
        library: &Library,
    ) -> [f64; L] {
        let terms: [f64; L] = from_fn(|lane| last[lane] - first[lane] + 1.0);
        let mut totals = terms.map(|terms| if terms.is_nan() { f64::NAN } else { 0.0 });
        for term in 0..terms.into_iter().fold(0.0, f64::max) as usize {
            self.work += sum.body.len() + 1;
            if self.work > limits::OPERATIONS {
                self.fault = Some(Fault::TooMuchWork);
                return [f64::NAN; L];
            }
            self.registers[sum.index as usize] = first.map(|first| first + term as f64);
            self.run(&sum.body, library);
            let values = self.registers[sum.term as usize];
            totals = from_fn(|lane| {
                if (term as f64) < terms[lane] { totals[lane] + values[lane] } else { totals[lane] }
            });
        }
        totals
    }
}

/// Runs `code` that has no loop, list or hold.
#[cfg(feature = "ensemble")]
#[inline(always)]
pub(crate) fn run_plain<const L: usize>(
    registers: &mut [[f64; L]],
    mut code: &[Instruction],
    library: &Library,
) {
    while let Some((instruction, rest)) = arithmetic(registers, code).split_first() {
        (registers[instruction.to as usize], code) = (plain(registers, instruction, library), rest);
    }
}

/// The result of one such instruction.
#[inline(always)]
fn plain<const L: usize>(
    registers: &[[f64; L]],
    instruction: &Instruction,
    library: &Library,
) -> [f64; L] {
    let [a, b, c] = instruction.operands.map(|register| register as usize);
    let operands = || [&registers[a], &registers[b], &registers[c]];
    // With the operation known, the loop over the lanes runs on vectors.
    macro_rules! known {
        ($($op:ident)*) => {
            match instruction.op {
                $(Op::$op if L > 1 => return each(Op::$op, operands()),)*
                _ => {}
            }
        };
    }
    known!(Sqrt Abs Max Min Select Less Greater LessOrEqual GreaterOrEqual Heaviside Exp);
    match instruction.op {
        Op::Table => registers[a].map(|x| library.tables[b].read(x)),
        Op::TableSlope => {
            registers[a].map(|x| library.tables[b].slope_of(library.tables[b].piece(x)))
        }
        Op::Pow if L > 1 && registers[b] == [2.0; L] => each(Op::Mul, [&registers[a]; 3]),
        Op::Pow => each(Op::Pow, operands()),
        Op::PowSlope => each(Op::PowSlope, operands()),
        op => each(op, operands()),
    }
}

#[inline(always)]
fn each<const L: usize>(op: Op, [a, b, c]: [&[f64; L]; 3]) -> [f64; L] {
    let mut results = [0.0; L];
    for (lane, result) in results.iter_mut().enumerate() {
        *result = op.apply(a[lane], b[lane], c[lane]);
    }
    results
}

/// Runs the arithmetic at the start of `code`, and returns the rest. This loop calls nothing, so
/// it keeps its state in the processor's registers.
#[inline(always)]
fn arithmetic<'c, const L: usize>(
    registers: &mut [[f64; L]],
    mut code: &'c [Instruction],
) -> &'c [Instruction] {
    // Fused code has long runs of one operation, and each gets a loop of its own.
    macro_rules! dispatch {
        ($($op:ident)*) => {
            match code.first().map(|next| next.op) {
                $(Some(Op::$op) => {
                    while let [Instruction { op: Op::$op, to, operands }, rest @ ..] = code {
                        let read = |place: usize| {
                            if place < Op::$op.operands() { registers[operands[place] as usize] } else { [0.0; L] }
                        };
                        let (a, b, c) = (read(0), read(1), read(2));
                        registers[*to as usize] = each(Op::$op, [&a, &b, &c]);
                        code = rest;
                    }
                })*
                _ => return code,
            }
        };
    }
    loop {
        dispatch!(Add Sub Mul Div Neg MulAdd MulSub SubMul);
    }
}
