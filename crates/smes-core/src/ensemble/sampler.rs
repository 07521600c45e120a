//! Reads lanes at the times that were asked for, from the curves that a scalar run would read.

use crate::curve::hermite;
use crate::integrator::Piece;
use crate::state::State;

pub(super) struct Sampler<'t, K> {
    /// In rising order.
    times: &'t [f64],
    start: f64,
    given: usize,
    /// Takes a time's index, a component's index, and its value.
    keep: K,
}

impl<'t, K> Sampler<'t, K> {
    pub fn new(times: &'t [f64], start: f64, keep: K) -> Self {
        Self { times, start, given: 0, keep }
    }

    /// Gives the times that lie in a piece, from the states at its ends and those slopes that are known.
    #[inline(always)]
    pub fn read<X: State>(&mut self, piece: Piece, [from, to]: [&X; 2], slopes: [Option<&X>; 2])
    where
        K: FnMut(usize, usize, X::Scalar),
    {
        while let Some(time) = self.times.get(self.given)
            && time - self.start <= piece.end
        {
            let theta = piece.share(time - self.start);
            for (index, (&from, &to)) in from.components().iter().zip(to.components()).enumerate() {
                let slopes = [component(slopes[0], index), component(slopes[1], index)];
                let value = if theta >= 1.0 {
                    to
                } else {
                    hermite(theta, piece.length(), [from, to], slopes)
                };
                (self.keep)(self.given, index, value);
            }
            self.given += 1;
        }
    }
}

#[inline(always)]
fn component<X: State>(x: Option<&X>, index: usize) -> Option<X::Scalar> {
    Some(x?.components()[index])
}
