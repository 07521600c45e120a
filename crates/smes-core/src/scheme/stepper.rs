//! One macro step at a time, for a loop that owns the time.

use core::fmt::{self, Debug, Formatter};

use super::Scheme;
use super::step::macro_step;
use crate::error::{Cause, Error};
use crate::outcome::Outcome;
use crate::stages::Stages;
use crate::state::{State, copy, first_not_finite, with_scratch};

/// Advances a state by one macro step at each call, for a real-time loop.
///
/// Every call does the same work, [`Scheme::evaluations_per_step`], and allocates nothing. No slope
/// is carried over, so a new input acts at once. The stepper refuses NaN and infinity, but has none
/// of a whole run's other guards: check the scheme's stability beforehand.
///
/// ```
/// use smes::{Projective, Rk4, Stepper};
///
/// let mut x = [0.0_f64, 0.0]; // a motor's speed and current
/// let mut stepper = Stepper::new(Projective::<Rk4>::from_small_step(1e-3, 1e-6, 3)?, &x);
/// for period in 0..1000 {
///     let u = 2.0 * (1.0 - x[0]);
///     stepper.step(period as f64 * 1e-3, &mut x, |_t, &[w, i], dx| {
///         *dx = [i - 0.3 * w, (u - i - w) / 1e-6];
///     })?;
/// }
/// assert!((x[0] - 0.584).abs() < 1e-3);
/// # Ok::<(), smes::Error>(())
/// ```
#[derive(Clone)]
pub struct Stepper<C: Scheme, X> {
    scheme: C,
    /// The stages, and the state until it is known to be good.
    scratch: (Stages<C::Method, X>, X),
}

impl<C: Scheme, X: State> Stepper<C, X> {
    /// A stepper for states of the same length as `like`.
    pub fn new(scheme: C, like: &X) -> Self {
        Self { scheme, scratch: (Stages::new(like), like.clone()) }
    }

    /// The scheme that this stepper runs.
    pub fn scheme(&self) -> &C {
        &self.scheme
    }

    /// Advances `x` from `t` to `t + Δ`. `f(t, x, dx)` writes every component of X′ into `dx`.
    ///
    /// # Errors
    ///
    /// If `f` fails, the new state is not finite, or `x` has another length than the stepper was
    /// built for. `x` is then unchanged.
    #[inline(always)]
    pub fn step<R: Outcome>(
        &mut self,
        t: f64,
        x: &mut X,
        mut f: impl FnMut(f64, &X, &mut X) -> R,
    ) -> Result<(), Cause<R::Error>> {
        let length = x.components().len();
        let fits = length == self.scratch.1.components().len();
        let remedy = "build the stepper from a state of that length";
        Error::check(fits, "the state's length", length as f64, remedy).map_err(Cause::Solver)?;

        with_scratch::<X, _, _>(
            &mut self.scratch,
            #[inline(always)]
            |(stages, next)| {
                copy(next, x);
                macro_step(
                    &self.scheme,
                    stages,
                    t,
                    next,
                    &mut (|time, x: &X, dx: &mut X| {
                        f(time, x, dx).into_result().map_err(|error| Cause::System { time, error })
                    }),
                )?;
                if let Some((component, value)) = first_not_finite(next) {
                    let remedy =
                        "check F, and take the scheme from a plan (Projective, for several stages)";
                    return Err(Cause::Solver(Error::NotFinite {
                        time: t,
                        component,
                        value,
                        remedy,
                    }));
                }
                copy(x, next);
                Ok(())
            },
        )
    }
}

impl<C: Scheme + Debug, X> Debug for Stepper<C, X> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stepper").field("scheme", &self.scheme).finish_non_exhaustive()
    }
}
