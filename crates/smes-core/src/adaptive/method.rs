//! What the loop asks of a method, and what the method answers.

use super::step::Step;
use crate::curve::Curve;
use crate::problem::{Evaluator, Halt, NotFinite, System};
use crate::state::State;
use crate::stats::Stats;

/// A way to take steps whose error it can estimate. It owns its buffers.
pub(crate) trait AdaptiveMethod<X: State> {
    /// The power of h at which the error estimate falls.
    fn error_power(&self) -> usize;

    /// Starts from `step.start`, which its own latest step did not lead to. Returns the length to try
    /// in place of `h`. A refusal leaves the start as it was.
    fn start<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        step.evaluate_start(&mut f.erased())?;
        Ok(h)
    }

    /// Is called before each attempt, with the length `h` that error control asks for. If the method
    /// changes its way of stepping, it returns a length to start anew with.
    #[inline(always)]
    fn prepare<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _step: &mut Step<X>,
        _h: f64,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        Ok(None)
    }

    /// Hears that the slope turns round just ahead, as across a narrow band of stiffness.
    fn expect_stiffness(&mut self) {}

    /// The longest step that is stable, and that follows every growing mode.
    fn longest_step(&self, _step: &Step<X>) -> f64 {
        f64::INFINITY
    }

    /// Steps by `step.h` from `step.start`, and writes `step.end`.
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>>;

    /// Hears that the latest attempt stands, and counts it.
    fn accept(&mut self, step: &mut Step<X>, stats: &mut Stats);

    /// The rate at which the mode that dominated the accepted step grows, roughly; 0 if unknown.
    fn growth_rate(&self, _step: &Step<X>) -> f64 {
        0.0
    }

    /// Writes the solution over the accepted step. False if that stays less exact than the step.
    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>>;

    /// Makes `x`, read from that curve at `theta`, as exact as the step's end. False if it stays.
    fn project<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _step: &Step<X>,
        _theta: f64,
        _x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        Ok(false)
    }
}

/// What an attempt reports.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimate {
    /// In tolerances. The step stands if this is at most 1.
    pub error: f64,
    /// The error that the next length is chosen by; it falls like h to the `power`.
    pub steering_error: f64,
    pub power: usize,
    /// The largest modulus among the eigenvalues that the step treated explicitly; it may be rough.
    pub radius: f64,
}

impl Estimate {
    #[inline(always)]
    pub fn new(error: f64, power: usize, radius: f64) -> Self {
        Self { error, steering_error: error, power, radius }
    }
}

/// Why a step is taken back, or a method does not start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Rejection {
    /// The error is above the tolerance.
    ErrorTestFailed,
    NotFinite(NotFinite),
    /// A component declared non-negative fell below −atol, to this value.
    Negative(usize, f64),
    /// An iteration, such as Newton's or damping's small steps, does not converge.
    NoConvergence,
    /// F may do something between the stages, beyond this share of the step.
    Unresolved(f64),
    /// A fast transient is still alive, and would be passed over.
    Transient,
    /// A fast mode does not decay.
    Unstable,
    /// The fast eigenvalues changed too much within the step.
    EigenvaluesMoved,
}

/// An attempt that gave no estimate.
#[derive(Debug)]
pub(crate) enum Refusal<E> {
    /// The run goes on, with a shorter step or another method.
    Retry(Rejection),
    Halt(Halt<E>),
}

impl<E> From<Halt<E>> for Refusal<E> {
    fn from(halt: Halt<E>) -> Self {
        Self::Halt(halt)
    }
}

impl<E> Refusal<E> {
    /// The reason to try again, or the halt that ends the run.
    #[cold]
    pub fn into_rejection(self) -> Result<Rejection, Halt<E>> {
        match self {
            Self::Retry(rejection) => Ok(rejection),
            Self::Halt(Halt::NotFinite(place)) => Ok(Rejection::NotFinite(place)),
            Self::Halt(halt) => Err(halt),
        }
    }
}
