//! The automatic choice among the kinds of step. The steps themselves are in `explicit` and `implicit`.
//!
//! | file | its job |
//! |---|---|
//! | `kinds` | lists the kinds, with an estimate of its cost for each |
//! | `candidate`, `dispatch` | the trait for that estimate; the macro behind that list |
//! | `policy` | when to compare the estimates, and the hysteresis |
//! | `selector` | the method that steps with the present kind, and changes it |
//! | `slow_run` | the notice for a run that stays slow |

mod candidate;
mod dispatch;
mod kinds;
mod policy;
mod selector;
mod slow_run;

use selector::Selector;

use crate::adaptive::Adaptive;
use crate::error::Error;
use crate::integrator::IntoIntegrator;
use crate::problem::Settings;
use crate::state::State;
use crate::tableau::methods::Tsit5;
use crate::tableau::{ExplicitTableau, TableauError, check_storage};

/// The solver behind [`Problem::solve`](crate::Problem::solve), for any embedded pair M.
///
/// It finds the fast eigenvalues of F's Jacobian, damps them with small steps before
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

    /// Takes no implicit steps, so that no matrix is factorised. Where the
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
    type Integrator<X: State> = Adaptive<Selector<M, X>, X>;

    #[inline(always)]
    fn into_integrator<X: State>(self, settings: &Settings, x: &X, _: bool) -> Self::Integrator<X> {
        let selector = Selector::new(&self.method, !self.is_explicit, settings, x);
        Adaptive::new(selector, settings, x)
    }

    fn fixed_step(&self) -> Option<f64> {
        None
    }
}
