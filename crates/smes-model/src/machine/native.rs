//! Decides when to compile a program, and spells its instructions as the compiler's steps.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::{HashMap, HashSet};
use smes_native::{Array, Callee, Code, Step, Test, Value};

use super::instruction::{Instruction, Library, Listing, Register};
use super::op::Op;
use super::price::can_compile;

/// Nanoseconds for a program and for each of its instructions and results: to compile them, and what
/// the bytecode then no longer loses in a call.
const COMPILING: (u64, u64) = (150_000, 2_000);
const INTERPRETING: (u64, u64) = (15, 2);

/// A program is compiled once the bytecode has lost this many times what that takes. A run that ends
/// just then has paid the most, and that is 1/`PATIENCE` of the bytecode's time.
const PATIENCE: u64 = 3;

/// The compiler's time is linear up to about so many instructions, so longer programs are cut into parts.
const PART: usize = 1000;

/// Counts a program's calls on all threads, and then holds its machine code.
#[derive(Debug, Default)]
pub(super) struct Tier {
    calls: AtomicU64,
    /// Holds `None` if there can be no machine code.
    code: OnceLock<Option<Code>>,
}

impl Tier {
    #[inline(always)]
    pub fn code(&self) -> Option<&Code> {
        self.code.get()?.as_ref()
    }

    /// Counts a call of the bytecode. The one thread whose call makes it pay compiles; the others go on.
    pub fn count_call(&self, listing: &Listing, library: &Library) {
        if self.code.get().is_some() {
            return;
        }
        let size = (listing.code.len() + listing.results.len()) as u64;
        let [price, gain] = [COMPILING, INTERPRETING].map(|(whole, each)| whole + each * size);
        let lost = self.calls.fetch_add(1, Ordering::Relaxed) * gain;
        if (lost..lost + gain).contains(&(PATIENCE * price)) {
            self.code.get_or_init(|| compile(listing, library));
        }
    }
}

#[cold]
pub(super) fn compile(listing: &Listing, library: &Library) -> Option<Code> {
    can_compile(&listing.code).then_some(())?;
    let mut stored: HashSet<_> = listing.kept.iter().copied().collect();
    for part in listing.code.chunks(PART) {
        let read = part.iter().flat_map(Instruction::arguments);
        stored.extend(read.filter(|&&register| register < part[0].to));
    }
    let mut writer = Writer {
        listing,
        library,
        stored,
        results: HashMap::default(),
        callees: HashMap::default(),
        values: HashMap::default(),
        steps: Vec::new(),
    };
    for (index, &register) in (0..).zip(&listing.results) {
        writer.results.entry(register).or_default().push(index);
    }
    let mut parts = Vec::new();
    for part in listing.code.chunks(PART) {
        parts.extend((!writer.steps.is_empty()).then(|| writer.end_part()));
        part.iter().for_each(|node| writer.instruction(node));
    }
    writer.pass_on_inputs();
    parts.push(writer.end_part());
    Code::compile(parts)
}

struct Writer<'w> {
    listing: &'w Listing,
    library: &'w Library,
    /// The registers whose values outlive their part.
    stored: HashSet<Register>,
    /// For each register that is still to be written to the results, its places there.
    results: HashMap<Register, Vec<u32>>,
    /// By the operation, and the number of its table.
    callees: HashMap<(Op, Register), Callee>,
    /// The present part: what it has computed, and its steps.
    values: HashMap<Register, Value>,
    steps: Vec<Step>,
}

