//! Reads the solution between the ends of a piece.

use crate::curve::Curve;
use crate::integrator::{Integrator, Piece};
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::State;

pub(super) struct Between<X> {
    pub curve: Curve<X>,
    /// The curve is that of the latest piece.
    pub is_current: bool,
    x: X,
}

impl<X: State> Between<X> {
    pub fn new(integrator: &impl Integrator<X>, like: &X) -> Self {
        Self {
            curve: Curve::new(like, integrator.most_terms()),
            is_current: false,
            x: like.clone(),
        }
    }

    /// The buffers in `slot`, with the curve of the integrator's latest `piece`.
    #[inline(never)]
    pub fn of<'b, S: System<X>>(
        slot: &'b mut Option<Self>,
        f: &mut Evaluator<X, S>,
        (integrator, piece): (&mut impl Integrator<X>, Piece),
    ) -> Result<&'b mut Self, Halt<S::Error>> {
        let between = slot.get_or_insert_with(|| Self::new(integrator, integrator.state()));
        if !core::mem::replace(&mut between.is_current, true) {
            integrator.interpolate(f, piece, &mut between.curve)?;
        }
        Ok(between)
    }

    /// The state at the share `theta` of that piece, as exact as the integrator can make it.
    pub fn read<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (integrator, piece): (&mut impl Integrator<X>, Piece),
        theta: f64,
    ) -> Result<&X, Halt<S::Error>> {
        self.curve.read(theta, &mut self.x);
        f.check_finite(piece.at(theta), &self.x)?;
        integrator.project(f, (piece, theta), &mut self.x)?;
        raise_to_zero(&mut self.x, &f.settings.non_negative);
        Ok(&self.x)
    }
}
