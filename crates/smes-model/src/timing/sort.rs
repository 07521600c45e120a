//! Sorts a model's switches and bends by how a run avoids stepping over them.

use std::f64::consts::PI;

use foldhash::{HashMap, HashSet};

use super::bends::is_bend_in;
use super::search::Switches;
use super::shapes::{Shape, Shapes};
use crate::graph::inputs::{self, INDICES};
use crate::graph::{Graph, Inputs};
use crate::limits;
use crate::machine::{
    Ends, Instruction, Op, Program, Register, TIME, Table, counts_periods, is_switch, jumps,
};

#[derive(Debug)]
pub(crate) struct Timing {
    /// Switches on t, which get breakpoints.
    pub switches: Switches,
    /// For each jump on a state that moves, a function that crosses zero where it turns.
    pub watched: Vec<Program>,
    /// What each automatic step is reviewed for; `None` if there is no bend.
    pub reviewed: Option<Reviewed>,
    /// The same for a run that has to find the extremes of its outputs too.
    pub reviewed_with_outputs: Option<Reviewed>,
}

/// Instructions, with the time and the states that they read.
#[derive(Debug)]
pub(super) struct Formula {
    pub inputs: Vec<Register>,
    pub code: Vec<Instruction>,
}

#[derive(Debug)]
pub(crate) struct Reviewed {
    pub(super) bends: Vec<Instruction>,
    /// Computes their arguments; `None` if that takes a loop or a list.
    pub(super) arguments: Option<Formula>,
    /// Computes the next three.
    pub(super) whole: Formula,
    pub(super) slopes: Vec<Register>,
    pub(super) conditions: Vec<Register>,
    pub(super) outputs: Vec<Register>,
    /// The switches that have breakpoints or are watched, in order.
    pub(super) located: Vec<Register>,
    pub(super) has_sensitivities: bool,
}

/// The lists are the results of the equations, of the events' conditions and of the outputs.
pub(crate) fn timing(
    graph: &mut Graph,
    [slopes, conditions, outputs]: [&[Register]; 3],
    has_sensitivities: bool,
) -> Timing {
    let code = graph.code(&[slopes, conditions].concat(), inputs::TIME..Inputs::MAX);
    // A state with x′ = 0 only keeps what events give it, such as the time of the last spike.
    let states =
        (TIME + 1..).zip(slopes).filter(|(_, slope)| graph.as_number(**slope) != Some(0.0));
    let states = Vec::from_iter(states.map(|(state, _)| state));
    let [in_t, moving, varying] = [&[TIME][..], &states, &[&[TIME], &states[..]].concat()]
        .map(|inputs| Shapes::new(graph, &code, inputs));
    let turns = |node: &&Instruction| {
        is_switch(node.op)
            && varying.widest_source(graph, **node) >= Shape::Linear
            && graph.inputs_of(node.to) & INDICES == 0
    };
    let (on_states, on_t): (Vec<_>, Vec<_>) =
        code.iter().filter(turns).partition(|node| moving.varies(node.to));
    let (watched, mut located) = watch(graph, &on_states, slopes.len(), has_sensitivities);
    located.extend(on_t.iter().map(|node| node.to));
    located.sort_unstable();
    let mut reviewed = |outputs: &[Register]| {
        let [slopes, conditions, outputs, located] =
            [slopes, conditions, outputs, &located].map(Vec::from);
        let roots = [&slopes[..], &conditions, &outputs].concat();
        let (bends, arguments) = bends(graph, &roots, &on_t)?;
        let whole = formula(graph, &roots);
        Some(Reviewed {
            bends,
            arguments,
            whole,
            slopes,
            conditions,
            outputs,
            located,
            has_sensitivities,
        })
    };
    Timing {
        reviewed: reviewed(&[]),
        reviewed_with_outputs: outputs.first().and_then(|_| reviewed(outputs)),
        switches: switches_on_t(graph, &on_t, &in_t),
        watched,
    }
}

fn formula(graph: &mut Graph, roots: &[Register]) -> Formula {
    let mut inputs = graph.reach(roots, inputs::TIME);
    inputs.retain(|&node| {
        graph.nodes[node as usize].op == Op::Input
            && matches!(graph.inputs_of(node), inputs::TIME | inputs::STATES)
    });
    Formula { inputs, code: graph.varying_code(roots) }
}

