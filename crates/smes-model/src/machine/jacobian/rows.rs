//! Writes out the sums of each row's adjoints, in time linear in the edges that the rows pass.

use super::edges::Edges;
use super::tape::{Entry, ONE, Signed, Step, Tape, ZERO};
use crate::machine::program::{Library, Program, Register, TIME};

/// Any model may have this many entries: 500 states that are all coupled.
const ENTRIES: usize = 250_000;

/// A larger one must be sparse, so that memory stays in proportion to the model.
const ENTRIES_PER_STATE: usize = 100;

/// Any model may have this many steps, which take 48 MB with their values.
const STEPS: usize = 2_000_000;

/// A larger one may have so many for each instruction; reaction networks need fewer than 5.
const STEPS_PER_INSTRUCTION: usize = 50;

/// The edges that rows may pass for each step allowed, since about half of them need no step.
const EDGES_PER_STEP: usize = 2;

/// The tape for a program with one result for each state, on a machine of so many `registers`.
///
/// `None` if it would be out of proportion to the program, or if a state acts through a loop or a
/// pick.
pub(crate) fn prepare_tape(slopes: &Program, library: &Library, registers: usize) -> Option<Tape> {
    let states = slopes.results.len();
    let most_entries = ENTRIES.max(ENTRIES_PER_STATE * states);
    let most_steps = STEPS.max(STEPS_PER_INSTRUCTION * slopes.code.len());
    let mut tape = Tape::default();
    let edges = Edges::new((slopes, library), registers, &mut tape)?;
    let mut rows = Rows {
        edges: &edges,
        tape,
        states: states as u32,
        waiting: vec![0; registers],
        adjoints: vec![None; registers],
        open: Vec::new(),
    };
    let mut passed = 0;
    for (row, &result) in (0..).zip(&slopes.results) {
        passed += rows.count_edges(result);
        rows.add_row(row, result);
        let Tape { entries, steps, .. } = &rows.tape;
        if entries.len() > most_entries
            || steps.len() > most_steps
            || passed > EDGES_PER_STEP * most_steps
        {
            return None;
        }
    }
    Some(rows.tape)
}

/// A tape under construction. Between rows, no node is waiting, has an adjoint or is open.
struct Rows<'e> {
    edges: &'e Edges,
    tape: Tape,
    states: u32,
    /// For each node, the edges of this row that have yet to add to its adjoint.
    waiting: Vec<u32>,
    /// For each node, the sum so far.
    adjoints: Vec<Option<Signed>>,
    open: Vec<Register>,
}

impl Rows<'_> {
    /// Makes each node under `result` wait for the edges that lead to it, and returns their number.
    fn count_edges(&mut self, result: Register) -> usize {
        let mut count = 0;
        self.open.push(result);
        while let Some(node) = self.open.pop() {
            for edge in self.edges.of(node) {
                count += 1;
                self.waiting[edge.operand as usize] += 1;
                if self.waiting[edge.operand as usize] == 1 {
                    self.open.push(edge.operand);
                }
            }
        }
        count
    }

    /// Passes each node's adjoint on as soon as it is complete.
    fn add_row(&mut self, row: u32, result: Register) {
        self.adjoints[result as usize] = Some(Signed { slot: ONE, sign: 1.0 });
        self.open.push(result);
        while let Some(node) = self.open.pop() {
            let Some(adjoint) = self.adjoints[node as usize].take() else { continue };
            if let Some(column) = node.checked_sub(TIME + 1).filter(|&state| state < self.states) {
                self.tape.entries.push(Entry { row, column, value: adjoint });
            }
            for edge in self.edges.of(node) {
                let operand = edge.operand as usize;
                let sum = self.add_product(self.adjoints[operand], adjoint, edge.partial);
                self.adjoints[operand] = Some(sum);
                self.waiting[operand] -= 1;
                if self.waiting[operand] == 0 {
                    self.open.push(edge.operand);
                }
            }
        }
    }

    /// `sum` + a·b. A first term with a factor ±1 takes no step, so that sums of rates are free.
    fn add_product(&mut self, sum: Option<Signed>, a: Signed, b: Signed) -> Signed {
        let sign = a.sign * b.sign;
        let sum = match (sum, a.slot, b.slot) {
            (None, ONE, slot) | (None, slot, ONE) => return Signed { slot, sign },
            (None, ..) => Signed { slot: ZERO, sign: 1.0 },
            (Some(sum), ..) => sum,
        };
        let slot = self.tape.next_slot();
        let factors = [a.slot, b.slot];
        self.tape.steps.push(Step { addend: sum.slot, sign: sign * sum.sign, factors });
        Signed { slot, sign: sum.sign }
    }
}
