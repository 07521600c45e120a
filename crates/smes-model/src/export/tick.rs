//! One macro step as C, with the arithmetic of the core's `scheme/step.rs` and the watch of its `scheme/watch.rs`.
//!
//! The scheme's functions are written twice where the step is watched: for the model, and for one mode x′ = λx.

use std::fmt::Write;

use smes_core::{
    AnyScheme, ExplicitTableau, MISFIT, ROUNDINGS, Scheme, SchemeKind, Tableau, watched_steps,
};

use super::dialect::Dialect;
use crate::error::Error;

/// The most small steps that a `long` counts on any target.
const MOST_SMALL_STEPS: usize = i32::MAX as usize;

/// What F needs beside the time and the state.
const CONTEXT: &str = "const $real *p, const $real *d";

struct Writer<'w> {
    scheme: &'w AnyScheme<Tableau>,
    dialect: Dialect<'w>,
}

pub(super) fn write(
    scheme: &AnyScheme<Tableau>,
    has_constraints: bool,
    dialect: Dialect<'_>,
) -> Result<String, Error> {
    if scheme.small_steps() > MOST_SMALL_STEPS {
        return Err(Error::plain(format!(
            "{} small steps are too many for C; take a plan's",
            scheme.small_steps()
        )));
    }
    let writer = Writer { scheme, dialect };
    let beside = format!(
        "/* A step reads F a few roundings inside its ends, so that an input may jump on a tick. */
static inline $real $name_beside($real t, $real sign)\n{{\n    return t + sign * {} * fabs$f(t);\n}}\n\n",
        dialect.number(4.0 * dialect.rounding())?
    );
    let mut text = beside + &writer.targets()? + &writer.steps("$name", "$NAME_STATES")?;
    if let Some(lengths) = watched_steps(scheme) {
        text += &writer.watch(lengths)?;
    }
    Ok(text + &writer.tick(has_constraints)?)
}

