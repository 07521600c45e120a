//! The operations that some results need, with their numbers set apart, so that one model serves a whole fit.

use pyo3::prelude::*;

use super::operations::{Entry, NONE, Node, Operations};

/// So many numbers become parameters. More are most likely data, which no fit changes.
const MOST_LIFTED: usize = 256;

/// Whole numbers up to this size stay as they are: they are exponents, or counts of molecules.
const LARGEST_COUNT: f64 = 4.0;

#[derive(Clone, Copy, IntoPyObject)]
pub enum Operand {
    Number(f64),
    /// Among the inputs, the lifted numbers and the operations.
    Place(Node),
}

pub struct Extract<'o> {
    operations: &'o Operations,
    /// For each node; `NONE` for a number that stays, and for what is not needed.
    places: Vec<Node>,
    pub lifted: Vec<f64>,
    pub needed: Vec<Entry>,
}

impl<'o> Extract<'o> {
    /// If it `lifts` numbers, they count as further inputs.
    pub fn new(operations: &'o Operations, results: &[Node], lifts: bool) -> Self {
        let Operations { entries, inputs, .. } = operations;
        let mut is_needed = vec![false; entries.len()];
        results.iter().for_each(|&node| is_needed[node as usize] = true);
        for (node, entry) in entries.iter().enumerate().rev() {
            if is_needed[node] {
                entry.operands().for_each(|operand| is_needed[operand as usize] = true);
            }
        }
        let nodes = || (*inputs..entries.len()).filter(|&node| is_needed[node]);
        let mut places = Vec::from_iter(0..*inputs as Node);
        places.resize(entries.len(), NONE);
        let (mut lifted, mut needed) = (Vec::new(), Vec::new());
        let may_vary = |it: &f64| it.is_finite() && (it.fract() != 0.0 || it.abs() > LARGEST_COUNT);
        let numbers = nodes()
            .filter_map(|node| Some((node, operations.number(node as Node).filter(may_vary)?)));
        for (node, number) in numbers.take(if lifts { MOST_LIFTED } else { 0 }) {
            places[node] = (inputs + lifted.len()) as Node;
            lifted.push(number);
        }
        for node in nodes().filter(|&node| operations.number(node as Node).is_none()) {
            places[node] = (inputs + lifted.len() + needed.len()) as Node;
            needed.push(entries[node]);
        }
        Self { operations, places, lifted, needed }
    }

    pub fn operand(&self, node: Node) -> Operand {
        let place = self.places[node as usize];
        self.operations
            .number(node)
            .filter(|_| place == NONE)
            .map_or(Operand::Place(place), Operand::Number)
    }

    /// Bytes that two extracts share only if they differ in nothing but their lifted numbers.
    pub fn structure(&self, results: &[Node]) -> Vec<u8> {
        let counts = [self.operations.inputs, self.lifted.len(), self.needed.len()];
        let mut bytes = Vec::with_capacity(24 + 20 * self.needed.len() + 9 * results.len());
        counts.iter().for_each(|count| bytes.extend(count.to_ne_bytes()));
        let write = |bytes: &mut Vec<u8>, node: Node| {
            let (tag, bits) = match self.operand(node) {
                Operand::Number(number) => (0, number.to_bits()),
                Operand::Place(place) => (1, place.into()),
            };
            bytes.push(tag);
            bytes.extend(bits.to_ne_bytes());
        };
        for &entry in &self.needed {
            match entry {
                Entry::Call(name, _) => bytes.push(name.0),
                Entry::Read(table, _) => {
                    bytes.extend([u8::MAX].into_iter().chain(table.to_ne_bytes()))
                }
                _ => {}
            }
            entry.operands().for_each(|node| write(&mut bytes, node));
        }
        results.iter().for_each(|&node| write(&mut bytes, node));
        bytes
    }
}
