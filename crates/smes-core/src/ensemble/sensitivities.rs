//! The sensitivities of a family's solutions: what to differentiate by, and the events on the way.

use core::fmt::{self, Debug, Formatter};
use core::ops::RangeInclusive;
use std::boxed::Box;
use std::vec::Vec;

use super::dual::Dual;
use super::family::Family;
use super::sensitive::{By, DualEvent, Sensitive};
use crate::{Crossing, Error, Events, Problem, boxed_events, with_blocks, with_event_list};

/// Differentiates the solutions of a [`Family`] by parameters and initial values.
///
/// The state of its [`problem`](Self::problem) is the N states, followed by their N derivatives for
/// each [`By`]. Those have their errors controlled too, and follow the switches that F makes with
/// `if_less` and `floor`.
///
/// ```
/// use smes::ensemble::{By, Family, Real, Sensitivities};
///
/// struct Decay;
///
/// impl Family<1, 1> for Decay {
///     fn derivative<T: Real>(&self, _t: f64, &[x]: &[T; 1], &[k]: &[T; 1], dx: &mut [T; 1]) {
///         *dx = [-k * x];
///     }
/// }
///
/// let sensitivities = Sensitivities::new(Decay, [By::Parameter(0), By::Initial(0)]);
/// let solution = sensitivities.problem([3.0], [2.0], 0.0..=1.0).solve()?;
/// let &[x, by_k, by_start] = &solution.end_state()[..] else { unreachable!() };
/// assert!((by_k + x).abs() < 1e-5 && (by_start - x / 3.0).abs() < 1e-5);
/// # Ok::<(), smes::Error>(())
/// ```
#[must_use = "sensitivities do nothing until a problem of theirs is solved"]
pub struct Sensitivities<F, const N: usize, const P: usize> {
    family: F,
    by: Vec<By>,
    events: Vec<DualEvent<N, P>>,
}

type SensitiveProblem<'s, F, const N: usize, const P: usize> =
    Problem<Vec<f64>, Sensitive<'s, F, N, P>, Events<'s, Vec<f64>, Sensitive<'s, F, N, P>>>;

impl<F: Family<N, P>, const N: usize, const P: usize> Sensitivities<F, N, P> {
    /// The derivatives of the family's states `by` these quantities.
    pub fn new(family: F, by: impl IntoIterator<Item = By>) -> Self {
        Self { family, by: by.into_iter().collect(), events: Vec::new() }
    }

    /// Adds an event as [`Problem::change_when`] does. Its closures take the time, the state and the
    /// parameters as [`Dual`]s, so that the sensitivities can follow it. They are called more than
    /// once for each firing, and must have no other effect.
    ///
    /// ```
    /// # use smes::ensemble::{By, Family, Real, Sensitivities};
    /// struct Ball;
    ///
    /// impl Family<2, 1> for Ball {
    ///     fn derivative<T: Real>(&self, _t: f64, &[_, v]: &[T; 2], _: &[T; 1], dx: &mut [T; 2]) {
    ///         *dx = [v, T::from(-2.0)];
    ///     }
    /// }
    ///
    /// let ball = Sensitivities::new(Ball, [By::Parameter(0)]).change_when(
    ///     smes::Crossing::Falling,
    ///     |_t, &[y, _], _| y,
    ///     |_t, [_, v], &[restitution]| *v *= -restitution,
    /// );
    /// let solution = ball.problem([1.0, 0.0], [0.5], 0.0..=1.5).solve()?;
    /// assert!((solution.end_state()[2] - 1.0).abs() < 1e-9);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn change_when(
        mut self,
        crossing: Crossing,
        watched: impl Fn(Dual, &[Dual; N], &[Dual; P]) -> Dual + Send + Sync + 'static,
        action: impl Fn(Dual, &mut [Dual; N], &[Dual; P]) + Send + Sync + 'static,
    ) -> Self {
        let (watched, action) = (Box::new(watched), Box::new(action));
        self.events.push(DualEvent { crossing, watched, action });
        self
    }

    /// The problem of one member. Its first events are those of [`change_when`](Self::change_when),
    /// and the next are F's switches, which this finds by a call of F.
    ///
    /// An index in a [`By`] that is out of range is refused when the problem is solved.
    pub fn problem(
        &self,
        initial: [f64; N],
        parameters: [f64; P],
        span: RangeInclusive<f64>,
    ) -> SensitiveProblem<'_, F, N, P> {
        let (by, length) = (&self.by, (span.end() - span.start()).abs());
        let seeds =
            by.iter().flat_map(|&by| (0..N).map(move |at| f64::from(by == By::Initial(at))));
        let value = |by: &By| match *by {
            By::Parameter(index) => parameters.get(index).ok_or(("a parameter's index", index)),
            By::Initial(index) => initial.get(index).ok_or(("an initial value's index", index)),
        };
        let mut system = Sensitive::new(&self.family, by, &self.events, parameters, length);
        let events = boxed_events(system.events(*span.start(), &initial));
        let problem =
            Problem::from_system(initial.into_iter().chain(seeds).collect(), span, system);
        let values = by.iter().map(|by| value(by).copied().unwrap_or(0.0));
        let mut problem = with_blocks(with_event_list(problem, events), values);
        if let Some((name, index)) = by.iter().find_map(|by| value(by).err()) {
            let remedy = "give one that the family has, counting from 0";
            problem.settings.accepts(Err(Error::setting(name, index as f64, remedy)));
        }
        problem
    }
}

impl<F, const N: usize, const P: usize> Debug for Sensitivities<F, N, P> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sensitivities").field("by", &self.by).finish_non_exhaustive()
    }
}
