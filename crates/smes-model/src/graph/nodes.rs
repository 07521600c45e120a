//! All of a model's formulas as one graph, in which equal parts are shared and numbers are folded.
//!
//! A node comes after its operands, so the nodes that a result needs are, in order, its program.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::machine::{Instruction, Library, Listing, Loop, Machine, Op, Program, Register};

/// What a node depends on, as bits.
pub(crate) type Inputs = u32;

/// Those bits, from the one that changes least often to the one that changes most.
pub(crate) mod inputs {
    use super::Inputs;

    pub const PARAMETERS: Inputs = 1;
    /// Parameters that an event assigns.
    pub const ASSIGNED: Inputs = 2;
    pub const TIME: Inputs = 4;
    pub const STATES: Inputs = 8;
    /// The direction of a derivative.
    pub const TANGENTS: Inputs = 16;
    /// The index of the outermost loop; inner ones take the higher bits.
    pub const FIRST_INDEX: Inputs = 32;
    pub const INDICES: Inputs = !(FIRST_INDEX - 1);
}

use inputs::{FIRST_INDEX, PARAMETERS, TIME};

/// How deep a product is searched for a factor, which bounds the work for each division.
const MOST_FACTORS: u32 = 6;

/// The even points at which a table has a formula's values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grid {
    pub low: f64,
    pub high: f64,
    pub points: usize,
}

impl Grid {
    pub fn spacing(self) -> f64 {
        (self.high - self.low) / (self.points - 1) as f64
    }

    pub fn places(self) -> impl Iterator<Item = f64> {
        (0..self.points).map(move |point| self.low + point as f64 * self.spacing())
    }
}

/// How a table's samples came from parameters.
#[derive(Debug, Clone)]
pub(crate) struct Sampling {
    pub argument: Register,
    pub value: Register,
    pub grid: Grid,
    pub parameters: Vec<Register>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Graph {
    pub nodes: Vec<Instruction>,
    inputs: Vec<Inputs>,
    /// Holds the value of every node that depends on parameters alone.
    pub machine: Machine<1>,
    pub library: Library,
    /// By the numbers of the tables that depend on parameters.
    pub samplings: HashMap<Register, Sampling>,
    shared: HashMap<(Op, [Register; 3]), Register>,
    numbers: HashMap<u64, Register>,
    /// For each node, the latest walk that reached it.
    visits: Vec<u32>,
    walks: u32,
    /// The nodes visited by all walks, and any other work that adds no node.
    pub work: usize,
}

/// Adding nodes.
impl Graph {
    fn push(&mut self, op: Op, operands: [Register; 3], inputs: Inputs, value: f64) -> Register {
        let to = self.nodes.len() as Register;
        self.nodes.push(Instruction { op, to, operands });
        self.inputs.push(inputs);
        self.machine.registers.push([value]);
        self.visits.push(0);
        if op != Op::Input && inputs < TIME {
            self.machine.evaluate(&self.nodes[to as usize..], &self.library);
            self.work += self.machine.loop_work();
        }
        to
    }

    pub fn input(&mut self, inputs: Inputs, value: f64) -> Register {
        self.push(Op::Input, [0; 3], inputs, value)
    }

    /// So many inputs of one kind, with the value 0.
    pub fn inputs(&mut self, inputs: Inputs, count: usize) -> Range<Register> {
        let start = self.nodes.len() as Register;
        (0..count).for_each(|_| _ = self.input(inputs, 0.0));
        start..self.nodes.len() as Register
    }

    pub fn number(&mut self, value: f64) -> Register {
        if let Some(&node) = self.numbers.get(&value.to_bits()) {
            return node;
        }
        let node = self.input(0, value);
        self.numbers.insert(value.to_bits(), node);
        node
    }

