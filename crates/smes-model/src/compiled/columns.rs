//! The names of a model's states and outputs, with those that users have added.

use crate::graph::{Formulas, Target};

#[derive(Debug)]
pub(crate) struct Columns {
    pub states: Vec<String>,
    pub outputs: Vec<String>,
    /// The parameters and quantities that are outputs beside the model's own.
    pub shown: Vec<String>,
    /// What the solution is differentiated by. A state stands for its initial value.
    pub by: Vec<Target>,
}

impl Columns {
    pub fn new(formulas: &Formulas, shown: Vec<String>, by: Vec<Target>) -> Self {
        let with_derivatives = |own: Vec<&String>| {
            let block = |&by: &Target| {
                own.iter().map(move |name| format!("d{name}/d{}", formulas.name_of(by)))
            };
            own.iter().map(|&name| name.clone()).chain(by.iter().flat_map(block)).collect()
        };
        let outputs = formulas.outputs.iter().map(|output| &output.0).chain(&shown);
        Self {
            states: with_derivatives(formulas.states.iter().map(|state| &state.name).collect()),
            outputs: with_derivatives(outputs.collect()),
            shown,
            by,
        }
    }
}
