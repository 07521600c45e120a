//! Extrapolates a sequence back to time 0, by Neville's scheme.

use crate::state::{State, copy, is_small, scalar};

/// Higher degrees amplify rounding and the remains of fast modes by more than they gain.
pub(super) const HIGHEST_DEGREE: usize = 4;

/// The times of the latest samples, and the factors with which the latest enters each degree.
#[derive(Debug, Clone, Copy)]
pub(super) struct Nodes {
    degree: usize,
    /// The latest first.
    times: [f64; HIGHEST_DEGREE],
    factors: [f64; HIGHEST_DEGREE],
    /// The scheme's row for the sequence 1, −1, 1, …, whose signs are those of the weights.
    gains: [f64; HIGHEST_DEGREE],
    /// Σ|ℓᵢ| over the Lagrange weights: by how much the extrapolation amplifies rounding.
    pub gain: f64,
}

impl Nodes {
    /// The made-up times before the first sample weigh only on results that are not yet used.
    #[inline(always)]
    pub fn new(degree: usize, first: f64, spacing: f64) -> Self {
        let times = core::array::from_fn(|age| first - age as f64 * spacing);
        let (factors, gains) = ([0.0; HIGHEST_DEGREE], [1.0; HIGHEST_DEGREE]);
        Self { degree, times, factors, gains, gain: 1.0 }
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64) {
        let (mut newer, mut gain) = (time, 1.0);
        // A loop of constant length unrolls, which keeps the arrays in registers.
        for degree in 0..HIGHEST_DEGREE {
            if degree < self.degree {
                self.factors[degree] = time / (self.times[degree] - time);
                newer = core::mem::replace(&mut self.times[degree], newer);
                let older = core::mem::replace(&mut self.gains[degree], gain);
                gain += (gain + older) * self.factors[degree];
            }
        }
        self.gain = gain.abs();
    }
}

#[derive(Debug, Clone)]
pub(super) struct Extrapolation<X> {
    /// One row of the scheme: entry j extrapolates the latest j + 1 samples.
    row: [X; HIGHEST_DEGREE],
    /// A new sample goes in here, and the value at time 0 comes out.
    pub value: X,
}

impl<X: State> Extrapolation<X> {
    pub fn new(like: &X) -> Self {
        Self { row: core::array::from_fn(|_| like.clone()), value: like.clone() }
    }

    /// Records the first sample.
    #[inline(always)]
    pub fn start(&mut self, nodes: &Nodes) {
        for degree in 0..HIGHEST_DEGREE {
            if degree < nodes.degree || is_small::<X>() {
                copy(&mut self.row[degree], &self.value);
            }
        }
    }

    /// Records the sample at the latest node.
    #[inline(always)]
    pub fn push(&mut self, nodes: &Nodes) {
        for degree in 0..HIGHEST_DEGREE {
            if degree >= nodes.degree {
                continue;
            }
            let factor: X::Scalar = scalar(nodes.factors[degree]);
            let olders = self.row[degree].components_mut();
            for (newer, older) in self.value.components_mut().iter_mut().zip(olders) {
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
        let (mut nodes, mut table) = (Nodes::new(3, 0.0, 1.0), Extrapolation::new(&1e30));
        table.start(&nodes);
        for time in [1.0, 2.5, 3.0, 4.5] {
            nodes.push(time);
            table.value = cubic(time);
            table.push(&nodes);
        }
        assert!((table.value - 7.0).abs() < 1e-12);
    }

    #[test]
    fn the_gain_is_the_sum_of_the_lagrange_weights() {
        // From the times 1, 2 and 3 the weights are 3, −3 and 1.
        let mut nodes = Nodes::new(2, 1.0, 1.0);
        nodes.push(2.0);
        nodes.push(3.0);
        assert_eq!(nodes.gain, 7.0);
    }
}
