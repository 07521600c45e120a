//! Picks the kind of step by its cost per unit of time. It never calls F.

use super::chebyshev;
use crate::damping::{Refusal, Sweep};
use crate::spectrum::{MOST_ROOTS, Root, Spectrum};

/// Roots closer than this factor are damped together, or not at all.
const GAP: f64 = 30.0;

/// Damping ends when h·|θ| falls below this: its small steps then fill the large one.
const NEAR: f64 = 10.0;

/// Steps that stability limits, before the first attempt to lift that limit.
const PATIENCE: u32 = 2;

/// The wait grows to at most this many times the cost of an attempt, so a change is not missed.
const LONGEST_WAIT: f64 = 30.0;

/// A failed attempt at damping costs about this many damped steps.
const ATTEMPT_STEPS: f64 = 2.5;

/// Attempts that fail may cost this share of the work that they could have saved.
const WASTE: f64 = 0.15;

/// Chebyshev steps may lose this many evaluations against plain ones before they are dropped, and
/// bank five times as many.
const CHEBYSHEV_LOSS: f64 = 15.0;

/// The kind of step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Regime {
    Plain,
    Chebyshev,
    /// With this many of the fastest roots damped.
    Damped(usize),
}

impl Regime {
    #[inline(always)]
    pub fn damped_roots(self) -> usize {
        if let Self::Damped(count) = self { count } else { 0 }
    }
}

/// A regime to enter, and the step to try there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Move {
    pub roots: usize,
    pub step: f64,
}

#[derive(Debug)]
pub(super) struct Policy {
    /// The evaluations of a plain step, and the h·|λ| up to which it is stable.
    stages: f64,
    reach: f64,
    pressed: u32,
    patience: u32,
    /// The evaluations that the latest attempt risked, with those of an estimate of the roots.
    attempt_cost: f64,
    estimate_cost: f64,
    /// Since damping last proved itself.
    failures: u32,
    successes: u32,
    is_proven: bool,
    /// The evaluations per unit of time of Chebyshev steps: measured, or expected.
    chebyshev_rate: f64,
    chebyshev_credit: f64,
    chebyshev_failures: u32,
}

impl Policy {
    pub fn new(stages: usize, reach: f64, states: usize) -> Self {
        Self {
            stages: stages as f64,
            reach,

            pressed: 0,
            patience: PATIENCE,
            attempt_cost: (states.min(MOST_ROOTS) + stages) as f64,
            estimate_cost: states.min(MOST_ROOTS) as f64,
            failures: 0,
            successes: 0,
            is_proven: false,
            chebyshev_rate: f64::INFINITY,
            chebyshev_credit: 0.0,
            chebyshev_failures: 0,
        }
    }

    /// The h·|λ| allowed for a root that is not damped: safely inside the stability region.
    #[inline(always)]
    pub fn edge(&self) -> f64 {
        0.76 * self.reach
    }

    /// Counts an accepted step if stability limits it, as so many plain steps' worth of work. The
    /// radius is rough, so steps need not be in a row. True if it counts.
    #[inline(always)]
    pub fn count_step(&mut self, next_step: f64, radius: f64, spent: f64) -> bool {
        let is_limited = next_step * radius > 0.45 * self.reach;
        if is_limited {
            self.pressed = self.pressed.saturating_add(((spent / self.stages) as u32).max(1));
        }
        is_limited
    }

    #[inline(always)]
    pub fn is_pressed(&self) -> bool {
        self.pressed >= self.patience
    }

    /// After a jump, damping is tried as soon as the layer lets it. Past failures raise the risk, not
    /// the wait: a segment with no room for damping says nothing of the next.
    pub fn hurry(&mut self) {
        (self.patience, self.pressed) = (PATIENCE, u32::from(self.failures == 0));
    }

    /// Whether a plain run of this `span` at the spectral `radius` is worth a look at the roots.
    pub fn is_worth_looking(&self, radius: f64, span: f64) -> bool {
        self.plain_rate(radius) * span > 3.0 * CHEBYSHEV_LOSS / WASTE
    }

