//! Spreads an ensemble's members over threads, in batches.

use std::vec::Vec;

use rayon::prelude::*;

use super::batch::{BATCH, Batch};
use super::controlled::{Controlled, suits_controlled_lanes};
use super::factors::Pattern;
use super::family::{End, Ending, Family};
use super::family_lanes::FamilyLanes;
use super::instructions::{dispatch, suits_wide_lanes};
use super::lockstep::suits_lanes;
use super::members::{Ensemble, MOST_IN_LANES, Table};
use super::rosenbrock::{LANES, LaneSystem};
use super::shape::is_smooth_and_autonomous;
use super::trajectories::Trajectories;
use crate::spectrum::MOST_EIGENVALUES;
use crate::{Automatic, Error, ExplicitTableau, Output, Scheme, Solver};

/// The members that a thread takes at a time, if it runs them one by one.
const FEW: usize = 8;

impl<F: Family<N, P>, const N: usize, const P: usize> Ensemble<F, N, P> {
    /// Runs every member with automatic steps: in SIMD lanes if F is small and smooth and does not read the time, and
    /// else, or where a member gives cause for doubt, as a problem of its own.
    pub fn solve(&self) -> Vec<Ending<N>> {
        self.on_threads(|| self.automatic(Table::default()))
    }

    /// Runs every member with a fixed-step scheme, several at a time in SIMD lanes. Each result is
    /// that of the member's scalar run, to the last bit.
    pub fn solve_with(&self, scheme: impl Scheme + Sync) -> Vec<Ending<N>> {
        self.on_threads(|| self.with_errors(&scheme, Table::default()))
    }

    /// As [`solve`](Self::solve), and keeps each member's states at these times, given in any order.
    ///
    /// # Errors
    ///
    /// If there is no time, one lies outside the span, or there is not the memory for all states.
    pub fn trajectories(
        &self,
        times: impl IntoIterator<Item = f64>,
    ) -> Result<Trajectories<N>, Error> {
        self.at(times.into_iter().collect(), |table| self.automatic(table))
    }

    /// As [`solve_with`](Self::solve_with), and keeps each member's states at these times. The times do
    /// not change the steps.
    ///
    /// # Errors
    ///
    /// As [`trajectories`](Self::trajectories).
    pub fn trajectories_with(
        &self,
        scheme: impl Scheme + Sync,
        times: impl IntoIterator<Item = f64>,
    ) -> Result<Trajectories<N>, Error> {
        self.at(times.into_iter().collect(), |table| self.with_errors(&scheme, table))
    }

    fn at(
        &self,
        mut times: Vec<f64>,
        solve: impl FnOnce(Table<N>) -> Vec<Ending<N>> + Send,
    ) -> Result<Trajectories<N>, Error> {
        let (name, count) = ("the number of output times", times.len() as f64);
        Error::check(!times.is_empty(), name, count, "give at least one")?;
        let mut settings = self.settings.clone();
        let direction = settings.direction();
        settings.output = Output::At(times.clone());
        settings.check_times()?;
        times.sort_by(|a, b| (direction * a).total_cmp(&(direction * b)));
        let length = times.len().saturating_mul(self.members.len());
        let fits = Vec::<[f64; N]>::new().try_reserve_exact(length).is_ok();
        let remedy = "that takes too much memory; give fewer, or fewer members";
        Error::check(fits, name, count, remedy)?;
        let mut rows = std::vec![[0.0; N]; length];
        let ends = self.on_threads(|| solve(Table { times: &times, rows: &mut rows }));
        Ok(Trajectories { times, rows, ends })
    }

    fn with_errors(&self, scheme: &(impl Scheme + Sync), table: Table<N>) -> Vec<Ending<N>> {
        let mut ends = self.fixed(scheme, table);
        if self.estimates_errors {
            let finer = scheme.halved().map(|halved| self.fixed(&halved, Table::default()));
            let finer = finer.unwrap_or_default();
            let share = 1.0 - 0.5_f64.powi(scheme.method().butcher().linear_order());
            for (member, end) in ends.iter_mut().enumerate() {
                if let Ok(end) = end {
                    let finer = finer.get(member).and_then(|finer| finer.as_ref().ok());
                    end.error =
                        Some(finer.map_or(f64::INFINITY, |finer| end.distance(finer) / share));
                }
            }
        }
        ends
    }

