//! Two ways in which sensitivities are weighed otherwise than states.
//!
//! **Spikes.** If a parameter shifts a fast transition in time, the sensitivity is that shift times F: huge during
//! the transition, and ordinary again after it. An error in proportion to the huge value would stay, and
//! swamp the ordinary one. So a sensitivity counts as at most a few times its mean size so far.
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
    /// Each sensitivity's mean modulus, over the time `elapsed`.
    means: Vec<f64>,
    elapsed: f64,
    is_in_spike: bool,
}

impl TangentWeights {
    pub fn new(count: usize) -> Self {
        Self { floors: vec![0.0; count], means: vec![0.0; count], elapsed: 0.0, is_in_spike: false }
    }

    /// Records a step `h` that ended at these `values`.
    pub fn pass(&mut self, h: f64, values: impl Iterator<Item = f64>) {
        self.elapsed += h;
        let (share, mut is_in_spike) = (h / self.elapsed, false);
        self.floors.iter_mut().for_each(|floor| *floor *= FADING);
        for (mean, value) in self.means.iter_mut().zip(values) {
            *mean += (value.abs() - *mean) * share;
            is_in_spike |= value.abs() > SPIKE_RATIO * *mean;
        }
        self.is_in_spike = is_in_spike;
    }

    /// A jump starts a transient with a history of its own, unless it falls into a spike.
    pub fn restart(&mut self) {
        self.elapsed = if self.is_in_spike { self.elapsed } else { 0.0 };
    }

    /// Records the `noise` in the sensitivity with this `index` and `value`. False if that is no more than
    /// its own rounding.
    pub fn raise_floor(&mut self, index: usize, value: f64, noise: f64) -> bool {
        let counts = noise.is_finite() && noise > LEAST_SHARE * value.abs();
        self.floors[index] = self.floors[index].max(if counts { noise } else { 0.0 });
        counts
    }

    /// What the weights of sensitivities with these `values` have beside their atol.
    pub fn weights(
        &self,
        values: impl Iterator<Item = f64>,
        rtol: f64,
    ) -> impl Iterator<Item = f64> {
        let (is_new, least_share) = (self.elapsed == 0.0, rtol.min(LEAST_SHARE));
        values.zip(self.means.iter().zip(&self.floors)).map(move |(value, (mean, floor))| {
            let counted =
                if is_new { value.abs() } else { lesser(value.abs(), SPIKE_RATIO * mean) };
            greater(rtol * counted, least_share * value.abs()) + floor
        })
    }
}
