//! Gives a notice when most of a long run's work goes into stiffness that no kind of step could avoid.

use crate::stats::Stats;

/// A run is slow, and worth a notice, from this many evaluations on steps that stability limits.
const SLOW_RUN: f64 = 5000.0;

/// With no more such evaluations than this to a segment, they are spent after its jump, before stiff
/// steps can take over or pay.
const AFTER_A_JUMP: f64 = 500.0;

#[derive(Debug, Default)]
pub(super) struct SlowRun {
    /// The evaluations that stability forced, and those that followed a fast transient after a jump.
    limited: f64,
    layers: f64,
    segments: u64,
}

impl SlowRun {
    /// Returns the number of the segment that begins, from 1.
    pub fn count_segment(&mut self) -> u64 {
        self.segments += 1;
        self.segments
    }

    /// Counts the `work` of an attempt. One that `is_in_layer` resolved a mode that is fast beside its segment.
    #[inline(always)]
    pub fn count(
        &mut self,
        stats: &mut Stats,
        work: f64,
        is_stability_limited: bool,
        is_in_layer: bool,
    ) {
        if is_stability_limited {
            self.limited += work;
        } else if is_in_layer && self.segments > 1 {
            self.layers += work;
        }
        if self.limited >= SLOW_RUN {
            let is_after_jumps = self.limited + self.layers <= AFTER_A_JUMP * self.segments as f64;
            let spent = self.limited + if is_after_jumps { self.layers } else { 0.0 };
            stats.set_slowness((spent / stats.evaluations as f64).min(1.0), is_after_jumps);
        }
    }
}
