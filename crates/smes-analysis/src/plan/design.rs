//! Chooses δ and N for one macro step Δ.

use std::iter::successors;

use smes_core::{AnyScheme, ExplicitTableau, Scheme, SchemeKind};

use super::counts::least;
use super::request::Request;
use crate::factor::Factor;
use crate::method::bisect;
use crate::verdict::{decays, rounding};
use crate::{Complex, Verdict};

/// A mode is fast once Δ|λ| passes this share of the base method's real stability interval.
const FAST: f64 = 0.9;

/// Fast eigenvalues are gathered by direction, in sectors of this many radians.
const SECTOR: f64 = 0.02;

/// More small steps than this are never the cheapest way.
const MOST_SMALL_STEPS: usize = 1_000_000;

/// What the small steps must cover: the fast eigenvalues with their margin, as stretches of rays.
#[derive(Debug, Clone, Default)]
pub(super) struct Cover {
    pub rays: Vec<(Complex, Complex)>,
    pub slow: Vec<Complex>,
}

impl Cover {
    /// Fails with a fast eigenvalue that does not decay.
    pub fn new(eigenvalues: &[Complex], fast_from: f64, margin: f64) -> Result<Self, Complex> {
        let (mut fast, slow): (Vec<_>, Vec<_>) =
            eigenvalues.iter().partition(|value| value.norm() > fast_from);
        let rounding = rounding(eigenvalues);
        if let Some(&value) = fast.iter().rfind(|&&value| !decays(value, rounding)) {
            return Err(value);
        }
        let angle = |value: &Complex| value.im.abs().atan2(-value.re);
        fast.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        let mut rays = Vec::new();
        for sector in fast.chunk_by(|a, b| (angle(a) / SECTOR).ceil() == (angle(b) / SECTOR).ceil())
        {
            let moduli = sector.iter().map(|value| value.norm());
            let (low, high) =
                (moduli.clone().fold(f64::INFINITY, f64::min), moduli.fold(0.0, f64::max));
            for edge in [sector[0], sector[sector.len() - 1]] {
                let direction = Complex::new(edge.re, edge.im.abs()) / edge.norm();
                rays.push((direction * low * (1.0 - margin), direction * high * (1.0 + margin)));
            }
        }
        rays.dedup();
        Ok(Self { rays, slow })
    }

    /// The largest ln |G| at a few points of each ray.
    pub fn worst(&self, factor: &Factor) -> f64 {
        let points = self.rays.iter().flat_map(|&(near, far)| [near, (near + far) / 2.0, far]);
        points.map(|point| factor.log_modulus(point)).fold(f64::NEG_INFINITY, f64::max)
    }

    fn is_proved(&self, factor: &Factor, limit: f64) -> bool {
        self.worst(factor) < limit
            && self
                .rays
                .iter()
                .all(|&(near, far)| factor.prove_on_segment(near, far, limit).is_stable())
    }

    /// The rates, in the direction of the fastest ray and around it, with ln |G| below `limit`.
    pub fn rates_below(&self, factor: &Factor, limit: f64) -> Option<(f64, f64)> {
        let &(near, far) = self.rays.iter().max_by(|a, b| a.1.norm().total_cmp(&b.1.norm()))?;
        let holds = |rate: f64| factor.log_modulus(far * (rate / far.norm())) < limit;
        let edge = |from: f64, sign: f64| {
            // Offsets in ln rate double while tiny, then lie close enough to see a narrow gap.
            let next = |offset: &f64| Some(1.013 * offset + offset.min(1e-4));
            let offsets = successors(Some(1e-9), next).take_while(|&offset| offset < 165.0);
            let rates = offsets.map(|offset| from * (sign * offset).exp());
            let (inside, outside) = rates
                .clone()
                .zip(rates.skip(1))
                .find(|&(_, next)| !holds(next))
                .unwrap_or((0.0, 0.0));
            bisect(inside, outside, holds)
        };
        Some((edge(near.norm(), -1.0), edge(far.norm(), 1.0)))
    }
}

impl<M: ExplicitTableau> Request<M> {
    pub(super) fn cover(&self, eigenvalues: &[Complex], step: f64) -> Result<Cover, Complex> {
        Cover::new(eigenvalues, FAST * self.reach / (step * (1.0 + self.margin)), self.margin)
    }

