//! Picks the few members that stand for all in a plan.

use core::array::from_fn;
use std::vec::Vec;

use rayon::prelude::*;

use super::batch::BATCH;
use super::family::{Family, Member};
use super::members::Ensemble;
use crate::Problem;

impl<F: Family<N, P>, const N: usize, const P: usize> Ensemble<F, N, P> {
    /// The members that a plan has to cover, for `Planner::for_problems`: those with the extremes
    /// of each parameter, of each initial value and of the Jacobian's trace.
    pub fn extremes(&self) -> Vec<Problem<[f64; N], Member<'_, F, P>>> {
        let count = self.members.len();
        let mut chosen = if self.threads == 1 {
            self.extremes_among(0..count)
        } else {
            let parts = (0..count).into_par_iter().step_by(BATCH).with_max_len(1);
            let finalists: Vec<_> = self.on_threads(|| {
                parts.flat_map_iter(|at| self.extremes_among(at..count.min(at + BATCH))).collect()
            });
            self.extremes_among(finalists)
        };
        chosen.dedup();
        chosen.into_iter().filter_map(|member| self.problem(member)).collect()
    }

    /// In rising order. Of equal members the first counts, so threads change nothing.
    fn extremes_among(&self, members: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut ranges = std::vec![[(f64::INFINITY, 0), (f64::NEG_INFINITY, 0)]; N + P + 1];
        for index in members {
            let member @ (x, parameters) = &self.members[index];
            let values = x.iter().chain(parameters).copied().chain([self.trace(member)]);
            for (value, [least, greatest]) in values.zip(&mut ranges) {
                *least = if value < least.0 { (value, index) } else { *least };
                *greatest = if value > greatest.0 { (value, index) } else { *greatest };
            }
        }
        let mut extremes: Vec<_> = ranges.into_iter().flatten().map(|(_, index)| index).collect();
        extremes.sort_unstable();
        extremes
    }

    /// The sum of the eigenvalues at the start, which the fast ones dominate.
    fn trace(&self, (x, parameters): &([f64; N], [f64; P])) -> f64 {
        let slope = |x: &[f64; N]| {
            let mut dx = [0.0; N];
            self.family.derivative(self.settings.start, x, parameters, &mut dx);
            dx
        };
        let (here, offsets) = (slope(x), x.map(|x| 1e-6 * x.abs() + 1e-9));
        let moved = |index: usize| {
            from_fn(|other| x[other] + if other == index { offsets[index] } else { 0.0 })
        };
        (0..N).map(|index| (slope(&moved(index))[index] - here[index]) / offsets[index]).sum()
    }
}
