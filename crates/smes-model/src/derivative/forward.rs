//! Carries derivatives from a graph's inputs to its results, in several directions at once.

use foldhash::HashMap;

use super::edges::{Edge, reduce, sloped_places};
use super::partial::{chain, partial, signed};
use crate::graph::Graph;
use crate::machine::{Instruction, Op, Register};

/// The number of a direction, such as a column of the Jacobian, and the node of a derivative in it.
pub(crate) type Tangent = (u32, Register);

/// One term of a derivative: ±factor · tangent.
#[derive(Debug, Clone, Copy)]
struct Term {
    direction: u32,
    factor: Register,
    is_negative: bool,
    tangent: Register,
}

/// The derivatives of a graph's nodes so far. Those that are always 0 take no room.
#[derive(Debug, Default)]
pub(crate) struct Forward {
    /// For each node, where its tangents start and end in the `pool`, in the order of their directions.
    ranges: Vec<[u32; 2]>,
    pool: Vec<Tangent>,
    /// The tangents that parameters had when tables were sampled. Events do not sample them again.
    pub at_sampling: HashMap<Register, Tangent>,
    /// For a table and a parameter, the table of its samples' derivatives.
    table_derivatives: HashMap<(Register, Register), Option<Register>>,
    terms: Vec<Term>,
}

/// A row and a column.
type Place = (usize, usize);

/// The derivatives of the `roots` by the `inputs` that can be other than 0, row by row. `None` if the graph's work would
/// pass `most_work`.
pub(crate) fn jacobian_entries(
    graph: &mut Graph,
    roots: &[Register],
    inputs: impl IntoIterator<Item = Register>,
    most_work: usize,
) -> Option<(Vec<Place>, Vec<Register>)> {
    let (mut forward, one) = (Forward::default(), graph.number(1.0));
    (0..).zip(inputs).for_each(|(column, input)| forward.seed(input, (column, one)));
    forward.differentiate(graph, roots, most_work)?;
    let row = |(row, &root)| {
        forward.of(root).iter().map(move |&(column, node)| ((row, column as usize), node))
    };
    Some(roots.iter().enumerate().flat_map(row).unzip())
}

impl Forward {
    /// Gives an input its derivative in one direction.
    pub fn seed(&mut self, input: Register, tangent: Tangent) {
        self.pool.push(tangent);
        self.close(input, self.pool.len() - 1);
    }

    /// The node's tangents are the pool's from `start` on.
    fn close(&mut self, node: Register, start: usize) {
        self.ranges.resize(self.ranges.len().max(node as usize + 1), [0; 2]);
        self.ranges[node as usize] = [start as u32, self.pool.len() as u32];
    }

    /// The derivatives of an input, of a root that was [differentiated](Self::differentiate), or of a node
    /// that was [stepped](Self::step).
    pub fn of(&self, node: Register) -> &[Tangent] {
        let [start, end] = self.ranges.get(node as usize).copied().unwrap_or_default();
        &self.pool[start as usize..end as usize]
    }

    /// The same in one direction.
    pub fn along(&self, graph: &mut Graph, node: Register, direction: u32) -> Register {
        let tangents = self.of(node);
        let found = tangents.binary_search_by_key(&direction, |tangent| tangent.0);
        found.map_or_else(|_| graph.number(0.0), |at| tangents[at].1)
    }

    /// Adds the derivatives of the `roots` to the graph. `None` if the graph's work would pass `most_work`.
    pub fn differentiate(
        &mut self,
        graph: &mut Graph,
        roots: &[Register],
        most_work: usize,
    ) -> Option<()> {
        let is_seeded = |graph: &Graph, node: Instruction| match node.op {
            Op::Input => !self.of(node.to).is_empty(),
            _ => !self.sampled_by(graph, node).is_empty(),
        };
        let (shared, edges) = reduce(graph, roots, is_seeded);
        let mut edges = &edges[..];
        for node in shared {
            let own = edges.split_off(..edges.partition_point(|edge| edge.node == node.to))?;
            self.combine(graph, node, own)?;
            (graph.work <= most_work).then_some(())?;
        }
        Some(())
    }

    /// Adds the derivatives of one node, whose sources have theirs.
    pub fn step(&mut self, graph: &mut Graph, node: Instruction) -> Option<()> {
        let places = sloped_places(node).filter(|&place| !self.of(node.operands[place]).is_empty());
        let edges = Vec::from_iter(places.map(|place| Edge {
            node: node.to,
            source: node.operands[place],
            partial: partial(graph, node, place),
        }));
        self.combine(graph, node, &edges)
    }

