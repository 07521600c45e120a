//! Sorts a model's switches and inputs by how a run can avoid stepping over them.

use std::f64::consts::PI;

use super::forcings::{self, Rate};
use super::gates::gates;
use super::landmarks::Forcings;
use super::search::Switches;
use super::shapes::{Shape, Shapes};
use crate::graph::inputs::INDICES;
use crate::graph::{Graph, Inputs};
use crate::limits;
use crate::machine::{Instruction, Op, Program, Register, TIME, counts_periods, is_switch};

#[derive(Debug)]
pub(crate) struct Timing {
    /// Switches on t, which get breakpoints.
    pub switches: Switches,
    /// For each switch on a state that moves, a function that crosses zero where it turns.
    pub watched: Vec<Program>,
    /// What is scanned for landmarks before each automatic step.
    pub forcings: Vec<Forcings>,
    /// Something varies that only short steps are sure to see.
    pub needs_short_steps: bool,
}

/// `slopes` are the equations' results, and `conditions` the events'.
pub(crate) fn timing(
    graph: &mut Graph,
    slopes: &[Register],
    conditions: &[Register],
    has_sensitivities: bool,
) -> Timing {
    let roots = [slopes, conditions].concat();
    let code = graph.code(&roots, 0..Inputs::MAX);
    // A state with x′ = 0 only keeps what events give it, such as the time of the last spike.
    let is_held = |slope: Register| graph.as_number(slope) == Some(0.0);
    let (held, rates): (Vec<Rate>, Vec<Rate>) =
        (TIME + 1..).zip(slopes.iter().copied()).partition(|rate| is_held(rate.1));
    let shapes = |time: Option<Register>, rates: &[Rate]| {
        Shapes::new(graph, &code, time.into_iter().chain(rates.iter().map(|rate| rate.0)))
    };
    let (in_t, moving) = (shapes(Some(TIME), &[]), shapes(None, &rates));
    // A clock's slope changes only at events and breakpoints.
    let (clocks, others): (Vec<Rate>, Vec<Rate>) =
        rates.iter().partition(|rate| !moving.varies(rate.1) && in_t.of(rate.1) <= Shape::Steps);
    let (timed, free) = (shapes(Some(TIME), &clocks), shapes(None, &others));
    let varying = shapes(Some(TIME), &rates);

    let (gates, is_complete) =
        gates(graph, (&code, conditions), [&varying, &moving, &free], has_sensitivities);
    let watched = watch(graph, &gates, slopes.len());
    let is_input_in_loop = |&node: &Instruction| {
        graph.inputs_of(node.to) & INDICES != 0
            && timed.widest_source(graph, node) >= Shape::Linear
            && (is_switch(node.op) || timed.bends(node))
    };
    let needs_short_steps =
        !is_complete || watched.len() < gates.len() || code.iter().any(is_input_in_loop);
    let held: Vec<_> = held.iter().map(|rate| rate.0).collect();
    let forcings = [
        forcings::on_time(graph, (&code, &roots), (&clocks, &held), (&timed, &free)),
        forcings::on_phases(graph, (&code, conditions), (&rates, &held), &free),
    ];
    Timing {
        switches: switches_on_t(graph, &code, &in_t, &moving),
        watched,
        forcings: forcings.into_iter().flatten().collect(),
        needs_short_steps,
    }
}

fn switches_on_t(
    graph: &mut Graph,
    code: &[Instruction],
    in_t: &Shapes,
    moving: &Shapes,
) -> Switches {
    let (mut switches, mut all) = (Switches::default(), Vec::new());
    for &node in code.iter().filter(|node| is_switch(node.op) && !moving.varies(node.to)) {
        let widest = in_t.widest_source(graph, node);
        if widest <= Shape::Steps || graph.inputs_of(node.to) & INDICES != 0 {
            continue;
        }
        let is_linear = widest == Shape::Linear && !(node.op == Op::Mod && in_t.bends(node));
        (if is_linear { &mut switches.linear } else { &mut switches.nonlinear }).push(node);
        all.extend(node.arguments());
    }
    switches.code = graph.varying_code(&all);
    switches
}

/// Compiles as many of `gates` as the limit on work allows.
fn watch(graph: &mut Graph, gates: &[Instruction], states: usize) -> Vec<Program> {
    let watch = |&Instruction { op, operands: [a, b, _], .. }: &Instruction| {
        (graph.work <= limits::COMPILE_WORK).then_some(())?;
        let mut argument = match op {
            Op::Mod => graph.apply(Op::Div, &[a, b]),
            _ if op.operands() == 2 => graph.apply(Op::Sub, &[a, b]),
            _ => a,
        };
        if counts_periods(op) {
            let pi = graph.number(PI);
            let angle = graph.apply(Op::Mul, &[pi, argument]);
            argument = graph.apply(Op::Sin, &[angle]);
        }
        Some(graph.function_of_states(states, vec![argument], Vec::new()))
    };
    gates.iter().map_while(watch).collect()
}
