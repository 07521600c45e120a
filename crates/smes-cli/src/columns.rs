//! The columns of a model's rows: its states, its `aux` quantities, and their sensitivities.

use smes::model::Model;

use crate::exit::Exit;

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
        if wanted.is_empty() {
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
            .filter(|name| !name.eq_ignore_ascii_case("t"))
            .map(|name| self.find(name))
            .collect()
    }
}
