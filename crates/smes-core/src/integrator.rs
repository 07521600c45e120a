//! What the driver asks of fixed and automatic steps alike.

use crate::error::Error;
use crate::output::Curve;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::State;

/// What a problem can be solved with: a fixed-step [`Scheme`](crate::Scheme), or
/// [`Automatic`](crate::Automatic).
pub trait Solver: crate::Sealed {
    #[doc(hidden)]
    type Integrator<X: State>: Integrator<X>;

    #[doc(hidden)]
    fn check(&self, _settings: &Settings) -> Result<(), Error> {
        Ok(())
    }

    #[doc(hidden)]
    fn integrator<X: State>(
        self,
        settings: &Settings,
        initial: &X,
        watches_events: bool,
    ) -> Self::Integrator<X>;
}

/// The stretch of local time that one call of `advance` covered.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
}

impl Piece {
    #[inline(always)]
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// The local time at the share `theta` of the piece.
    #[inline(always)]
    pub fn at(self, theta: f64) -> f64 {
        if theta >= 1.0 { self.end } else { self.start + theta * self.length() }
    }
}

/// Covers a segment piece by piece.
pub trait Integrator<X: State> {
    /// The period at which to sample an input that has none of its own.
    fn sample_period(&self) -> Option<f64>;

    /// Starts the evaluator's segment from `x`.
    fn restart<S: System<X>>(&mut self, f: &mut Evaluator<X, S>, x: &X) -> Result<(), Halt>;

    /// Covers the next piece. The last one ends exactly at the segment's length.
    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt>;

    /// The state at the end of the latest piece, also after a halt.
    fn state(&self) -> &X;

    /// Writes the solution over the latest piece.
    fn shape(&self, piece: Piece, curve: &mut Curve<X>);

    /// Shows the ends of the steps inside the latest piece, with their local times.
    fn rows(&self, piece: Piece, visit: impl FnMut(f64, &X));

    /// Moves `x`, read from the curve at `theta`, onto the slow manifold. False if it stays.
    fn settle<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _theta: f64,
        _x: &mut X,
    ) -> Result<bool, Halt> {
        Ok(false)
    }

    /// Adds to the report what is only known at the end.
    fn conclude<S: System<X>>(&self, _f: &mut Evaluator<X, S>) {}
}
