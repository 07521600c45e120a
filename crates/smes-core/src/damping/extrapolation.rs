//! Extrapolates a sequence back to time 0, by Neville's scheme.

use crate::state::{State, copy, scalar};

/// Higher degrees amplify rounding and the remains of fast modes by more than they gain.
pub(super) const HIGHEST_DEGREE: usize = 4;

/// The times of the latest samples, and the factors with which the latest enters each degree.
#[derive(Debug, Clone, Copy)]
pub(super) struct Nodes<const DEGREE: usize> {
    /// The latest first.
    times: [f64; DEGREE],
    factors: [f64; DEGREE],
    /// The scheme's row for the sequence 1, −1, 1, …, whose signs are those of the weights.
    gains: [f64; DEGREE],
    /// Σ|ℓᵢ| over the Lagrange weights: by how much the extrapolation amplifies rounding.
    pub gain: f64,
}

impl<const DEGREE: usize> Nodes<DEGREE> {
    /// The made-up times before the first sample weigh only on results that are not yet used.
    #[inline(always)]
    pub fn new(first: f64, spacing: f64) -> Self {
        let times = core::array::from_fn(|age| first - age as f64 * spacing);
        Self { times, factors: [0.0; DEGREE], gains: [1.0; DEGREE], gain: 1.0 }
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64) {
        let (mut newer, mut gain) = (time, 1.0);
        for degree in 0..DEGREE {
            self.factors[degree] = time / (self.times[degree] - time);
            newer = core::mem::replace(&mut self.times[degree], newer);
            let older = core::mem::replace(&mut self.gains[degree], gain);
            gain += (gain + older) * self.factors[degree];
        }
        self.gain = gain.abs();
    }
}

/// One row of the scheme: entry j extrapolates the latest j + 1 samples.
#[derive(Debug, Clone)]
pub(super) struct Extrapolation<X> {
    row: [X; HIGHEST_DEGREE],
}

impl<X: State> Extrapolation<X> {
    pub fn new(like: &X) -> Self {
        Self { row: core::array::from_fn(|_| like.clone()) }
    }

    #[inline(always)]
    pub fn start<const DEGREE: usize>(&mut self, sample: &X) {
        self.row[..DEGREE].iter_mut().for_each(|entry| copy(entry, sample));
    }

    /// Takes the sample of the latest node, and turns it into the value at time 0.
    #[inline(always)]
    pub fn push<const DEGREE: usize>(&mut self, nodes: &Nodes<DEGREE>, sample: &mut X) {
        for (older, factor) in self.row.iter_mut().zip(nodes.factors) {
            let factor: X::Scalar = scalar(factor);
            for (newer, older) in sample.components_mut().iter_mut().zip(older.components_mut()) {
                (*older, *newer) = (*newer, *newer + (*newer - *older) * factor);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_extrapolated_exactly_from_uneven_times_after_a_wild_start() {
        let cubic = |s: f64| 7.0 - 2.0 * s + s * s * s;
        let (mut nodes, mut table) = (Nodes::<3>::new(0.0, 1.0), Extrapolation::new(&0.0));
        table.start::<3>(&1e30);
        let mut sample = 0.0;
        for time in [1.0, 2.5, 3.0, 4.5] {
            nodes.push(time);
            sample = cubic(time);
            table.push(&nodes, &mut sample);
        }
        assert!((sample - 7.0).abs() < 1e-12);
    }

    #[test]
    fn the_gain_is_the_sum_of_the_lagrange_weights() {
        // From the times 1, 2 and 3 the weights are 3, −3 and 1.
        let mut nodes = Nodes::<2>::new(1.0, 1.0);
        nodes.push(2.0);
        nodes.push(3.0);
        assert_eq!(nodes.gain, 7.0);
    }
}
