//! Tells events that recur without end from events that are merely frequent. It goes by the firings
//! so far alone.

/// Gaps that have shrunk steadily to this share converge. A ball's height has then fallen by 1e-10,
/// which is as far as it can be followed above a floor that is not at 0.
const SHRUNK: f64 = 1e-5;

/// One firing counts as a shrinking to this share at most, so that a sudden burst is no convergence.
const LEAST_RATIO: f64 = 0.03;

/// The time to which the gaps add up must lie ahead by less than this share of the time for which
/// they have shrunk. A frequency that only keeps rising never gets so near to one.
const NEAR: f64 = 0.01;

/// Firings are crowded if the function never gets clear of zero between them, and they lie closer
/// than this share of the time run. `CROWD` of them in a row are no accident.
const CROWDED: f64 = 1e-6;
const CROWD: u32 = 20;

/// Why firings will not end.
pub(super) enum Endless {
    /// With the time since the firing before.
    Converging(f64),
    Crowded,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PileUp {
    /// The time run at the latest firing, and since the one before.
    latest: Option<f64>,
    gap: f64,
    /// The time run when the gaps began to shrink, and the share to which they have.
    shrinking_since: f64,
    shrunk: f64,
    crowded: u32,
}

impl PileUp {
    /// Records a firing, `elapsed` from the start, and whether its function `was_clear` of zero since
    /// the last. Gaps below `resolution` are rounding.
    pub fn record(&mut self, elapsed: f64, resolution: f64, was_clear: bool) -> Option<Endless> {
        let latest = self.latest.replace(elapsed)?;
        let gap = elapsed - latest;
        let ratio = gap / core::mem::replace(&mut self.gap, gap);
        if ratio < 1.0 {
            self.shrunk *= ratio.max(LEAST_RATIO);
        } else {
            (self.shrinking_since, self.shrunk) = (latest, 1.0);
        }
        let is_crowded = gap <= resolution || !was_clear && gap <= CROWDED * elapsed;
        self.crowded = if is_crowded { self.crowded + 1 } else { 0 };
        let ahead = gap * ratio / (1.0 - ratio);
        let converges = self.shrunk < SHRUNK && ahead < NEAR * (elapsed - self.shrinking_since);
        converges
            .then_some(Endless::Converging(gap))
            .or((self.crowded >= CROWD).then_some(Endless::Crowded))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn piles_up(times: impl IntoIterator<Item = f64>, was_clear: bool) -> bool {
        let mut pile_up = PileUp::default();
        times.into_iter().any(|time| pile_up.record(time, 1e-15 * time, was_clear).is_some())
    }

    #[test]
    fn bounces_and_chatter_pile_up() {
        for ratio in [0.01_f64, 0.5, 0.99] {
            assert!(piles_up(
                (1..2000).map(|count| 2.0 - ratio.powi(count)).take_while(|&t| t < 2.0 - 1e-13),
                true
            ));
        }
        assert!(piles_up((0..30).map(|count| 1.0 + 1e-8 * f64::from(count)), false));
    }

    #[test]
    fn a_burst_after_a_long_silence_and_a_rising_frequency_do_not() {
        let burst = (1..100).map(|count| 3e9 + f64::from(count).sqrt());
        assert!(!piles_up([1e9, 2e9].into_iter().chain(burst), true));
        assert!(!piles_up((1..1_000_000).map(|count| f64::from(count).ln()), true));
    }
}
