//! Runs a batch of members in lanes, as wide as the processor's SIMD instructions allow.

use core::array::from_fn;
use std::vec::Vec;

use pulp::{Simd, WithSimd};

use super::{End, Ending, Ensemble, Family, Lanes, run_in_lockstep};
use crate::Scheme;

pub(super) struct Batch<'b, F, C, const N: usize, const P: usize> {
    pub ensemble: &'b Ensemble<F, N, P>,
    pub scheme: &'b C,
    pub members: &'b [([f64; N], [f64; P])],
    pub ends: &'b mut Vec<Ending<N>>,
}

impl<F: Family<N, P>, C: Scheme, const N: usize, const P: usize> WithSimd
    for Batch<'_, F, C, N, P>
{
    type Output = ();

    /// Four registers' worth of members hide the latency of each one's chain of operations.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        if const { S::F64_LANES >= 8 } {
            self.run::<32>();
        } else if const { S::F64_LANES >= 4 } {
            self.run::<16>();
        } else {
            self.run::<8>();
        }
    }
}

impl<F: Family<N, P>, C: Scheme, const N: usize, const P: usize> Batch<'_, F, C, N, P> {
    #[inline(always)]
    fn run<const L: usize>(self) {
        let Self { ensemble, scheme, members, ends } = self;
        for group in members.chunks(L) {
            // Spare lanes repeat the last member.
            let member = |lane: usize| &group[lane.min(group.len() - 1)];
            let mut x: [Lanes<L>; N] =
                from_fn(|index| Lanes(from_fn(|lane| member(lane).0[index])));
            let parameters: [Lanes<L>; P] =
                from_fn(|index| Lanes(from_fn(|lane| member(lane).1[index])));
            let is_trusted = run_in_lockstep(
                scheme,
                &ensemble.span,
                &mut x,
                #[inline(always)]
                |t, x, dx| ensemble.family.derivative(t, x, &parameters, dx),
            );
            ends.extend(group.iter().enumerate().map(|(lane, member)| match is_trusted[lane] {
                true => Ok(End { state: from_fn(|index| x[index].0[lane]), error: None }),
                false => ensemble.alone(member, scheme.clone()),
            }));
        }
    }
}
