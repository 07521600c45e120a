//! Runs the actions of the events that are due, in order, and works out where they leave each function.

use super::follow::follow;
use super::list::{Effect, EventList};
use super::scene::Scene;
use super::side::Side;
use super::watcher::{Watch, Watcher};
use crate::error::Error;
use crate::integrator::Integrator;
use crate::output::Recorder;
use crate::problem::{Halt, System, raise_to_zero, unless_outside_domain};
use crate::state::{State, combine, copy, first_not_finite, scalar, value};

/// Jumps that fire each other for this many rounds will not stop.
const MOST_ROUNDS: usize = 100;

/// To see where a function is heading, the state is moved along F for this share of the step; and a
/// fast state by no more than `LONGEST_LOOK` times its noise.
const LOOK_AHEAD: f64 = 1e-6;
const LONGEST_LOOK: f64 = 100.0;

/// What the events that fired at one time did.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fired {
    Changed,
    Stopped,
}

impl<X: State> Watcher<X> {
    /// The state just before the crossing that [`pass`](Self::pass) stopped at.
    pub fn state_before(&self) -> &X {
        &self.before
    }

    /// Runs the actions that are due, and those that their jumps set off. Returns the state to go on
    /// from.
    pub fn fire<S: System<X>, V: EventList<X, S>, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        recorder: &mut Recorder<X>,
    ) -> Result<(Fired, &X), Halt<S::Error>> {
        let (mut fired, time) = (Fired::Changed, scene.time(self.cut));
        copy(&mut self.result, &self.after);
        let changes = |event| scene.events.event_kind(event).1 == Effect::Change;
        let acts =
            self.watches.iter().enumerate().any(|(event, watch)| watch.is_due && changes(event));
        if scene.follower.is_some() {
            self.bring_sensitivities(scene, time, acts);
        }
        if acts && self.look_ahead(scene)? {
            self.each_crossed(scene, |watch, ahead| watch.ahead = ahead)?;
        }
        for round in 0.. {
            let Some(first) = self.watches.iter().position(|watch| watch.is_due) else { break };
            if round == MOST_ROUNDS {
                return Err(Error::EventsPileUp { time, event: first }.into());
            }
            for event in first..self.watches.len() {
                self.watches[event].has_just_acted =
                    core::mem::take(&mut self.watches[event].is_due);
                if self.watches[event].has_just_acted {
                    recorder.event(
                        event,
                        time,
                        if round == 0 { &self.before } else { &self.result },
                    );
                    fired = if self.act(scene, (event, round > 0), time)? {
                        fired
                    } else {
                        Fired::Stopped
                    };
                }
            }
            self.follow_jump(scene)?;
        }
        let states = self.result.components().iter().zip(self.after.components());
        let jumped = states
            .take(scene.f.settings.dimension(&self.after))
            .any(|(&result, &after)| value(result - after) != 0.0);
        if acts && self.watches.iter().any(|watch| watch.has_crossed) && self.look_ahead(scene)? {
            self.each_crossed(scene, |watch, ahead| watch.note_turn(ahead, jumped))?;
        }
        // What a jump left alone goes back before the crossing, so a ball never is below its floor.
        // After a change of the model alone it stays behind it, where F's own switches have turned.
        if jumped || fired == Fired::Stopped {
            combine(&mut self.result, &self.after, &self.before, |x, after, before| {
                if value(x) == value(after) { before } else { x }
            });
        }
        self.is_fresh = true;
        Ok((fired, &self.result))
    }

    /// Takes the sensitivities in the result across the switches that turn here.
    #[cold]
    fn bring_sensitivities<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        time: f64,
        acts: bool,
    ) {
        let (mut slope, h) = (self.probe.clone(), scene.piece.length());
        scene.curve.read_with_slope(self.cut, &mut self.probe, &mut slope);
        let rate = scene.f.settings.direction() / h;
        let terms = slope.components().iter().zip(self.noise.components());
        let curve = &mut terms.map(|(&slope, &noise)| (rate * value(slope), value(noise) / h));
        let parts = (&*scene.events, &mut *scene.f.system);
        follow(scene.follower.as_deref_mut(), parts, &mut self.result, |follower, system| {
            follower.arrive(system, (time, acts), curve);
        });
    }

    /// False if the event stops the run. It `is_set_off` if another's jump has fired it.
    fn act<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        (event, is_set_off): (usize, bool),
        time: f64,
    ) -> Result<bool, Halt<S::Error>> {
        let (effect, settings) = (scene.events.event_kind(event).1, scene.f.settings);
        if effect != Effect::Change {
            return Ok(effect != Effect::Stop);
        }
        let (watch, x) = (&mut self.watches[event], &mut self.result);
        let resolution = 16.0 * f64::EPSILON * time.abs();
        if watch.pile_up.is_endless((time - settings.start).abs(), resolution, watch.was_clear) {
            return Err(Error::EventsPileUp { time, event }.into());
        }
        let parts = (&*scene.events, &mut *scene.f.system);
        match follow(scene.follower.as_deref_mut(), parts, x, |follower, system| {
            follower.act(system, time, (event, is_set_off))
        }) {
            Some(outcome) => outcome?,
            None => scene.events.event_action(event, time, x, scene.f.system),
        }
        if first_not_finite(x).is_some() || x.components().len() != self.after.components().len() {
            x.clone_from(&self.after);
            return Err(Error::EventNotFinite { time, event }.into());
        }
        if let Some((component, value)) = settings.first_negative(x) {
            return Err(Error::Negative { time, component, value }.into());
        }
        raise_to_zero(x, &settings.non_negative);
        Ok(true)
    }

    /// Follows the functions that the latest actions moved, and makes those events due that they
    /// carried across zero. An event's own jump does not fire it again.
    fn follow_jump<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
    ) -> Result<(), Halt<S::Error>> {
        for (event, watch) in self.watches.iter_mut().enumerate() {
            let (value, side) = (scene.value(event, self.cut, &self.result)?, watch.side.sign);
            let has_just_acted = core::mem::take(&mut watch.has_just_acted);
            if core::mem::replace(&mut watch.latest, value) == value {
                continue;
            }
            let new = Side::of(value, watch.zero_band);
            let is_across = side * new.sign < 0.0;
            watch.is_due =
                is_across && !has_just_acted && scene.events.event_kind(event).0.fires_from(side);
            if is_across || watch.has_crossed || side == 0.0 {
                // The action put it there, so no noise has a part in this side.
                (watch.side, watch.has_crossed) = (Side { was_turned: is_across, ..new }, false);
            }
        }
        Ok(())
    }

    /// Writes into `probe` the result moved a little along F. False if F has no value there.
    fn look_ahead<S: System<X>, V, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
    ) -> Result<bool, Halt<S::Error>> {
        let (s, reach) = (scene.piece.at(self.cut), LOOK_AHEAD * scene.piece.length());
        let called = scene.f.erased().call_anywhere(s, &self.result, &mut self.probe);
        combine(&mut self.probe, &self.result, &self.noise, |slope, x, noise| {
            let most = LONGEST_LOOK * value(noise);
            x + scalar((reach * value(slope)).min(most).max(-most))
        });
        Ok(unless_outside_domain(called)?.is_some())
    }

    /// Gives each function that has just crossed, and that no action has moved, its value at `probe`.
    fn each_crossed<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        take: impl Fn(&mut Watch, f64),
    ) -> Result<(), Halt<S::Error>> {
        let time =
            scene.time(self.cut) + scene.f.settings.direction() * LOOK_AHEAD * scene.piece.length();
        for (event, watch) in
            self.watches.iter_mut().enumerate().filter(|(_, watch)| watch.has_crossed)
        {
            take(watch, scene.events.event_value(event, time, &self.probe, scene.f.system));
        }
        Ok(())
    }
}
