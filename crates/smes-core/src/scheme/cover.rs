//! Chooses targets that shrink every eigenvalue of some segments of the complex plane.
//!
//! The *content* of a mode λ is what the small steps so far leave of it, times 1 + Δ|λ|, because
//! the large step multiplies it by that much. Each new target is the λ with the most content, which
//! is Leja's order. It takes a few more steps than Chebyshev's roots would on one real segment, but
//! suits any set, and lets no mode grow large on the way.
//!
//! The search for that λ bounds the content on whole pieces, so it misses nothing between samples.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::target::{Target, Targets};
use crate::error::{Error, check_positive};
use crate::tableau::Butcher;

/// A step counts as leaving at least this share of any mode. Rounding and a nonlinear F stir the
/// faster modes in each slower step, and this brings the order back to them.
const LEAST_LEFT: f64 = 1e-3;

/// The λ that is taken has at least the most content over this factor.
const SLACK: f64 = 1.5;

/// Targets are rounded to this many digits, so that a person can read and copy them.
const DIGITS: i32 = 4;

type Point = (f64, f64);

/// Targets with which a macro `step` shrinks every eigenvalue of the `segments` by the `contraction`.
pub(super) fn cover(
    butcher: Butcher<'_>,
    step: f64,
    segments: &[[Target; 2]],
    contraction: f64,
) -> Result<Targets, Error> {
    check_positive("the step", step)?;
    let is_share = contraction > 0.0 && contraction <= 1.0;
    Error::check(is_share, "the contraction", contraction, "give a number above 0, up to 1")?;
    segments.as_flattened().iter().try_for_each(|end| end.check())?;
    let mut targets = Targets::NONE;
    loop {
        let length = targets.length();
        let remedy = "the small steps that this range needs do not fit into it: take a longer \
                      step, a narrower range or a weaker contraction";
        Error::check(length < step, "the step", step, remedy)?;
        let goal = allowed_content(butcher, length / (step - length), contraction);
        let mut search =
            Search { targets: targets.as_slice(), step, goal, most: 0.0, at: (0.0, 0.0) };
        let pieces = segments.iter().map(|ends| ends.map(|end| (end.re(), end.im())));
        pieces.clone().flatten().for_each(|end| search.sample(end));
        pieces.for_each(|[from, to]| search.halve(from, to));
        if !search.has_found() {
            return Ok(targets);
        }
        let (re, im) = search.at;
        let remedy = "on this range it takes over 128 targets: take a narrower range, a weaker \
                      contraction or a shorter step";
        let fits = targets.push((rounded(re), rounded(im)).into());
        Error::check(fits, "the contraction", contraction, remedy)?;
    }
}

/// A content that keeps the amplification factor within the `contraction`. `shift` is τ/h.
///
/// With d for what damping leaves, the stages kₛ = d·hKₛ of X′ = λX obey k₁ = hλd and
/// kₛ = k₁ (d + Σ aₛⱼkⱼ − shift · kₛ₋₁), and the factor is d + Σ bₛkₛ. Take the modulus of each term.
fn allowed_content(butcher: Butcher<'_>, shift: f64, contraction: f64) -> f64 {
    let factor = |content: f64| {
        // No stage exceeds `largest`, so each needs only the sum of its row.
        let (mut largest, mut factor) = (content, content * butcher.b()[0].abs().max(1.0));
        for stage in 1..butcher.stages() {
            let row: f64 = (0..stage).map(|j| butcher.a(stage, j).abs()).sum();
            let slope = content * (content + (row + shift) * largest);
            (largest, factor) = (largest.max(slope), factor + butcher.b()[stage].abs() * slope);
        }
        factor
    };
    let mut content = contraction;
    while factor(content) > contraction {
        content *= 0.9;
    }
    content
}

fn rounded(number: f64) -> f64 {
    let exponent = (number.abs().log10().floor() as i32).saturating_sub(DIGITS - 1);
    // Up to 1e22 a power of ten is exact, so the result is the number that its digits name.
    match exponent {
        0..=22 => (number / 10_f64.powi(exponent)).round() * 10_f64.powi(exponent),
        -22..0 => (number * 10_f64.powi(-exponent)).round() / 10_f64.powi(-exponent),
        _ => number,
    }
}

/// Looks for the eigenvalue with the most content, unless all are within the `goal`.
struct Search<'t> {
    targets: &'t [Target],
    step: f64,
    goal: f64,
    /// The most content so far, and where it is.
    most: f64,
    at: Point,
}

impl Search<'_> {
    fn has_found(&self) -> bool {
        self.most > self.goal
    }

    fn sample(&mut self, point: Point) {
        let content = self.bound(point, point);
        if content > self.most {
            (self.most, self.at) = (content, point);
        }
    }

    fn halve(&mut self, from: Point, to: Point) {
        let negligible = if self.has_found() { SLACK * self.most } else { self.goal };
        let middle = (from.0.midpoint(to.0), from.1.midpoint(to.1));
        if middle != from && middle != to && self.bound(from, to) > negligible {
            self.sample(middle);
            self.halve(from, middle);
            self.halve(middle, to);
        }
    }

    /// No content on the piece is greater: along a line, each distance is greatest at an end.
    fn bound(&self, from: Point, to: Point) -> f64 {
        let farthest = |(re, im): Point| {
            let squared = |end: Point| (end.0 - re) * (end.0 - re) + (end.1 - im) * (end.1 - im);
            squared(from).max(squared(to))
        };
        let mut content = 1.0 + self.step * farthest((0.0, 0.0)).sqrt();
        for target in self.targets {
            let inverse = 1.0 / target.squared_modulus();
            let left = |im| (farthest((target.re(), im)) * inverse).max(LEAST_LEFT * LEAST_LEFT);
            let conjugate = if target.is_pair() { left(-target.im()) } else { 1.0 };
            content *= (left(target.im()) * conjugate).sqrt();
        }
        content
    }
}
