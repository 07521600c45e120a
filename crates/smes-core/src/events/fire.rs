//! Runs the actions of the events that are due, in order, and updates the side of each function.

use super::context::EventContext;
use super::list::{Effect, EventList};
use super::pile_up::Endless;
use super::side::Side;
use super::watcher::{Watch, Watcher};
use crate::Notice;
use crate::error::Error;
use crate::integrator::Integrator;
use crate::output::Recorder;
use crate::problem::{Halt, SAME_TIME, Settings, System, raise_to_zero, unless_outside_domain};
use crate::state::{State, combine, first_not_finite, scalar, update, value};

/// To see where a function is heading, the state is moved along F for this share of the step.
const LOOK_AHEAD: f64 = 1e-6;

/// What the events that fired at one time did.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fired {
    Changed,
    /// By the event with this index.
    Stopped(usize),
}

/// An event whose action is to run.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Firing {
    pub event: usize,
    pub time: f64,
    /// Another event's jump has fired it, and not the solution's own motion.
    pub is_set_off: bool,
}

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>> Watcher<X, S, V, I> {
    /// Whether an event with an action is due at the crossing that [`pass`](Self::pass) stopped at.
    pub fn has_action_due(&self, events: &V) -> bool {
        let mut watches = self.awake();
        watches.any(|(event, watch)| watch.is_due && events.event_kind(event).1 == Effect::Change)
    }

    /// Has `action` run those that are due, and those that their jumps set off. The run goes on from
    /// the `result`.
    pub fn fire(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
        recorder: &mut Recorder<X>,
        mut action: impl FnMut(&mut EventContext<X, S, V, I>, Firing, &mut X) -> Result<(), Error>,
    ) -> Result<Fired, Halt<S::Error>> {
        let (mut fired, time) = (Fired::Changed, context.time(self.cut));
        let acts = self.has_action_due(context.events);
        let look_ahead = LOOK_AHEAD * context.piece.length();
        if acts {
            self.extrapolate(context, |watch, ahead| watch.ahead = ahead)?;
        }
        // Jumps that fire each other without end pile up, as any endless firings do.
        let mut is_set_off = false;
        while self.awake().any(|(_, watch)| watch.is_due) {
            for index in 0..self.agenda.awake.len() {
                let event = self.agenda.awake[index];
                let watch = &mut self.watches[event];
                watch.has_just_acted = core::mem::take(&mut watch.is_due);
                if !watch.has_just_acted {
                    continue;
                }
                recorder.event(event, time, if is_set_off { &self.result } else { &self.before });
                match context.events.event_kind(event).1 {
                    Effect::Change => {
                        let elapsed = (time - context.f.settings.start).abs();
                        let resolution = 16.0 * f64::EPSILON * time.abs();
                        match watch.pile_up.record(elapsed, resolution, watch.was_clear) {
                            None => {}
                            Some(Endless::Converging(gap))
                                if watch.came_straight(gap / look_ahead)
                                    && context.f.system.passes_limit_of(event) =>
                            {
                                context.f.stats.notice(Notice::PileUpPassed { time });
                                continue;
                            }
                            Some(_) => return Err(Error::EventsPileUp { time, event }.into()),
                        }
                        let firing = Firing { event, time, is_set_off };
                        action(context, firing, &mut self.result)?;
                        self.check_result(context.f.settings, firing)?;
                    }
                    Effect::Stop => fired = Fired::Stopped(event),
                    Effect::Record | Effect::Switch => {}
                }
            }
            self.update_sides(context);
            is_set_off = true;
        }
        let states = self.result.components().iter().zip(self.after.components());
        let jumped = states
            .take(context.f.settings.dimension(&self.after))
            .any(|(&result, &after)| value(result - after) != 0.0);
        if acts && self.awake().any(|(_, watch)| watch.has_crossed) {
            self.extrapolate(context, |watch, ahead| watch.note_turn(ahead, jumped))?;
        }
        // After a jump, untouched components take their values from just before the crossing, so that
        // a ball is never below its floor. If only the model changed they stay past it, where F's own
        // switches have turned.
        if jumped || fired != Fired::Changed {
            combine(&mut self.result, &self.after, &self.before, |x, after, before| {
                if value(x) == value(after) { before } else { x }
            });
            self.allow_for_time(context, time);
        }
        self.is_fresh = true;
        Ok(fired)
    }

    /// The state is from before the crossing, but the run goes on a few roundings after its `time`. A function that
    /// reads the time may thus start past zero, and must not fire again for that.
    fn allow_for_time(&mut self, context: &mut EventContext<X, S, V, I>, time: f64) {
        let later = time + context.f.settings.direction() * 2.0 * SAME_TIME * time.abs();
        for &event in &self.agenda.awake {
            let Watch { side, has_crossed, zero_band, .. } = &mut self.watches[event];
            if side.was_turned && *has_crossed {
                let at = |t| context.events.event_value(event, t, &self.result, context.f.system);
                let [now, then] = [time, later].map(at).map(|value| -side.sign * value);
                side.band =
                    if now.max(then) > 0.0 { 2.0 * now.max(then) + *zero_band } else { 0.0 };
            }
        }
    }

    /// Refuses what an action has made of the state, if no run can go on from that.
    fn check_result(&mut self, settings: &Settings, firing: Firing) -> Result<(), Error> {
        let (x, Firing { event, time, .. }) = (&mut self.result, firing);
        if first_not_finite(x).is_some() || x.components().len() != self.after.components().len() {
            x.clone_from(&self.after);
            return Err(Error::EventNotFinite { time, event });
        }
        if let Some((component, value)) = settings.first_negative(x) {
            return Err(Error::Negative { time, component, value });
        }
        raise_to_zero(x, &settings.non_negative);
        Ok(())
    }

    /// Updates the functions that the latest actions moved, and makes those events due that they
    /// carried across zero. An event's own jump does not fire it again.
    fn update_sides(&mut self, context: &mut EventContext<X, S, V, I>) {
        for &event in &self.agenda.awake {
            let watch = &mut self.watches[event];
            let (value, side) = (context.value(event, self.cut, &self.result), watch.side.sign);
            let has_just_acted = core::mem::take(&mut watch.has_just_acted);
            if has_just_acted {
                watch.reset_to = value;
            }
            if value.is_nan() || core::mem::replace(&mut watch.latest, value) == value {
                continue;
            }
            let new = Side::of(value, watch.zero_band);
            let is_across = side * new.sign < 0.0;
            watch.is_due =
                is_across && !has_just_acted && context.events.event_kind(event).0.fires_from(side);
            if is_across || watch.has_crossed || side == 0.0 {
                // The action put it on this side, so the states' errors cannot be the cause.
                (watch.side, watch.has_crossed) = (Side { was_turned: is_across, ..new }, false);
            }
        }
    }

    /// Moves the result a little along F, if F has a value there. Then gives its value to each function
    /// that has just crossed, and that no action has moved.
    fn extrapolate(
        &mut self,
        EventContext { f, events, piece, .. }: &mut EventContext<X, S, V, I>,
        take: impl Fn(&mut Watch, f64),
    ) -> Result<(), Halt<S::Error>> {
        let (s, h) = (piece.at(self.cut), LOOK_AHEAD * piece.length());
        let called = f.erased().write_slope(s, piece.length(), &self.result, &mut self.probe);
        if unless_outside_domain(called)?.is_some() {
            update(&mut self.probe, &self.result, |slope, x| x + scalar(h * value(slope)));
            let time = f.clock.time(s) + f.settings.direction() * h;
            for &event in &self.agenda.awake {
                let watch = &mut self.watches[event];
                if watch.has_crossed {
                    take(watch, events.event_value(event, time, &self.probe, f.system));
                }
            }
        }
        Ok(())
    }
}
