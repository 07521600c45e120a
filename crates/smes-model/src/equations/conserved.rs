//! Finds the weighted sums of states that the slopes' formulas keep constant.
//!
//! Each slope is read as a sum of terms with fixed factors, as a species' is of reaction rates. Gaussian
//! elimination then finds the combinations in which every term cancels.

use std::collections::BTreeMap;

use crate::graph::{Formulas, inputs};
use crate::limits;
use crate::machine::{Instruction, Op, Register};

/// A sum below this share of its parts has cancelled.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A combination of slopes: the weight of each, and the factor of each term that is left.
#[derive(Default)]
struct Combination {
    weights: BTreeMap<Register, f64>,
    terms: BTreeMap<Register, f64>,
}

/// As [`System::conserved_totals`](smes_core::System::conserved_totals). The `registers` hold what depends on
/// parameters alone. `None` if that is too much work, or rounding could hide a leak.
pub(super) fn conserved_totals(
    formulas: &Formulas,
    registers: &[[f64; 1]],
    x: &[f64],
) -> Option<Vec<(usize, usize, f64)>> {
    let Formulas { graph, states, .. } = formulas;
    let mut readers = vec![0_u8; graph.nodes.len()];
    let read = graph.nodes.iter().flat_map(|&node| graph.sources(node));
    for node in read.chain(states.iter().map(|state| state.slope)) {
        readers[node as usize] = readers[node as usize].saturating_add(1);
    }
    let fixed = |node: Register| {
        (graph.inputs_of(node) < inputs::TIME).then(|| registers[node as usize][0])
    };
    let parts_of = |node: Register| {
        let Instruction { op, operands: [a, b, _], .. } = graph.nodes[node as usize];
        let (part, factor) = match (op, fixed(a), fixed(b)) {
            _ if fixed(node).is_some() => return None,
            (Op::Add, ..) => return Some([(a, 1.0), (b, 1.0)]),
            (Op::Sub, ..) => return Some([(a, 1.0), (b, -1.0)]),
            (Op::Neg, ..) => (a, -1.0),
            (Op::Mul, Some(factor), _) => (b, factor),
            (Op::Mul, _, Some(factor)) => (a, factor),
            (Op::Div, _, Some(divisor)) => (a, 1.0 / divisor),
            _ => return None,
        };
        // A rate that several slopes share cancels exactly, so it stays whole; a small multiple of one does not.
        let is_multiple = factor.fract() == 0.0 && factor.abs() < 10.0;
        (readers[node as usize] == 1 || is_multiple).then_some([(part, factor), (part, 0.0)])
    };

    let mut order = Vec::from_iter(0..states.len());
    order.sort_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs()));
    let (mut by_last_term, mut totals) = (BTreeMap::<Register, Combination>::new(), Vec::new());
    let mut work = limits::OPERATIONS;
    for state in order {
        let mut row =
            Combination { weights: [(state as Register, 1.0)].into(), ..Combination::default() };
        let mut open = BTreeMap::from([(states[state].slope, 1.0)]);
        while let Some((node, factor)) = open.pop_last() {
            work = work.checked_sub(1)?;
            match parts_of(node) {
                Some(parts) => add(&mut open, parts, factor)?,
                None if fixed(node) == Some(0.0) => {}
                None => _ = row.terms.insert(node, factor),
            }
        }
        while let Some((term, &factor)) = row.terms.last_key_value()
            && let Some(other) = by_last_term.get(term)
        {
            work = work.checked_sub(other.terms.len() + other.weights.len())?;
            let multiple = -factor / other.terms[term];
            add(&mut row.terms, other.terms.clone(), multiple)?;
            add(&mut row.weights, other.weights.clone(), multiple)?;
        }
        match row.terms.last_key_value() {
            Some((&term, _)) => _ = by_last_term.insert(term, row),
            None if row.weights.len() == 1 => {}
            None => {
                totals.extend(row.weights.iter().map(|(&j, &weight)| (state, j as usize, weight)))
            }
        }
    }
    Some(totals)
}

/// Adds a `multiple` of some `parts` to a `sum`. `None` if one is lost in the rounding of another.
fn add(
    sum: &mut BTreeMap<Register, f64>,
    parts: impl IntoIterator<Item = (Register, f64)>,
    multiple: f64,
) -> Option<()> {
    for (key, part) in
        parts.into_iter().map(|(key, part)| (key, multiple * part)).filter(|it| it.1 != 0.0)
    {
        let old = sum.remove(&key).unwrap_or(0.0);
        let rounding = ROUNDING * (old.abs() + part.abs());
        (old == 0.0 || old.abs().min(part.abs()) > 16.0 * rounding).then_some(())?;
        if (old + part).abs() > rounding || !part.is_finite() {
            part.is_finite().then(|| sum.insert(key, old + part))?;
        }
    }
    Some(())
}
