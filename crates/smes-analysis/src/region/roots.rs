//! The roots of the amplification factor. Every island of the stable set holds one.

use std::f64::consts::TAU;

use crate::Complex;
use crate::aimed::Aimed;
use crate::factor::{Damping, Factor};
use crate::polynomial::{polish, seeds};
use crate::stages::Stages;

/// An island smaller than this share of its distance is not traced: `f64` leaves under six digits
/// for its shape.
pub(super) const TRACEABLE: f64 = 1e-10;

/// Tracing this many islands takes a few seconds.
const MOST_ROOTS: usize = 20_000;

/// Where there are more, each ring keeps this many on either side of each real end.
pub(super) const KEPT_TURNS: usize = 40;

/// Beyond this many times 1/Δ, squares overflow.
pub(crate) const FARTHEST: f64 = 1e140;

/// The number of roots of a projective scheme's stages, if that is too many to find them all.
pub(crate) fn too_many(factor: &Factor) -> Option<usize> {
    let has_rings = factor.is_projective && matches!(factor.damping, Damping::Equal(_));
    Some(degree(factor, factor.small_steps)).filter(|&count| has_rings && count > MOST_ROOTS)
}

/// The roots on and above the real axis, with those of the small steps first. A multiple one may be
/// there several times. If there are [`too_many`], those far from the real axis are left out.
pub(super) fn of_factor(factor: &Factor) -> Vec<Complex> {
    let scaled = |method: &Stages, step: f64| -> Vec<_> {
        of_method(method).into_iter().map(|root| root / step).collect()
    };
    let mut roots = match &factor.damping {
        _ if factor.small_steps == 0 => Vec::new(),
        Damping::Equal(method) => scaled(method, factor.small_step),
        Damping::Aimed(aimed) => aimed.roots().collect(),
    };
    let slow = scaled(&factor.stages, factor.large_step);
    roots.extend(if factor.is_projective { of_stages(factor, slow) } else { slow });
    roots.retain(|root| root.norm() < FARTHEST);
    // G has real coefficients, so the lower half is the upper one's mirror image.
    let upper =
        |root: Complex| if root.im.abs() <= TRACEABLE * root.norm() { 0.0 } else { root.im.abs() };
    roots.into_iter().map(|root| Complex::new(root.re, upper(root))).collect()
}

/// Newton's step, from a logarithm's slope. It is 0 where the value is all rounding.
fn newton(slope: Complex, rounding: f64) -> Complex {
    Some(slope.finv()).filter(|step| rounding < 1.0 && step.is_finite()).unwrap_or_default()
}

/// The roots of R. Rounding blurs a k-fold root by its own k-th root, and the iteration leaves k
/// points in that blur. Each is moved to the root.
fn of_method(method: &Stages) -> Vec<Complex> {
    let mut roots = seeds(&method.polynomial());
    let step = |z| {
        let (_, slope, rounding) = method.of_method(z);
        newton(slope, rounding)
    };
    let all: Vec<_> = (0..roots.len()).collect();
    polish(&mut roots, all.clone(), step, |root| 1e-15 * root.norm());
    let is_blurred = |z| method.of_method(z).2 > 0.1;
    for &index in &all {
        let is_joined = |other: Complex| {
            [0.3, 0.5, 0.7]
                .into_iter()
                .all(|share| is_blurred(roots[index] + share * (other - roots[index])))
        };
        let (cluster, others): (Vec<usize>, Vec<usize>) =
            all.iter().partition(|&&other| other == index || is_joined(roots[other]));
        if cluster.iter().any(|&other| roots[other] != roots[index]) {
            let [members, others] = [&cluster, &others]
                .map(|part| part.iter().map(|&at| roots[at]).collect::<Vec<_>>());
            let root = multiple_root(method, &members, &others);
            cluster.into_iter().for_each(|member| roots[member] = root);
        }
    }
    roots
}

/// Outside the blur, R′/R is k / (z − root) plus the share of the `others`.
fn multiple_root(method: &Stages, members: &[Complex], others: &[Complex]) -> Complex {
    let count = members.len() as f64;
    let mean = members.iter().sum::<Complex>() / count;
    let radius = members.iter().fold(0.0, |most: f64, member| most.max((member - mean).norm()));
    let seen_from = |corner: u32| {
        let z = mean + Complex::from_polar(2.0 * radius, TAU * (f64::from(corner) + 0.5) / 16.0);
        let of_others: Complex = others.iter().map(|other| (z - other).inv()).sum();
        z - count / (method.of_method(z).1 - of_others)
    };
    let root = (0..16).map(seen_from).sum::<Complex>() / 16.0;
    let root = if (root - mean).norm() <= radius { root } else { mean };
    if root.im.abs() < radius { root.re.into() } else { root }
}

/// The degree of P in λ, where d has the degree `count`.
fn degree(factor: &Factor, count: usize) -> usize {
    let powers = factor.stages.powers();
    let in_z = usize::from(powers[powers.len() - 1].1 != 0.0);
    (powers.len() - 1).saturating_mul(count.saturating_add(1)).saturating_add(in_z)
}

