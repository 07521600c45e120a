//! Two ways in which sensitivities are weighed otherwise than states.
//!
//! **Spikes.** If a parameter shifts a fast transition in time, the sensitivity is that shift times F: huge during
//! the transition, and ordinary again after it. An error in proportion to the huge value would stay, and
//! swamp the ordinary one. So a sensitivity counts as at most a few times its mean size so far. The others
//! feed the spike, as a position's does a speed's in an impact, so they are held as much more tightly.
//!
//! **Rounding.** A fast state's rounding δ moves its derivative by the time constant ε by δ/ε. No step can
//! be held to less, so the weight has a floor where such noise has been measured.

use alloc::vec;
use alloc::vec::Vec;

use crate::state::{greater, lesser};

/// A sensitivity above this many times its mean is in a spike. Growth like eᵏᵗ or tᵏ stays below that
/// while kt, or k, does.
const SPIKE_RATIO: f64 = 30.0;

/// No error is asked to be below this share of the value: rounding would decide the estimate.
const LEAST_SHARE: f64 = 1e-13;

/// A floor sinks by this factor in each step, until noise is measured again.
const FADING: f64 = 0.95;

#[derive(Debug)]
pub(crate) struct TangentWeights {
    floors: Vec<f64>,
    /// Each sensitivity's mean modulus, and the time over which that was taken.
    means: Vec<(f64, f64)>,
    /// The least share of a sensitivity that counts; below 1 in a spike.
    share: f64,
}

impl TangentWeights {
    pub fn new(count: usize) -> Self {
        Self { floors: vec![0.0; count], means: vec![(0.0, 0.0); count], share: 1.0 }
    }

    /// Records a step `h` that ended at these `values`.
    pub fn pass(&mut self, h: f64, values: impl Iterator<Item = f64>) {
        self.share = 1.0;
        self.floors.iter_mut().for_each(|floor| *floor *= FADING);
        for ((mean, elapsed), value) in self.means.iter_mut().zip(values) {
            *elapsed += h;
            *mean += (value.abs() - *mean) * (h / *elapsed);
            if self.share * value.abs() > SPIKE_RATIO * *mean {
                self.share = SPIKE_RATIO * *mean / value.abs();
            }
        }
    }

    /// A jump starts a transient with a history of its own, unless it falls into a spike. A sensitivity keeps its
    /// history if its mean is above its entry in `least_sizes`.
    pub fn restart(&mut self, least_sizes: impl Iterator<Item = f64>) {
        for ((mean, elapsed), least) in self.means.iter_mut().zip(least_sizes) {
            *elapsed = if self.share < 1.0 || *mean > least { *elapsed } else { 0.0 };
        }
    }

    /// Records the `noise` in the sensitivity with this `index` and `value`. False if that is no more than
    /// its own rounding.
    pub fn raise_floor(&mut self, index: usize, value: f64, noise: f64) -> bool {
        let counts = noise.is_finite() && noise > LEAST_SHARE * value.abs();
        self.floors[index] = self.floors[index].max(if counts { noise } else { 0.0 });
        counts
    }

    /// The weights of sensitivities with these atols and values.
    pub fn weights(
        &self,
        terms: impl Iterator<Item = (f64, f64)>,
        rtol: f64,
    ) -> impl Iterator<Item = f64> {
        let least_share = rtol.min(LEAST_SHARE);
        terms.zip(self.means.iter().zip(&self.floors)).map(
            move |((atol, value), (&(mean, elapsed), floor))| {
                let counted = if elapsed == 0.0 {
                    value.abs()
                } else {
                    lesser(value.abs(), SPIKE_RATIO * mean)
                };
                let usual = atol + greater(rtol * counted, least_share * value.abs());
                // One that is only errors has no size to go by.
                let size = if rtol * mean > atol / SPIKE_RATIO {
                    greater(value.abs(), mean)
                } else {
                    f64::INFINITY
                };
                let share = greater(self.share * rtol, least_share);
                (if self.share < 1.0 { lesser(usual, share * size) } else { usual }) + floor
            },
        )
    }
}
