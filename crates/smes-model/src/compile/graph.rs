//! All of a model's formulas as one graph, in which equal parts are shared and numbers are folded.
//!
//! A node comes after its operands, so the nodes that a result needs are, in order, its program.

use foldhash::HashMap;

use crate::machine::{Instruction, Library, Loop, Machine, Op, Program, Register};

/// What a node depends on, as bits.
pub(super) type Inputs = u32;

pub(super) const PARAMETERS: Inputs = 1;
/// Parameters that an event assigns.
pub(super) const SWITCHED: Inputs = 2;
pub(super) const TIME: Inputs = 4;
pub(super) const STATES: Inputs = 8;
/// The index of the outermost loop; inner ones take the higher bits.
pub(super) const FIRST_INDEX: Inputs = 16;
pub(super) const INDICES: Inputs = !(FIRST_INDEX - 1);

/// How deep a product is searched for a factor, which bounds the work for each division.
const MOST_FACTORS: u32 = 6;

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Instruction>,
    pub inputs: Vec<Inputs>,
    /// Holds the value of every node that depends on parameters alone.
    pub machine: Machine<1>,
    pub library: Library,
    shared: HashMap<(Op, [Register; 3]), Register>,
    numbers: HashMap<u64, Register>,
    /// For each node, the latest walk that reached it.
    visits: Vec<u32>,
    walks: u32,
    /// The nodes visited by all walks.
    pub work: usize,
}

impl Graph {
    fn push(&mut self, op: Op, operands: [Register; 3], inputs: Inputs, value: f64) -> Register {
        let to = self.nodes.len() as Register;
        self.nodes.push(Instruction { op, to, operands });
        self.inputs.push(inputs);
        self.machine.registers.push([value]);
        self.visits.push(0);
        to
    }

    pub fn input(&mut self, inputs: Inputs, value: f64) -> Register {
        self.push(Op::Input, [0; 3], inputs, value)
    }

    pub fn number(&mut self, value: f64) -> Register {
        if let Some(&node) = self.numbers.get(&value.to_bits()) {
            return node;
        }
        let node = self.input(0, value);
        self.numbers.insert(value.to_bits(), node);
        node
    }

    pub fn value(&self, node: Register) -> f64 {
        self.machine.registers[node as usize][0]
    }

    pub fn inputs_of(&self, node: Register) -> Inputs {
        self.inputs[node as usize]
    }

    /// The nodes that an instruction reads.
    pub fn sources(&self, node: Instruction) -> impl Iterator<Item = Register> {
        let [_, list, sum] = node.operands.map(|operand| operand as usize);
        let listed = if node.op == Op::Pick { &self.library.lists[list][..] } else { &[] };
        let term = (node.op == Op::Sum).then(|| self.library.loops[sum].term);
        node.operands.into_iter().take(node.op.operands()).chain(listed.iter().copied()).chain(term)
    }

    /// The node for op(operands), rewritten to the same number in fewer instructions.
    pub fn apply(&mut self, op: Op, operands: &[Register]) -> Register {
        if let (Op::Div, &[a, b, ..]) = (op, operands)
            && let Some(signed) = self.as_sign(a, b)
        {
            return signed;
        }
        let moving = |op: Op, node: Register| {
            Some(self.nodes[node as usize])
                .filter(|node| node.op == op && self.inputs_of(node.to) >= TIME)
        };
        let product = |node: Register| moving(Op::Mul, node);
        let number = |node: Register| (self.inputs_of(node) == 0).then(|| self.value(node));
        let (a, b) = (operands[0], *operands.get(1).unwrap_or(&0));
        // A table's number is no register.
        let second = if op.operands() > 1 { b } else { 0 };
        let fused = |op: Op, product: Instruction, c: Register| {
            (op, [product.operands[0], product.operands[1], c])
        };
        let negated = moving(Op::Neg, a).map(|negation| negation.operands[0]);
        let (op, operands) = match (op, product(a), product(second), number(second)) {
            (Op::Add, ..) if let Some(a) = negated => return self.apply(Op::Sub, &[b, a]),
            (Op::Sub, _, Some(product), _) if let Some(a) = negated => {
                fused(Op::NegMulSub, product, a)
            }
            (Op::Add, _, Some(product), _) => fused(Op::MulAdd, product, a),
            (Op::Add, Some(product), _, _) => fused(Op::MulAdd, product, b),
            (Op::Sub, _, Some(product), _) => fused(Op::SubMul, product, a),
            (Op::Sub, Some(product), _, _) => fused(Op::MulSub, product, b),
            (Op::Pow, _, _, Some(1.0)) => return a,
            (Op::Pow, _, _, Some(2.0)) => (Op::Mul, [a, a, 0]),
            (Op::Pow, _, _, Some(3.0)) => (Op::Mul, [self.apply(Op::Mul, &[a, a]), a, 0]),
            (Op::Pow, _, _, Some(4.0)) => {
                let square = self.apply(Op::Mul, &[a, a]);
                (Op::Mul, [square, square, 0])
            }
            _ => (op, [a, b, *operands.get(2).unwrap_or(&0)]),
        };
        self.node(op, operands)
    }

