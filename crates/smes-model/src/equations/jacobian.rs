//! Calls the program of a model's Jacobian, on registers of its own.

use super::evaluator::Evaluator;
use crate::compiled::Compiled;
use crate::machine::Machine;

#[derive(Debug, Clone, Default)]
pub(super) struct JacobianEvaluator {
    machine: Machine<1>,
    /// The version of the parameters that the machine has; 0 before the first call.
    version: u64,
    values: Vec<f64>,
}

impl JacobianEvaluator {
    /// Appends the entries, and returns what that took in operations. `None` if the model has no Jacobian.
    pub fn append(
        &mut self,
        compiled: &Compiled,
        evaluator: &Evaluator,
        (t, x): (f64, &[f64]),
        entries: &mut Vec<(usize, usize, f64)>,
    ) -> Option<u64> {
        let jacobian = compiled.jacobian()?;
        let Self { machine, version, values } = self;
        if *version == 0 {
            machine.registers.clone_from(&jacobian.registers);
            values.resize(jacobian.places.len(), 0.0);
        }
        if std::mem::replace(version, evaluator.version) != evaluator.version {
            let shared = compiled.formulas.graph.nodes.len();
            machine.registers[..shared].copy_from_slice(&evaluator.machine.registers[..shared]);
            machine.evaluate(&jacobian.setup, &jacobian.library);
        }
        jacobian.program.call_for_derivatives(machine, &jacobian.library, [x, &[t]], values);
        let places = jacobian.places.iter().zip(&*values);
        entries.extend(places.map(|(&(row, column), &value)| (row, column, value)));
        // Listing an entry takes about as long as an operation.
        Some(jacobian.program.price + values.len() as u64)
    }
}
