//! Instructions with their inputs and results, which run as bytecode until compiling them pays.

use std::ops::Range;

use super::fuse::fuse;
use super::instruction::{Instruction, Library, Listing, Register};
use super::interpreter::Machine;
#[cfg(feature = "native")]
use super::native::Tier;
use super::price::{can_compile, price};

/// A listing that can be called. Its results have the same bits, whether it has been compiled or not.
#[derive(Debug)]
pub(crate) struct Program {
    pub listing: Listing,
    pub bytecode: Vec<Instruction>,
    /// How many additions and multiplications take as long.
    pub price: u64,
    /// For each list of inputs, the places that are read. Loading all states for each event's condition
    /// would be quadratic in a network.
    reads: [Vec<u32>; 2],
    #[cfg(feature = "native")]
    tier: Tier,
}

impl Program {
    /// `read` has every register that the listing reads, also in its loops.
    pub fn new(listing: Listing, read: &[Register], library: &Library) -> Self {
        let Listing { inputs, code, results, kept } = &listing;
        let places = |inputs: &Range<Register>| {
            let read = read.iter().filter(|register| inputs.contains(register));
            read.map(|register| register - inputs.start).collect()
        };
        Self {
            reads: inputs.each_ref().map(places),
            bytecode: if can_compile(code) {
                fuse(code, results.iter().chain(kept))
            } else {
                code.clone()
            },
            price: price(code, results.len(), library),
            #[cfg(feature = "native")]
            tier: Tier::default(),
            listing,
        }
    }

    /// Writes the results. A derivative's may be NaN where [`call_carefully`](Self::call_carefully) has 0.
    #[inline(always)]
    pub fn call(
        &self,
        machine: &mut Machine<1>,
        library: &Library,
        inputs: [&[f64]; 2],
        results: &mut [f64],
    ) {
        #[cfg(feature = "native")]
        if let Some(code) = self.tier.code()
            && code.call(machine.registers.as_flattened_mut(), results, inputs)
        {
            return;
        }
        self.call_bytecode(machine, library, inputs, results);
    }

    #[inline(never)]
    fn call_bytecode(
        &self,
        machine: &mut Machine<1>,
        library: &Library,
        inputs: [&[f64]; 2],
        results: &mut [f64],
    ) {
        self.interpret(&self.bytecode, machine, library, inputs, results);
        #[cfg(feature = "native")]
        self.tier.count_call(&self.listing, library);
    }

    /// The same for derivatives. They take the slower way only where the quick one gives NaN.
    pub fn call_for_derivatives(
        &self,
        machine: &mut Machine<1>,
        library: &Library,
        inputs: [&[f64]; 2],
        results: &mut [f64],
    ) {
        self.call(machine, library, inputs, results);
        if has_nan(results) && can_compile(&self.listing.code) {
            self.call_carefully(machine, library, inputs, results);
        }
    }

    /// The same as [`call`](Self::call), but slower, with the rule of [`Op::Chain`](super::Op::Chain).
    pub fn call_carefully(
        &self,
        machine: &mut Machine<1>,
        library: &Library,
        inputs: [&[f64]; 2],
        results: &mut [f64],
    ) {
        self.interpret(&self.listing.code, machine, library, inputs, results);
    }

    fn interpret(
        &self,
        code: &[Instruction],
        machine: &mut Machine<1>,
        library: &Library,
        inputs: [&[f64]; 2],
        results: &mut [f64],
    ) {
        for ((values, places), inputs) in inputs.iter().zip(&self.reads).zip(&self.listing.inputs) {
            let registers = &mut machine.registers[inputs.start as usize..inputs.end as usize];
            // An input that is not given must not keep an earlier call's value.
            for place in places.iter().map(|&place| place as usize) {
                registers[place] = [values.get(place).copied().unwrap_or(f64::NAN)];
            }
        }
        machine.evaluate(code, library);
        for (result, &register) in results.iter_mut().zip(&self.listing.results) {
            [*result] = machine.registers[register as usize];
        }
    }
}

/// It has no early exit, so that it runs on vectors.
pub(crate) fn has_nan(values: &[f64]) -> bool {
    values.iter().fold(false, |any, value| any | value.is_nan())
}
