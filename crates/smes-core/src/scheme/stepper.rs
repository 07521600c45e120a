//! One macro step at a time, for a loop that owns the time.

use core::fmt::{self, Debug, Formatter};

use super::Scheme;
use super::step::{Phase, Slope, Workspace, first_stage, large_step};
use super::watch::Samples;
use crate::error::{Cause, Error, check_positive};
use crate::outcome::Outcome;

use crate::state::{State, copy, first_not_finite, scalar, with_scratch};

/// Advances a state by one macro step at each call, for a real-time loop.
///
/// Every call does the same work, [`Scheme::evaluations_per_step`], and allocates nothing. No slope
/// is carried over, so a new input acts at once. The stepper refuses NaN and infinity, and reports each
/// step's [`amplification`](Self::amplification). Take its scheme from a plan.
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
    scratch: (Workspace<C::Method, X>, X),
    /// Of the latest step: the slopes of its first damping phase, and the slope and the state after that.
    samples: Samples<X>,
    damped: [X; 2],
}

impl<C: Scheme, X: State> Stepper<C, X> {
    /// A stepper for states of the same length as `like`.
    pub fn new(scheme: C, like: &X) -> Self {
        let (scratch, damped) =
            ((Workspace::new(like), like.clone()), [like.clone(), like.clone()]);
        Self { scheme, scratch, samples: Samples::new(like), damped }
    }

    /// The scheme that this stepper runs.
    pub fn scheme(&self) -> &C {
        &self.scheme
    }

    /// The factor by which the latest step multiplied the fastest mode. A loop in which it stays above 1 is unstable.
    ///
    /// It is read off the slopes of the small steps, and costs no call of F. It is `None` where those show no one real
    /// mode; and always for fewer than two small steps, for [`Stabilized`](crate::Stabilized) with several stages, and
    /// where the first target is a complex pair.
    ///
    /// ```
    /// use smes::{Euler, Projective, Stepper};
    ///
    /// // The small steps aim at a rate of 5e5, and the mode has a fifth of that.
    /// let mut x = 1.0;
    /// let mut stepper = Stepper::new(Projective::<Euler>::from_small_step(1e-3, 2e-6, 3)?, &x);
    /// stepper.step(0.0, &mut x, |_t, x, dx| *dx = -1e5 * x)?;
    /// assert!(stepper.amplification().is_some_and(|factor| (factor - 50.38).abs() < 0.01));
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn amplification(&self) -> Option<f64> {
        let [slope, x] = &self.damped;
        self.samples.read(&self.scheme, slope, x).map(|reading| reading.factor)
    }

    /// Advances `x` from `t` to `t + Δ`. `f(t, x, dx)` writes every component of X′ into `dx`.
    ///
    /// # Errors
    ///
    /// If `f` fails, the new state is not finite, or `x` or `dx` has another length than the stepper was
    /// built for. `x` is then unchanged.
    #[inline(always)]
    pub fn step<R: Outcome>(
        &mut self,
        t: f64,
        x: &mut X,
        mut f: impl FnMut(f64, &X, &mut X) -> R,
    ) -> Result<(), Cause<R::Error>> {
        self.advance(t, x, &mut |time, x: &X, dx: &mut X| {
            let outcome = caused(time, f(time, x, dx));
            let length = dx.components().len();
            if length != x.components().len() {
                dx.clone_from(x);
                return Err(Cause::Solver(Error::wrong_length(length)));
            }
            outcome
        })
    }

    /// The same for the split form x′ = f(t, x, z), ε z′ = g(t, x, z), whose state is so many
    /// `slow_states` x followed by z. The closures are those of `Problem::split`.
    ///
    /// [`Multirate`](crate::Multirate) calls f stages + 1 times, and g alone in its small steps. The
    /// other schemes call both each time.
    ///
    /// ```
    /// use smes::{Multirate, Rk4, Stepper};
    ///
    /// let (mut state, mut slow_calls) = ([1.0_f64, 0.0], 0);
    /// let mut stepper = Stepper::new(Multirate::<Rk4>::for_range(0.1, -2e6..=-5e5, 1e-6)?, &state);
    /// stepper.step_split(
    ///     0.0,
    ///     &mut state,
    ///     (1, 1e-6),
    ///     |_t, _x, z, dx| (slow_calls, dx[0]) = (slow_calls + 1, -z[0]),
    ///     |_t, x, z, dz| dz[0] = x[0] - z[0],
    /// )?;
    /// // f is held while the small steps cross the initial layer, which costs their length, 2.7e-5.
    /// assert!((state[1] - (-0.1_f64).exp()).abs() < 3e-5 && slow_calls == 5);
    /// # Ok::<(), smes::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step); and if ε is not positive and finite, or the state has fewer
    /// components than `slow_states`.
    #[inline(always)]
    pub fn step_split<R: Outcome>(
        &mut self,
        t: f64,
        state: &mut X,
        (slow_states, epsilon): (usize, f64),
        f: impl FnMut(f64, &[X::Scalar], &[X::Scalar], &mut [X::Scalar]) -> R,
        g: impl FnMut(f64, &[X::Scalar], &[X::Scalar], &mut [X::Scalar]) -> R,
    ) -> Result<(), Cause<R::Error>> {
        let (fits, remedy) =
            (slow_states <= state.components().len(), "give at most the state's length");
        Error::check(fits, "the number of slow states", slow_states as f64, remedy)
            .and(check_positive("epsilon", epsilon))
            .map_err(Cause::Solver)?;
        self.advance(t, state, &mut Parts { slow_states, epsilon, f, g })
    }

