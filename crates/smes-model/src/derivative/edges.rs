//! Reduces a graph to its shared nodes, with the partial derivatives along the edges between them.

use super::partial::{chain, is_flat, partial};
use crate::graph::{Graph, Inputs};
use crate::machine::{Instruction, Op, Register};

/// `partial` is the derivative of `node` by `source`, along one path.
#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub node: Register,
    pub source: Register,
    pub partial: Register,
}

/// The part that a node has in the derivatives of some roots.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Role {
    /// Its derivative is 0.
    Constant,
    /// Nothing reads its derivative, so far.
    Unread,
    /// It has one reader. That is in the tree of `root`, whose derivative by it is `adjoint`.
    Inner { root: Register, adjoint: Register },
    /// It gets a derivative of its own.
    Shared,
}

/// The places of the operands in which a node is not flat.
pub(super) fn sloped_places(node: Instruction) -> impl Iterator<Item = usize> {
    (0..node.op.operands()).filter(move |&place| !is_flat(node.op, place))
}

/// What else a node's derivative depends on: the term of a sum, or the list of a pick.
fn hidden_sources(graph: &Graph, node: Instruction) -> impl Iterator<Item = Register> {
    graph.sources(node).skip(node.op.operands())
}

/// The shared nodes under the `roots` and their edges, both in order. `is_seeded` tells the inputs that have a
/// derivative, and the tables whose samples have one.
pub(super) fn reduce(
    graph: &mut Graph,
    roots: &[Register],
    is_seeded: impl Fn(&Graph, Instruction) -> bool,
) -> (Vec<Instruction>, Vec<Edge>) {
    let mut roles = vec![Role::Constant; graph.nodes.len()];
    let mut code = Vec::new();
    for node in graph.reach(roots, Inputs::MIN).into_iter().map(|it| graph.nodes[it as usize]) {
        let sloped = sloped_places(node).map(|place| node.operands[place]);
        let mut sources = sloped.chain(hidden_sources(graph, node));
        if is_seeded(graph, node) {
            roles[node.to as usize] = Role::Shared;
        } else if sources.any(|source| roles[source as usize] != Role::Constant) {
            roles[node.to as usize] = Role::Unread;
        } else {
            continue;
        }
        code.extend((node.op != Op::Input).then_some(node));
    }
    count_readers(graph, roots, &code, &mut roles);

    let (one, mut edges) = (graph.number(1.0), Vec::new());
    for &node in code.iter().rev() {
        let (root, adjoint) = match roles[node.to as usize] {
            Role::Inner { root, adjoint } => (root, adjoint),
            Role::Shared => (node.to, one),
            _ => continue,
        };
        for (place, source) in sloped_places(node).map(|place| (place, node.operands[place])) {
            if roles[source as usize] != Role::Constant {
                let local = partial(graph, node, place);
                let adjoint = chain(graph, adjoint, local);
                match &mut roles[source as usize] {
                    Role::Shared => edges.push(Edge { node: root, source, partial: adjoint }),
                    role => *role = Role::Inner { root, adjoint },
                }
            }
        }
    }
    code.retain(|node| roles[node.to as usize] == Role::Shared);
    edges.reverse();
    edges.sort_by_key(|edge| (edge.node, edge.source));
    // Paths between the same two nodes add up.
    edges.dedup_by(|edge, kept| {
        let is_parallel = (edge.node, edge.source) == (kept.node, kept.source);
        if is_parallel {
            kept.partial = graph.apply(Op::Add, &[kept.partial, edge.partial]);
        }
        is_parallel
    });
    (code, edges)
}

/// Tells the nodes with one reader from those with several.
fn count_readers(graph: &Graph, roots: &[Register], code: &[Instruction], roles: &mut [Role]) {
    let read = |roles: &mut [Role], node: Register, must_be_shared: bool| {
        roles[node as usize] = match roles[node as usize] {
            Role::Constant => Role::Constant,
            Role::Unread if !must_be_shared => Role::Inner { root: node, adjoint: node },
            _ => Role::Shared,
        }
    };
    roots.iter().for_each(|&root| read(roles, root, true));
    for &node in code.iter().rev() {
        if roles[node.to as usize] == Role::Unread {
            continue;
        }
        // A root's slope is infinite at 0. Changes that cancel under it, as in √(x − y), must do so first.
        let is_singular = matches!(node.op, Op::Sqrt | Op::Pow);
        sloped_places(node).for_each(|place| read(roles, node.operands[place], is_singular));
        for source in hidden_sources(graph, node) {
            [source, node.to].into_iter().for_each(|node| read(roles, node, true));
        }
    }
}
