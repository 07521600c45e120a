//! The factor along the real axis, and the map of stable parameters.

use std::collections::BTreeSet;

use smes_analysis::{Complex, Stability, StableMap, Status};
use smes_core::{ExplicitTableau, Scheme, SchemeKind};

use crate::axis::short;
use crate::panel::{Judgement, Point, Style};
use crate::{Error, Figure, Panel};

impl Figure {
    /// log₁₀ of each scheme's factor along the negative real axis, on a log scale. The scheme is
    /// stable below 0, so the hump between slow and fast modes is the gap that it needs.
    /// Eigenvalues are marked at their modulus, with their own factor under the first scheme.
    ///
    /// # Errors
    ///
    /// If there is no scheme, or an eigenvalue is not finite.
    pub fn amplification(schemes: &[Stability], eigenvalues: &[Complex]) -> Result<Self, Error> {
        let curves =
            schemes.iter().map(Stability::along_real_axis).collect::<Result<Vec<_>, _>>()?;
        // The factor runs over hundreds of decades; the hump sets the scale.
        let hump = |(stability, curve): (&Stability, &Vec<Point>)| {
            let scheme = stability.scheme();
            let targets = scheme.targets().iter().map(|target| target.re().hypot(target.im()));
            let fastest = targets.reduce(f64::max).unwrap_or(1.0 / scheme.small_step());
            let before_fast = curve.iter().filter(|point| point.0 < fastest);
            before_fast.fold(1.0, |most: f64, point| most.max(point.1))
        };
        let height = 1.25
            * schemes.iter().zip(&curves).map(hump).reduce(f64::max).ok_or(Error::NothingToDraw)?;
        let rate = if are_classical(schemes) { "−z,  with z = hλ" } else { "−λ" };
        let mut panel = Panel::new(rate, "log₁₀ of the amplification factor").log_x();
        panel.y.range = Some((-height, height));
        panel = panel.mark("", Style::Guide, vec![vec![(1e-300, 0.0), (1e300, 0.0)]]);
        let (title, names) = names(schemes, "");
        let modes = modes(schemes, &names, eigenvalues)?;
        for (name, curve) in names.into_iter().zip(curves) {
            panel = panel.line(
                name,
                curve
                    .into_iter()
                    .map(|(rate, decades)| (rate, decades.clamp(-4.0 * height, 4.0 * height))),
            );
        }
        let leftmost = 1e-3 / schemes[0].scheme().step();
        let mut marks = Vec::new();
        for &(eigenvalue, ref status) in modes.iter().filter(|mode| mode.0.norm() > leftmost) {
            let decades = schemes[0].log10_amplification(eigenvalue)?;
            marks.push(((eigenvalue.norm(), decades.clamp(-0.96 * height, 0.96 * height)), status));
        }
        Ok(Self::new([mark_modes(panel, &marks)])?.title(title))
    }

    /// The pairs (Δ, N) that are stable on a spectrum, for each named map. The line inside each
    /// area marks the N from which fast modes shrink a thousandfold in every macro step.
    ///
    /// # Errors
    ///
    /// If no map has a stable pair.
    pub fn stable_map(maps: &[(&str, StableMap)]) -> Result<Self, Error> {
        let counts = maps
            .iter()
            .flat_map(|(_, map)| map.least_stable().iter().chain(map.least_contracting()));
        let top = (2.0 * *counts.flatten().max().ok_or(Error::NothingToDraw)? as f64).max(10.0);
        let mut panel = Panel::new("macro step Δ", "small steps N").log_x().log_y();
        panel.y.range = Some((-0.1, top.log10()));
        for (name, map) in maps {
            let curve = |counts: &[Option<usize>]| -> Vec<Point> {
                let height =
                    |count: &Option<usize>| count.map_or(f64::NAN, |count| (count as f64).max(0.1));
                map.steps().iter().copied().zip(counts.iter().map(height)).collect()
            };
            let least = curve(map.least_stable());
            let stretches =
                least.split(|point| point.1.is_nan()).filter(|stretch| !stretch.is_empty());
            let areas = stretches.map(|lower| {
                [lower, &[(lower[lower.len() - 1].0, 10.0 * top), (lower[0].0, 10.0 * top)]]
                    .concat()
            });
            panel = panel
                .mark(*name, Style::Area, areas.collect())
                .line(*name, curve(map.least_contracting()));
        }
        Self::new([panel
            .title("stable in the shaded area; above the inner line, fast modes shrink to 10⁻³")])
    }
}

