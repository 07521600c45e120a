//! Newton's steps for a model's constraints as C, as the core's `constraint/roots.rs` takes them.

use std::fmt::Write;

use smes_core::newton_tolerance;

use super::dialect::Dialect;
use crate::error::Error;

/// The matrix lies on the stack.
const MOST_UNKNOWNS: usize = 100;

/// F as the steps see it, from the functions `$name_equations` and `$name_matrix`. There are these `unknowns`, and so
/// many `steps`.
pub(super) fn write(
    unknowns: &[usize],
    steps: usize,
    dialect: Dialect<'_>,
) -> Result<String, Error> {
    if unknowns.len() > MOST_UNKNOWNS {
        let count = unknowns.len();
        return Err(Error::plain(format!(
            "{count} constraints are over the limit of {MOST_UNKNOWNS} for C; eliminate some"
        )));
    }
    let (mut list, count) = (String::new(), unknowns.len());
    unknowns.iter().for_each(|state| _ = write!(list, "{state}, "));
    let (share, least) =
        (dialect.number(newton_tolerance(dialect.rounding()))?, dialect.number(1e-3)?);
    Ok(format!(
        "enum {{ $name_count = {count} }};
static const long $name_unknowns[] = {{{list}}};

/* Factorises a, with the exchanged rows in order. Returns the sign of the determinant. */
static int $name_factorize($real *a, long *order)
{{
    const long n = $name_count;
    int sign = 1;
    for (long j = 0; j < n; j++) {{
        order[j] = j;
        for (long i = j; i < n; i++) {{
            if (fabs$f(a[i * n + j]) > fabs$f(a[order[j] * n + j])) order[j] = i;
        }}
        for (long k = 0; k < n; k++) {{
            const $real kept = a[j * n + k];
            a[j * n + k] = a[order[j] * n + k];
            a[order[j] * n + k] = kept;
        }}
        sign *= ((a[j * n + j] > 0) - (a[j * n + j] < 0)) * (order[j] == j ? 1 : -1);
        for (long i = j + 1; i < n; i++) {{
            a[i * n + j] /= a[j * n + j];
            for (long k = j + 1; k < n; k++) a[i * n + k] -= a[i * n + j] * a[j * n + k];
        }}
    }}
    return sign;
}}

/* Writes Newton's correction for the residuals in k. Returns its size in tolerances, or NaN. */
static $real $name_correct(const $real *a, const long *order, const $real *k, const $real *tolerance, $real *z)
{{
    const long n = $name_count;
    $real size = 0;
    for (long i = 0; i < n; i++) z[i] = k[$name_unknowns[i]];
    for (long i = 0; i < n; i++) {{
        const $real kept = z[order[i]];
        z[order[i]] = z[i];
        z[i] = kept;
        for (long j = 0; j < i; j++) z[i] -= a[i * n + j] * z[j];
    }}
    for (long i = n - 1; i >= 0; i--) {{
        for (long j = i + 1; j < n; j++) z[i] -= a[i * n + j] * z[j];
        z[i] /= a[i * n + i];
        if (isnan(z[i]) || fabs$f(z[i]) / tolerance[i] > size) size = fabs$f(z[i]) / tolerance[i];
    }}
    return size;
}}

/* Moves the unknowns in x to the root beside them, and leaves F there in k. They turn NaN if there is none, as at a fold. */
static void $name_settle($real t, $real *x, const $real *p, const $real *d, $real *k)
{{
    $real a[$name_count * $name_count], z[$name_count], tolerance[$name_count], size = 0;
    long order[$name_count];
    int sign = 0, is_sound = 1;
    for (long i = 0; i < $name_count; i++) tolerance[i] = {share} * (fabs$f(x[$name_unknowns[i]]) + {least});
    $name_equations(t, x, p, d, k);
    for (int step = 0; step < {steps}; step++) {{
        for (long i = 0; i < $name_count * $name_count; i++) a[i] = 0;
        $name_matrix(t, x, p, d, a);
        const int now = $name_factorize(a, order);
        const $real before = $name_correct(a, order, k, tolerance, z);
        for (long i = 0; i < $name_count; i++) x[$name_unknowns[i]] -= z[i];
        $name_equations(t, x, p, d, k);
        size = $name_correct(a, order, k, tolerance, z);
        is_sound &= now != 0 && (step == 0 || now == sign) && (size <= 1 || size <= before / 2);
        sign = now;
    }}
    if (is_sound && size <= 1) return;
    for (long i = 0; i < $name_count; i++) x[$name_unknowns[i]] = ($real)NAN;
}}

/* The slopes k with the unknowns at their roots. Their own are 0, or NaN where there is no root. */
static inline void $name_slope($real t, const $real *x, const $real *p, const $real *d, $real *k)
{{
    $real y[$NAME_STATES];
    for (long i = 0; i < $NAME_STATES; i++) y[i] = x[i];
    $name_settle(t, y, p, d, k);
    for (long i = 0; i < $name_count; i++) k[$name_unknowns[i]] = 0 * y[$name_unknowns[i]];
}}

"
    ))
}
