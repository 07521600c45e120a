//! Events: zero crossings that are recorded, stop the run, or change it.

mod fire;
mod locate;
mod pile_up;
mod watcher;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};

pub(crate) use fire::Fired;
pub(crate) use watcher::{Scan, Watcher};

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
    /// F itself jumps there.
    Switch,
    Change(Change<'a, X, S>),
}

/// A function of time and state, and what happens when it crosses zero.
#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Event<'a, X, S> {
    crossing: Crossing,
    watched: Watched<'a, X, S>,
    action: Action<'a, X, S>,
}

/// A problem's events, whose closures may borrow for `'a`.
pub struct Events<'a, X, S>(Vec<Event<'a, X, S>>);

impl<X, S> Debug for Events<'_, X, S> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|event| event.crossing)).finish()
    }
}

/// A problem's [`Events`], or `()` for none. A problem without events compiles none of their code,
/// and can be cloned and sent to a thread.
pub trait MaybeEvents<'a, X, S>: crate::Sealed {
    #[doc(hidden)]
    const POSSIBLE: bool;

    #[doc(hidden)]
    fn list(&mut self) -> &mut [Event<'a, X, S>];

    #[doc(hidden)]
    fn into_events(self) -> Events<'a, X, S>;
}

impl<'a, X, S> MaybeEvents<'a, X, S> for () {
    const POSSIBLE: bool = false;

    fn list(&mut self) -> &mut [Event<'a, X, S>] {
        &mut []
    }

    fn into_events(self) -> Events<'a, X, S> {
        Events(Vec::new())
    }
}

impl<X, S> crate::Sealed for Events<'_, X, S> {}

impl<'a, X, S> MaybeEvents<'a, X, S> for Events<'a, X, S> {
    const POSSIBLE: bool = true;

    fn list(&mut self) -> &mut [Event<'a, X, S>] {
        &mut self.0
    }

    fn into_events(self) -> Self {
        self
    }
}

/// Events fire where a function `watched(t, x)` crosses zero. They are numbered from 0 as they are
/// added, and those that fire at one time act in that order. A jump that one makes can fire another.
/// Every firing is listed in [`Solution::events`](crate::Solution::events).
impl<'a, X, S, V: MaybeEvents<'a, X, S>> Problem<X, S, V> {
    /// Adds an event that is only recorded. It never changes automatic steps.
    pub fn record_when(
        self,
        crossing: Crossing,
        mut watched: impl FnMut(f64, &X) -> f64 + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add(crossing, Box::new(move |t, x, _| watched(t, x)), Action::Record)
    }

    /// Adds an event that ends the run, as a success.
    pub fn stop_when(
        self,
        crossing: Crossing,
        mut watched: impl FnMut(f64, &X) -> f64 + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add(crossing, Box::new(move |t, x, _| watched(t, x)), Action::Stop)
    }

    /// Adds an event whose `action(t, x)` changes the state, or a `Cell` that it shares with F. The
    /// run goes on from there.
    ///
    /// ```
    /// use smes::{Crossing, Problem};
    ///
    /// let solution = Problem::new([1.0, 0.0], 0.0..=2.2, |_t, &[_, v], dx| *dx = [v, -2.0])
    ///     .change_when(Crossing::Falling, |_t, &[y, _]| y, |_t, [_, v]| *v *= -0.5)
    ///     .solve()?;
    /// assert!((solution.events()[1].time() - 2.0).abs() < 1e-9);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn change_when(
        self,
        crossing: Crossing,
        mut watched: impl FnMut(f64, &X) -> f64 + 'a,
        mut action: impl FnMut(f64, &mut X) + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.change_system_when(crossing, move |t, x, _| watched(t, x), move |t, x, _| action(t, x))
    }

    /// As [`change_when`](Self::change_when), with access to the [`System`](crate::System).
    pub fn change_system_when(
        self,
        crossing: Crossing,
        watched: impl FnMut(f64, &X, &mut S) -> f64 + 'a,
        action: impl FnMut(f64, &mut X, &mut S) + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add(crossing, Box::new(watched), Action::Change(Box::new(action)))
    }

    /// Declares that F jumps where `watched` crosses zero, so that no step reaches far across.
    #[doc(hidden)]
    pub fn switch_when(
        self,
        watched: impl FnMut(f64, &X, &mut S) -> f64 + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add(Crossing::Either, Box::new(watched), Action::Switch)
    }

    /// Gives the problem the type that it has with events, so that a loop can add them.
    pub fn with_events(self) -> Problem<X, S, Events<'a, X, S>> {
        let Self { initial, system, events, settings } = self;
        Problem { initial, system, events: events.into_events(), settings }
    }

    fn add(
        self,
        crossing: Crossing,
        watched: Watched<'a, X, S>,
        action: Action<'a, X, S>,
    ) -> Problem<X, S, Events<'a, X, S>> {
        let mut problem = self.with_events();
        problem.events.0.push(Event { crossing, watched, action });
        problem
    }
}
