//! Sorts a model's switches and inputs by how a run can avoid stepping over them.

use super::forcings::{self, Rate};
use super::gates::gates;
use super::graph::{Graph, INDICES, STATES};
use super::shapes::{Shape, Shapes};
use crate::limits;
use crate::machine::{Forcings, Instruction, Op, Register, Switches, TIME, is_switch};

#[derive(Debug, Clone, Default)]
pub(crate) struct Timing {
    /// Switches on t, which get breakpoints.
    pub switches: Switches,
    /// Switches on a state that moves, which are watched as events are.
    pub watched: Vec<Watched>,
    /// What is scanned for landmarks before each automatic step.
    pub forcings: Vec<Forcings>,
    /// Something varies that only short steps are sure to see.
    pub needs_short_steps: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Watched {
    pub switch: Instruction,
    /// Computes its operands.
    pub code: Vec<Instruction>,
    /// The states that it reads. Loading all of them for each switch would be quadratic in a network.
    pub states: Vec<usize>,
}

/// `slopes` are the equations' results, and `conditions` the events'.
pub(super) fn timing(
    graph: &mut Graph,
    slopes: &[Register],
    conditions: &[Register],
    has_sensitivities: bool,
) -> Timing {
    let roots = [slopes, conditions].concat();
    let code = graph.code(&roots, |_| true);
    // A state with x′ = 0 only keeps what events give it, such as the time of the last spike.
    let is_held = |slope: Register| graph.inputs_of(slope) == 0 && graph.value(slope) == 0.0;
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
    let watched = watch(graph, &gates);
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
        all.extend(arguments(&node));
    }
    switches.code = graph.program(all).code;
    switches
}

/// Compiles as many of `gates` as the limit on work allows.
fn watch(graph: &mut Graph, gates: &[Instruction]) -> Vec<Watched> {
    let mut watched = Vec::new();
    for &switch in gates {
        if graph.work > limits::COMPILE_WORK {
            break;
        }
        let with_loops = graph.code(arguments(&switch), |_| true);
        let read = with_loops.iter().chain([&switch]).flat_map(|&node| graph.sources(node));
        let is_state = |&node: &Register| {
            graph.nodes[node as usize].op == Op::Input && graph.inputs_of(node) == STATES
        };
        let mut states: Vec<_> = read.filter(is_state).map(|node| node as usize - 1).collect();
        states.sort_unstable();
        states.dedup();
        let code = graph.program(arguments(&switch).to_vec()).code;
        watched.push(Watched { switch, code, states });
    }
    watched
}

fn arguments(switch: &Instruction) -> &[Register] {
    &switch.operands[..switch.op.operands()]
}