    /// The fewest further groups of roots that allow a step long enough to halve the cost, if that
    /// can pay within the `span` that is left.
    pub fn deepen(&mut self, regime: Regime, spectrum: &Spectrum, span: f64) -> Option<Move> {
        let (roots, damped) = (&spectrum.roots[..], regime.damped_roots());
        let at_limit = self.cost(&roots[..damped]) * roots.get(damped)?.modulus / self.edge();
        let rate = at_limit.min(self.chebyshev_rate);
        let mut counts = (damped + 1..=roots.len()).filter(|&count| ends_group(roots, count));
        let (count, cost, step) = loop {
            let count = counts.next()?;
            let cost = self.cost(&roots[..count]);
            let step = (2.0 * cost / rate).max(2.0 * NEAR / roots[count - 1].modulus);
            // From other steps, each group is a way to the next, whose layer may still be alive.
            if regime != Regime::Chebyshev || step * spectrum.modulus(count) <= 2.0 * self.edge() {
                break (count, cost, step);
            }
        };
        self.attempt_cost = self.estimate_cost + ATTEMPT_STEPS * cost;
        let risk = ATTEMPT_STEPS * cost * f64::from(self.failures + u32::from(!self.is_proven));
        (step < span && risk <= WASTE * rate * span).then_some(Move { roots: count, step })
    }

    /// The move to one group fewer, if the damped step `h` that cost `spent` no longer pays.
    #[inline(always)]
    pub fn retreat(&self, spectrum: &Spectrum, count: usize, h: f64, spent: f64) -> Option<Move> {
        let roots = &spectrum.roots[..];
        let fewer = (1..count).rev().find(|&fewer| ends_group(roots, fewer)).unwrap_or(0);
        // No step without the group is cheaper than a plain one at that group's limit.
        let at_best = self.stages * roots[fewer].modulus / self.edge();
        let has_room = h * roots[count - 1].modulus >= NEAR;
        if has_room
            && count == 1
            && spent.max(5.0 * self.stages) <= h * at_best.min(self.chebyshev_rate)
        {
            return None;
        }
        let step = h.min(self.edge() / roots[fewer].modulus);
        let rival = (self.cost(&roots[..fewer]) / step).min(self.chebyshev_rate);
        let pays = has_room && spent.max(self.cost(&roots[..count]) / 2.0) <= rival * h;
        (!pays).then_some(Move { roots: fewer, step })
    }

    /// Whether a `span` is long enough to damp the `count` fastest roots in.
    pub fn has_room(&self, spectrum: &Spectrum, count: usize, span: f64) -> bool {
        span * spectrum.modulus(count - 1) >= 2.0 * NEAR
    }

    /// Takes an accepted damped step.
    #[inline(always)]
    pub fn succeed(&mut self) {
        self.successes += 1;
        if self.successes == 5 {
            (self.patience, self.failures, self.is_proven) = (PATIENCE, 0, true);
        }
    }

    /// Takes a regime that has been entered.
    pub fn entered(&mut self) {
        self.pressed = 0;
    }

    /// Takes an attempt that came to nothing, or the end of a damped stretch. Waits half as long
    /// again for the next.
    pub fn back_off(&mut self, refusal: Option<Refusal>) {
        if refusal == Some(Refusal::Layer) && self.is_proven && self.failures == 0 {
            // A layer dies within a few steps; a lasting one uses up the proof.
            self.is_proven = self.pressed < self.patience + 3;
            return;
        }
        (self.pressed, self.successes) = (0, 0);
        let longest = (LONGEST_WAIT * self.attempt_cost / self.stages) as u32;
        self.patience =
            self.patience.saturating_add(self.patience / 2 + 1).min(longest.max(PATIENCE));
        self.failures += u32::from(refusal.is_some_and(|refusal| refusal != Refusal::Layer));
    }

    /// Takes the length that accuracy would allow Chebyshev steps, which damping has to beat.
    pub fn expect_chebyshev(&mut self, spectrum: &Spectrum, h: f64) {
        self.chebyshev_rate = match is_nearly_real(spectrum, h) {
            true => f64::from(chebyshev::stages(h, spectrum.modulus(0))) / h,
            false => f64::INFINITY,
        };
    }

    /// Whether Chebyshev steps are expected to be cheaper than plain ones.
    pub fn favours_chebyshev(&self, spectrum: &Spectrum) -> bool {
        self.chebyshev_rate < self.plain_rate(spectrum.modulus(0))
    }

