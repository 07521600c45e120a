//! The roots of the amplification factor. Every island of the stable set holds one.

use std::f64::consts::TAU;

use crate::factor::Factor;
use crate::polynomial::{polish, real, roots};
use crate::{Complex, Error};

/// An island smaller than this share of its distance is not traced: `f64` leaves under six digits
/// for its shape. Roots within ten times this share count as one.
pub(super) const TRACEABLE: f64 = 1e-10;

/// Tracing this many islands takes about a second.
const MOST_ROOTS: usize = 20_000;

#[derive(Debug, Clone, Copy)]
pub(super) struct Root {
    pub at: Complex,
    pub multiplicity: f64,
}

pub(super) fn of_factor(factor: &Factor) -> Result<Vec<Root>, Error> {
    let count = factor.small_steps as f64;
    // Rounding splits a k-fold root of R by the k-th root of itself.
    let of_method =
        merge(roots(&real(&factor.method).collect::<Vec<_>>()).into_iter().map(simple), 1e-5);
    let scaled = |step: f64, times: f64| {
        of_method
            .iter()
            .map(move |root| Root { at: root.at / step, multiplicity: root.multiplicity * times })
    };
    let all: Vec<_> = match &factor.projective {
        None if count == 0.0 => scaled(factor.large_step, 1.0).collect(),
        None => scaled(factor.large_step, 1.0).chain(scaled(factor.small_step, count)).collect(),
        Some(stages) => {
            let centre = Root { at: (-1.0 / factor.small_step).into(), multiplicity: count };
            let slow = scaled(factor.large_step, 1.0).map(|root| root.at);
            of_stages(factor, stages, slow)?.into_iter().map(simple).chain([centre]).collect()
        }
    };
    let is_in_range = |root: &Root| (1e-140..1e140).contains(&root.at.norm());
    if !all.iter().all(is_in_range) {
        return Err(Error::NotConverged {
            what: "the factor's roots; rescale time, so that steps are nearer 1",
        });
    }
    Ok(merge(all.into_iter(), 10.0 * TRACEABLE))
}

fn simple(at: Complex) -> Root {
    Root { at, multiplicity: 1.0 }
}

/// Joins roots within `share` of their modulus, and puts those that close to it on the real axis.
fn merge(roots: impl Iterator<Item = Root>, share: f64) -> Vec<Root> {
    let mut sorted: Vec<_> = roots.collect();
    sorted.sort_by(|a, b| a.at.im.total_cmp(&b.at.im));
    let mut merged: Vec<Root> = Vec::new();
    for root in sorted {
        let reach = share * root.at.norm();
        let mut recent =
            merged.iter_mut().rev().take_while(|other| root.at.im - other.at.im <= reach);
        match recent.find(|other| (other.at - root.at).norm() <= reach) {
            Some(other) => {
                other.multiplicity += root.multiplicity;
                other.at += (root.at - other.at) * (root.multiplicity / other.multiplicity);
            }
            None => merged.push(root),
        }
    }
    merged
        .iter_mut()
        .filter(|root| root.at.im.abs() <= share * root.at.norm())
        .for_each(|root| root.at.im = 0.0);
    merged
}

/// The roots of A(u) + z B(u): near those of R(z), and in rings of N around λ = −1/δ, one ring for
/// each root in u.
fn of_stages(
    factor: &Factor,
    stages: &[(f64, f64)],
    slow: impl Iterator<Item = Complex>,
) -> Result<Vec<Complex>, Error> {
    let (rings, count) = (stages.len() - 1, factor.small_steps);
    let degree = rings
        .saturating_mul(count.saturating_add(1))
        .saturating_add(usize::from(stages[rings].1 != 0.0));
    if degree > MOST_ROOTS {
        return Err(Error::TooManyIslands { count: degree });
    }
    let (small, ratio) = (factor.small_step, factor.large_step / factor.small_step);
    let in_u =
        roots(&stages.iter().map(|&(a, b)| Complex::from(a - b * ratio)).collect::<Vec<_>>());
    let on_ring = |u: Complex, turn: usize| {
        // wᴺ = u / z for w = 1 + δλ, and z = (h/δ)(w − 1) varies slowly.
        let log_w = |w: Complex| {
            ((-u / ratio).ln() - (1.0 - w).ln() + Complex::i() * TAU * turn as f64) / count as f64
        };
        ((0..6).fold(Complex::default(), |w, _| log_w(w).exp()) - 1.0) / small
    };
    let fast = in_u.iter().flat_map(|&u| (0..count).map(move |turn| on_ring(u, turn)));
    let spare =
        (0..).map(|k| Complex::from_polar(1.0 / factor.large_step, 1.0 + 2.4 * f64::from(k)));
    let mut found: Vec<_> =
        fast.chain(slow).filter(|seed| seed.is_finite()).chain(spare).take(degree).collect();

    let step = |at| factor.large_step(at, factor.damping(at)).1.finv();
    let tolerance = |at: Complex| {
        (4.0 * f64::EPSILON * at.norm()).max(1e-11 * at.norm().min((at + 1.0 / small).norm()))
    };
    let open = newton_first(&mut found, step, tolerance);
    polish(&mut found, open, step, tolerance);
    Ok(found)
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
            // Exactly on a root, the logarithm's derivative is not finite.
            root -= if step.is_finite() { step } else { Complex::default() };
            (step.is_nan() || step.norm() <= tolerance(root)).then_some(root)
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
        if !near.any(|other| (other.0 - root).norm() <= reach) {
            (roots[index], is_open[index]) = (root, false);
        } else {
            // Off the real axis, which an iteration from a real seed never leaves.
            roots[index] += Complex::new(0.6, 0.8) * 1e6 * reach;
        }
    }
    (0..roots.len()).filter(|&index| is_open[index]).collect()
}
