//! Turns a document's declarations into equations.
//!
//! `math` reads a formula, and asks `values` for each name in it, which reads that variable's formula in turn.
//! `events` reads triggers and assignments through both.

mod context;
mod events;
mod math;
mod values;

use self::context::{Lowering, When};
use crate::document::Document;
use crate::network::{Network, State};
use crate::variables::{Form, Rule};
use crate::xml::{Result, quoted, remark};

pub(crate) fn lower(document: Document) -> Result<Network> {
    let mut places = 0..;
    let states = (0..document.variables.len())
        .map(|variable| {
            state_form(&document, variable).and_then(|form| Some((places.next()?, form)))
        })
        .collect();
    let (network, known, depth, work) = Default::default();
    let mut lowering = Lowering { document: &document, network, states, known, depth, work };
    for variable in 0..document.variables.len() {
        lowering.add(variable)?;
    }
    for (number, event) in (1..).zip(&document.events) {
        lowering.add_event(number, event)?;
    }
    let (variables, mut network) = (&document.variables, lowering.network);
    let has_rate_rule = variables.iter().filter(|it| matches!(it.rule, Some(Rule::Rate(_))));
    network
        .columns
        .extend(has_rate_rule.filter(|it| it.compartment.is_none()).map(|it| it.name.clone()));
    network.warnings.splice(0..0, document.warnings);
    Ok(network)
}

/// A state is what its name means in formulas, so that those need no division. But it is the amount that stays when a
/// compartment changes.
fn state_form(document: &Document, variable: usize) -> Option<Form> {
    let variable = Some(&document.variables[variable]).filter(|it| it.is_state())?;
    let compartment =
        variable.compartment.map(|it| &document.variables[it]).filter(|it| it.changes());
    Some(match (variable.rule, compartment.map(|it| it.rule)) {
        (_, None) | (Some(Rule::Algebraic(_)), _) => variable.symbol,
        // The amount's rate would need the compartment's, which such a rule does not give.
        (Some(_), Some(Some(Rule::Assignment(_) | Rule::Algebraic(_)))) => variable.symbol,
        _ => Form::Amount,
    })
}

impl Lowering<'_, '_> {
    /// Adds a variable's state and quantities. A value that is missing is an error only where a formula needs it.
    fn add(&mut self, place: usize) -> Result<()> {
        let variable = &self.document.variables[place];
        let state_form = self.states[place].map(|state| state.1);
        if let Some(form) = state_form {
            let (initial, motion) = (self.initial(place, form)?, self.motion(place, form)?);
            self.network.states.push(State { name: variable.name_as(form), initial, motion });
        } else if variable.rule.is_some() || variable.initial_assignment.is_some() {
            self.value(place, variable.symbol, When::Now)?;
        }
        let mut column = None;
        let forms =
            [Form::Amount].into_iter().chain(variable.compartment.map(|_| Form::Concentration));
        for form in forms.filter(|_| !variable.name.is_empty()) {
            match self.value(place, form, When::Now) {
                Ok(term) => {
                    let name = column.insert(variable.name_as(form));
                    self.network
                        .quantities
                        .extend((state_form != Some(form)).then(|| (name.clone(), term)));
                }
                Err(_) => self.check_work(variable.element)?,
            }
        }
        if variable.compartment.is_some() {
            let column = column.unwrap_or_else(|| self.add_absent(place));
            self.network.columns.push(column);
        }
        Ok(())
    }

    /// Shows a species without a value as absent, and returns its column. No formula can have read it.
    fn add_absent(&mut self, place: usize) -> String {
        let (variable, zero) = (&self.document.variables[place], self.network.number(0.0));
        let message = format!(
            "{} has no value; nothing depends on it, and it is shown as 0",
            quoted(&variable.name)
        );
        self.network.warnings.push(remark(variable.element, message));
        self.network
            .quantities
            .extend([Form::Amount, Form::Concentration].map(|it| (variable.name_as(it), zero)));
        variable.name_as(Form::Concentration)
    }
}
