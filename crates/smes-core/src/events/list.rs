//! What a run asks of a problem's events, wherever they are kept.

use alloc::vec::Vec;

use crate::switch::Lens;

/// Appends what a system's actions would assign at a time and state, and then its outputs. Returns the number of
/// the former.
pub type Outputs<X, S> = fn(&mut S, f64, &X, &mut Vec<f64>) -> usize;

/// The time at which an event acts in a forward run, if the system can tell ahead.
pub type Times<S> = fn(&S, usize) -> Option<f64>;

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
    pub(crate) fn fires_from(self, side: f64) -> bool {
        match self {
            Self::Rising => side < 0.0,
            Self::Falling => side > 0.0,
            Self::Either => side != 0.0,
        }
    }
}

/// What an event does to the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// Nothing.
    Record,
    /// It stops the run.
    Stop,
    /// F itself jumps there, so no step may reach far across.
    Switch,
    /// Its action changes the state or the system.
    Change,
}

/// Events by their index. The crate `smes` does not export this, so its users cannot implement it.
pub trait EventList<X, S> {
    /// False for a type that never holds any, so that none of their code is compiled.
    const POSSIBLE: bool = true;

    /// How many there are.
    fn event_count(&self) -> usize;

    /// When an event fires, and what it does.
    fn event_kind(&self, event: usize) -> (Crossing, Effect);

    /// The function whose crossing of zero fires it.
    fn event_value(&mut self, event: usize, t: f64, x: &X, system: &mut S) -> f64;

    /// The action of an event with [`Effect::Change`].
    fn event_action(&mut self, event: usize, t: f64, x: &mut X, system: &mut S);

    /// Whether a run may start over once this event has acted: all that it changes is the state, and what
    /// the system's `reset` restores.
    fn can_act_again(&self, _event: usize) -> bool {
        false
    }

    /// The system's outputs, if it has any, whose errors are controlled as those of the events' functions are.
    fn outputs(&self) -> Option<Outputs<X, S>> {
        None
    }

    /// The way to the times of its events.
    fn times(&self) -> Option<Times<S>> {
        None
    }

    /// The way to the system's derivatives, if the state has sensitivities.
    fn lens(&self) -> Option<Lens<S>> {
        None
    }
}

impl<X, S> EventList<X, S> for () {
    const POSSIBLE: bool = false;

    fn event_count(&self) -> usize {
        0
    }

    fn event_kind(&self, _: usize) -> (Crossing, Effect) {
        (Crossing::Either, Effect::Record)
    }

    fn event_value(&mut self, _: usize, _: f64, _: &X, _: &mut S) -> f64 {
        1.0
    }

    fn event_action(&mut self, _: usize, _: f64, _: &mut X, _: &mut S) {}
}
