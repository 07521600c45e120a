//! Spreads an ensemble's members over threads, in batches.

use std::vec::Vec;

use rayon::prelude::*;

use super::batch::{BATCH, Batch, suits_wide_lanes};
use super::family::{End, Ending, Family};
use super::instructions;
use super::lockstep::suits_lanes;
use super::members::Ensemble;
use crate::{Automatic, ExplicitTableau, Scheme, Solver};

impl<F: Family<N, P>, const N: usize, const P: usize> Ensemble<F, N, P> {
    /// Runs every member with automatic steps.
    pub fn solve(&self) -> Vec<Ending<N>> {
        self.one_by_one(Automatic::default())
    }

    /// Runs every member with a fixed-step scheme, several at a time in SIMD lanes. Each result is
    /// that of the member's scalar run, to the last bit.
    pub fn solve_with(&self, scheme: impl Scheme + Sync) -> Vec<Ending<N>> {
        let mut ends = self.fixed(&scheme);
        if self.estimates_errors {
            let finer = scheme.halved().map(|halved| self.fixed(&halved)).unwrap_or_default();
            let (mut finer, share) =
                (finer.into_iter(), 1.0 - 0.5_f64.powi(linear_order(scheme.method())));
            for end in &mut ends {
                let finer = finer.next().and_then(Result::ok);
                if let Ok(end) = end {
                    end.error =
                        Some(finer.map_or(f64::INFINITY, |finer| end.distance(&finer) / share));
                }
            }
        }
        ends
    }

    fn fixed(&self, scheme: &(impl Scheme + Sync)) -> Vec<Ending<N>> {
        if N == 0 || !suits_lanes(scheme, &self.span, self.max_evaluations) {
            return self.one_by_one(scheme.clone());
        }
        let is_wide = suits_wide_lanes(self, scheme);
        self.in_batches(BATCH, |members, ends| {
            let (span, ends) = (self.span.clone(), Some(ends));
            instructions::dispatch(Batch { ensemble: self, scheme, span, members, ends }, is_wide);
        })
    }

    fn one_by_one(&self, solver: impl Solver + Clone + Sync) -> Vec<Ending<N>> {
        let solve = |member| self.alone(member, solver.clone());
        self.in_batches(8, |batch, ends| ends.extend(batch.iter().map(solve)))
    }

    fn in_batches<'e>(
        &'e self,
        size: usize,
        run: impl Fn(&'e [([f64; N], [f64; P])], &mut Vec<Ending<N>>) + Sync,
    ) -> Vec<Ending<N>> {
        let placeholder = || Ok(End { state: [0.0; N], error: None });
        let mut ends = Vec::with_capacity(self.members.len());
        if self.threads == 1 {
            self.members.chunks(size).for_each(|batch| run(batch, &mut ends));
            return ends;
        }
        self.on_threads(|| {
            ends.par_extend(self.members.par_iter().map(|_| placeholder()));
            let batches = self.members.par_chunks(size).zip(ends.par_chunks_mut(size));
            // Left to itself, rayon hands out long stretches that an idle thread cannot share.
            batches.with_max_len(1).for_each_init(Vec::new, |results, (batch, ends)| {
                run(batch, results);
                ends.iter_mut().zip(results.drain(..)).for_each(|(end, result)| *end = result);
            });
        });
        ends
    }
}

/// The order on linear problems, which is near enough the order for an error estimate.
fn linear_order(method: &impl ExplicitTableau) -> i32 {
    let mut exact = 1.0;
    let matches = |&(term, power): &(f64, i32)| {
        exact /= f64::from(power);
        (term / exact - 1.0).abs() < 1e-6
    };
    method
        .butcher()
        .linear_terms()
        .into_iter()
        .zip(1..)
        .take_while(matches)
        .last()
        .map_or(1, |term| term.1)
}