    /// The node for op(operands), rewritten to the same number in fewer instructions.
    pub fn apply(&mut self, op: Op, operands: &[Register]) -> Register {
        let [a, b, c] = [0, 1, 2].map(|place| operands.get(place).copied().unwrap_or(0));
        match op {
            Op::Neg if let Some(a) = self.negated(a) => a,
            Op::Add if let Some(b) = self.negated(b) => self.apply(Op::Sub, &[a, b]),
            Op::Add if let Some(a) = self.negated(a) => self.apply(Op::Sub, &[b, a]),
            Op::Sub if let Some(b) = self.negated(b) => self.apply(Op::Add, &[a, b]),
            Op::Mul | Op::Chain if self.as_number(a) == Some(1.0) => b,
            Op::Mul | Op::Chain | Op::Div | Op::Pow if self.as_number(b) == Some(1.0) => a,
            Op::Div if let Some(signed) = self.as_sign(a, b) => signed,
            Op::Div if let Some(exact) = self.without_cancellation(b) => {
                self.node(op, [a, exact, 0])
            }
            Op::Pow if self.as_number(b) == Some(-1.0) => {
                let one = self.number(1.0);
                self.apply(Op::Div, &[one, a])
            }
            Op::Pow if let Some(whole @ (2.0 | 3.0 | 4.0)) = self.as_number(b) => {
                let square = self.node(Op::Mul, [a, a, 0]);
                let factor = if whole == 3.0 { a } else { square };
                if whole == 2.0 { square } else { self.node(Op::Mul, [square, factor, 0]) }
            }
            _ => self.node(op, [a, b, c]),
        }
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

    /// A divisor ±(eᵘ − 1), as in the rates of ion channels, in a form that keeps its digits near u = 0.
    fn without_cancellation(&mut self, divisor: Register) -> Option<Register> {
        let Instruction { op, operands: [a, b, _], .. } = self.nodes[divisor as usize];
        let (exponential, sign) = match (op, self.as_number(a), self.as_number(b)) {
            (Op::Sub, _, Some(1.0)) | (Op::Add, _, Some(-1.0)) => (a, None),
            (Op::Add, Some(-1.0), _) => (b, None),
            (Op::Sub, Some(1.0), _) => (b, Some(Op::Neg)),
            _ => return None,
        };
        let Instruction { op: Op::Exp, operands, .. } = self.nodes[exponential as usize] else {
            return None;
        };
        let exact = self.node(Op::ExpM1, operands);
        Some(sign.map_or(exact, |sign| self.node(sign, [exact, 0, 0])))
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

    /// The node for op(operands), as it is written.
    pub fn node(&mut self, op: Op, operands: [Register; 3]) -> Register {
        let sources = self.library.sources(Instruction { op, to: 0, operands });
        let inputs = sources.fold(0, |inputs, source| inputs | self.inputs_of(source));
        if inputs == 0 && op.is_on_values() {
            let [a, b, c] = operands.map(|operand| self.value(operand));
            return self.number(op.apply(a, b, c));
        }
        let next = self.nodes.len() as Register;
        match *self.shared.entry((op, operands)).or_insert(next) {
            // A node with no inputs would count as a number, and never be run.
            node if node == next => self.push(op, operands, inputs.max(PARAMETERS), f64::NAN),
            node => node,
        }
    }

    /// Keeps a list for an instruction to refer to, and returns its number.
    pub fn list(&mut self, list: Vec<Register>) -> Register {
        self.work += list.len();
        self.library.lists.push(list);
        self.library.lists.len() as Register - 1
    }

    pub fn pick(&mut self, list: Vec<Register>, index: Register) -> Register {
        let list = self.list(list);
        self.node(Op::Pick, [index, list, 0])
    }

    /// The sum of `term` for the input `index`, which has a bit of its own, from `first` to `last`.
    pub fn sum(
        &mut self,
        index: Register,
        [first, last]: [Register; 2],
        term: Register,
    ) -> Register {
        let body = self.loop_body(index, term);
        self.library.loops.push(Loop { index, term, body });
        let inputs = self.inputs_of(first) | self.inputs_of(last) | self.inputs_of(term);
        let operands = [first, last, self.library.loops.len() as Register - 1];
        self.push(Op::Sum, operands, inputs & !self.inputs_of(index), f64::NAN)
    }
}

/// Reading nodes.
impl Graph {
    pub fn value(&self, node: Register) -> f64 {
        self.machine.registers[node as usize][0]
    }

    pub fn inputs_of(&self, node: Register) -> Inputs {
        self.inputs[node as usize]
    }

    /// The value of a node that depends on nothing, not even on a parameter.
    pub fn as_number(&self, node: Register) -> Option<f64> {
        (self.inputs_of(node) == 0).then(|| self.value(node))
    }

    /// x, if the node is −x.
    pub fn negated(&self, node: Register) -> Option<Register> {
        let Instruction { op, operands: [x, ..], .. } = self.nodes[node as usize];
        (op == Op::Neg).then_some(x)
    }

    /// The nodes that an instruction reads.
    pub fn sources(&self, node: Instruction) -> impl Iterator<Item = Register> {
        self.library.sources(node)
    }

    /// The `roots` and the nodes that they need, in order. The walk goes no further from a node whose
    /// inputs are below `least`.
    pub fn reach(&mut self, roots: &[Register], least: Inputs) -> Vec<Register> {
        self.walks += 1;
        let (mut open, mut reached) = (roots.to_vec(), Vec::new());
        while let Some(node) = open.pop() {
            self.work += 1;
            if std::mem::replace(&mut self.visits[node as usize], self.walks) != self.walks {
                reached.push(node);
                if self.inputs_of(node) >= least {
                    open.extend(self.sources(self.nodes[node as usize]));
                }
            }
        }
        // A large part of the graph is quicker to read off than to sort.
        if 16 * reached.len() > self.nodes.len() {
            reached.clear();
            reached.extend((0..).zip(&self.visits).filter(|it| *it.1 == self.walks).map(|it| it.0));
        }
        reached.sort_unstable();
        reached
    }

    fn instructions(&self, nodes: &[Register], wanted: &Range<Inputs>) -> Vec<Instruction> {
        let nodes = nodes.iter().filter(|&&node| wanted.contains(&self.inputs_of(node)));
        nodes.map(|&node| self.nodes[node as usize]).filter(|node| node.op != Op::Input).collect()
    }

    /// The instructions that `roots` need, of those whose inputs are in the `wanted` range.
    pub fn code(&mut self, roots: &[Register], wanted: Range<Inputs>) -> Vec<Instruction> {
        let reached = self.reach(roots, wanted.start);
        self.instructions(&reached, &wanted)
    }

    /// What must run at each time and state. The rest runs when a parameter changes, or in a loop.
    pub fn varying_code(&mut self, roots: &[Register]) -> Vec<Instruction> {
        self.code(roots, TIME..FIRST_INDEX)
    }

    /// What `term` needs that depends on a loop's `index`, and on no inner one. Another loop of the same
    /// depth has the same bit, so the bits alone do not tell.
    pub fn loop_body(&mut self, index: Register, term: Register) -> Vec<Instruction> {
        let (bit, mut dependent) = (self.inputs_of(index), HashSet::from_iter([index]));
        let mut body = self.code(&[term], bit..Inputs::MAX);
        body.retain(|&node| {
            let depends = self.sources(node).any(|source| dependent.contains(&source));
            depends && dependent.insert(node.to) && self.inputs_of(node.to) < 2 * bit
        });
        body
    }

    /// The program for the `listing`'s results and kept registers, with the instructions in a range of inputs.
    pub fn program(&mut self, mut listing: Listing, wanted: Range<Inputs>) -> Program {
        let reached = self.reach(&[&listing.results[..], &listing.kept].concat(), wanted.start);
        listing.code = self.instructions(&reached, &wanted);
        Program::new(listing, &reached, &self.library)
    }

    /// The program for `results` that is called with so many `states` and with the time.
    pub fn function_of_states(
        &mut self,
        states: usize,
        results: Vec<Register>,
        kept: Vec<Register>,
    ) -> Program {
        let inputs = [1..1 + states as Register, 0..1];
        self.program(Listing { inputs, results, kept, ..Listing::default() }, TIME..FIRST_INDEX)
    }

    /// Renews what depends on parameters alone, from the node `first` on.
    pub fn setup(&self, first: usize) -> Vec<Instruction> {
        let is_setup = |node: &&Instruction| node.op != Op::Input && self.inputs_of(node.to) < TIME;
        self.nodes[first..].iter().filter(is_setup).copied().collect()
    }
}
