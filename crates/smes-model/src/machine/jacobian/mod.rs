//! The exact Jacobian of a program's results by the states, by reverse differentiation.
//!
//! A row's *adjoints* are the derivatives of its result by the nodes of the graph. The result's own
//! is 1, and each edge from a node to an operand passes it on:
//!
//! adjoint(operand) += ∂node/∂operand · adjoint(node)
//!
//! The adjoints of the states are the row's entries. `edges` finds the edges that lead to states,
//! `rows` writes out every row's sums once as a flat list, and `tape` runs that list.

mod edges;
mod rows;
mod tape;
#[cfg(test)]
mod tests;

pub(crate) use rows::prepare_tape;
pub(crate) use tape::Tape;
