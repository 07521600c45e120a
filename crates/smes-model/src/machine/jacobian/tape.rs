//! The flat lists that give a Jacobian, and the loops that run them.

use crate::machine::partial::partial;
use crate::machine::price::price_of_partial;
use crate::machine::program::{Instruction, Library, Register};

/// A place among a tape's values. These are 0, 1, the copies, the formulas, and then the steps.
pub(super) type Slot = u32;

pub(super) const ZERO: Slot = 0;
pub(super) const ONE: Slot = 1;
pub(super) const FIRST_COPY: Slot = 2;

// Prices in the units of `price`, and fitted in the same way.
/// Setting up the four loops.
const START_PRICE: u64 = 12;
/// A load and a store.
const COPY_PRICE: u64 = 1;
/// Three loads and no dispatch, but a step often waits for the one before.
const STEP_PRICE: u64 = 4;
/// A load, and a store of three words.
const ENTRY_PRICE: u64 = 1;

/// One of the values, times 1 or −1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signed {
    pub slot: Slot,
    pub sign: f32,
}

/// The next value is `addend` + `sign` · the product of the `factors`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub addend: Slot,
    pub sign: f32,
    pub factors: [Slot; 2],
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    pub value: Signed,
}

/// Turns the registers that a program has left into its Jacobian.
#[derive(Debug, Default)]
pub(crate) struct Tape {
    /// The registers that are partial derivatives themselves, as the factors of a product are.
    pub(super) copies: Vec<Register>,
    /// The other partial derivatives, each of an instruction by its operand at a place.
    pub(super) formulas: Vec<(Instruction, u8)>,
    pub(super) steps: Vec<Step>,
    pub(super) entries: Vec<Entry>,
    /// The sum of the formulas' prices.
    formulas_price: u64,
}

impl Tape {
    pub(super) fn add_formula(&mut self, instruction: Instruction, place: usize) {
        self.formulas.push((instruction, place as u8));
        self.formulas_price += price_of_partial(instruction.op, place);
    }

    /// The slot of the next copy, formula or step. They must be added in that order.
    pub(super) fn next_slot(&self) -> Slot {
        FIRST_COPY + (self.copies.len() + self.formulas.len() + self.steps.len()) as Slot
    }

    /// The price of [`run`](Self::run), without that of the program.
    pub fn price(&self) -> u64 {
        START_PRICE
            + COPY_PRICE * self.copies.len() as u64
            + self.formulas_price
            + STEP_PRICE * self.steps.len() as u64
            + ENTRY_PRICE * self.entries.len() as u64
    }

    /// Appends the entries, row by row. `values` is scratch.
    pub fn run(
        &self,
        (registers, library): (&[f64], &Library),
        values: &mut Vec<f64>,
        entries: &mut Vec<(usize, usize, f64)>,
    ) {
        values.resize(self.next_slot() as usize, 0.0);
        let values = &mut values[..];
        (values[ZERO as usize], values[ONE as usize]) = (0.0, 1.0);
        let (copies, rest) = values[FIRST_COPY as usize..].split_at_mut(self.copies.len());
        for (value, &register) in copies.iter_mut().zip(&self.copies) {
            *value = registers[register as usize];
        }
        for (value, (instruction, place)) in rest.iter_mut().zip(&self.formulas) {
            *value = partial(instruction, usize::from(*place), registers, library);
        }
        for (to, step) in (values.len() - self.steps.len()..).zip(&self.steps) {
            let [a, b] = step.factors.map(|slot| values[slot as usize]);
            values[to] = values[step.addend as usize] + product(a, f64::from(step.sign) * b);
        }
        entries.extend(self.entries.iter().map(|&Entry { row, column, value }| {
            (row as usize, column as usize, f64::from(value.sign) * values[value.slot as usize])
        }));
    }
}

/// a·b, but 0 if either is: a branch that is not taken may hold NaN or an infinite slope.
#[inline]
fn product(a: f64, b: f64) -> f64 {
    let product = a * b;
    if product.is_nan() {
        std::hint::cold_path();
        if a == 0.0 || b == 0.0 {
            return 0.0;
        }
    }
    product
}