/// The bends under the `roots`, and the formula of their arguments. `None` if there are none. Of the switches
/// `on_t`, those with a linear argument always have their breakpoints.
fn bends(
    graph: &mut Graph,
    roots: &[Register],
    on_t: &[Instruction],
) -> Option<(Vec<Instruction>, Option<Formula>)> {
    let mut bends = graph.code(roots, inputs::TIME..Inputs::MAX);
    let in_t = Shapes::new(graph, &bends, &[TIME]);
    let has_loop = bends.iter().any(|node| matches!(node.op, Op::Sum | Op::Pick));
    bends.retain(|&node| {
        let has_breakpoints = on_t.binary_search_by_key(&node.to, |it| it.to).is_ok()
            && is_linear(graph, node, &in_t);
        is_bend_in(graph, node) && (!has_breakpoints || node.op == Op::Atan2)
    });
    bends.first()?;
    let arguments =
        bends.iter().flat_map(|node| &node.arguments()[usize::from(node.op == Op::Div)..]);
    let arguments = (!has_loop).then(|| formula(graph, &Vec::from_iter(arguments.copied())));
    Some((bends, arguments))
}

fn is_linear(graph: &Graph, switch: Instruction, in_t: &Shapes) -> bool {
    in_t.widest_source(graph, switch) == Shape::Linear
        && !(switch.op == Op::Mod && in_t.bends(switch))
}

fn switches_on_t(graph: &mut Graph, on_t: &[Instruction], in_t: &Shapes) -> Switches {
    let (linear, nonlinear) = on_t.iter().partition(|&&switch| is_linear(graph, switch, in_t));
    let arguments = Vec::from_iter(on_t.iter().flat_map(Instruction::arguments).copied());
    Switches { code: graph.varying_code(&arguments), linear, nonlinear }
}

/// The functions to watch for the jumps among these `switches`, and the switches that they serve. It compiles
/// as many as the limit on work allows.
fn watch(
    graph: &mut Graph,
    switches: &[Instruction],
    states: usize,
    has_sensitivities: bool,
) -> (Vec<Program>, Vec<Register>) {
    let (mut programs, mut located) = (Vec::new(), Vec::new());
    let (mut zigzags, mut seen) = (HashMap::default(), HashSet::default());
    for &Instruction { op, to, operands: [a, b, _] } in switches {
        // At any kink the slopes of sensitivities jump.
        let is_wanted = jumps(op) || has_sensitivities || op == Op::Table;
        if !is_wanted || matches!(op, Op::Equal | Op::NotEqual) || graph.work > limits::COMPILE_WORK
        {
            continue;
        }
        let mut argument = match op {
            Op::Table => {
                let new = || {
                    zigzag(&graph.library.tables[b as usize], has_sensitivities)
                        .map(|it| graph.add_table(it))
                };
                let Some(table) = *zigzags.entry(b).or_insert_with(new) else { continue };
                graph.node(Op::Table, [a, table, 0])
            }
            Op::Mod => graph.apply(Op::Div, &[a, b]),
            _ if op.operands() == 2 && op != Op::Atan2 => graph.apply(Op::Sub, &[a, b]),
            _ => a,
        };
        if counts_periods(op) {
            let pi = graph.number(PI);
            let angle = graph.apply(Op::Mul, &[pi, argument]);
            argument = graph.apply(Op::Sin, &[angle]);
        }
        located.push(to);
        if seen.insert(argument) {
            programs.push(graph.function_of_states(states, vec![argument], Vec::new()));
        }
    }
    (programs, located)
}

/// A function that changes its sign at each jump of a `table`, or at all of its knots. `None` if it has none.
fn zigzag(table: &Table, at_all_knots: bool) -> Option<Table> {
    let jumps = table.jumps().iter().map(|&knot| table.knots()[knot as usize]);
    let zeros = if at_all_knots { table.knots().to_vec() } else { jumps.collect() };
    let (first, last) = (*zeros.first()?, *zeros.last()?);
    let ends = [&[first - 1.0 - first.abs()], &zeros[..], &[last + 1.0 + last.abs()]].concat();
    let teeth = ends.array_windows().zip([1.0, -1.0].into_iter().cycle());
    let points = teeth.flat_map(|(&[from, to], sign)| {
        [(from, 0.0), (from.midpoint(to), sign * (to - from) / 2.0)]
    });
    Some(Table::through(&Vec::from_iter(points.skip(1)), Ends::Held))
}
