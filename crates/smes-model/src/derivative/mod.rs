//! Derivatives as further nodes of a graph, which then run like any others.
//!
//! Most nodes have one reader, so the graph falls into trees whose roots are shared. `edges` goes
//! backward through each tree, and gets the `partial` derivatives of its root by its leaves. `forward`
//! multiplies these along the shared nodes, for any number of directions at once. Rate laws are then
//! differentiated once each, however many rows and directions use them (Griewank and Walther, Evaluating
//! Derivatives, 2008, call this preaccumulation).

mod edges;
mod forward;
mod partial;

pub(crate) use forward::{Forward, jacobian_entries};
