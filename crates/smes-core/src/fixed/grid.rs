//! Lays macro steps over a segment, so that the last one ends exactly at its end.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::scheme::step::Phase;
use crate::scheme::{Scheme, SchemeKind, Target};

/// The last step is stretched by up to this share of Δ rather than leave a sliver.
const SLIVER: f64 = 1e-6;

/// The first damping phase is given in pieces that grow by this share, so a long one needs few.
const LAYER_GROWTH: usize = 8;

/// One macro step, in local time.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct MacroStep {
    pub phase: Phase,
    /// Where damping ends.
    pub damped: f64,
    /// 0 where there is room for small steps alone.
    pub large_step: f64,
    pub end: f64,
}

impl MacroStep {
    /// The local time after `count` small steps.
    pub fn after_small(&self, scheme: &impl Scheme, count: usize) -> f64 {
        if count == self.phase.count {
            self.damped
        } else {
            self.phase.time(scheme, count).min(self.damped)
        }
    }
}

/// The small steps taken after the piece of the first damping phase that starts with so many `taken`.
pub(crate) fn after_layer_piece(taken: usize) -> usize {
    taken.saturating_add(1 + taken / LAYER_GROWTH)
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Grid {
    length: f64,
    /// Where the large steps end; small steps cover the rest.
    large_end: f64,
    steps: u64,
}

impl Grid {
    /// With `ends_damped`, the segment ends with a damping phase and not with a large step.
    pub fn new(scheme: &impl Scheme, length: f64, ends_damped: bool) -> Self {
        let phase = scheme.small_steps() as f64 * scheme.small_step();
        let large_end = if ends_damped && length > 2.0 * phase { length - phase } else { length };
        let steps = (large_end / scheme.step() - SLIVER).ceil().max(1.0) as u64;
        Self { length, large_end, steps }
    }

    /// A short step keeps δ and N, which stability depends on, and shortens the large step alone.
    #[inline]
    pub fn step(&self, scheme: &impl Scheme, index: u64) -> MacroStep {
        let start = if index < self.steps { index as f64 * scheme.step() } else { self.large_end };
        let phase = Phase::new(scheme, start);
        let damped = start + phase.count as f64 * phase.small_step;
        let full = |large_step, end| MacroStep { phase, damped, large_step, end };
        if index + 1 < self.steps {
            full(scheme.large_step(), (index + 1) as f64 * scheme.step())
        } else if index < self.steps && damped < self.large_end {
            full(self.large_end - damped, self.large_end)
        } else {
            let (rest, end) = (self.length - start, self.length);
            let phase = if scheme.kind() == SchemeKind::Multirate {
                let (count, last_share) = fit_targets(scheme.targets(), rest);
                Phase { count, last_share, ..phase }
            } else {
                let count = (rest / phase.small_step - SLIVER).ceil().max(1.0);
                let small_step = rest / count;
                Phase {
                    count: if phase.count == 0 { 0 } else { count as usize },
                    small_step,
                    ..phase
                }
            };
            MacroStep { phase, damped: end, large_step: 0.0, end }
        }
    }
}

/// How many steps at the `targets`, in turn, fill this `length`, and the share of the last. Shortening
/// them all would move their islands off the modes.
fn fit_targets(targets: &[Target], mut length: f64) -> (usize, f64) {
    let (sliver, mut count) = (SLIVER * length, 1);
    for step in targets.iter().map(|target| target.length()).cycle() {
        // The last steps of a whole phase may be shorter than the rounding in its length.
        let ends_phase = count % targets.len() == 0;
        if length + sliver < step || ends_phase && length - sliver <= step {
            return (
                count,
                if length + sliver < step { (length / step).max(f64::EPSILON) } else { 1.0 },
            );
        }
        (length, count) = (length - step, count + 1);
    }
    (0, 1.0)
}