    fn fixed(&self, scheme: &(impl Scheme + Sync), table: Table<N>) -> Vec<Ending<N>> {
        if const { N == 0 || N + P > MOST_IN_LANES } || !suits_lanes(scheme, &self.settings) {
            return self.one_by_one(scheme.clone(), table);
        }
        let ((start, end), members) =
            (self.settings.span().into_inner(), &self.members[..self.members.len().min(LANES)]);
        let is_wide = suits_wide_lanes(|is_wide| {
            let (span, table) = (start..=end.min(start + scheme.step()), Table::default());
            dispatch(Batch { ensemble: self, scheme, span, members, table, ends: None }, is_wide);
        });
        self.in_batches(BATCH, table, |members, table, ends| {
            let (span, ends) = (self.settings.span(), Some(ends));
            dispatch(Batch { ensemble: self, scheme, span, members, table, ends }, is_wide);
        })
    }

    fn automatic(&self, table: Table<N>) -> Vec<Ending<N>> {
        let Self { family, settings, .. } = self;
        // The size is tested as a constant too, so that no lanes are compiled for a family that they would refuse.
        if const { N + P > MOST_IN_LANES || N > MOST_EIGENVALUES }
            || !suits_controlled_lanes(settings, N)
            || !is_smooth_and_autonomous(family, settings.span())
        {
            return self.one_by_one(Automatic::default(), table);
        }
        let (time, ones) = (settings.start, [1.0; LANES].into());
        let lanes =
            |is_wide| FamilyLanes { family, members: &[], parameters: [ones; P], time, is_wide };
        let is_wide = suits_wide_lanes(|is_wide| {
            let (mut system, mut dx) = (lanes(is_wide), [ones; N]);
            (0..LANES).for_each(|_| system.derivative(&[ones; N], &mut dx));
        });
        let pattern = &Pattern::new(N, (0..N * N).map(|at| (at / N, at % N)).collect());
        self.in_batches(BATCH, table, |members, mut table, ends| {
            let (mut states, mut costs) =
                (std::vec![[0.0; N]; members.len()], std::vec![None; members.len()]);
            let (system, Table { times, rows }) =
                (&mut FamilyLanes { members, ..lanes(is_wide) }, &mut table);
            let keep = &mut |member: usize, time: usize, x: &[f64]| match time < times.len() {
                true => rows[member * times.len() + time].copy_from_slice(x),
                false => states[member].copy_from_slice(x),
            };
            Controlled { system, pattern, settings, times, keep, ends: &mut costs }.solve();
            ends.extend(members.iter().zip(states).zip(costs).map(
                |((member, state), cost)| match (cost, table.take(1)) {
                    (Some(_), _) => Ok(End { state, error: None }),
                    (None, table) => self.alone(member, Automatic::default(), table),
                },
            ));
        })
    }

    fn one_by_one(&self, solver: impl Solver + Clone + Sync, table: Table<N>) -> Vec<Ending<N>> {
        self.in_batches(FEW, table, |batch, mut table, ends| {
            ends.extend(
                batch.iter().map(|member| self.alone(member, solver.clone(), table.take(1))),
            );
        })
    }

    fn in_batches(
        &self,
        size: usize,
        mut table: Table<N>,
        run: impl Fn(&[([f64; N], [f64; P])], Table<N>, &mut Vec<Ending<N>>) + Sync,
    ) -> Vec<Ending<N>> {
        let batches = self.members.chunks(size).map(|batch| (batch, table.take(batch.len())));
        let mut ends = Vec::with_capacity(self.members.len());
        if self.threads == 1 {
            batches.for_each(|(batch, table)| run(batch, table, &mut ends));
            return ends;
        }
        ends.par_extend(self.members.par_iter().map(|_| Ok(End { state: [0.0; N], error: None })));
        let batches = batches.collect::<Vec<_>>().into_par_iter().zip(ends.par_chunks_mut(size));
        // Left to itself, rayon hands out long stretches that an idle thread cannot share.
        batches.with_max_len(1).for_each_init(Vec::new, |results, ((batch, table), ends)| {
            run(batch, table, results);
            ends.iter_mut().zip(results.drain(..)).for_each(|(end, result)| *end = result);
        });
        ends
    }
}
