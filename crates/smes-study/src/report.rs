//! The names under which counts, kinds of scheme and methods are shown and asked for.

use smes::{SchemeKind, Stats, Tableau};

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
