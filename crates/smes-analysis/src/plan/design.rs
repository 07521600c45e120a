//! Chooses the small steps for one macro step Δ and one contraction.

use smes_core::{AnyScheme, ExplicitTableau, Multirate, Scheme, SchemeKind, Target};

use super::counts::least;
use super::cover::Cover;
use super::request::Request;
use crate::Complex;
use crate::factor::Factor;
use crate::polynomial::bisect;
use crate::verdict::{decays, rounding};

/// A mode is fast once Δ|λ| passes this share of the base method's real stability interval.
const FAST: f64 = 0.9;

/// More small steps than this are never the cheapest way.
const MOST_SMALL_STEPS: usize = 1_000_000;

impl<M: ExplicitTableau> Request<M> {
    /// The |λ| beyond which this macro step needs small steps.
    pub(super) fn fast_from(&self, step: f64) -> f64 {
        FAST * self.reach / (step * (1.0 + self.margin))
    }

    pub(super) fn cover(&self, eigenvalues: &[Complex], step: f64) -> Result<Cover, Complex> {
        let fast_from = self.fast_from(step);
        Cover::new(eigenvalues, fast_from, self.margin, self.kind == Some(SchemeKind::Multirate))
    }

    /// The cheapest scheme with this macro step that shrinks the fast modes by the `contraction`.
    pub(super) fn design(
        &self,
        cover: &Cover,
        step: f64,
        contraction: f64,
    ) -> Option<AnyScheme<M>> {
        let limit = contraction.ln();
        let scheme = if cover.rays.is_empty() && !self.demands_damping() {
            AnyScheme::new(SchemeKind::Plain, &self.method, step, 0.0, 0).ok()?
        } else if self.allows_only_plain() {
            return None;
        } else if self.kind == Some(SchemeKind::Multirate) {
            return self.aimed(cover, step, contraction);
        } else if let Some(count) = self.small_steps {
            self.with_count(cover, step, count, limit)?
        } else {
            let longest = cover.rays.iter().fold(step, |least, ray| least.min(1.0 / ray.1.norm()));
            let most = ((20.0 * step / longest) as usize).clamp(1, MOST_SMALL_STEPS);
            // Near Nδ = Δ counts fail again, so the search only asks that the factor can be met.
            let count = least(1..=most, |count| self.best_ratio(cover, step, count).1 < limit)?;
            // That is at a few points. Between them, the proof can need more steps.
            let proved = |count| self.with_count(cover, step, count, limit);
            (count..count + 8)
                .find_map(proved)
                .or_else(|| proved(least(count + 8..=most, |count| proved(count).is_some())?))?
        };
        let (kind, ratio, count) = (scheme.kind(), scheme.epsilon(), scheme.small_steps());
        AnyScheme::new(kind, self.method.clone(), step, ratio, count).ok()
    }

    /// The multirate scheme. Targets that are chosen here come with their own proof.
    fn aimed(&self, cover: &Cover, step: f64, contraction: f64) -> Option<AnyScheme<M>> {
        let method = self.method.clone();
        if self.targets.is_empty() {
            let ends =
                |(a, b): (Complex, Complex)| [a, b].map(|end| Target::from((end.re, end.im)));
            let segments: Vec<_> = cover.segments().map(ends).collect();
            return Multirate::for_segments(method, step, &segments, contraction)
                .ok()
                .map(Into::into);
        }
        let scheme = Multirate::with_method(method, step, self.targets.iter().copied()).ok()?;
        cover.is_proved(&Factor::of(&scheme), contraction.ln()).then(|| scheme.into())
    }

    /// The scheme with N small steps, its ratio rounded to as few digits as still give the proof.
    fn with_count(
        &self,
        cover: &Cover,
        step: f64,
        count: usize,
        limit: f64,
    ) -> Option<AnyScheme<&M>> {
        let (ratio, _) = self.best_ratio(cover, step, count);
        let first_digits = if self.given_ratio(step).is_some() { 16 } else { 1 };
        (first_digits..=16).find_map(|digits| {
            let scheme = self.damped(step, format!("{ratio:.digits$e}").parse().ok()?, count)?;
            cover.is_proved(&Factor::of(&scheme), limit).then_some(scheme)
        })
    }

    /// The ε that makes the worst fast factor least, and that factor's logarithm.
    fn best_ratio(&self, cover: &Cover, step: f64, count: usize) -> (f64, f64) {
        let worst = |ratio: f64| {
            self.damped(step, ratio, count)
                .map_or(f64::INFINITY, |scheme| cover.worst(&Factor::of(&scheme), 2))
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
