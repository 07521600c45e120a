//! The names of a model's states and outputs, with those that were added to the file's.

use crate::compile::Target;
use crate::read::{Definitions, Quantity};

#[derive(Debug)]
pub(crate) struct Names {
    pub states: Vec<String>,
    pub outputs: Vec<String>,
    /// The quantities that are outputs beside the file's `aux`.
    pub shown: Vec<(String, Quantity)>,
    /// What the solution is differentiated by.
    pub by: Vec<(String, Target)>,
}

impl Names {
    pub fn new(
        file: &Definitions,
        shown: Vec<(String, Quantity)>,
        by: Vec<(String, Target)>,
    ) -> Self {
        let with_derivatives = |own: Vec<&String>| {
            let block = |(by, _): &(String, Target)| {
                own.iter().map(|name| format!("d{name}/d{by}")).collect::<Vec<_>>()
            };
            own.iter().map(|&name| name.clone()).chain(by.iter().flat_map(block)).collect()
        };
        let outputs =
            file.outputs.iter().map(|output| &output.0).chain(shown.iter().map(|shown| &shown.0));
        Self {
            states: with_derivatives(file.states.iter().map(|state| &state.0).collect()),
            outputs: with_derivatives(outputs.collect()),
            shown,
            by,
        }
    }
}