impl Writer<'_> {
    fn push(&mut self, step: Step) -> Value {
        self.steps.push(step);
        self.steps.len() - 1
    }

    fn end_part(&mut self) -> Vec<Step> {
        self.values.clear();
        std::mem::take(&mut self.steps)
    }

    /// What lies in memory is loaded again for each use, which takes none of the processor's registers.
    fn read(&mut self, register: Register) -> Value {
        if let Some(&value) = self.values.get(&register) {
            return value;
        }
        let mut inputs = [Array::First, Array::Second].into_iter().zip(&self.listing.inputs);
        self.push(match inputs.find(|(_, inputs)| inputs.contains(&register)) {
            Some((array, inputs)) => Step::Load(array, register - inputs.start),
            None => Step::Load(Array::Registers, register),
        })
    }

    fn write_results(&mut self, register: Register, value: Value) {
        for index in self.results.remove(&register).unwrap_or_default() {
            self.push(Step::Store(Array::Results, index, value));
        }
    }

    /// Copies the results and the kept registers that no instruction computes.
    fn pass_on_inputs(&mut self) {
        let Listing { inputs, results, kept, .. } = self.listing;
        for &register in results {
            if self.results.contains_key(&register) {
                let value = self.read(register);
                self.write_results(register, value);
            }
        }
        for &register in kept.iter().filter(|kept| inputs.iter().any(|all| all.contains(kept))) {
            let value = self.read(register);
            self.push(Step::Store(Array::Registers, register, value));
        }
    }

    fn instruction(&mut self, node: &Instruction) {
        let mut arguments = [self.read(node.operands[0]); 3];
        for (argument, &register) in arguments.iter_mut().zip(node.arguments()).skip(1) {
            *argument = self.read(register);
        }
        let step = self.step(node, arguments);
        let value = self.push(step);
        self.values.insert(node.to, value);
        if self.stored.contains(&node.to) {
            self.push(Step::Store(Array::Registers, node.to, value));
        }
        self.write_results(node.to, value);
    }

    /// The last step of what [`Op::apply`] does.
    fn step(&mut self, node: &Instruction, [a, b, c]: [Value; 3]) -> Step {
        let [mut zero, mut one] = [a; 2];
        if node.op.is_comparison() || matches!(node.op, Op::Select | Op::Heaviside) {
            [zero, one] = [0.0, 1.0].map(|number| self.push(Step::Number(number)));
        }
        let (test, pair, branches) = match node.op {
            Op::Add => return Step::Add(a, b),
            Op::Sub => return Step::Sub(a, b),
            Op::Mul | Op::Chain => return Step::Mul(a, b),
            Op::Div => return Step::Div(a, b),
            Op::Neg => return Step::Neg(a),
            Op::Abs => return Step::Abs(a),
            Op::Sqrt => return Step::Sqrt(a),
            Op::Less => (Test::Less, [a, b], [one, zero]),
            Op::Greater => (Test::Less, [b, a], [one, zero]),
            Op::LessOrEqual => (Test::LessOrEqual, [a, b], [one, zero]),
            Op::GreaterOrEqual => (Test::LessOrEqual, [b, a], [one, zero]),
            Op::Equal => (Test::Equal, [a, b], [one, zero]),
            Op::NotEqual => (Test::Equal, [a, b], [zero, one]),
            Op::Heaviside => (Test::LessOrEqual, [zero, a], [one, zero]),
            Op::Select => (Test::Equal, [a, zero], [c, b]),
            Op::Max => (Test::Less, [a, b], [b, a]),
            Op::Min => (Test::Less, [b, a], [b, a]),
            _ => return Step::Call(self.callee(node), [a, b, c]),
        };
        let chosen = self.push(Step::Select(test, pair, branches));
        let nan = self.push(Step::Number(f64::NAN));
        Step::Select(Test::Unordered, pair, [nan, chosen])
    }

    fn callee(&mut self, &Instruction { op, operands: [_, b, _], .. }: &Instruction) -> Callee {
        let table = || self.library.tables[b as usize].clone();
        let new = || match op {
            Op::Table => {
                let table = table();
                Callee::new(move |x, _, _| table.read(x))
            }
            Op::TableSlope => {
                let table = table();
                Callee::new(move |x, _, _| table.slope_of(table.piece(x)))
            }
            // The commonest calls are spared the choice among the operations.
            Op::Pow => Callee::new(|a, b, c| Op::Pow.apply(a, b, c)),
            Op::Exp => Callee::new(|a, b, c| Op::Exp.apply(a, b, c)),
            _ => Callee::new(move |a, b, c| op.apply(a, b, c)),
        };
        let key = (op, if op.is_on_values() { 0 } else { b });
        self.callees.entry(key).or_insert_with(new).clone()
    }
}