/// The roots of P: near the `slow` ones of R(z), and around the roots of d. There z hardly varies,
/// so each root of P in u = z d gives a ring of them.
fn of_stages(factor: &Factor, slow: Vec<Complex>) -> Vec<Complex> {
    let mut found = match &factor.damping {
        Damping::Equal(_) => on_rings(factor),
        Damping::Aimed(aimed) => around_targets(factor, aimed),
    };
    let (wanted, centres) = match &factor.damping {
        Damping::Equal(_) if too_many(factor).is_some() => {
            (found.len() + slow.len(), vec![(-1.0 / factor.small_step).into()])
        }
        Damping::Equal(_) => {
            (degree(factor, factor.small_steps), vec![(-1.0 / factor.small_step).into()])
        }
        Damping::Aimed(aimed) => {
            (degree(factor, aimed.roots().len()), aimed.roots().collect::<Vec<_>>())
        }
    };
    let spare =
        (0..).map(|k| Complex::from_polar(1.0 / factor.large_step, 1.0 + 2.4 * f64::from(k)));
    found.extend(slow);
    found.retain(|seed| seed.is_finite());
    let mut found: Vec<_> = found.into_iter().chain(spare).take(wanted).collect();

    let to_centre = |at: Complex| {
        centres
            .iter()
            .fold(at.norm_sqr(), |least, centre| least.min((at - centre).norm_sqr()))
            .sqrt()
    };
    // A root this close to one of d shares its speck of an island.
    let is_speck = |at: Complex| to_centre(at) < TRACEABLE * at.norm();
    let step = |at| {
        let large = factor.of_large_step(at, factor.of_small_steps(at));
        if is_speck(at) { Complex::default() } else { newton(large.slope, large.rounding) }
    };
    let tolerance = |at: Complex| (4.0 * f64::EPSILON * at.norm()).max(1e-11 * to_centre(at));
    let open = newton_first(&mut found, step, tolerance);
    polish(&mut found, open, step, tolerance);
    found
}

/// The roots of P in u, with z held.
fn in_u(stages: &Stages, z: Complex) -> Vec<Complex> {
    let mut roots =
        seeds(&stages.powers().iter().map(|&(a, b)| (a + b * z).norm()).collect::<Vec<_>>());
    let step = |u: Complex| {
        let value = stages.at(z, u).unwrap_or_else(|| stages.far_out(z, u.ln()));
        newton(value.by_log_u / u, value.rounding)
    };
    let all = (0..roots.len()).collect();
    polish(&mut roots, all, step, |root| 1e-12 * root.norm());
    roots
}

/// Seeds for equal small steps, where wᴺ = u / z for w = 1 + δλ and z = (h/δ)(w − 1).
fn on_rings(factor: &Factor) -> Vec<Complex> {
    let (count, ratio) = (factor.small_steps, factor.large_step / factor.small_step);
    let (kept, half) = (KEPT_TURNS as f64, (count / 2) as f64);
    let turns: Vec<f64> = match too_many(factor) {
        None => (0..count).map(|turn| turn as f64).collect(),
        Some(_) => (0..=2 * KEPT_TURNS)
            .flat_map(|turn| [0.0, half].map(|end| end + turn as f64 - kept))
            .collect(),
    };
    let on_ring = |u: Complex, turn: f64| {
        let log_w = |w: Complex| {
            ((-u / ratio).ln() - (1.0 - w).ln() + Complex::i() * TAU * turn) / count as f64
        };
        ((0..6).fold(Complex::default(), |w, _| log_w(w).exp()) - 1.0) / factor.small_step
    };
    let rings = in_u(&factor.stages, (-ratio).into());
    rings.iter().flat_map(|&u| turns.iter().map(move |&turn| on_ring(u, turn))).collect()
}

/// Seeds for aimed small steps. Near a k-fold target θ, d is a constant times (1 − λ/θ)ᵏ.
fn around_targets(factor: &Factor, aimed: &Aimed) -> Vec<Complex> {
    let targets: Vec<_> = aimed.roots().collect();
    let mut seeds = Vec::new();
    for (index, &target) in targets.iter().enumerate() {
        let repeats =
            |among: &[Complex]| among.iter().filter(|&&other| other == target).count() as f64;
        let (turn, count, z) =
            (repeats(&targets[..index]), repeats(&targets), factor.large_step * target);
        let others = targets.iter().filter(|&&other| other != target);
        let constant: Complex = others.map(|other| (1.0 - target / other).ln()).sum();
        for u in in_u(&factor.stages, z) {
            let log_w = ((u / z).ln() - constant + Complex::i() * TAU * turn) / count;
            // Further out, the other targets bend the ring.
            let (size, tilt) =
                (log_w.re.min(0.0), if log_w.re > -1.0 { seeds.len() as f64 } else { 0.0 });
            seeds.push(target * (1.0 - Complex::new(size, log_w.im + tilt).exp()));
        }
    }
    seeds
}

/// Newton's method settles nearly every root at a cost that does not grow with their number.
/// Returns the others: those that did not converge, or found a root a second time.
fn newton_first(
    roots: &mut [Complex],
    step: impl Fn(Complex) -> Complex,
    tolerance: impl Fn(Complex) -> f64,
) -> Vec<usize> {
    let converge = |mut root: Complex| {
        (0..12).find_map(|_| {
            let step = step(root);
            root -= step;
            (step.norm() <= tolerance(root)).then_some(root)
        })
    };
    let mut settled: Vec<_> =
        (0..roots.len()).filter_map(|index| Some((converge(roots[index])?, index))).collect();
    settled.sort_by(|a, b| a.0.im.total_cmp(&b.0.im));
    let mut is_open = vec![true; roots.len()];
    for (place, &(root, index)) in settled.iter().enumerate() {
        let reach = 100.0 * tolerance(root);
        let mut near =
            settled[..place].iter().rev().take_while(|other| root.im - other.0.im <= reach);
        if root == roots[index] || !near.any(|other| (other.0 - root).norm() <= reach) {
            (roots[index], is_open[index]) = (root, false);
        }
    }
    let open: Vec<_> = (0..roots.len()).filter(|&index| is_open[index]).collect();
    for &index in &open {
        // Off the real axis, which an iteration from a real seed never leaves, and off its twins.
        roots[index] +=
            Complex::from_polar(1e8 * tolerance(roots[index]), 0.9 + 2.4 * index as f64);
    }
    open
}
