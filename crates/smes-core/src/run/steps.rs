//! A run's integrator with its latest piece, and the dense output over that piece.

use super::cursor::Call;
use crate::curve::Curve;
use crate::events::EventContext;
use crate::integrator::{Integrator, Piece};
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, copy};

pub(super) struct Steps<X, I> {
    pub integrator: I,
    pub piece: Piece,
    /// `None` while nothing reads between the steps, which saves its memory.
    dense: Option<Dense<X>>,
    /// The curve is that of the latest piece.
    is_current: bool,
}

struct Dense<X> {
    curve: Curve<X>,
    /// A state while it is read, so that a failure spoils no other.
    x: X,
}

impl<X: State, I: Integrator<X>> Steps<X, I> {
    #[inline(always)]
    pub fn new(integrator: I) -> Self {
        Self { integrator, piece: Piece { start: 0.0, end: 0.0 }, dense: None, is_current: false }
    }

    #[inline(always)]
    pub fn set_piece(&mut self, piece: Piece) {
        (self.piece, self.is_current) = (piece, false);
    }

    /// Allocates for dense output now, so that no later step has to.
    pub fn reserve_dense(&mut self) {
        self.parts();
    }

    fn parts(&mut self) -> (&mut I, &mut Dense<X>) {
        let (like, terms) = (self.integrator.state(), self.integrator.most_terms());
        let new = || Dense { curve: Curve::new(like, terms), x: like.clone() };
        let dense = self.dense.get_or_insert_with(new);
        (&mut self.integrator, dense)
    }

    /// The solution over the latest piece.
    #[inline(never)]
    pub fn curve<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
    ) -> Result<&Curve<X>, Halt<S::Error>> {
        if !self.is_current {
            let (piece, (integrator, Dense { curve, .. })) = (self.piece, self.parts());
            integrator.interpolate(f, piece, curve)?;
            self.is_current = true;
        }
        Ok(&self.parts().1.curve)
    }

    /// Writes the state at the share `theta` of that piece, as exact as the integrator can make it.
    #[inline(never)]
    pub fn read<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        theta: f64,
        state: &mut X,
    ) -> Result<(), Halt<S::Error>> {
        if theta >= 1.0 {
            copy(state, self.integrator.state());
            return Ok(());
        }
        self.curve(f)?;
        let (piece, (integrator, Dense { curve, x })) = (self.piece, self.parts());
        curve.read(theta, x);
        f.check_finite(piece.at(theta), x)?;
        integrator.project(f, theta, x)?;
        raise_to_zero(x, &f.settings.non_negative);
        copy(state, x);
        Ok(())
    }

    /// For the events to read the piece. Its [`curve`](Self::curve) must have been asked for.
    pub fn event_context<'s, 'r, S, V>(
        &'s mut self,
        Call { f, events, .. }: &'s mut Call<'r, '_, X, S, V>,
    ) -> EventContext<'s, 'r, X, S, V, I> {
        let (piece, (integrator, Dense { curve, .. })) = (self.piece, self.parts());
        EventContext { f, events, integrator, curve, piece }
    }
}
