//! Automatic steps.
//!
//! | file | its job |
//! |---|---|
//! | `step` | the trait `StepKind`, and the start, the end and the scale that all kinds share |
//! | `kinds/` | plain, damped, Chebyshev and implicit steps: each attempts a step and quotes its cost |
//! | `control` | judges an error estimate, and picks the next length |
//! | `policy` | lists the kinds, and picks among them by cost |
//! | `switching` | holds the kinds, and changes between them as the policy says |
//! | `guards` | end a run that cannot go on, and give notices; with `chatter`, `growth`, `signs` and `small_states` |
//! | `integrator` | the loop that calls all of these |

mod chatter;
mod control;
mod dispatch;
#[cfg(test)]
mod fixture;
mod growth;
mod guards;
mod integrator;
mod kinds;
mod policy;
mod signs;
mod small_states;
mod step;
mod switching;

use integrator::Adaptive;

use crate::error::Error;
use crate::integrator::IntoIntegrator;
use crate::problem::Settings;
use crate::state::State;
use crate::tableau::methods::Tsit5;
use crate::tableau::{ExplicitTableau, TableauError, check_storage};

/// The solver behind [`Problem::solve`](crate::Problem::solve), for any embedded pair M.
///
/// It estimates the fast eigenvalues from differences of F, damps them with small steps before
/// every stage, and lets M integrate the slope that is left, to the problem's tolerance. Where
/// nothing is stiff it takes plain steps of M. Where damping would cost more, as when the spectrum has
/// no gap, it takes implicit steps, or Chebyshev steps if the matrix is too large.
///
/// ```
/// use smes::{Automatic, Bs3, Problem};
///
/// let mut problem = Problem::new([1.0, 1.0], 0.0..=1.0, |_t, &[y, z], dx| {
///     *dx = [-y, (y - z) / 1e-6];
/// });
/// let solution = problem.solve_with(Automatic::new(Bs3)?)?;
/// assert!(solution.stats().damped_steps() > 0);
/// # Ok::<(), smes::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Automatic<M = Tsit5> {
    method: M,
    is_explicit: bool,
}

impl<M: ExplicitTableau> Automatic<M> {
    /// Automatic steps of the given method.
    ///
    /// # Errors
    ///
    /// If the method has no embedded weights.
    pub fn new(method: M) -> Result<Self, Error> {
        check_storage(&method)?;
        method.butcher().embedded().ok_or(TableauError::NoErrorEstimate)?;
        Ok(Self { method, is_explicit: false })
    }

    /// Takes no implicit steps, so that no matrix is stored or factorised. Where the
    /// spectrum has no gap, a run can then cost thousands of times as much.
    ///
    /// ```
    /// let mut decay = smes::Problem::new([1.0], 0.0..=1.0, |_t, &[y], dy| *dy = [-1e6 * y]);
    /// let solution = decay.solve_with(smes::Automatic::default().explicit())?;
    /// assert_eq!(solution.stats().implicit_steps(), 0);
    /// # Ok::<(), smes::Error>(())
    /// ```
    #[must_use]
    pub fn explicit(self) -> Self {
        Self { is_explicit: true, ..self }
    }
}

impl Default for Automatic {
    fn default() -> Self {
        Self { method: Tsit5, is_explicit: false }
    }
}

impl<M: ExplicitTableau> IntoIntegrator for Automatic<M> {
    type Integrator<X: State> = Adaptive<M, X>;

    #[inline(always)]
    fn into_integrator<X: State>(self, settings: &Settings, x: &X, _: bool) -> Adaptive<M, X> {
        Adaptive::new(self.method, self.is_explicit, settings, x)
    }

    fn fixed_step(&self) -> Option<f64> {
        None
    }
}
