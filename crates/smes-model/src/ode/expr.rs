//! A parsed formula, with its names resolved.

use std::ops::Range;

use crate::machine::Op;

/// Something with a value, by its place among its kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Quantity {
    State(usize),
    Fixed(usize),
    /// A parameter, a number or a derived parameter.
    Constant(usize),
}

#[derive(Debug)]
pub(crate) enum Expr {
    Number(f64),
    Time,
    /// `i'`, of the innermost sum.
    Index,
    Argument(usize),
    Quantity(Quantity),
    /// Operators of one row, from the left. Flat, so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Op, Expr)>),
    Unary(Op, Box<Expr>),
    Call(usize, Vec<Expr>),
    Table(usize, Box<Expr>),
    /// The condition and the two branches.
    If(Box<[Expr; 3]>),
    /// The two bounds and the term.
    Sum(Box<[Expr; 3]>),
    Shift(Quantity, Box<Expr>),
}

#[derive(Debug)]
pub(crate) struct Formula {
    pub expr: Expr,
    pub range: Range<usize>,
}
