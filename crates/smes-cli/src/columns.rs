//! The columns of a model's rows: its states, its `aux` quantities, and their sensitivities.

use std::collections::HashMap;

use smes::model::Model;
use smes_model::default_columns;

use crate::exit::Exit;

/// Whether a name means the time. SBML may have a `t` of its own.
pub fn is_time(model: &Model, name: &str) -> bool {
    match default_columns(model) {
        Some(_) => matches!(name, "t" | "time") && model.clone().with_output(name).is_err(),
        None => name.eq_ignore_ascii_case("t"),
    }
}

/// The header of the time's column.
pub fn time_label(model: &Model) -> &'static str {
    if is_time(model, "t") { "t" } else { "time" }
}

pub struct Columns<'m> {
    model: &'m Model,
    names: Vec<&'m str>,
    states: usize,
}

impl<'m> Columns<'m> {
    pub fn of(model: &'m Model) -> Self {
        let names = model.states().chain(model.outputs()).collect();
        Self { model, names, states: model.states().len() }
    }

    pub fn name(&self, column: usize) -> &str {
        self.names[column]
    }

    /// Where a `column` with this name has moved to, after outputs were added.
    pub fn moved(&self, column: usize, name: &str) -> usize {
        column + self.names[column..].iter().position(|other| *other == name).unwrap_or(0)
    }

    pub fn find(&self, name: &str) -> Result<usize, Exit> {
        Ok(self.model.column_index(name)?)
    }

    /// The `wanted` columns; if none is, the states, and the others too if `with_outputs`.
    pub fn choose(&self, wanted: &[String], with_outputs: bool) -> Result<Vec<usize>, Exit> {
        if let (Some(own), []) = (default_columns(self.model), wanted) {
            let block = |by| own.iter().map(move |name| format!("d{name}/d{by}"));
            let names = own.iter().cloned().chain(self.model.sensitivities().flat_map(block));
            let places: HashMap<_, _> = self.names.iter().copied().zip(0..).collect();
            return Ok(names.filter_map(|name| places.get(&name[..]).copied()).collect());
        } else if wanted.is_empty() {
            let (blocks, end) = (
                1 + self.model.sensitivities().len(),
                if with_outputs { self.names.len() } else { self.states },
            );
            // Sensitivities come last, so that they move no other column.
            let (states, outputs) =
                (self.states / blocks, self.states + (end - self.states) / blocks);
            return Ok([0..states, self.states..outputs, states..self.states, outputs..end]
                .into_iter()
                .flatten()
                .collect());
        }
        // The time always comes first.
        wanted
            .iter()
            .filter(|name| !is_time(self.model, name))
            .map(|name| self.find(name))
            .collect()
    }
}