/// Whether these are base methods with a step of 1, so that λ stands for z = hλ.
pub(crate) fn are_classical(schemes: &[Stability]) -> bool {
    let mut schemes = schemes.iter().map(Stability::scheme);
    schemes.all(|scheme| scheme.kind() == SchemeKind::Plain && scheme.step() == 1.0)
}

/// A title with what the schemes share, and for each a name with what sets it apart, or `alone`.
pub(crate) fn names(schemes: &[Stability], alone: &str) -> (String, Vec<String>) {
    let parts = |stability: &Stability| {
        let (scheme, is_classical) = (stability.scheme(), are_classical(schemes));
        let name = scheme.method().butcher().name();
        let short = |number| short(number, 3);
        let damped =
            |part: String| if scheme.kind() == SchemeKind::Plain { String::new() } else { part };
        [
            if is_classical { name.into() } else { format!("{:?}<{name}>", scheme.kind()) },
            if is_classical { String::new() } else { format!("Δ = {}", short(scheme.step())) },
            match scheme.kind() {
                SchemeKind::Multirate => format!("mean ε = {}", short(scheme.epsilon())),
                _ => damped(format!("ε = {}", short(scheme.epsilon()))),
            },
            damped(format!("N = {}", scheme.small_steps())),
        ]
    };
    let all: Vec<_> = schemes.iter().map(parts).collect();
    let join = |parts: &[String; 4], shared: bool| {
        let is_shared = |index: usize| all.iter().all(|other| other[index] == parts[index]);
        let chosen = (0..4).filter(|&index| is_shared(index) == shared && !parts[index].is_empty());
        chosen.map(|index| &parts[index][..]).collect::<Vec<_>>().join(", ")
    };
    let name =
        |parts| Some(join(parts, false)).filter(|name| !name.is_empty()).unwrap_or(alone.into());
    (
        all.first().map_or_else(String::new, |parts| join(parts, true)),
        all.iter().map(name).collect(),
    )
}

/// What the schemes make of an eigenvalue, and the legend's words for that.
pub(crate) type Finding = (Judgement, String);

/// Each eigenvalue with its finding under the schemes, which have these `names`.
pub(crate) fn modes(
    schemes: &[Stability],
    names: &[String],
    eigenvalues: &[Complex],
) -> Result<Vec<(Complex, Finding)>, Error> {
    let judged = schemes.iter().filter(|_| !eigenvalues.is_empty());
    let verdicts =
        judged.map(|scheme| scheme.verdict(eigenvalues)).collect::<Result<Vec<_>, _>>()?;
    let finding = |index: usize| {
        let statuses: Vec<_> =
            verdicts.iter().map(|verdict| verdict.modes()[index].status()).collect();
        let others = names.iter().zip(&statuses).filter(|(_, status)| **status != Status::Unstable);
        let others: Vec<_> = others.map(|(name, _)| &name[..]).collect();
        match others.len() {
            0 => (Judgement::Unstable, "unstable eigenvalue".into()),
            count if count < statuses.len() => {
                (Judgement::Mixed, format!("stable only for {}", others.join("; ")))
            }
            _ if statuses.contains(&Status::NotDecaying) => {
                (Judgement::NotDecaying, "marginal: does not decay".into())
            }
            _ => (Judgement::Stable, "stable eigenvalue".into()),
        }
    };
    Ok(eigenvalues.iter().enumerate().map(|(index, &value)| (value, finding(index))).collect())
}

pub(crate) fn mark_modes(panel: Panel, modes: &[(Point, &Finding)]) -> Panel {
    let findings: BTreeSet<_> = modes.iter().map(|mode| mode.1).collect();
    findings.into_iter().fold(panel, |panel, finding| {
        let points = modes.iter().filter(|mode| mode.1 == finding).map(|mode| mode.0);
        panel.mark(&finding.1, Style::Mode(finding.0), vec![points.collect()])
    })
}
