//! Reads lanes at the times that were asked for, from the curves that a scalar run would read.

use crate::curve::hermite;
use crate::integrator::Piece;
use crate::state::State;

/// One end of a piece: the state, and its slope if that is known.
pub(super) type Node<'n, X> = (&'n X, Option<&'n X>);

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

    /// Whether a time is still to be given, up to the local time `s`.
    #[inline(always)]
    pub fn wants(&self, s: f64) -> bool {
        self.times.get(self.given).is_some_and(|time| time - self.start <= s)
    }

    /// Gives the times that lie in a piece.
    #[inline(always)]
    pub fn read<X: State>(&mut self, piece: Piece, [(from, leaving), (to, arriving)]: [Node<X>; 2])
    where
        K: FnMut(usize, usize, X::Scalar),
    {
        while self.wants(piece.end) {
            let theta = piece.share(self.times[self.given] - self.start);
            for (index, (&from, &to)) in from.components().iter().zip(to.components()).enumerate() {
                let slopes = [component(leaving, index), component(arriving, index)];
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
