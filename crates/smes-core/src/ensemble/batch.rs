//! Runs a batch of members in lanes, as wide as the processor's SIMD instructions allow.

use core::array::from_fn;
use core::hint::black_box;
use core::ops::RangeInclusive;
use std::vec::Vec;

use pulp::Simd;

use super::family::{End, Ending, Family};
use super::instructions::{Instructions, Job};
use super::lanes::Lanes;
use super::lockstep::run_in_lockstep;
use super::members::{Ensemble, Table};
use super::sampler::Sampler;
use crate::Scheme;

/// The members that a thread takes at a time; a multiple of every number of lanes.
pub(super) const BATCH: usize = 384;

pub(super) struct Batch<'b, F, C, const N: usize, const P: usize> {
    pub ensemble: &'b Ensemble<F, N, P>,
    pub scheme: &'b C,
    pub span: RangeInclusive<f64>,
    pub members: &'b [([f64; N], [f64; P])],
    pub table: Table<'b, N>,
    /// `None` for a trial.
    pub ends: Option<&'b mut Vec<Ending<N>>>,
}

impl<F: Family<N, P>, C: Scheme, const N: usize, const P: usize> Job for Batch<'_, F, C, N, P> {
    /// Several registers' worth of members hide the latency of each one's chain of operations. AVX2
    /// has few registers, and with four's worth spends its time on spilling them.
    #[inline(always)]
    fn run<I: Instructions>(self) {
        if const { I::Simd::F64_LANES >= 8 } {
            self.in_lanes::<32, I>();
        } else if const { I::Simd::F64_LANES >= 4 } {
            self.in_lanes::<12, I>();
        } else {
            self.in_lanes::<8, I>();
        }
    }
}

impl<F: Family<N, P>, C: Scheme, const N: usize, const P: usize> Batch<'_, F, C, N, P> {
    #[inline(always)]
    fn in_lanes<const L: usize, I: Instructions>(self) {
        let Self { ensemble, scheme, span, members, mut table, mut ends } = self;
        for group in members.chunks(L) {
            let mut own = table.take(group.len());
            let times = own.times;
            // Spare lanes repeat the last member.
            let member = |lane: usize| &group[lane.min(group.len() - 1)];
            let mut x: [Lanes<L, I>; N] =
                from_fn(|index| from_fn(|lane| member(lane).0[index]).into());
            let parameters: [Lanes<L, I>; P] =
                from_fn(|index| from_fn(|lane| member(lane).1[index]).into());
            let Ok(is_trusted) = run_in_lockstep(
                scheme,
                &span,
                &mut x,
                Sampler::new(
                    times,
                    *span.start(),
                    #[inline(always)]
                    |time: usize, index: usize, lanes: Lanes<L, I>| {
                        for (member, value) in own.rows.chunks_exact_mut(times.len()).zip(lanes.0) {
                            member[time][index] = value;
                        }
                    },
                ),
                #[inline(always)]
                |t, x, dx| {
                    ensemble.family.derivative(t, x, &parameters, dx);
                    Ok::<_, core::convert::Infallible>(())
                },
            );
            let Some(ends) = &mut ends else {
                black_box(is_trusted);
                continue;
            };
            for (lane, member) in group.iter().enumerate() {
                let table = own.take(1);
                ends.push(match is_trusted[lane] {
                    true => Ok(End { state: from_fn(|index| x[index].0[lane]), error: None }),
                    false => ensemble.alone(member, scheme.clone(), table),
                });
            }
        }
    }
}
