//! Runs bytecode on dual numbers: each register's value, with its derivatives in a few directions.

use std::array::from_fn;

use smes_core::{SwitchKind, Switchboard};

use super::fault::Fault;
use super::interpreter::Machine;
use super::op::Op;
use super::partial::partial;
use super::program::{Instruction, Library, Loop, Register};
use super::switches::{counts_periods, is_switch, jumps};
use crate::limits;

/// The derivatives that one run carries. With more, dispatch would no longer be most of the time.
pub(crate) const WIDTH: usize = 4;

pub(crate) type Changes = [f64; WIDTH];

/// The derivatives of all that a machine holds.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tangents {
    pub registers: Vec<Changes>,
    /// Those of each table's samples; none for a table that depends on no parameter.
    pub tables: Vec<Vec<Changes>>,
}

pub(crate) struct DualMachine<'m> {
    pub machine: &'m mut Machine<1>,
    pub tangents: &'m mut Tangents,
    pub library: &'m Library,
    /// Where switches are passed through, and which of their derivatives goes there.
    pub board: Option<(&'m mut Switchboard, usize)>,
}

/// A product in which 0 wins over infinity: √x has the derivative 0 by whatever leaves x = 0 alone.
#[inline(always)]
fn times(partial: f64, change: f64) -> f64 {
    if (partial == 0.0) | (change == 0.0) { 0.0 } else { partial * change }
}

impl DualMachine<'_> {
    #[inline]
    pub fn evaluate(&mut self, code: &[Instruction]) {
        (self.machine.fault, self.machine.work) = (None, 0);
        self.run(code);
    }

    /// Differentiates the samples of the tables that depend on parameters.
    pub fn sample_tables(&mut self) {
        let library = self.library;
        self.tangents.tables = vec![Vec::new(); library.tables.len()];
        for (number, table) in library.tables.iter().enumerate() {
            let Some(Loop { index, term, body }) = &table.formula else { continue };
            for point in 0..table.values.len() {
                self.machine.registers[*index as usize] =
                    [table.low + point as f64 * table.spacing];
                self.evaluate(body);
                self.tangents.tables[number].push(self.tangents.registers[*term as usize]);
            }
        }
    }

    fn run(&mut self, mut code: &[Instruction]) {
        loop {
            let values = self.machine.registers.as_flattened_mut();
            code = arithmetic(values, &mut self.tangents.registers, code);
            let Some((instruction, rest)) = code.split_first() else { return };
            self.other(instruction);
            code = rest;
        }
    }

    fn value(&self, register: Register) -> f64 {
        self.machine.registers[register as usize][0]
    }

    #[inline(never)]
    fn other(&mut self, instruction: &Instruction) {
        let &Instruction { op, to, operands: [a, b, c] } = instruction;
        let (library, to, first) = (self.library, to as usize, self.value(a));
        if op == Op::Sum {
            let (total, changes) = self.sum(&library.loops[c as usize], first, self.value(b));
            (self.machine.registers[to], self.tangents.registers[to]) = ([total], changes);
            return;
        }
        self.machine.registers[a as usize] = [self.held_operand(instruction).unwrap_or(first)];
        self.machine.registers[to] = self.machine.other(instruction, library);
        let mut changes = match op {
            Op::Pick => {
                let entry = library.lists[b as usize].get(first as usize);
                entry.map_or([0.0; WIDTH], |&entry| self.tangents.registers[entry as usize])
            }
            Op::Table => self.table_changes(b as usize, first),
            _ => [0.0; WIDTH],
        };
        for (place, &operand) in instruction.operands[..op.operands()].iter().enumerate() {
            let own = self.tangents.registers[operand as usize];
            if own != [0.0; WIDTH] {
                let factor =
                    partial(instruction, place, self.machine.registers.as_flattened(), library);
                changes = from_fn(|at| changes[at] + times(factor, own[at]));
            }
        }
        self.tangents.registers[to] = changes;
        self.machine.registers[a as usize] = [first];
    }

    /// How a table changes at a fixed argument.
    fn table_changes(&self, table: usize, at: f64) -> Changes {
        let (knot, share) = self.library.tables[table].locate(at);
        match self.tangents.tables[table].get(knot..knot + 2) {
            Some([left, right]) => from_fn(|at| left[at] + share * (right[at] - left[at])),
            _ => [0.0; WIDTH],
        }
    }

    /// Passes a switch through the board. Returns its first operand, if it is held elsewhere.
    #[inline]
    fn held_operand(&mut self, &Instruction { op, operands, .. }: &Instruction) -> Option<f64> {
        let (board, lane) = self.board.as_mut().filter(|_| is_switch(op) && op != Op::Table)?;
        let [(a, da), (b, db)] = [0, 1].map(|place| {
            let register = operands[place] as usize;
            let dual =
                (self.machine.registers[register][0], self.tangents.registers[register][*lane]);
            if place < op.operands() { dual } else { (0.0, 0.0) }
        });
        if op == Op::Mod {
            // From the remainder itself, whose jump the rounded quotient can miss.
            let remainder = op.apply(a, b, 0.0);
            let whole = ((a - remainder) / b).round();
            let quotient = (whole + remainder / b).min((whole + 1.0).next_down());
            let changes = [da / b, times(quotient / b, db)];
            return Some(b * board.pass(SwitchKind::Stairs, [quotient, 0.0], changes)?);
        }
        let kind = match op {
            _ if counts_periods(op) => SwitchKind::Stairs,
            _ if jumps(op) => SwitchKind::Step,
            _ => SwitchKind::Kink,
        };
        board.pass(kind, [a, b], [da, db])
    }

    fn sum(&mut self, sum: &Loop, first: f64, last: f64) -> (f64, Changes) {
        let terms = last - first + 1.0;
        let (mut total, mut changes) = (if terms.is_nan() { f64::NAN } else { 0.0 }, [0.0; WIDTH]);
        for term in 0..terms as usize {
            self.machine.work += sum.body.len() + 1;
            if self.machine.work > limits::OPERATIONS {
                self.machine.fault = Some(Fault::TooMuchWork);
                return (f64::NAN, changes);
            }
            self.machine.registers[sum.index as usize] = [first + term as f64];
            self.run(&sum.body);
            total += self.value(sum.term);
            changes = from_fn(|at| changes[at] + self.tangents.registers[sum.term as usize][at]);
        }
        (total, changes)
    }
}

