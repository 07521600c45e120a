//! What a run asks of fixed and automatic steps alike.

use alloc::vec::Vec;

use crate::curve::Curve;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::State;
use crate::stats::Stats;

/// A step is not cut for a jump of F, or for a surface that lets go, within this share of one of its ends.
pub(crate) const NEAR_END: f64 = 1e-3;

/// What a problem can be solved with: a fixed-step [`Scheme`](crate::Scheme), or
/// [`Automatic`](crate::Automatic).
pub trait Solver: IntoIntegrator {}

impl<C: IntoIntegrator> Solver for C {}

/// The inside of [`Solver`]. Users cannot name it, and so cannot implement either.
pub trait IntoIntegrator {
    type Integrator<X: State>: Integrator<X>;

    fn into_integrator<X: State>(
        self,
        settings: &Settings,
        initial: &X,
        watches_events: bool,
    ) -> Self::Integrator<X>;

    /// The macro step Δ, if steps are fixed.
    fn fixed_step(&self) -> Option<f64>;
}

/// The stretch of local time that one call of `advance` covered.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
}

impl Piece {
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// The local time at the share `theta` of the piece.
    pub fn at(self, theta: f64) -> f64 {
        if theta >= 1.0 { self.end } else { self.start + theta * self.length() }
    }

    /// The share of the piece at the local time `s`.
    pub fn share(self, s: f64) -> f64 {
        if s >= self.end { 1.0 } else { ((s - self.start) / self.length()).max(0.0) }
    }
}

/// A state that the integrator computed inside a piece, at the local time `s`.
#[derive(Debug)]
pub struct Computed<'i, X> {
    pub s: f64,
    pub x: &'i X,
    /// It is the end of a step, and not only of a small step.
    pub ends_step: bool,
}

/// Appends the values of the events' functions at a state, and then a model's outputs. Returns how many events
/// there are.
pub type Read<'r, X> = dyn FnMut(&X, &mut Vec<f64>) -> usize + 'r;

/// Covers a segment piece by piece.
pub trait Integrator<X: State> {
    /// Starts the evaluator's segment from `x`.
    fn restart<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        x: &X,
    ) -> Result<(), Halt<S::Error>>;

    /// Covers the next piece. The last one ends exactly at the segment's length.
    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt<S::Error>>;

    /// The state at the end of the latest piece.
    fn state(&self) -> &X;

    /// Writes the solution over the latest piece.
    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        piece: Piece,
        curve: &mut Curve<X>,
    ) -> Result<(), Halt<S::Error>>;

    /// The most terms that such a curve has.
    fn most_terms(&self) -> usize;

    /// Writes by how much each component may wander about the true solution in the latest piece.
    fn noise(&self, settings: &Settings, noise: &mut X);

    /// Sets its tolerances by the functions that `read` the end of the latest piece. True if it has taken that
    /// piece back, as too coarse for them.
    fn serve_readers(&mut self, _settings: &Settings, _read: &mut Read<X>) -> bool {
        false
    }

    /// Keeps the next step to this `length`, if it may choose.
    fn shorten(&mut self, _length: f64) {}

    /// Hears that the run cannot go back further than to where it stands.
    fn commit(&mut self) {}

    /// After a failure: gets ready to go back there, if it has refined its tolerances so that this should help.
    fn rewind(&mut self) -> bool {
        false
    }

    /// Adds to the report what only the run's last state `x` can tell.
    fn conclude(&mut self, _settings: &Settings, _x: &X, _stats: &mut Stats) {}

    /// The states inside the latest piece that are rows of the output, in order of `index`.
    fn computed(&self, piece: Piece, index: usize) -> Option<Computed<'_, X>>;

    /// Moves `x`, read from the curve at `theta`, onto the slow manifold. False if it stays.
    fn project<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _theta: f64,
        _x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        Ok(false)
    }

    /// The most pieces that one step can span.
    fn most_pieces(&self) -> usize {
        1
    }
}