    /// Whether to try Chebyshev steps from plain ones of length `h`.
    pub fn tries_chebyshev(&mut self, spectrum: &Spectrum, h: f64, span: f64) -> bool {
        let saving = self.plain_rate(spectrum.modulus(0)) * span;
        let risk =
            2.0 * CHEBYSHEV_LOSS * f64::from((1 + self.chebyshev_failures).saturating_pow(2));
        self.chebyshev_credit = 0.0;
        risk <= WASTE * saving && is_nearly_real(spectrum, h)
    }

    /// Takes a Chebyshev step that cost `spent` and covered `h`, 0 if it was rejected. False once
    /// plain steps would have been cheaper.
    pub fn keeps_chebyshev(&mut self, radius: f64, h: f64, spent: f64) -> bool {
        let credit = self.chebyshev_credit + self.plain_rate(radius) * h - spent;
        self.chebyshev_credit = credit.min(5.0 * CHEBYSHEV_LOSS + 3.0 * spent);
        if h > 0.0 {
            self.chebyshev_rate = spent / h;
        }
        if credit > 5.0 * CHEBYSHEV_LOSS {
            self.chebyshev_failures = 0;
        }
        let keeps = credit > -CHEBYSHEV_LOSS;
        self.chebyshev_failures += u32::from(!keeps);
        keeps
    }

    fn plain_rate(&self, radius: f64) -> f64 {
        self.stages * radius / self.reach
    }

    /// The evaluations of a large step with these roots damped, at about four sweeps a stage.
    #[inline]
    fn cost(&self, roots: &[Root]) -> f64 {
        if roots.is_empty() {
            return self.stages;
        }
        Sweep::cost(roots).map_or(f64::INFINITY, |sweep| self.stages * (1 + 4 * sweep) as f64)
    }
}

/// Whether the first `count` roots are whole groups.
#[inline(always)]
fn ends_group(roots: &[Root], count: usize) -> bool {
    roots.get(count).is_none_or(|next| roots[count - 1].modulus >= GAP * next.modulus)
}

/// Whether there are roots that limit a step `h`, all in the thin stable strip of Chebyshev steps.
pub(super) fn is_nearly_real(spectrum: &Spectrum, h: f64) -> bool {
    let mut stiff = spectrum.roots.iter().filter(|root| root.modulus * h > 1.0).peekable();
    stiff.peek().is_some() && stiff.all(|root| root.im < -0.1 * root.re)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spectrum(rates: &[f64]) -> Spectrum {
        Spectrum { roots: rates.iter().map(|rate| Root::real(-rate)).collect(), norm: 0.0 }
    }

    #[test]
    fn whole_groups_are_damped_fastest_first_and_dropped_slowest_first() {
        let (mut policy, spectrum) = (Policy::new(6, 3.3, 4), spectrum(&[1e9, 2e8, 1e4, 1.0]));
        let roots = |next: Option<Move>| next.map(|next| next.roots);
        assert_eq!(roots(policy.deepen(Regime::Plain, &spectrum, 1.0)), Some(2));
        assert_eq!(roots(policy.deepen(Regime::Damped(2), &spectrum, 1.0)), Some(3));
        assert_eq!(roots(policy.retreat(&spectrum, 3, 0.1, 200.0)), None);
        assert_eq!(roots(policy.retreat(&spectrum, 3, 5e-4, 200.0)), Some(2));
    }

    #[test]
    fn damping_is_not_risked_where_plain_steps_are_few() {
        let mut policy = Policy::new(6, 3.3, 2);
        assert_eq!(policy.deepen(Regime::Plain, &spectrum(&[100.0, 1.0]), 1.0), None);
        assert!(policy.deepen(Regime::Plain, &spectrum(&[1000.0, 1.0]), 1.0).is_some());
    }

    #[test]
    fn chebyshev_steps_are_for_real_roots_and_last_while_they_pay() {
        let mut policy = Policy::new(6, 3.3, 2);
        let pair = Spectrum { roots: vec![Root::new(-1e4, 1e4)], norm: 0.0 };
        assert!(!policy.tries_chebyshev(&pair, 3e-4, 1.0));
        assert!(policy.tries_chebyshev(&spectrum(&[1e4]), 3e-4, 1.0));
        assert!((0..50).all(|_| policy.keeps_chebyshev(1e4, 1e-2, 16.0)));
        assert!(!(0..80).all(|_| policy.keeps_chebyshev(1e4, 1e-5, 3.0)));
    }
}
