//! Tells events that recur without end from events that are merely frequent.

/// Gaps that have shrunk steadily to this share converge. A ball's height has then fallen by 1e-10,
/// which is as far as it can be followed above a floor that is not at 0.
const SHRUNK: f64 = 1e-5;

/// A gap below this share of the time run so far would need a billion firings to get as far again.
const CROWDED: f64 = 1e-9;

/// So many crowded firings in a row are no accident.
const CROWD: u32 = 20;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PileUp {
    /// The time run at the latest firing.
    latest: Option<f64>,
    gap: f64,
    /// The gap before the present run of shrinking ones, and that run's length.
    widest: f64,
    shrinkings: u32,
    crowded: u32,
}

impl PileUp {
    /// Takes a firing, `elapsed` from the start. True if firings will not reach the end.
    pub fn is_endless(&mut self, elapsed: f64, remaining: f64, resolution: f64) -> bool {
        let Some(latest) = self.latest.replace(elapsed) else { return false };
        let gap = elapsed - latest;
        let ratio = gap / core::mem::replace(&mut self.gap, gap);
        if ratio < 1.0 {
            self.shrinkings += 1;
        } else {
            (self.widest, self.shrinkings) = (gap, 0);
        }
        let is_crowded = gap <= (CROWDED * elapsed).max(resolution);
        self.crowded = if is_crowded { self.crowded + 1 } else { 0 };
        let converges = self.shrinkings >= 3
            && gap < SHRUNK * self.widest
            && gap * ratio / (1.0 - ratio) < remaining;
        converges || self.crowded >= CROWD
    }
}