    /// The cheapest scheme with this macro step that is stable and contracts the fast modes.
    pub(super) fn design(&self, cover: &Cover, step: f64) -> Option<AnyScheme<M>> {
        let scheme = if cover.rays.is_empty() && !self.demands_damping() {
            AnyScheme::new(SchemeKind::Plain, &self.method, step, 0.0, 0).ok()?
        } else if self.kind == Some(SchemeKind::Plain) {
            return None;
        } else if let Some(count) = self.small_steps {
            self.with_count(cover, step, count)?
        } else {
            let longest = cover.rays.iter().fold(step, |least, ray| least.min(1.0 / ray.1.norm()));
            let most = ((20.0 * step / longest) as usize).clamp(1, MOST_SMALL_STEPS);
            // Near Nδ = Δ counts fail again, so the search only asks that the factor can be met.
            let count = least(1..=most, |count| {
                self.best_ratio(cover, step, count).1 < self.contraction.ln()
            })?;
            (count..count + 8).find_map(|count| self.with_count(cover, step, count))?
        };
        let is_stable = Verdict::new(&Factor::of(&scheme), step, &cover.slow).is_stable();
        let (kind, ratio, count) = (scheme.kind(), scheme.epsilon(), scheme.small_steps());
        AnyScheme::new(kind, self.method.clone(), step, ratio, count).ok().filter(|_| is_stable)
    }

    /// The scheme with N small steps, its ratio rounded to as few digits as still give the proof.
    fn with_count(&self, cover: &Cover, step: f64, count: usize) -> Option<AnyScheme<&M>> {
        let (ratio, _) = self.best_ratio(cover, step, count);
        let first_digits = if self.given_ratio(step).is_some() { 16 } else { 1 };
        (first_digits..=16).find_map(|digits| {
            let scheme = self.damped(step, format!("{ratio:.digits$e}").parse().ok()?, count)?;
            cover.is_proved(&Factor::of(&scheme), self.contraction.ln()).then_some(scheme)
        })
    }

    /// The ε that makes the worst fast factor least, and that factor's logarithm.
    fn best_ratio(&self, cover: &Cover, step: f64, count: usize) -> (f64, f64) {
        let worst = |ratio: f64| {
            self.damped(step, ratio, count)
                .map_or(f64::INFINITY, |scheme| cover.worst(&Factor::of(&scheme)))
        };
        if let Some(ratio) = self.given_ratio(step) {
            return (ratio, worst(ratio));
        }
        let fastest = cover.rays.iter().fold(0.0, |most: f64, ray| most.max(ray.1.norm()));
        let longest = (self.reach.max(2.0) / (step * fastest)).min(0.9 / count as f64);
        // A scan first: higher orders have several dips, and weakly damped pairs want short steps.
        const SPACING: f64 = 1.25;
        let scan =
            (0..40).map(|index| longest / SPACING.powi(index)).map(|ratio| (ratio, worst(ratio)));
        let coarse = scan.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(longest, |best| best.0);
        let (mut low, mut high) = (coarse / SPACING, (coarse * SPACING).min(longest));
        for _ in 0..48 {
            let [left, right] = [0.49, 0.51].map(|share| low + share * (high - low));
            (low, high) = if worst(left) <= worst(right) { (low, right) } else { (left, high) };
        }
        (low, worst(low))
    }

    fn damped(&self, step: f64, ratio: f64, count: usize) -> Option<AnyScheme<&M>> {
        let has_stages = self.method.butcher().stages() > 1;
        let kind = self.kind.unwrap_or(if has_stages {
            SchemeKind::Projective
        } else {
            SchemeKind::Stabilized
        });
        AnyScheme::new(kind, &self.method, step, ratio, count).ok()
    }

    /// The longest plain step that is stable on every decaying eigenvalue, with the margin.
    pub(super) fn plain_step(&self, eigenvalues: &[Complex], longest: f64) -> f64 {
        let Ok(unit) = AnyScheme::new(SchemeKind::Plain, &self.method, 1.0 + self.margin, 0.0, 0)
        else {
            return 0.0;
        };
        let (factor, rounding) = (Factor::of(&unit), rounding(eigenvalues));
        let decaying = eigenvalues.iter().rev().filter(|&&value| decays(value, rounding));
        decaying.fold(longest, |step, &value| {
            let holds = |step: f64| factor.log_modulus(step * value) < 0.0;
            if holds(step) {
                step
            } else {
                bisect(0.0, step.min(2.0 * self.reach / value.norm()), holds)
            }
        })
    }
}

/// The evaluations per unit of time.
pub(super) fn cost(scheme: &impl Scheme) -> f64 {
    scheme.evaluations_per_step() as f64 / scheme.step()
}
