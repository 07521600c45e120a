//! Warns of each `global 0` that does not act as in XPPAUT.
//!
//! XPPAUT fires one where a step lands exactly on a zero of its condition, so its result depends
//! on the steps. Only a zero at the start is met for certain, and it is the only one matched here.

use super::definitions::Definitions;
use super::expr::{Expr, Quantity};
use crate::equations::Equations;
use crate::error::Remark;
use crate::graph::Target;
use crate::graph::inputs::ASSIGNED;
use crate::machine::{Op, TIME};
use crate::model::Model;

/// XPPAUT 6.11b fires no `global 0` from this time on.
const LAST_TIME: f64 = 1.0;

const ON_STATE: &str =
    "with 0 this fires only if it is exactly zero at the start; for crossings write 1 or -1";
const LATER: &str = "with 0 this fires at the start if it is zero there, and at every crossing, \
                     but in XPPAUT only where a step lands exactly on zero; write 1 or -1";
const ALWAYS: &str = "this is always zero, so it fires once at the start, but in XPPAUT again \
                      and again; for initial values write `global 0 t`";
const LATE_START: &str = "this fires at the start, but in XPPAUT it does not if t0 is 1 or more; \
                          give the initial values with `init`";
const READS_FIXED: &str = "this reads a fixed quantity, which at the start is still 0 in \
                           XPPAUT; write out its formula, or make it a derived parameter";
const REPEATED: &str = "this fires once at the start, but in XPPAUT twice, with another result; \
                        let the action read nothing that is assigned at the start";

/// A model's state and parameters at its first time.
type Start = (Vec<f64>, Equations);

/// `action_reads_fixed` tells for each event whether its action reads a fixed quantity.
pub(super) fn zero_global_warnings(
    file: &Definitions,
    action_reads_fixed: &[bool],
    model: &Model,
) -> Vec<Remark> {
    if file.globals.iter().all(|global| global.sign != 0) {
        return Vec::new();
    }
    let (t, dt, compiled) = (file.options.start, file.options.dt, &model.compiled);
    let (mut x, mut equations) = model.before_events();
    let fired = equations.fire_at_start(&mut x);
    let (repeated_x, repeated) = fire_as_xppaut(model.before_events(), t, &fired);
    let globals = file.globals.iter().zip(&compiled.formulas.events).enumerate();
    globals
        .filter(|(_, (global, _))| global.sign == 0)
        .filter_map(|(index, (global, event))| {
            let (code, has_fired) =
                (&compiled.conditions[index].listing.code, fired.binary_search(&index).is_ok());
            let depends_on_assigned =
                compiled.formulas.graph.inputs_of(event.condition) & ASSIGNED != 0;
            let is_constant = code.is_empty() && event.condition != TIME;
            // Such as t or t − a, which have one zero.
            let is_simple = code.len() <= 1
                && code.iter().all(|step| matches!(step.op, Op::Add | Op::Sub | Op::Neg | Op::Mul));
            let [now, next] = [t, t + dt].map(|t| equations.condition(index, t, &x));
            let nears_zero = (next - now) * now < 0.0;
            let differs = |target: Target| match target {
                Target::State(state) => x[state] != repeated_x[state],
                Target::Parameter(index) => {
                    equations.parameters()[index] != repeated.parameters()[index]
                }
            };
            let message = match () {
                () if event.crossing.is_none() => ON_STATE,
                () if !is_simple || nears_zero || depends_on_assigned => LATER,
                () if !has_fired && reads_fixed(&global.condition.expr) => READS_FIXED,
                () if !has_fired => return None,
                () if is_constant => ALWAYS,
                () if t >= LAST_TIME => LATE_START,
                () if action_reads_fixed[index] => READS_FIXED,
                () if event.assignments.iter().any(|&(target, _)| differs(target)) => REPEATED,
                () => return None,
            };
            Some(Remark::new(global.condition.range.clone(), message))
        })
        .collect()
}

/// Looks only into arithmetic, which is all that a condition with one zero has.
fn reads_fixed(expr: &Expr) -> bool {
    match expr {
        Expr::Quantity(Quantity::Fixed(_)) => true,
        Expr::Unary(_, operand) => reads_fixed(operand),
        Expr::Chain(first, links) => {
            reads_fixed(first) || links.iter().any(|(_, operand)| reads_fixed(operand))
        }
        _ => false,
    }
}

/// XPPAUT runs the actions twice at the start, and sets parameters only after each round.
fn fire_as_xppaut((mut x, mut equations): Start, t: f64, events: &[usize]) -> Start {
    for _ in 0..2 {
        events.iter().for_each(|&event| _ = equations.assign(event, (t, &[]), &mut x));
        equations.take_up_parameters();
    }
    (x, equations)
}
