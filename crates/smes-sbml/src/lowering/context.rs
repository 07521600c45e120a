//! What is known while formulas are read.

use foldhash::HashMap;

use crate::document::Document;
use crate::network::{Network, Term};
use crate::variables::Form;

pub(super) struct Lowering<'l, 'd> {
    pub document: &'l Document<'d>,
    pub network: Network,
    /// For each variable that is a state: its place among those, and the form that it has there.
    pub states: Vec<Option<(usize, Form)>>,
    /// `None` while a formula is being read, so that a cycle shows.
    pub known: HashMap<(usize, Aspect, When), Option<Term>>,
    /// The levels of elements that are open, and the number that have been read.
    pub depth: usize,
    pub work: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum When {
    /// Before any event. Its formulas depend on parameters alone.
    Start,
    Now,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Aspect {
    Value(Form),
    /// Of what the variable's name means.
    Rate,
}

/// What names mean at some place in a formula.
#[derive(Clone, Copy)]
pub(super) struct Scope<'s> {
    pub when: When,
    /// The one whose local parameters come first.
    pub reaction: Option<&'s str>,
    /// A function's arguments, which come first in its body.
    pub arguments: &'s [Argument],
    pub is_trigger: bool,
}

pub(super) struct Argument {
    pub name: String,
    pub value: Term,
    /// The variable, if the argument is just its name.
    pub variable: Option<usize>,
}

impl Scope<'_> {
    pub fn at(when: When) -> Self {
        Self { when, reaction: None, arguments: &[], is_trigger: false }
    }
}
