//! The limit of a model's formulas as a parameter ε goes to 0.
//!
//! Each node is read as εᵏ times a *leading* factor that does not vanish with ε. A slope with a negative k is g / ε,
//! and its state becomes quasi-steady, with the constraint 0 = g.

use foldhash::HashMap;

use super::formulas::{Formulas, Role};
use super::nodes::{Graph, Inputs, inputs};
use crate::error::{Error, quoted};
use crate::machine::{Instruction, Op, Register};

/// The power k, and the leading factor.
type Leading = (i32, Register);

/// No physical constant comes with a higher power, and a limit on it keeps the powers from overflowing.
const HIGHEST_POWER: i32 = 64;

impl Graph {
    /// For each node, whether it is a factor of some divisor that depends on parameters alone.
    pub fn divisors(&self) -> Vec<bool> {
        let mut divides = vec![false; self.nodes.len()];
        for node in self.nodes.iter().rev() {
            let divisor = match node.op {
                Op::Div => Some(node.operands[1]),
                Op::Pow if self.as_number(node.operands[1]).is_some_and(|power| power < 0.0) => {
                    Some(node.operands[0])
                }
                _ => None,
            };
            let factors = node.arguments().iter().copied().filter(|_| divides[node.to as usize]);
            let is_product =
                matches!(node.op, Op::Mul | Op::Div | Op::Neg | Op::Pow | Op::Add | Op::Sub);
            for factor in Vec::from_iter(factors.filter(|_| is_product).chain(divisor)) {
                divides[factor as usize] = true;
            }
        }
        divides
    }

    /// What a node becomes, given what its operands do; `None` if it stays as it is. `epsilon` is the node of ε.
    fn leading(
        &mut self,
        node: Instruction,
        [a, b, c]: [Leading; 3],
        epsilon: Register,
    ) -> Option<Leading> {
        let (power, operands) = match node.op {
            Op::Mul => (a.0 + b.0, [a.1, b.1, 0]),
            Op::Div => (a.0 - b.0, [a.1, b.1, 0]),
            Op::Neg | Op::Abs => (a.0, [a.1, 0, 0]),
            Op::Add | Op::Sub | Op::Max | Op::Min if a.0 == b.0 => (a.0, [a.1, b.1, 0]),
            // The term with the higher power is kept, times ε. If it is infinite in a way that is not read here, as
            // z / sin ε is, the run then fails and does not go on without it.
            Op::Add | Op::Sub if a.0 < b.0 => (a.0, [a.1, self.apply(Op::Mul, &[epsilon, b.1]), 0]),
            Op::Add | Op::Sub => (b.0, [self.apply(Op::Mul, &[epsilon, a.1]), b.1, 0]),
            Op::Select if b.0 == c.0 => (b.0, [node.operands[0], b.1, c.1]),
            Op::Pow => {
                let whole = self
                    .as_number(node.operands[1])
                    .filter(|it| it.fract() == 0.0 && it.abs() <= HIGHEST_POWER.into())?;
                (a.0 * whole as i32, [a.1, node.operands[1], 0])
            }
            _ => return None,
        };
        (power.abs() <= HIGHEST_POWER).then(|| (power, self.apply(node.op, &operands)))
    }
}

impl Formulas {
    /// Takes the limit as the `parameter` with this index goes to 0, in the slopes that it divides.
    pub fn take_limit(&mut self, parameter: usize) -> Result<(), Error> {
        let Self { graph, states, parameters, .. } = self;
        let (parameter, slopes) =
            (&mut parameters[parameter], Vec::from_iter(states.iter().map(|it| it.slope)));
        let mut found =
            HashMap::<Register, Leading>::from_iter([(parameter.node, (1, graph.number(1.0)))]);
        for node in graph.code(&slopes, inputs::PARAMETERS..Inputs::MAX) {
            if node.arguments().iter().any(|operand| found.contains_key(operand)) {
                let operands = node
                    .operands
                    .map(|operand| found.get(&operand).copied().unwrap_or((0, operand)));
                let leading = graph.leading(node, operands, parameter.node);
                found.extend(leading.map(|leading| (node.to, leading)));
            }
        }
        let mut first: Option<(i32, &str)> = None;
        for state in states {
            let Some(&(power @ ..0, leading)) = found.get(&state.slope) else { continue };
            (state.slope, parameter.has_vanished) = (leading, true);
            if state.role == Role::Unknown {
                continue;
            }
            state.role = Role::QuasiSteady;
            if let (other_power, other) = *first.get_or_insert((power, &state.name))
                && other_power != power
            {
                let [by, one, other] = [&parameter.name[..], &state.name, other].map(quoted);
                return Err(Error::plain(format!(
                    "different powers of {by} divide the slopes of {other} and {one}, so the limit is not of the form \
                     0 = g; keep {by} above 0, and name the states that are quasi-steady"
                )));
            }
        }
        Ok(())
    }
}
