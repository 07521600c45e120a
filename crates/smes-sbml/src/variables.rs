//! Whatever has a value in a model, and what determines that.

use crate::xml::Element;

/// The two ways to measure a species. Anything else has one value, which counts as an amount.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    Amount,
    Concentration,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Rule<'d> {
    /// A reaction's kinetic law is one too.
    Assignment(Element<'d>),
    Rate(Element<'d>),
    Algebraic(Element<'d>),
}

/// How much of a species one unit of a reaction makes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Flow {
    pub reaction: usize,
    pub factor: f64,
    /// A stoichiometry that has a name or a formula, as a further factor.
    pub variable: Option<usize>,
}

/// A species, compartment, parameter, stoichiometry or reaction. They refer to each other by their places.
#[derive(Debug)]
pub(crate) struct Variable<'d> {
    /// Empty for a stoichiometry that has only a formula.
    pub name: String,
    pub element: Element<'d>,
    /// What the name means in a formula.
    pub symbol: Form,
    pub declared: Option<(f64, Form)>,
    pub initial_assignment: Option<Element<'d>>,
    pub rule: Option<Rule<'d>>,
    pub is_constant: bool,
    /// By an event.
    pub is_assigned: bool,

    // The rest is for species.
    pub compartment: Option<usize>,
    pub conversion_factor: Option<usize>,
    pub is_boundary: bool,
    pub flows: Vec<Flow>,
}

impl<'d> Variable<'d> {
    pub fn new(name: String, element: Element<'d>, value: Option<f64>, is_constant: bool) -> Self {
        Self {
            name,
            element,
            symbol: Form::Amount,
            declared: value.map(|value| (value, Form::Amount)),
            initial_assignment: None,
            rule: None,
            is_constant,
            is_assigned: false,
            compartment: None,
            conversion_factor: None,
            is_boundary: false,
            flows: Vec::new(),
        }
    }

    /// What users call it.
    pub fn name_as(&self, form: Form) -> String {
        match form {
            Form::Amount => self.name.clone(),
            Form::Concentration => format!("[{}]", self.name),
        }
    }

    /// Whether reactions change it. One that gives back what it takes does not.
    pub fn reacts(&self) -> bool {
        self.flows.iter().any(|flow| flow.factor != 0.0)
    }

    pub fn changes(&self) -> bool {
        self.rule.is_some() || self.is_assigned || self.reacts()
    }

    pub fn is_state(&self) -> bool {
        self.changes() && !matches!(self.rule, Some(Rule::Assignment(_)))
    }
}
