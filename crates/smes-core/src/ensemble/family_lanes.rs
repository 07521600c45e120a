//! A family's members as the system of lanes with error control.

use core::array::from_fn;

use super::family::Family;
use super::instructions::{Instructions, Job, dispatch};
use super::lanes::Lanes;
use super::rosenbrock::{LANES, LaneSystem, Row};

pub(super) struct FamilyLanes<'f, F, const N: usize, const P: usize> {
    pub family: &'f F,
    pub members: &'f [([f64; N], [f64; P])],
    pub parameters: [Row; P],
    /// F does not read it.
    pub time: f64,
    pub is_wide: bool,
}

/// One evaluation in all lanes.
struct Evaluation<'e, F, const N: usize, const P: usize>(
    &'e FamilyLanes<'e, F, N, P>,
    &'e [Row],
    &'e mut [Row],
);

impl<F: Family<N, P>, const N: usize, const P: usize> Job for Evaluation<'_, F, N, P> {
    #[inline(always)]
    fn run<I: Instructions>(self) {
        let Self(FamilyLanes { family, parameters, time, .. }, x, dx) = self;
        let (x, dx) = (&x[..N], &mut dx[..N]);
        // A few lanes at a time, so that F's own values stay in registers.
        for part in 0..LANES / 8 {
            let mut slopes: [Lanes<8, I>; N] = from_fn(
                #[inline(always)]
                |i| x[i].0.as_chunks().0[part].into(),
            );
            let own = from_fn(
                #[inline(always)]
                |i| parameters[i].0.as_chunks().0[part].into(),
            );
            family.derivative(*time, &slopes.clone(), &own, &mut slopes);
            for (dx, slope) in dx.iter_mut().zip(slopes) {
                dx.0.as_chunks_mut().0[part] = slope.0;
            }
        }
    }
}

impl<F: Family<N, P>, const N: usize, const P: usize> LaneSystem for FamilyLanes<'_, F, N, P> {
    fn board(&mut self, lane: usize, member: usize, x: &mut [f64]) {
        x.copy_from_slice(&self.members[member].0);
        self.parameters
            .iter_mut()
            .zip(self.members[member].1)
            .for_each(|(all, own)| all.0[lane] = own);
    }

    fn derivative(&mut self, x: &[Row], dx: &mut [Row]) {
        dispatch(Evaluation(self, x, dx), self.is_wide);
    }
}
