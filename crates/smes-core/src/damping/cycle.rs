//! Orders small steps so that one pass removes a list of fast eigenvalues.

use alloc::vec::Vec;

use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES};

/// A step on an eigenvalue is assumed to leave this share of its mode: eigenvalues are estimates, and move.
/// One that leaves less confirms its eigenvalue.
pub(super) const UNCERTAINTY: f64 = 0.01;

/// A step that removes one real eigenvalue θ, or one pair.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct SmallStep {
    /// b = −1/θ, or −2 Re θ / |θ|² for a pair.
    pub length: f64,
    /// r = 1/|θ| for a pair, and 0 for a real eigenvalue.
    pub inner: f64,
}

impl SmallStep {
    /// The step whose lengths add to `time` without rounding, unless that spoils its damping.
    #[cold]
    pub fn rounded(self, time: f64) -> Self {
        let time = time.abs();
        let round = |length: f64| {
            let exact = (time + length) - time;
            if (exact - length).abs() <= 0.25 * length { exact } else { length }
        };
        Self { length: round(self.length), inner: round(self.inner) }
    }
}

/// One rule serves one eigenvalue, pairs, several scales and clusters: always step on the eigenvalue with the
/// largest share of its mode left (a weighted Leja order).
#[derive(Debug)]
pub(crate) struct Cycle {
    steps: Vec<SmallStep>,
    /// Σ 1/|θ| over the cycle.
    pub length: f64,
}

impl Cycle {
    pub fn new(states: usize) -> Self {
        Self { steps: Vec::with_capacity(longest(states) + 1), length: 0.0 }
    }

    /// Plans for `values`, fastest first. False if that takes too many steps.
    #[inline]
    pub fn plan(&mut self, values: &[Eigenvalue]) -> bool {
        self.steps.clear();
        self.length = 0.0;
        let mut add = |value: Eigenvalue| {
            self.steps.push(small_step(value));
            self.length += value.count() as f64 / value.modulus;
        };
        if let &[value] = values {
            add(value);
            return true;
        }
        leja_order(values, longest(values.len()), add).is_some()
    }

    /// The evaluations of one cycle on `values`, unless it has more than `most` steps.
    pub fn evaluations(values: &[Eigenvalue], most: f64) -> Option<usize> {
        if let [value] = values {
            return Some(value.count());
        }
        let (mut evaluations, most) = (0, longest(values.len()).min(most as usize));
        leja_order(values, most, |value| evaluations += value.count()).map(|()| evaluations)
    }

    pub(super) fn steps(&self) -> &[SmallStep] {
        &self.steps
    }
}

/// The most steps in a cycle. A dozen eigenvalues over six decades need a few hundred; beyond that,
/// damping is hopeless.
fn longest(values: usize) -> usize {
    values.saturating_mul(values).saturating_mul(7).min(600)
}

/// Takes steps until no mode has more than twice the uncertainty left, unless that takes over `most`.
fn leja_order(
    values: &[Eigenvalue],
    most: usize,
    mut step_on: impl FnMut(Eigenvalue),
) -> Option<()> {
    let shares = &mut [1.0_f64; MOST_EIGENVALUES][..values.len()];
    for _ in 0..=most {
        // Ties go to the last, the slowest: its step excites the others, whose steps follow.
        let (&value, &share) = values.iter().zip(&*shares).max_by(|a, b| a.1.total_cmp(b.1))?;
        if share <= 2.0 * UNCERTAINTY {
            return Some(());
        }
        step_on(value);
        let inverse = 1.0 / value.modulus;
        for (share, other) in shares.iter_mut().zip(values) {
            let factor = |im: f64| {
                let (re, im) = (other.re - value.re, other.im - im);
                let apart = if im == 0.0 { Eigenvalue::real(re) } else { Eigenvalue::new(re, im) };
                (apart.modulus * inverse).max(UNCERTAINTY)
            };
            *share *= factor(value.im) * if value.im == 0.0 { 1.0 } else { factor(-value.im) };
        }
    }
    None
}

fn small_step(value: Eigenvalue) -> SmallStep {
    let inverse = 1.0 / value.modulus;
    if value.im == 0.0 {
        SmallStep { length: inverse, inner: 0.0 }
    } else {
        SmallStep { length: -2.0 * value.re * inverse * inverse, inner: inverse }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Complex;

    use super::*;

    fn factor(steps: &[SmallStep], value: Complex<f64>) -> f64 {
        let of_step = |step: &SmallStep| 1.0 + value * step.length + (value * step.inner).powi(2);
        steps.iter().map(of_step).product::<Complex<f64>>().norm_sqr().sqrt()
    }

    #[test]
    fn a_cycle_contracts_eigenvalues_that_are_half_a_percent_off() {
        let spectra = [
            vec![Eigenvalue::real(-1e6)],
            vec![Eigenvalue::new(-5e4, 1e6)],
            vec![Eigenvalue::real(-1e8), Eigenvalue::real(-1e4)],
            vec![
                Eigenvalue::new(-3e7, 4e7),
                Eigenvalue::real(-2e6),
                Eigenvalue::real(-1e6),
                Eigenvalue::new(-1e3, 2e3),
            ],
        ];
        for values in spectra {
            let mut cycle = Cycle::new(8);
            assert!(cycle.plan(&values));
            for value in &values {
                assert!(factor(cycle.steps(), Complex::new(value.re, value.im) * 1.005) < 0.025);
            }
        }
    }

    #[test]
    fn many_scales_without_a_gap_are_refused() {
        let values: Vec<_> =
            (0..32).rev().map(|index| Eigenvalue::real(-3f64.powi(index))).collect();
        assert!(!Cycle::new(32).plan(&values));
    }
}
