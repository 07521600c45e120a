//! The names under which counts, kinds of scheme and methods are shown and asked for.

use std::ops::RangeInclusive;

use smes::analysis::Status;
use smes::{SchemeKind, Stats, Tableau};

/// A report or a header lists so many stable intervals.
const MOST_INTERVALS: usize = 6;

const KINDS: [(&str, SchemeKind); 4] = [
    ("plain", SchemeKind::Plain),
    ("stabilized", SchemeKind::Stabilized),
    ("projective", SchemeKind::Projective),
    ("multirate", SchemeKind::Multirate),
];

/// A run's counts by their names.
pub fn counts(stats: &Stats) -> [(&'static str, u64); 11] {
    macro_rules! named {
        ($($name:ident)*) => { [$((stringify!($name), stats.$name())),*] };
    }
    named!(evaluations slow_evaluations steps plain_steps damped_steps chebyshev_steps implicit_steps
        rejected_steps small_steps jacobians factorizations)
}

/// The name of what a scheme does to a mode.
pub fn status_name(status: Status) -> &'static str {
    match status {
        Status::Stable => "stable",
        Status::NotDecaying => "marginal",
        _ => "unstable",
    }
}

/// The few stable intervals that are worth listing: the widest for their distance, in rising order.
pub fn widest(intervals: &[RangeInclusive<f64>]) -> Vec<(f64, f64)> {
    let width = |&(from, to): &(f64, f64)| (to - from) / from.abs();
    let mut shown = Vec::from_iter(intervals.iter().map(|it| (*it.start(), *it.end())));
    shown.retain(|interval| width(interval) > 1e-6);
    shown.sort_by(|a, b| width(b).total_cmp(&width(a)));
    shown.truncate(MOST_INTERVALS);
    shown.sort_by(|a, b| a.0.total_cmp(&b.0));
    shown
}

/// The name of a kind of scheme.
pub fn kind_name(kind: SchemeKind) -> &'static str {
    KINDS.iter().find(|known| known.1 == kind).map_or("", |known| known.0)
}

/// The kind of scheme with this name, in any letter case.
///
/// # Errors
///
/// If there is none.
pub fn kind_named(name: &str) -> Result<SchemeKind, String> {
    let found = KINDS.iter().find(|known| known.0.eq_ignore_ascii_case(name)).map(|known| known.1);
    let known = || KINDS.map(|known| known.0).join(", ");
    found.ok_or_else(|| format!("there is no kind of scheme `{name}`; take one of {}", known()))
}

/// The built-in method with this name.
///
/// # Errors
///
/// If there is none.
pub fn method_named(name: &str) -> Result<Tableau, String> {
    let known = || Tableau::names().collect::<Vec<_>>().join(", ").to_lowercase();
    let unknown = || {
        format!("there is no method `{name}`; take one of {}, or a tableau of your own", known())
    };
    Tableau::named(name.trim()).ok_or_else(unknown)
}
