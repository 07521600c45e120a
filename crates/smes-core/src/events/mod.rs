//! Events: zero crossings that are recorded, stop the run, or change it.

mod locate;
mod pile_up;
mod watcher;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};

pub(crate) use watcher::{Fired, Watcher};

use crate::problem::Problem;

/// The direction in which a function must cross zero, as the run goes on, to fire its event.
///
/// Starting at zero is no crossing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crossing {
    /// From negative to positive.
    Rising,
    /// From positive to negative.
    Falling,
    /// Both.
    Either,
}

impl Crossing {
    fn fires_from(self, side: f64) -> bool {
        match self {
            Self::Rising => side < 0.0,
            Self::Falling => side > 0.0,
            Self::Either => side != 0.0,
        }
    }
}

type Watched<'a, X, S> = Box<dyn FnMut(f64, &X, &mut S) -> f64 + 'a>;
type Change<'a, X, S> = Box<dyn FnMut(f64, &mut X, &mut S) + 'a>;

enum Action<'a, X, S> {
    Record,
    Stop,
    Change(Change<'a, X, S>),
}

/// A function of time and state, and what happens when it crosses zero.
///
/// Every firing is listed in [`Solution::events`](crate::Solution::events). A jump that one event
/// makes can fire another.
///
/// ```
/// use smes::{Crossing, Event, Problem};
///
/// let ball = Problem::new([1.0, 0.0], 0.0..=2.2, |_t, &[_, v], dx| *dx = [v, -2.0]);
/// let solution = ball
///     .with_events(vec![Event::change(Crossing::Falling, |_t, &[y, _]| y, |_t, [_, v]| *v *= -0.5)])
///     .solve()?;
/// assert!((solution.events()[1].time() - 2.0).abs() < 1e-9);
/// # Ok::<(), smes::Error>(())
/// ```
pub struct Event<'a, X, S> {
    crossing: Crossing,
    watched: Watched<'a, X, S>,
    action: Action<'a, X, S>,
}

impl<'a, X, S> Event<'a, X, S> {
    /// An event that is only recorded. It never changes automatic steps.
    pub fn record(crossing: Crossing, mut watched: impl FnMut(f64, &X) -> f64 + 'a) -> Self {
        Self { crossing, watched: Box::new(move |t, x, _| watched(t, x)), action: Action::Record }
    }

    /// An event that ends the run, as a success.
    pub fn stop(crossing: Crossing, watched: impl FnMut(f64, &X) -> f64 + 'a) -> Self {
        Self { action: Action::Stop, ..Self::record(crossing, watched) }
    }

    /// An event whose `action(t, x)` changes the state, or anything that it shares with F. The run
    /// goes on from there.
    pub fn change(
        crossing: Crossing,
        mut watched: impl FnMut(f64, &X) -> f64 + 'a,
        mut action: impl FnMut(f64, &mut X) + 'a,
    ) -> Self {
        Self::change_system(crossing, move |t, x, _| watched(t, x), move |t, x, _| action(t, x))
    }

    /// As [`change`](Self::change), with access to the [`System`](crate::System).
    pub fn change_system(
        crossing: Crossing,
        watched: impl FnMut(f64, &X, &mut S) -> f64 + 'a,
        action: impl FnMut(f64, &mut X, &mut S) + 'a,
    ) -> Self {
        Self { crossing, watched: Box::new(watched), action: Action::Change(Box::new(action)) }
    }
}

impl<X, S> Debug for Event<'_, X, S> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Event").field("crossing", &self.crossing).finish_non_exhaustive()
    }
}

impl<X, S> Problem<X, S> {
    /// Adds events. Those that fire at one time act in the order of this list.
    pub fn with_events(self, events: Vec<Event<'_, X, S>>) -> Problem<X, S, Vec<Event<'_, X, S>>> {
        Problem { initial: self.initial, system: self.system, events, settings: self.settings }
    }
}

/// A problem's events: `()`, or a `Vec` of [`Event`]s. A problem without them compiles none of
/// their code, and can be cloned and sent to a thread.
pub trait Events<'a, X, S>: crate::Sealed {
    #[doc(hidden)]
    const POSSIBLE: bool;

    #[doc(hidden)]
    fn list(&mut self) -> &mut [Event<'a, X, S>];
}

impl<'a, X, S> Events<'a, X, S> for () {
    const POSSIBLE: bool = false;

    #[inline(always)]
    fn list(&mut self) -> &mut [Event<'a, X, S>] {
        &mut []
    }
}

impl<X, S> crate::Sealed for Vec<Event<'_, X, S>> {}

impl<'a, X, S> Events<'a, X, S> for Vec<Event<'a, X, S>> {
    const POSSIBLE: bool = true;

    fn list(&mut self) -> &mut [Event<'a, X, S>] {
        self
    }
}