    #[inline(always)]
    fn advance<E>(
        &mut self,
        t: f64,
        x: &mut X,
        f: &mut impl Slope<X, Cause<E>>,
    ) -> Result<(), Cause<E>> {
        let length = x.components().len();
        let fits = length == self.scratch.1.components().len();
        let remedy = "build the stepper from a state of that length";
        Error::check(fits, "the state's length", length as f64, remedy).map_err(Cause::Solver)?;

        with_scratch::<X, _, _>(
            &mut self.scratch,
            #[inline(always)]
            |(work, next)| {
                copy(next, x);
                let (scheme, phase) = (&self.scheme, Phase::new(&self.scheme, t));
                self.samples.small_steps(scheme, work, phase, 0..phase.count, next, f)?;
                let damped = t + phase.count as f64 * phase.small_step;
                first_stage(scheme, work, damped, next, f)?;
                if phase.count > 1 {
                    copy(&mut self.damped[0], &work.stages.slopes[0]);
                    copy(&mut self.damped[1], next);
                }
                large_step(scheme, work, damped, scheme.large_step(), next, f)?;
                if let Some((component, value)) = first_not_finite(next) {
                    let remedy =
                        "check F, and take the scheme from a plan (Projective, for several stages)";
                    let error = Error::NotFinite { time: t, component, value, remedy };
                    return Err(Cause::Solver(error));
                }
                copy(x, next);
                Ok(())
            },
        )
        .map_err(|cause| match cause {
            Cause::System { time, error } => {
                // At the step's ends, F is read a few roundings inside.
                let is_meant = |end: &f64| (time - end).abs() <= 8.0 * f64::EPSILON * end.abs();
                let time = [t, t + self.scheme.step()].into_iter().find(is_meant).unwrap_or(time);
                Cause::System { time, error }
            }
            cause => cause,
        })
    }
}

impl<C: Scheme + Debug, X> Debug for Stepper<C, X> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stepper").field("scheme", &self.scheme).finish_non_exhaustive()
    }
}

#[inline(always)]
fn caused<R: Outcome>(time: f64, outcome: R) -> Result<(), Cause<R::Error>> {
    outcome.into_result().map_err(|error| Cause::System { time, error })
}

/// The two parts of a split F.
struct Parts<F, G> {
    slow_states: usize,
    epsilon: f64,
    f: F,
    g: G,
}

impl<X: State, R: Outcome, F, G> Slope<X, Cause<R::Error>> for Parts<F, G>
where
    F: FnMut(f64, &[X::Scalar], &[X::Scalar], &mut [X::Scalar]) -> R,
    G: FnMut(f64, &[X::Scalar], &[X::Scalar], &mut [X::Scalar]) -> R,
{
    #[inline(always)]
    fn whole(&mut self, t: f64, state: &X, slope: &mut X) -> Result<(), Cause<R::Error>> {
        let (x, z) = state.components().split_at(self.slow_states);
        caused(t, (self.f)(t, x, z, &mut slope.components_mut()[..self.slow_states]))?;
        self.fast(t, state, slope)
    }

    #[inline(always)]
    fn is_split(&self) -> bool {
        true
    }

    #[inline(always)]
    fn fast(&mut self, t: f64, state: &X, slope: &mut X) -> Result<(), Cause<R::Error>> {
        let (x, z) = state.components().split_at(self.slow_states);
        let dz = &mut slope.components_mut()[self.slow_states..];
        let rate = scalar::<X::Scalar>(1.0 / self.epsilon);
        caused(t, (self.g)(t, x, z, dz))?;
        dz.iter_mut().for_each(|dz| *dz = *dz * rate);
        Ok(())
    }
}
