//! Events that are given as closures.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};

use super::list::{Crossing, Effect, EventList, Outputs, Times};
use crate::problem::Problem;
use crate::switch::Lens;

type Watched<'a, X, S> = Box<dyn FnMut(f64, &X, &mut S) -> f64 + 'a>;
type Action<'a, X, S> = Box<dyn FnMut(f64, &mut X, &mut S) + 'a>;

struct Event<'a, X, S> {
    kind: (Crossing, Effect),
    watched: Watched<'a, X, S>,
    action: Option<Action<'a, X, S>>,
    can_act_again: bool,
}

/// A problem's events, whose closures may borrow for `'a`.
pub struct Events<'a, X, S> {
    list: Vec<Event<'a, X, S>>,
    lens: Option<Lens<S>>,
    outputs: Option<Outputs<X, S>>,
    times: Option<Times<S>>,
}

impl<X, S> Debug for Events<'_, X, S> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.list.iter().map(|event| event.kind.0)).finish()
    }
}

impl<X, S> EventList<X, S> for Events<'_, X, S> {
    fn event_count(&self) -> usize {
        self.list.len()
    }

    fn event_kind(&self, event: usize) -> (Crossing, Effect) {
        self.list[event].kind
    }

    fn event_value(&mut self, event: usize, t: f64, x: &X, system: &mut S) -> f64 {
        (self.list[event].watched)(t, x, system)
    }

    fn event_action(&mut self, event: usize, t: f64, x: &mut X, system: &mut S) {
        self.list[event].action.iter_mut().for_each(|action| action(t, x, system));
    }

    fn can_act_again(&self, event: usize) -> bool {
        self.list[event].can_act_again
    }

    fn outputs(&self) -> Option<Outputs<X, S>> {
        self.outputs
    }

    fn times(&self) -> Option<Times<S>> {
        self.times
    }

    fn lens(&self) -> Option<Lens<S>> {
        self.lens
    }
}

/// A problem's [`Events`], or `()` for none. A problem without events compiles none of their code,
/// and can be cloned and sent to a thread.
pub trait MaybeEvents<'a, X, S>: EventList<X, S> {
    /// The same events, as closures.
    fn into_events(self) -> Events<'a, X, S>;
}

impl<'a, X, S> MaybeEvents<'a, X, S> for () {
    fn into_events(self) -> Events<'a, X, S> {
        Events { list: Vec::new(), lens: None, outputs: None, times: None }
    }
}

impl<'a, X, S> MaybeEvents<'a, X, S> for Events<'a, X, S> {
    fn into_events(self) -> Self {
        self
    }
}

/// [`MaybeEvents::into_events`] for a list that is cheap to clone and remembers nothing.
pub fn boxed_events<'a, X, S>(list: impl EventList<X, S> + Clone + 'a) -> Events<'a, X, S> {
    let event = |index| {
        let (mut watched, mut acting) = (list.clone(), list.clone());
        Event {
            kind: list.event_kind(index),
            can_act_again: list.can_act_again(index),
            watched: Box::new(move |t, x, system| watched.event_value(index, t, x, system)),
            action: Some(Box::new(move |t, x, system| acting.event_action(index, t, x, system))),
        }
    };
    Events {
        list: (0..list.event_count()).map(event).collect(),
        lens: list.lens(),
        outputs: list.outputs(),
        times: list.times(),
    }
}

/// The problem, with a list of events of another crate's own.
pub fn with_event_list<X, S, V>(problem: Problem<X, S>, events: V) -> Problem<X, S, V> {
    let Problem { initial, system, settings, events: () } = problem;
    Problem { initial, system, events, settings }
}

/// Events fire where a function `watched(t, x)` crosses zero. They are numbered from 0 as they are
/// added, and those that fire at one time act in that order. A jump that one makes can fire another.
/// Every firing is listed in [`Solution::events`](crate::Solution::events).
impl<'a, X, S, V: MaybeEvents<'a, X, S>> Problem<X, S, V> {
    /// Adds an event that is only recorded. Automatic steps change only where its function needs
    /// finer tolerances than the states do.
    pub fn record_when(
        self,
        crossing: Crossing,
        mut watched: impl FnMut(f64, &X) -> f64 + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add((crossing, Effect::Record), Box::new(move |t, x, _| watched(t, x)), None)
    }

    /// Adds an event that ends the run, as a success.
    pub fn stop_when(
        self,
        crossing: Crossing,
        mut watched: impl FnMut(f64, &X) -> f64 + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add((crossing, Effect::Stop), Box::new(move |t, x, _| watched(t, x)), None)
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
        self.add((crossing, Effect::Change), Box::new(watched), Some(Box::new(action)))
    }

    /// Adds an event for a jump of F.
    pub(super) fn switch_when(
        self,
        watched: impl FnMut(f64, &X, &mut S) -> f64 + 'a,
    ) -> Problem<X, S, Events<'a, X, S>> {
        self.add((Crossing::Either, Effect::Switch), Box::new(watched), None)
    }

    /// The number that the next event will get. A model's problem has events for its switches too.
    pub fn next_event(&self) -> usize {
        self.events.event_count()
    }

    /// Gives the problem the type that it has with events, so that a loop can add them.
    pub fn with_events(self) -> Problem<X, S, Events<'a, X, S>> {
        let Self { initial, system, events, settings } = self;
        Problem { initial, system, events: events.into_events(), settings }
    }

    fn add(
        self,
        kind: (Crossing, Effect),
        watched: Watched<'a, X, S>,
        action: Option<Action<'a, X, S>>,
    ) -> Problem<X, S, Events<'a, X, S>> {
        let mut problem = self.with_events();
        problem.events.list.push(Event { kind, watched, action, can_act_again: false });
        problem
    }
}
