//! Warns of each `global 0` that does not act as in XPPAUT.
//!
//! XPPAUT fires one where a step lands exactly on a zero of its condition, so its result depends
//! on the steps. Only a zero at the start is met for certain, and it is the only one matched here.

use super::definitions::Definitions;
use super::expr::{Expr, Quantity};
use crate::compile::{Compiled, Target};
use crate::equations::Equations;
use crate::error::Remark;
use crate::machine::{Op, TIME};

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
pub(crate) type Start = (Vec<f64>, Equations);

/// `fired` are the events that led from `before` to `after`.
pub(crate) fn zero_global_warnings(
    model: &Definitions,
    compiled: &Compiled,
    (before, after): (Start, Start),
    fired: &[usize],
) -> impl Iterator<Item = Remark> {
    let (t, dt) = (model.options.start, model.options.dt);
    let (repeated_x, repeated) = fire_as_xppaut(before, t, fired);
    let (x, mut equations) = after;
    let globals = model.globals.iter().zip(&compiled.events).enumerate();
    globals.filter(|(_, (global, _))| global.sign == 0).filter_map(
        move |(index, (global, event))| {
            let (code, has_fired) = (&event.condition.code, fired.binary_search(&index).is_ok());
            let is_constant = code.is_empty() && event.condition.results != [TIME];
            // Such as t or t − a, which have one zero.
            let is_simple = code.len() <= 1
                && code.iter().all(|step| matches!(step.op, Op::Add | Op::Sub | Op::Neg | Op::Mul));
            let [now, next] = [t, t + dt].map(|t| equations.condition(index, t, &x));
            let nears_zero = (next - now) * now < 0.0;
            let differs = |target: Target| match target {
                Target::State(state) => x[state] != repeated_x[state],
                Target::Parameter(parameter) => {
                    let register = compiled.parameters[parameter];
                    equations.register(register) != repeated.register(register)
                }
            };
            let message = match () {
                () if event.depends_on_states => ON_STATE,
                () if !is_simple || nears_zero || event.depends_on_assigned => LATER,
                () if !has_fired && reads_fixed(&global.condition.expr) => READS_FIXED,
                () if !has_fired => return None,
                () if is_constant => ALWAYS,
                () if t >= LAST_TIME => LATE_START,
                () if !event.held.results.is_empty() => READS_FIXED,
                () if event.assignments.iter().any(|&(target, _)| differs(target)) => REPEATED,
                () => return None,
            };
            Some(Remark::new(global.condition.range.clone(), message))
        },
    )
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
        events.iter().for_each(|&event| equations.assign(event, t, &mut x));
        equations.end_action();
    }
    (x, equations)
}
