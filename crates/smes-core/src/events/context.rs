//! The parts of a run that its events read.

use super::list::{Effect, EventList};
use super::locate::Point;
use crate::curve::Curve;
use crate::integrator::{Integrator, Piece};
use crate::problem::{Evaluator, System};
use crate::state::{State, copy, scalar};

/// Components are moved in at most so many groups to see whether a function is clear of zero. Moving
/// all at once would cancel in a difference, and one at a time is too slow for large states.
const GROUPS: usize = 16;

/// The events, and the latest piece of the solution. Places in the piece are shares θ of it.
pub(crate) struct EventContext<'s, 'r, X, S, V, I> {
    pub f: &'s mut Evaluator<'r, X, S>,
    pub events: &'s mut V,
    pub integrator: &'s mut I,
    pub curve: &'s Curve<X>,
    pub piece: Piece,
}

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>>
    EventContext<'_, '_, X, S, V, I>
{
    pub fn time(&self, theta: f64) -> f64 {
        self.f.clock.time(self.piece.at(theta))
    }

    /// The solution at `theta`. At 1 it is the very state that the next piece starts from.
    pub(super) fn read(&self, theta: f64, x: &mut X) {
        if theta < 1.0 { self.curve.read(theta, x) } else { copy(x, self.integrator.state()) }
    }

    /// An event's function at `theta`, on this segment's side of the jumps at its ends.
    pub(super) fn value(&mut self, event: usize, theta: f64, x: &X) -> f64 {
        self.value_at(event, self.piece.at(theta), x)
    }

    pub(super) fn value_at(&mut self, event: usize, s: f64, x: &X) -> f64 {
        if self.f.settings.has_constant_steps && self.events.event_kind(event).1 == Effect::Switch {
            return 1.0;
        }
        self.events.event_value(event, self.f.clock.time_for_events(s), x, self.f.system)
    }

    /// Whether an event's function keeps its sign at a point when the state is off by its `noise`.
    pub(super) fn is_clear(&mut self, event: usize, point: Point, x: &mut X, noise: &X) -> bool {
        let (theta, sign) = (point.theta, point.value.signum());
        let time = self.f.clock.time_for_events(self.piece.at(theta));
        let groups = x.components().len().min(GROUPS);
        (0..2 * groups).all(|trial| {
            self.curve.read(theta, x);
            let direction = scalar::<X::Scalar>(if trial % 2 == 0 { 1.0 } else { -1.0 });
            let components = x.components_mut().iter_mut().zip(noise.components());
            for (x, &noise) in components.skip(trial / 2).step_by(groups) {
                *x = *x + direction * noise;
            }
            // A moved state may lie outside the function's domain, which says nothing against it.
            let value = self.events.event_value(event, time, x, self.f.system);
            value.is_nan() || sign * value > 0.0
        })
    }
}
