//! The operations that a traced function has done, each of them once.

use foldhash::HashMap;

/// A place among the operations. The time comes first, then the states and the parameters.
pub type Node = u32;

pub const TIME: Node = 0;

/// In place of an operand that an operation does not have.
pub const NONE: Node = Node::MAX;

/// Two formulas are searched for their difference down to this depth.
const DEEPEST: u32 = 32;

/// One of the builder's operations, by its place in `NAMES`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Hash)]
pub struct Name(pub u8);

#[rustfmt::skip]
const NAMES: [&str; 41] = [
    "+", "-", "*", "/", "neg", "^", "<", "<=", "==", "!=", ">", ">=", "if", "and", "or", "not", "max", "min", "mod", "abs",
    "sign", "floor", "trunc", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "expm1", "ln",
    "log10", "sqrt", "erf", "erfc", "lgamma",
];

impl Name {
    pub const ADD: Self = Self(0);
    pub const SUBTRACT: Self = Self(1);
    pub const MULTIPLY: Self = Self(2);
    pub const DIVIDE: Self = Self(3);
    pub const NEGATE: Self = Self(4);
    pub const POWER: Self = Self(5);
    pub const LESS: Self = Self(6);
    pub const AT_MOST: Self = Self(7);
    pub const EQUAL: Self = Self(8);
    pub const UNEQUAL: Self = Self(9);
    pub const GREATER: Self = Self(10);
    pub const AT_LEAST: Self = Self(11);
    pub const IF: Self = Self(12);
    pub const TRUNCATE: Self = Self(22);

    pub fn of(text: &str) -> Option<Self> {
        (0..).zip(NAMES).find(|known| known.1 == text).map(|known| Self(known.0))
    }

    pub fn text(self) -> &'static str {
        NAMES[usize::from(self.0)]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Entry {
    Input,
    /// By its bits.
    Number(u64),
    /// A table's number, and where it is read.
    Read(u32, Node),
    Call(Name, [Node; 3]),
}

impl Entry {
    pub fn operands(self) -> impl Iterator<Item = Node> {
        let all = match self {
            Self::Call(_, operands) => operands,
            Self::Read(_, at) => [at, NONE, NONE],
            _ => [NONE; 3],
        };
        all.into_iter().filter(|&node| node != NONE)
    }
}

pub struct Operations {
    pub entries: Vec<Entry>,
    pub inputs: usize,
    places: HashMap<Entry, Node>,
}

impl Operations {
    pub fn new(inputs: usize) -> Self {
        let places = HashMap::with_capacity_and_hasher(56, Default::default());
        Self { entries: vec![Entry::Input; inputs], inputs, places }
    }

    pub fn add(&mut self, entry: Entry) -> Node {
        *self.places.entry(entry).or_insert_with(|| {
            self.entries.push(entry);
            self.entries.len() as Node - 1
        })
    }

    pub fn number(&self, node: Node) -> Option<f64> {
        let Entry::Number(bits) = self.entries[node as usize] else { return None };
        Some(f64::from_bits(bits))
    }

    /// If a node compares a value with a number: the value, and the comparison with the number on its right.
    pub fn as_bound(&self, node: Node) -> Option<(Node, Name, f64)> {
        let Entry::Call(name, [a, b, _]) = self.entries[node as usize] else { return None };
        let mirrored = match name {
            Name::LESS => Name::GREATER,
            Name::AT_MOST => Name::AT_LEAST,
            Name::GREATER => Name::LESS,
            Name::AT_LEAST => Name::AT_MOST,
            Name::EQUAL | Name::UNEQUAL => name,
            _ => return None,
        };
        self.number(b)
            .map(|bound| (a, name, bound))
            .or_else(|| Some((b, mirrored, self.number(a)?)))
    }

    /// The first of two `branches` where the `condition` holds, and else the second. The choice goes as far into sums
    /// and products as they agree, so that what follows an `if` is worked out once.
    pub fn choice(&mut self, condition: Node, branches: [Node; 2], depth: u32) -> Node {
        if branches[0] == branches[1] {
            return branches[0];
        } else if let [Entry::Call(name, mut first), Entry::Call(other, second)] =
            branches.map(|it| self.entries[it as usize])
            && name == other
            && depth < DEEPEST
        {
            let differs = [0, 1, 2].map(|place| first[place] != second[place]);
            let is_one = differs.iter().filter(|&&it| it).count() == 1;
            if is_one && (name <= Name::NEGATE || name == Name::IF && !differs[0]) {
                let place = usize::from(differs[1]) + 2 * usize::from(differs[2]);
                first[place] = self.choice(condition, [first[place], second[place]], depth + 1);
                return self.add(Entry::Call(name, first));
            }
        }
        self.add(Entry::Call(Name::IF, [condition, branches[0], branches[1]]))
    }
}
