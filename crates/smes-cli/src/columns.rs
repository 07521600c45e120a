//! The columns of a model's rows: its states, then its `aux` quantities.

use smes_model::{Equations, Model};

use crate::exit::Exit;

pub struct Columns {
    names: Vec<String>,
    states: usize,
}

/// The place of the first of the `names` that matches, in any letter case.
pub fn find<'n>(
    names: impl Iterator<Item = &'n str>,
    wanted: &str,
    noun: &str,
) -> Result<usize, Exit> {
    let (names, wanted): (Vec<_>, _) = (names.collect(), wanted.trim().to_ascii_lowercase());
    names.iter().position(|name| *name == wanted).ok_or_else(|| {
        let known = format!("take one of {}", names[..names.len().min(12)].join(", "));
        Exit::Refused(format!(
            "`{wanted}` is no {noun}; {}",
            smes_model::suggestion(&wanted, names.iter().copied(), &known)
        ))
    })
}

impl Columns {
    pub fn of(model: &Model) -> Self {
        Self {
            names: model.states().chain(model.outputs()).map(String::from).collect(),
            states: model.states().len(),
        }
    }

    pub fn name(&self, column: usize) -> &str {
        &self.names[column]
    }

    pub fn is_state(&self, column: usize) -> bool {
        column < self.states
    }

    pub fn find(&self, name: &str) -> Result<usize, Exit> {
        find(self.names.iter().map(String::as_str), name, "state and no aux quantity")
    }

    /// The `wanted` columns; if none is, the states, and the others too if `with_outputs`.
    pub fn choose(&self, wanted: &[String], with_outputs: bool) -> Result<Vec<usize>, Exit> {
        if wanted.is_empty() {
            return Ok((0..if with_outputs { self.names.len() } else { self.states }).collect());
        }
        // The time always comes first.
        wanted
            .iter()
            .filter(|name| !name.eq_ignore_ascii_case("t"))
            .map(|name| self.find(name))
            .collect()
    }

    /// Writes every column's value.
    pub fn read(values: &mut Vec<f64>, t: f64, x: &[f64], equations: &mut Equations) {
        values.clear();
        values.extend(x.iter().copied().chain(equations.outputs(t, x)));
    }
}
