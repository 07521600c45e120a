//! What a model file defines, in XPPAUT's own terms.

use std::ops::Range;

use foldhash::HashMap;

use super::expr::{Formula, Quantity};
use super::options::Options;
use crate::error::{Remark, quoted, suggestion};
use crate::graph::Grid;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Symbol {
    Quantity(Quantity),
    Function { index: usize, arguments: usize },
    Table(usize),
}

pub(crate) type Names = HashMap<String, Symbol>;

/// A number, or a formula that takes its place.
#[derive(Debug, Default)]
pub(crate) struct Value {
    pub number: f64,
    pub formula: Option<Formula>,
}

#[derive(Debug)]
pub(crate) enum Table {
    Formula(Grid, Formula),
    /// `range` is where the model names it.
    File {
        name: String,
        range: Range<usize>,
    },
}

#[derive(Debug)]
pub(crate) struct Global {
    pub sign: i8,
    pub condition: Formula,
    pub assignments: Vec<(Quantity, Formula)>,
}

#[derive(Debug, Default)]
pub(crate) struct Definitions {
    pub names: Names,
    pub states: Vec<(String, Formula)>,
    pub initial: Vec<Value>,
    /// The states whose formulas are constraints.
    pub unknowns: Vec<usize>,
    pub fixed: Vec<(String, Formula)>,
    pub constants: Vec<(String, Value)>,
    pub functions: Vec<(String, Formula)>,
    pub tables: Vec<(String, Table)>,
    pub outputs: Vec<(String, Formula)>,
    pub globals: Vec<Global>,
    pub options: Options,
    pub warnings: Vec<Remark>,
}

impl Definitions {
    /// The state or the parameter of this name, or why there is none.
    pub fn settable(&self, name: &str) -> Result<Quantity, String> {
        match self.names.get(name) {
            Some(&Symbol::Quantity(state @ Quantity::State(_))) => Ok(state),
            Some(&Symbol::Quantity(constant @ Quantity::Constant(index)))
                if self.constants[index].1.formula.is_none() =>
            {
                Ok(constant)
            }
            Some(_) => Err(format!(
                "{} follows from its formula; set the parameters in that instead",
                quoted(name)
            )),
            None => {
                let parameters = self
                    .constants
                    .iter()
                    .filter(|(_, value)| value.formula.is_none())
                    .map(|(name, _)| &name[..]);
                let names = parameters.chain(self.states.iter().map(|(name, _)| &name[..]));
                let remedy = suggestion(name, names, "check the model's `par` lines");
                Err(format!("{} is no parameter and no state; {remedy}", quoted(name)))
            }
        }
    }
}
