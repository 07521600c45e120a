//! Orders small steps so that one pass removes a list of fast roots.

use alloc::vec::Vec;

use crate::spectrum::{MOST_ROOTS, Root};

/// A step on a root is assumed to leave this share of its mode: roots are estimates, and move.
const UNCERTAINTY: f64 = 0.01;

/// The preamble lowers each mode's share of the slope to this many times the slowest one's.
const PREAMBLE_GOAL: f64 = 10.0;

/// A sweep leaves this share of every mode.
const SWEEP_GOAL: f64 = 2.0 * UNCERTAINTY;

/// A step that removes one real root θ, or one pair.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct SmallStep {
    /// b = −1/θ, or −2 Re θ / |θ|² for a pair.
    pub length: f64,
    /// r = 1/|θ| for a pair, and 0 for a real root.
    pub inner: f64,
}

impl SmallStep {
    /// The step whose lengths add to `time` without rounding, unless that spoils its damping.
    #[inline(always)]
    pub fn rounded(self, time: f64) -> Self {
        core::hint::cold_path();
        let round = |length: f64| {
            let exact = (time + length) - time;
            if (exact - length).abs() <= 0.25 * length { exact } else { length }
        };
        Self { length: round(self.length), inner: round(self.inner) }
    }
}

/// One rule serves one root, pairs, several scales and clusters: always step on the root with the
/// most content left (a weighted Leja order).
#[derive(Debug)]
pub(crate) struct Sweep {
    /// The preamble, then the sweep.
    steps: Vec<SmallStep>,
    preamble: usize,
    /// Σ 1/|θ| over the sweep.
    pub length: f64,
    /// The evaluations of one sweep.
    pub evaluations: usize,
}

impl Sweep {
    #[inline]
    pub fn new(states: usize) -> Self {
        let steps = Vec::with_capacity(2 * longest(states));
        Self { steps, preamble: 0, length: 0.0, evaluations: 0 }
    }

    /// Plans for `roots`, fastest first. False if that takes too many steps.
    #[inline(always)]
    pub fn plan(&mut self, roots: &[Root]) -> bool {
        self.steps.clear();
        if let &[root] = roots {
            let step = small_step(root);
            self.steps.push(step);
            (self.preamble, self.evaluations) = (0, root.count());
            self.length = if root.im == 0.0 { step.length } else { 2.0 * step.inner };
            return true;
        }
        self.plan_several(roots).is_some()
    }

    fn plan_several(&mut self, roots: &[Root]) -> Option<()> {
        let slowest = roots.last()?.modulus;
        order(
            roots,
            |root| root.modulus / slowest,
            PREAMBLE_GOAL,
            |root| self.steps.push(small_step(root)),
        )?;
        (self.preamble, self.evaluations, self.length) = (self.steps.len(), 0, 0.0);
        order(
            roots,
            |_| 1.0,
            SWEEP_GOAL,
            |root| {
                self.steps.push(small_step(root));
                self.evaluations += root.count();
                self.length += root.count() as f64 / root.modulus;
            },
        )
    }

    /// The evaluations of one sweep on `roots`, unless that takes too many steps.
    #[inline(always)]
    pub fn cost(roots: &[Root]) -> Option<usize> {
        if let [root] = roots {
            return Some(root.count());
        }
        let mut evaluations = 0;
        order(roots, |_| 1.0, SWEEP_GOAL, |root| evaluations += root.count()).map(|()| evaluations)
    }

    #[inline(always)]
    pub(super) fn preamble(&self) -> &[SmallStep] {
        &self.steps[..self.preamble]
    }

    #[inline(always)]
    pub(super) fn steps(&self) -> &[SmallStep] {
        &self.steps[self.preamble..]
    }
}

/// The most steps in a sweep. A dozen roots over six decades need a few hundred; beyond that,
/// damping is hopeless.
#[inline]
fn longest(roots: usize) -> usize {
    roots.saturating_mul(roots).saturating_mul(7).min(600)
}

/// Takes steps until no root's content is above `goal`, unless that takes too many.
fn order(
    roots: &[Root],
    start: impl Fn(Root) -> f64,
    goal: f64,
    mut step_on: impl FnMut(Root),
) -> Option<()> {
    let mut contents = [0.0; MOST_ROOTS];
    let contents = &mut contents[..roots.len()];
    contents.iter_mut().zip(roots).for_each(|(content, &root)| *content = start(root));
    for _ in 0..longest(roots.len()) {
        // Ties go to the last, the slowest: its step excites the others, whose steps follow.
        let (&root, &most) = roots.iter().zip(&*contents).max_by(|a, b| a.1.total_cmp(b.1))?;
        if most <= goal {
            return Some(());
        }
        step_on(root);
        let inverse = 1.0 / root.modulus;
        for (content, other) in contents.iter_mut().zip(roots) {
            let factor = |im: f64| {
                let (re, im) = (other.re - root.re, other.im - im);
                let apart = if im == 0.0 { Root::real(re) } else { Root::new(re, im) };
                (apart.modulus * inverse).max(UNCERTAINTY)
            };
            *content *= factor(root.im) * if root.im == 0.0 { 1.0 } else { factor(-root.im) };
        }
    }
    None
}

#[inline(always)]
fn small_step(root: Root) -> SmallStep {
    let inverse = 1.0 / root.modulus;
    if root.im == 0.0 {
        SmallStep { length: inverse, inner: 0.0 }
    } else {
        SmallStep { length: -2.0 * root.re * inverse * inverse, inner: inverse }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Complex;

    use super::*;

    fn factor(steps: &[SmallStep], root: Complex<f64>) -> f64 {
        let of_step = |step: &SmallStep| 1.0 + root * step.length + (root * step.inner).powi(2);
        steps.iter().map(of_step).product::<Complex<f64>>().norm_sqr().sqrt()
    }

    #[test]
    fn a_sweep_contracts_roots_that_are_half_a_percent_off() {
        let spectra = [
            vec![Root::real(-1e6)],
            vec![Root::new(-5e4, 1e6)],
            vec![Root::real(-1e8), Root::real(-1e4)],
            vec![Root::new(-3e7, 4e7), Root::real(-2e6), Root::real(-1e6), Root::new(-1e3, 2e3)],
        ];
        for roots in spectra {
            let mut sweep = Sweep::new(8);
            assert!(sweep.plan(&roots));
            for root in &roots {
                assert!(factor(sweep.steps(), Complex::new(root.re, root.im) * 1.005) < 0.025);
            }
        }
    }

    #[test]
    fn many_scales_without_a_gap_are_refused() {
        let roots: Vec<_> = (0..32).rev().map(|index| Root::real(-3f64.powi(index))).collect();
        assert!(!Sweep::new(32).plan(&roots));
    }
}