    fn combine(&mut self, graph: &mut Graph, node: Instruction, edges: &[Edge]) -> Option<()> {
        let mut terms = std::mem::take(&mut self.terms);
        let mut add = |graph: &mut Graph, factor: Register, tangents: &[Tangent]| {
            let (is_negative, factor) = signed(graph, factor);
            let term =
                |&(direction, tangent): &Tangent| Term { direction, factor, is_negative, tangent };
            terms.extend(tangents.iter().map(term));
        };
        edges.iter().for_each(|edge| add(graph, edge.partial, self.of(edge.source)));
        if matches!(node.op, Op::Pick | Op::Sum) {
            let (one, tangents) = (graph.number(1.0), self.through_choice(graph, node));
            add(graph, one, &tangents);
        }
        for (parameter, tangent) in self.sampled_by(graph, node) {
            if let Some(table) = self.table_derivative(graph, node.operands[1], parameter)? {
                let factor = graph.node(Op::Table, [node.operands[0], table, 0]);
                add(graph, factor, &[tangent]);
            }
        }
        graph.work += terms.len();
        terms.sort_by_key(|term| (term.direction, term.factor));
        let start = self.pool.len();
        for terms in terms.chunk_by(|a, b| a.direction == b.direction) {
            // A common factor, such as a compartment's size, is applied once. Large rates that cancel then
            // do so before it can round them.
            let groups = terms.chunk_by(|a, b| a.factor == b.factor);
            let sum = sum(graph, groups, |graph, group| {
                let sum = sum(graph, group, |graph, term| match term.is_negative {
                    true => graph.apply(Op::Neg, &[term.tangent]),
                    false => term.tangent,
                });
                chain(graph, group[0].factor, sum)
            });
            self.pool.push((terms[0].direction, sum));
        }
        self.close(node.to, start);
        terms.clear();
        self.terms = terms;
        Some(())
    }

    /// A pick's derivative is a pick among its list's, and a sum's is the sum of its term's.
    fn through_choice(&self, graph: &mut Graph, node: Instruction) -> Vec<Tangent> {
        let ([a, b, c], sources) = (node.operands, graph.sources(node).skip(node.op.operands()));
        let sources = Vec::from_iter(sources);
        let tangents = sources.iter().flat_map(|&source| self.of(source));
        let mut directions = Vec::from_iter(tangents.map(|tangent| tangent.0));
        directions.sort_unstable();
        directions.dedup();
        let tangent = |direction: u32| {
            let tangents =
                Vec::from_iter(sources.iter().map(|&it| self.along(graph, it, direction)));
            match node.op {
                Op::Sum => (
                    direction,
                    graph.sum(graph.library.loops[c as usize].index, [a, b], tangents[0]),
                ),
                _ => (direction, graph.pick(tangents, a)),
            }
        };
        directions.into_iter().map(tangent).collect()
    }

    /// The parameters with a tangent that gave the samples of the table which a node reads, if it reads one.
    fn sampled_by(&self, graph: &Graph, node: Instruction) -> Vec<(Register, Tangent)> {
        let sampling =
            (node.op == Op::Table).then(|| graph.samplings.get(&node.operands[1])).flatten();
        let parameters = sampling.into_iter().flat_map(|sampling| &sampling.parameters);
        parameters.filter_map(|&node| Some((node, *self.at_sampling.get(&node)?))).collect()
    }

    /// A table is linear in its samples, so its derivative is the table of theirs. `Some(None)` if those are 0.
    fn table_derivative(
        &mut self,
        graph: &mut Graph,
        table: Register,
        parameter: Register,
    ) -> Option<Option<Register>> {
        if let Some(&known) = self.table_derivatives.get(&(table, parameter)) {
            return Some(known);
        }
        let (sampling, seed) = (graph.samplings[&table].clone(), (0, graph.number(1.0)));
        let table_derivatives = std::mem::take(&mut self.table_derivatives);
        let mut inner = Self { table_derivatives, ..Self::default() };
        inner.seed(parameter, seed);
        inner.at_sampling.insert(parameter, seed);
        inner.differentiate(graph, &[sampling.value], usize::MAX)?;
        let derivative = match inner.of(sampling.value) {
            [(_, value)] => Some(graph.sample(sampling.argument, *value, sampling.grid)?),
            _ => None,
        };
        self.table_derivatives = inner.table_derivatives;
        self.table_derivatives.insert((table, parameter), derivative);
        Some(derivative)
    }
}

/// The sum of a node for each of one or more `items`.
fn sum<T>(
    graph: &mut Graph,
    items: impl IntoIterator<Item = T>,
    mut node: impl FnMut(&mut Graph, T) -> Register,
) -> Register {
    let mut total = None;
    for item in items {
        let term = node(graph, item);
        total = Some(total.map_or(term, |total| graph.apply(Op::Add, &[total, term])));
    }
    total.unwrap_or_else(|| graph.number(0.0))
}
