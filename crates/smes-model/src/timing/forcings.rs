//! Picks the parts of a model's formulas that are scanned ahead of each step.

use std::f64::consts::PI;

use foldhash::HashSet;

use super::landmarks::Forcings;
use super::shapes::{Shape, Shapes, upstream};
use crate::graph::Graph;
use crate::graph::inputs::{self, INDICES};
use crate::machine::{Instruction, Op, Register, counts_periods, is_switch, jumps};

/// A state's register, and its slope's.
pub(super) type Rate = (Register, Register);

/// The states that a scan takes to keep their slopes, and those whose slope is 0.
type States<'s> = (&'s [Rate], &'s [Register]);

/// The parts that depend on t and clocks alone. `timed` has the shapes in those, and `free` the
/// shapes in all other states that move.
pub(super) fn on_time(
    graph: &mut Graph,
    (code, roots): (&[Instruction], &[Register]),
    states: States,
    (timed, free): (&Shapes, &Shapes),
) -> Option<Forcings> {
    let outside_loops = code.iter().filter(|node| is_run_each_time(graph, node.to));
    let mut code: Vec<_> = outside_loops
        .filter(|node| timed.varies(node.to) || !free.varies(node.to))
        .copied()
        .collect();
    let mut roots: Vec<_> = roots.iter().copied().filter(|&root| timed.varies(root)).collect();
    let is_known = |node: Register| timed.varies(node) && !free.varies(node);
    let is_curve = |node: Register| is_known(node) && timed.of(node) == Shape::Curved;
    let mut known: Vec<_> = code.iter().copied().filter(|node| is_known(node.to)).collect();
    known.retain(|node| !matches!(node.op, Op::Sum | Op::Pick));

    // Besides each whole input, each curve in it counts: a steep ramp must not hide a pulse on it.
    let mut probes: Vec<_> = roots.iter().copied().filter(|&root| is_curve(root)).collect();
    let mut needs_scan = false;
    for &node in &code {
        let has_slope = timed.widest_source(graph, node) >= Shape::Linear;
        let is_feature = has_slope && (timed.bends(node) || is_switch(node.op));
        if is_feature || !is_known(node.to) {
            probes.extend(graph.sources(node).filter(|&source| is_curve(source)));
        }
        if is_feature && is_known(node.to) {
            probes.push(node.to);
            // Switches that are linear in t have their breakpoints, and need no scan of their own.
            needs_scan |= timed.bends(node) || graph.inputs_of(node.to) & inputs::STATES != 0;
        }
    }
    if !needs_scan {
        return None;
    }
    // The flank of a/(1 + exp(t)) lies in its divisor, whatever a is.
    for node in std::mem::take(&mut code) {
        code.push(node);
        if node.op == Op::Div && is_curve(node.operands[1]) {
            let one = graph.number(1.0);
            let reciprocal = graph.apply(Op::Div, &[one, node.operands[1]]);
            code.push(graph.nodes[reciprocal as usize]);
            probes.push(reciprocal);
            roots.push(reciprocal);
        }
    }
    Some(assemble(graph, Forcings { code, roots, known, probes, ..Forcings::default() }, states))
}

/// Waves and sawteeth on states that are no clocks, where they can make a pulse or fire an event.
/// These turn again and again within a step that is right for the state, so the state's present
/// slope is taken to tell where.
pub(super) fn on_phases(
    graph: &mut Graph,
    (code, conditions): (&[Instruction], &[Register]),
    states: States,
    free: &Shapes,
) -> Option<Forcings> {
    let sharpens = |node: Instruction| {
        jumps(node.op) || matches!(node.op, Op::Exp | Op::Pow | Op::Tanh | Op::Max | Op::Min)
    };
    let is_sharpened = upstream(graph, code, conditions, sharpens);
    let mut probes = Vec::new();
    for &node in code {
        if free.widest_source(graph, node) < Shape::Linear || !is_run_each_time(graph, node.to) {
            continue;
        }
        let [a, b, _] = node.operands;
        if matches!(node.op, Op::Sin | Op::Cos) && is_sharpened[node.to as usize] {
            probes.push(node.to);
        } else if counts_periods(node.op) {
            // A wave with one crest or trough between each two turns.
            let periods = if node.op == Op::Mod { graph.apply(Op::Div, &[a, b]) } else { a };
            let pi = graph.number(PI);
            let angle = graph.apply(Op::Mul, &[pi, periods]);
            probes.push(graph.apply(Op::Sin, &[angle]));
        }
    }
    (!probes.is_empty()).then(|| {
        let known = probes.iter().map(|&probe| graph.nodes[probe as usize]).collect();
        let (code, roots) = (graph.varying_code(&probes), probes.clone());
        assemble(graph, Forcings { code, roots, known, probes, ..Forcings::default() }, states)
    })
}

fn is_run_each_time(graph: &Graph, node: Register) -> bool {
    graph.inputs_of(node) >= inputs::TIME && graph.inputs_of(node) & INDICES == 0
}

/// Says where the registers come from that the code only reads.
fn assemble(graph: &mut Graph, mut forcings: Forcings, (rates, held): States) -> Forcings {
    let mut read: Vec<_> = forcings.code.iter().flat_map(|&node| graph.sources(node)).collect();
    for list in [&mut read, &mut forcings.probes] {
        list.sort_unstable();
        list.dedup();
    }
    let mut needed: HashSet<_> =
        forcings.known.iter().map(|node| node.to).chain(forcings.probes.iter().copied()).collect();
    for &node in forcings.code.iter().rev() {
        if needed.contains(&node.to) {
            needed.extend(graph.sources(node));
            forcings.inputs.push(node);
        }
    }
    forcings.inputs.reverse();
    forcings.clocks = rates.to_vec();
    forcings.clocks.retain(|(state, _)| read.binary_search(state).is_ok());
    forcings.clock_code =
        graph.varying_code(&Vec::from_iter(forcings.clocks.iter().map(|clock| clock.1)));
    read.retain(|&node| graph.inputs_of(node) < inputs::TIME || held.binary_search(&node).is_ok());
    forcings.constants = read;
    forcings
}
