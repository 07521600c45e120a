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

/// A program's machine code, held by a caller so that a call looks nothing up. It is empty at first.
#[derive(Debug, Clone, Default)]
pub(crate) struct Shortcut(#[cfg(feature = "native")] Option<smes_native::Code>);

#[cfg(feature = "native")]
impl Shortcut {
    /// Takes up the `program`'s code once it has some.
    pub fn follow(&mut self, program: &Program) {
        self.0 = self.0.take().or_else(|| program.tier.code().cloned());
    }

    /// As [`Program::call`]; false, with nothing done, while it is empty.
    #[inline(always)]
    pub fn call(&self, machine: &mut Machine<1>, inputs: [&[f64]; 2], results: &mut [f64]) -> bool {
        let registers = machine.registers.as_flattened_mut();
        self.0.as_ref().is_some_and(|code| code.call(registers, results, inputs))
    }
}

#[cfg(not(feature = "native"))]
impl Shortcut {
    pub fn follow(&mut self, _: &Program) {}

    pub fn call(&self, _: &mut Machine<1>, _: [&[f64]; 2], _: &mut [f64]) -> bool {
        false
    }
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

#[cfg(all(test, feature = "native", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use std::sync::Arc;

    use fastrand::Rng;

    use super::super::native::compile;
    use super::super::op::{NAMES, Op};
    use super::super::table::{Ends, Table};
    use super::*;

    const INPUTS: Register = 12;

    fn number(random: &mut Rng) -> f64 {
        const SPECIAL: [f64; 10] =
            [0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 1e-310, 1e308, f64::INFINITY, f64::NAN];
        let size = if random.bool() { SPECIAL[random.usize(..10)] } else { 5.0 * random.f64() };
        if random.u8(..3) == 0 { -size } else { size }
    }

    /// Half of it is arithmetic, which the bytecode fuses. Of the `INPUTS`, the last four are constants.
    fn listing(random: &mut Rng, length: Register) -> Listing {
        let others = [Op::Table, Op::TableSlope, Op::Chain, Op::PowSlope, Op::Digamma];
        let all = Vec::from_iter(NAMES.iter().map(|named| named.1).chain(others));
        let instruction = |to: Register| {
            let op = all[if random.bool() { random.usize(..5) } else { random.usize(..all.len()) }];
            let mut operands = [0; 3];
            for operand in &mut operands[..op.operands()] {
                let end = if random.bool() { INPUTS } else { to };
                *operand = random.u32(..end);
            }
            Instruction { op, to, operands }
        };
        let code = (INPUTS..INPUTS + length).map(instruction).collect();
        let mut some = || Vec::from_iter((0..INPUTS + length).filter(|_| random.u8(..3) == 0));
        Listing { inputs: [1..8, 0..1], code, results: [some(), some()].concat(), kept: some() }
    }

    #[test]
    fn machine_code_and_bytecode_give_the_same_bits() {
        let table =
            Table::through(&[(-1.0, 2.0), (1.0, 0.0), (1.0, 3.0), (2.0, 1.0)], Ends::Extended);
        let library = Library { tables: vec![Arc::new(table)], ..Library::default() };
        let (random, mut finite) = (&mut Rng::with_seed(23), 0);
        // The longest is compiled in several parts.
        for length in (0..100).chain([2500]) {
            let all = Vec::from_iter(0..INPUTS + length);
            let program = Program::new(listing(random, length), &all, &library);
            let Listing { results, kept, .. } = &program.listing;
            let code = compile(&program.listing, &library).unwrap();
            for _ in 0..50 {
                let registers = Vec::from_iter(all.iter().map(|_| [number(random)]));
                let given: [f64; 8] = std::array::from_fn(|_| number(random));
                let outcome = |call: &dyn Fn(&mut Machine<1>, &mut [f64])| {
                    let (mut machine, mut values) =
                        (Machine::new(registers.clone()), vec![0.0; results.len()]);
                    call(&mut machine, &mut values);
                    values.extend(
                        kept.iter().map(|&register| machine.registers[register as usize][0]),
                    );
                    // Rust does not say which NaN an operation gives.
                    Vec::from_iter(
                        values.iter().map(|value| (!value.is_nan()).then_some(value.to_bits())),
                    )
                };
                let inputs = [&given[1..], &given[..1]];
                let interpreted = outcome(&|machine, values| {
                    program.interpret(&program.bytecode, machine, &library, inputs, values);
                });
                let compiled = outcome(&|machine, values| {
                    assert!(code.call(machine.registers.as_flattened_mut(), values, inputs));
                });
                assert_eq!(compiled, interpreted, "{:?} at {given:?}", program.listing);
                finite += compiled.iter().flatten().count();
            }
        }
        assert!(finite > 100_000, "NaN has swamped the test");
    }

    #[test]
    fn a_program_is_compiled_once_it_has_been_called_often() {
        let (library, mut machine) = (Library::default(), Machine::new(vec![[1.0]; 12]));
        let program = Program::new(listing(&mut Rng::with_seed(1), 0), &[], &library);
        let mut is_compiled_after = |calls| {
            (0..calls).for_each(|_| {
                program.call(&mut machine, &library, [&[1.0; 7], &[0.0]], &mut [0.0; 24])
            });
            program.tier.code().is_some()
        };
        assert!(!is_compiled_after(1000) && is_compiled_after(50_000));
    }
}