/// Runs the arithmetic at the start of `code`, and returns the rest.
#[inline(always)]
fn arithmetic<'c>(
    values: &mut [f64],
    tangents: &mut [Changes],
    mut code: &'c [Instruction],
) -> &'c [Instruction] {
    // With one length, one check of an index serves both.
    let tangents = &mut tangents[..values.len()];
    while let Some((&Instruction { op, to, operands }, rest)) = code.split_first() {
        macro_rules! dispatch {
            ($($op:ident |$a:pat, $b:pat, $da:pat, $db:pat, $dc:pat_param| $change:expr;)*) => {
                match op {
                    $(Op::$op => {
                        let read = |place: usize| match operands[place] as usize {
                            register if place < Op::$op.operands() => (values[register], tangents[register]),
                            _ => (0.0, [0.0; WIDTH]),
                        };
                        let ((a, da), (b, db), (c, dc)) = (read(0), read(1), read(2));
                        let changes = from_fn(|at| {
                            let ($a, $b, $da, $db, $dc) = (a, b, da[at], db[at], dc[at]);
                            $change
                        });
                        (Op::$op.apply(a, b, c), changes)
                    })*
                    _ => break,
                }
            };
        }
        (values[to as usize], tangents[to as usize]) = dispatch! {
            Add |_, _, da, db, _| da + db;
            Sub |_, _, da, db, _| da - db;
            Neg |_, _, da, _, _| -da;
            Mul |a, b, da, db, _| da * b + a * db;
            Div |a, b, da, db, _| times(1.0 / b, da - times(a / b, db));
            MulAdd |a, b, da, db, dc| da * b + a * db + dc;
            MulSub |a, b, da, db, dc| da * b + a * db - dc;
            SubMul |a, b, da, db, dc| dc - (da * b + a * db);
            NegMulSub |a, b, da, db, dc| -dc - (da * b + a * db);
        };
        code = rest;
    }
    code
}