impl Writer<'_> {
    /// The time that the small steps take, and the large step.
    fn lengths(&self) -> Result<[String; 2], Error> {
        let damping = self.scheme.small_steps() as f64 * self.scheme.small_step();
        Ok([self.dialect.number(damping)?, self.dialect.number(self.scheme.large_step())?])
    }

    /// For each aimed step: when it starts, its length b, and for a pair the inner step s and r²/s.
    fn targets(&self) -> Result<String, Error> {
        let (mut rows, mut start) = (String::new(), 0.0);
        for target in self.scheme.targets() {
            let (length, square) =
                (target.length(), 1.0 / (target.re().powi(2) + target.im().powi(2)));
            let inner = if target.is_pair() { square.sqrt().min(length) } else { 0.0 };
            let weight = if target.is_pair() { square / inner } else { 0.0 };
            let _ = writeln!(
                rows,
                "    {{{}}},",
                self.dialect.numbers([start, length, inner, weight])?
            );
            start += length;
        }
        let about = "/* For each small step: its start and its length; for a complex pair, the inner step and its weight. */";
        Ok(if rows.is_empty() {
            rows
        } else {
            format!("{about}\nstatic const $real $name_targets[][4] = {{\n{rows}}};\n\n")
        })
    }

    /// The small and the large step for the F of this `prefix`, on so many `states`.
    fn steps(&self, prefix: &str, states: &str) -> Result<String, Error> {
        let (kind, small_step) =
            (self.scheme.kind(), self.dialect.number(self.scheme.small_step())?);
        let small = match kind {
            SchemeKind::Multirate => "    const $real *aim = $name_targets[n];
    $real inner[$n];
    t += aim[0];
    $of_slope(t, x, p, d, k);
    if (aim[2] == 0) {
        $of_add(x, aim[1], k);
        return;
    }
    $of_add(x, aim[2], k);
    $of_slope(t + aim[2], x, p, d, inner);
    $of_add(inner, -1, k);
    $of_add(x, aim[1] - aim[2], k);
    $of_add(x, aim[3], inner);
"
            .into(),
            _ => {
                let step = match kind {
                    SchemeKind::Stabilized => format!("$of_method(t, {small_step}, x, p, d, k)"),
                    _ => format!("$of_add(x, {small_step}, k)"),
                };
                format!(
                    "    t += ($real)n * {small_step};\n    $of_slope(t, x, p, d, k);\n    {step};\n"
                )
            }
        };
        let small = match self.scheme.small_steps() {
            0 => String::new(),
            _ => format!(
                "/* The small step n of a damping phase that starts at t. It leaves its first slope in k. */
static inline void $of_small($real t, long n, $real *x, {CONTEXT}, $real *k)\n{{\n{small}}}\n\n"
            ),
        };
        let method = format!(
            "/* A step h of the base method, whose first slope is k0. */
static inline void $of_method($real t, $real h, $real *x, {CONTEXT}, const $real *k0)\n{{\n{}}}\n\n",
            self.stages()?
        );
        let add = "static inline void $of_add($real *x, $real h, const $real *k)
{\n    for (long i = 0; i < $n; i++) x[i] += h * k[i];\n}\n\n";
        let parts = if kind == SchemeKind::Stabilized {
            [add, &method, &small]
        } else {
            [add, &small, &method]
        };
        Ok(parts
            .concat()
            .replace("$of", prefix)
            .replace("[$n]", &format!("[{states}]"))
            .replace("< $n;", &format!("< {states};")))
    }

    fn stages(&self) -> Result<String, Error> {
        let (butcher, [damping, _]) = (self.scheme.method().butcher(), self.lengths()?);
        let (count, mut lines) =
            (self.scheme.small_steps(), "    (void)t, (void)p, (void)d;\n".to_string());
        let damps_stages = count > 0 && self.scheme.kind() != SchemeKind::Stabilized;
        let sum = |to: &str, weights: &mut dyn Iterator<Item = f64>| {
            let term = |(j, weight)| {
                Ok(format!("    $of_add({to}, h * {}, k{j});\n", self.dialect.number(weight)?))
            };
            weights
                .enumerate()
                .filter(|it| it.1 != 0.0)
                .map(term)
                .collect::<Result<String, Error>>()
        };
        for stage in 1..butcher.stages() {
            let (y, k, before) = (format!("y{stage}"), format!("k{stage}"), stage - 1);
            let time = match butcher.c()[stage] {
                1.0 => "$name_beside(t + h, -1)".into(),
                node => format!("t + {} * h", self.dialect.number(node)?),
            };
            let _ = writeln!(
                lines,
                "    $real {y}[$n], {k}[$n];\n    for (long i = 0; i < $n; i++) {y}[i] = x[i];"
            );
            lines += &sum(&y, &mut (0..stage).map(|j| butcher.a(stage, j)))?;
            if damps_stages {
                let _ = writeln!(lines, "    $of_add({y}, -{damping}, k{before});");
                let _ = writeln!(
                    lines,
                    "    for (long n = 0; n < {count}; n++) $of_small({time} - {damping}, n, {y}, p, d, {k});"
                );
            }
            let _ = writeln!(lines, "    $of_slope({time}, {y}, p, d, {k});");
        }
        Ok(lines + &sum("x", &mut butcher.b().iter().copied())?)
    }

    /// The test for an unstable step, from the slopes of its first damping phase.
    fn watch(&self, lengths: [f64; 2]) -> Result<String, Error> {
        let rounding = self.dialect.rounding();
        let numbers = [lengths[0], lengths[1], self.scheme.step(), MISFIT, ROUNDINGS * rounding];
        let [first, last, step, misfit, rounding] =
            numbers.map(|number| self.dialect.number(number));
        let (first, last, step, misfit, rounding) = (first?, last?, step?, misfit?, rounding?);
        let (count, [_, large], steps) =
            (self.scheme.small_steps(), self.lengths()?, self.steps("$name_mode", "1")?);
        Ok(format!(
            "/* One mode, whose rate is p[0]. */
static inline void $name_mode_slope($real t, const $real *x, {CONTEXT}, $real *k)
{{
    (void)t, (void)d;
    k[0] = p[0] * x[0];
}}

{steps}static inline $real $name_larger($real most, $real value)
{{
    return fabs$f(value) > most ? fabs$f(value) : most;
}}

/* The first two slopes give the fastest rate. The step is unstable if the scheme amplifies a mode of that rate,
   and the last two slopes confirm that the mode outlasted the small steps. */
static inline int $name_is_unstable(const $real *first, const $real *second, const $real *last, const $real *damped,
    const $real *x)
{{
    $real change = 0, slope = 0, size = 0, mode = 1, k = 0;
    long top = 0;
    for (long i = 0; i < $NAME_STATES; i++) {{
        change = $name_larger(change, damped[i] - last[i]);
        slope = $name_larger(slope, first[i]);
        size = $name_larger(size, x[i]);
    }}
    if (!({step} * change > {misfit} * {last} * slope && {last} * change > {rounding} * size)) return 0;
    for (long i = 0; i < $NAME_STATES; i++) {{
        if (fabs$f(second[i] - first[i]) >= fabs$f(second[top] - first[top])) top = i;
    }}
    const $real rate = (second[top] - first[top]) / ({first} * first[top]);
    if (!(rate < 0 && isfinite(rate))) return 0;
    for (long n = 0; n < {count}; n++) $name_mode_small(0, n, &mode, &rate, &rate, &k);
    const $real predicted = first[top] * (mode - k / rate), of_slow_motion = first[top] * rate * {last};
    const $real allowed = {misfit} * fmin$f(fabs$f(predicted), fabs$f(predicted - of_slow_motion));
    k = rate * mode;
    $name_mode_method(0, {large}, &mode, &rate, &rate, &k);
    return !(fabs$f(mode) <= 1) && fabs$f(damped[top] - last[top] - predicted) < allowed;
}}

"
        ))
    }

    fn tick(&self, has_constraints: bool) -> Result<String, Error> {
        let (count, [damping, large]) = (self.scheme.small_steps(), self.lengths()?);
        let (small_steps, verdict) = match count {
            0 => (String::new(), "0"),
            _ if watched_steps(self.scheme).is_none() => (
                format!(
                    "    for (long n = 0; n < {count}; n++) $name_small($name_beside(t, 1), n, y, p, d, k);\n"
                ),
                "0",
            ),
            _ => (
                format!(
                    "    $real first[$NAME_STATES], second[$NAME_STATES], last[$NAME_STATES];
    $name_small($name_beside(t, 1), 0, y, p, d, first);
    $name_small($name_beside(t, 1), 1, y, p, d, second);
    for (long i = 0; i < $NAME_STATES; i++) last[i] = second[i];
    for (long n = 2; n < {count}; n++) $name_small($name_beside(t, 1), n, y, p, d, last);\n"
                ),
                "$name_is_unstable(first, second, last, k, y) ? $NAME_ERROR_UNSTABLE : 0",
            ),
        };
        let settle = match has_constraints {
            true => format!(
                "    $name_settle($name_beside(t + {}, -1), y, p, d, k);\n",
                self.dialect.number(self.scheme.step())?
            ),
            false => String::new(),
        };
        Ok(format!(
            "int $name_step($real t, $real *x, const $real *p)
{{
    $real d[$name_derived_count] = {{0}}, y[$NAME_STATES], k[$NAME_STATES];
    $name_derive(p, d);
    for (long i = 0; i < $NAME_STATES; i++) y[i] = x[i];
{small_steps}    $name_slope($name_beside(t + {damping}, 1), y, p, d, k);
    const int verdict = {verdict};
    $name_method(t + {damping}, {large}, y, p, d, k);
{settle}    for (long i = 0; i < $NAME_STATES; i++) {{
        if (!isfinite(y[i])) return $NAME_ERROR_NOT_FINITE;
    }}
    for (long i = 0; i < $NAME_STATES; i++) x[i] = y[i];
    return verdict;
}}
"
        ))
    }
}