    /// a / b with `sign(u)` for u / |u| or |u| / u, so that the jump is known as a switch.
    fn as_sign(&mut self, a: Register, b: Register) -> Option<Register> {
        let divisor = self.nodes[b as usize];
        let (u, factor) = match divisor.op {
            _ if self.inputs_of(b) < TIME => return None,
            Op::Abs => (divisor.operands[0], divisor.operands[0]),
            _ => (b, *self.shared.get(&(Op::Abs, [b, 0, 0]))?),
        };
        self.with_sign_for(a, (factor, u), MOST_FACTORS)
    }

    /// A product with `sign(u)` in the place of a `factor` that lies no deeper than `depth` in it.
    fn with_sign_for(
        &mut self,
        product: Register,
        (factor, u): (Register, Register),
        depth: u32,
    ) -> Option<Register> {
        if product == factor {
            return Some(self.apply(Op::Sign, &[u]));
        }
        let Instruction { op, mut operands, .. } = self.nodes[product as usize];
        let places = match op {
            Op::Mul => 2,
            Op::Neg | Op::Div => 1,
            _ => return None,
        };
        let depth = depth.checked_sub(1)?;
        let (place, signed) = (0..places).find_map(|place| {
            Some((place, self.with_sign_for(operands[place], (factor, u), depth)?))
        })?;
        operands[place] = signed;
        Some(self.node(op, operands))
    }

    fn node(&mut self, op: Op, operands: [Register; 3]) -> Register {
        let sources = self.sources(Instruction { op, to: 0, operands });
        let inputs = sources.fold(0, |inputs, source| inputs | self.inputs_of(source));
        if inputs == 0 && !matches!(op, Op::Table | Op::Pick | Op::Sum) {
            let [a, b, c] = operands.map(|operand| self.value(operand));
            return self.number(op.apply(a, b, c));
        }
        if let Some(&node) = self.shared.get(&(op, operands)) {
            return node;
        }
        // A node with no inputs would count as a number, and never be run.
        let node = self.push(op, operands, inputs.max(PARAMETERS), f64::NAN);
        self.shared.insert((op, operands), node);
        if inputs < TIME {
            self.machine.evaluate(&self.nodes[node as usize..], &self.library);
        }
        node
    }

    pub fn pick(&mut self, list: Vec<Register>, index: Register) -> Register {
        self.work += list.len();
        self.library.lists.push(list);
        self.node(Op::Pick, [index, self.library.lists.len() as Register - 1, 0])
    }

    /// The sum of `term` for the input `index`, which has a bit of its own, from `first` to `last`.
    pub fn sum(
        &mut self,
        index: Register,
        [first, last]: [Register; 2],
        term: Register,
    ) -> Register {
        let bit = self.inputs_of(index);
        let mut body = self.code(&[term], |inputs| inputs >= bit && inputs < 2 * bit);
        // The term may use an earlier sum of the same depth. That one's body would run here on
        // whatever its index was left at, and could raise a fault or use up the limit on work.
        body.retain(|instruction| instruction.to > index);
        self.library.loops.push(Loop { index, term, body });
        let inputs = (self.inputs_of(first) | self.inputs_of(last) | self.inputs_of(term)) & !bit;
        self.push(
            Op::Sum,
            [first, last, self.library.loops.len() as Register - 1],
            inputs,
            f64::NAN,
        )
    }

    /// The instructions that `roots` need, of those whose inputs are `wanted`.
    pub fn code(
        &mut self,
        roots: &[Register],
        wanted: impl Fn(Inputs) -> bool,
    ) -> Vec<Instruction> {
        self.walks += 1;
        let (mut open, mut code) = (roots.to_vec(), Vec::new());
        while let Some(node) = open.pop() {
            self.work += 1;
            if std::mem::replace(&mut self.visits[node as usize], self.walks) != self.walks {
                let instruction = self.nodes[node as usize];
                open.extend(self.sources(instruction));
                code.extend(
                    (instruction.op != Op::Input && wanted(self.inputs_of(node)))
                        .then_some(instruction),
                );
            }
        }
        code.sort_unstable_by_key(|instruction| instruction.to);
        code
    }

    /// What must run at each evaluation. The rest runs when a parameter changes.
    pub fn program(&mut self, results: Vec<Register>) -> Program {
        Program {
            code: self.code(&results, |inputs| (TIME..FIRST_INDEX).contains(&inputs)),
            results,
        }
    }
}
