//! The exported header: what the scheme is, the indices, and the functions.

use std::fmt::Write;

use foldhash::HashSet;
use smes_core::{ExplicitTableau, Scheme, SchemeKind, watched_steps};

use super::dialect::Export;
use crate::graph::{Parameter, Use};
use crate::model::Model;

/// The header's own macros, after the prefix.
const RESERVED: [&str; 7] =
    ["STATES", "PARAMETERS", "OUTPUTS", "TICK", "ERROR_NOT_FINITE", "ERROR_UNSTABLE", "INCLUDED"];

/// Any text as part of an identifier, which is safe in a comment too.
fn identifier(text: &str) -> String {
    text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
}

pub(super) fn write(model: &Model, export: Export<'_>) -> String {
    let formulas = &model.compiled.formulas;
    let mut taken = HashSet::from_iter(RESERVED.map(String::from));
    let mut indices = |title: &str, names: Vec<(&str, &str)>| {
        let mut lines =
            if names.is_empty() { String::new() } else { format!("\n/* Indices of {title}. */\n") };
        for (index, (name, remark)) in names.into_iter().enumerate() {
            if name.is_empty() {
                continue;
            }
            let mut name = identifier(name.trim_matches(['[', ']'])).to_ascii_uppercase();
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            let _ = writeln!(lines, "#define $NAME_{name} {index}{remark}");
        }
        lines
    };
    fn parameter(it: &Parameter) -> (&str, &str) {
        match it.used_as {
            _ if it.is_structural || it.has_vanished => {
                (&it.name, " /* built in: a change has no effect */")
            }
            Use::Whole => (&it.name, ""),
            Use::Part if it.name.starts_with('[') => {
                (&it.name, " /* a concentration, added to any other value for it */")
            }
            Use::Part => (&it.name, " /* added to any other value for it */"),
            Use::Start => ("", ""),
        }
    }
    let indices = [
        indices("the states, in x", formulas.states.iter().map(|it| (&*it.name, "")).collect()),
        indices("the parameters, in p", formulas.parameters.iter().map(parameter).collect()),
        indices("the outputs, in y", formulas.outputs.iter().map(|it| (&*it.0, "")).collect()),
    ]
    .concat();
    let (states, parameters, outputs) =
        (formulas.states.len(), formulas.parameters.len(), formulas.outputs.len());
    let (about, tick) =
        (describe(export, model.compiled.mass.unknowns().len()), export.scheme.step());
    format!(
        "/* A model with a fixed-step scheme, written by smes. It needs no heap and keeps no state of its own.
 *
{about} *
 * Switches in the equations are evaluated as the stages meet them, and are not located.
 */

#ifndef $NAME_INCLUDED
#define $NAME_INCLUDED

#ifdef __cplusplus
extern \"C\" {{
#endif

#define $NAME_STATES {states}
#define $NAME_PARAMETERS {parameters}
#define $NAME_OUTPUTS {outputs}

/* The time that one step covers. */
#define $NAME_TICK {tick:?}$f

/* What a step returns in place of 0. */
#define $NAME_ERROR_NOT_FINITE 1 /* the new state would be NaN or infinite; x is as it was */
#define $NAME_ERROR_UNSTABLE 2 /* the step was taken, and has amplified a fast mode */
{indices}
/* Writes the initial state and the parameters. */
void $name_init($real *x, $real *p);

/* Advances x from the time t by one tick. An input is a parameter that the caller changes between ticks. */
int $name_step($real t, $real *x, const $real *p);

/* Writes the model's aux quantities into y. */
void $name_outputs($real t, const $real *x, const $real *p, $real *y);

#ifdef __cplusplus
}}
#endif

#endif
"
    )
}

/// The scheme, its cost and where it is stable, as lines of a comment.
fn describe(Export { scheme, stable, newton_steps, .. }: Export<'_>, unknowns: usize) -> String {
    let (kind, method) = (scheme.kind(), identifier(scheme.method().butcher().name()));
    let mut lines =
        format!(" * Scheme: {kind:?}<{method}>, with a macro step of {:?}", scheme.step());
    let _ = match kind {
        SchemeKind::Plain => writeln!(lines),
        SchemeKind::Multirate => writeln!(lines, " and {} aimed small steps", scheme.small_steps()),
        _ => writeln!(
            lines,
            " and {} small steps of {:.6e}",
            scheme.small_steps(),
            scheme.small_step()
        ),
    };
    let _ = writeln!(lines, " * Calls of F in a tick: {}", scheme.evaluations_per_step());
    if unknowns > 0 {
        let _ = writeln!(
            lines,
            " * Each of those, and the tick's end, takes {newton_steps} Newton steps on a matrix of order {unknowns}. Where they find no root, as\n \
             * at a fold, the step returns $NAME_ERROR_NOT_FINITE."
        );
    }
    for (low, high) in stable {
        let _ = writeln!(
            lines,
            " * Stable for real rates from {:.6e} to {:.6e}",
            high.abs(),
            low.abs()
        );
    }
    if watched_steps(scheme).is_none() {
        lines += " * This scheme's small steps show no rate, so a step never returns $NAME_ERROR_UNSTABLE.\n";
    }
    lines
}
