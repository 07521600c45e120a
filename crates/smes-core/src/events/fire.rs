//! Runs the actions of the events that a scan found, in order.

use super::list::{Effect, EventList};
use super::locate::Side;
use super::watcher::{Scene, Watcher};
use crate::error::Error;
use crate::output::Recorder;
use crate::problem::{Halt, System, raise_to_zero};
use crate::state::{State, combine, copy, distance, first_not_finite, value};

/// Jumps that fire each other for this many rounds will not stop.
const MOST_ROUNDS: usize = 100;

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

    /// Runs the actions that are due at `time`, and those that their jumps set off. Returns the
    /// state to go on from.
    pub fn fire<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        recorder: &mut Recorder<X>,
        time: f64,
    ) -> Result<(Fired, &X), Halt<S::Error>> {
        let mut fired = Fired::Changed;
        copy(&mut self.result, &self.after);
        for round in 0.. {
            let Some(first) = self.watches.iter().position(|watch| watch.due.is_some()) else {
                break;
            };
            if round == MOST_ROUNDS {
                return Err(Error::EventsPileUp { time, event: first }.into());
            }
            for event in first..self.watches.len() {
                if let Some(side) = self.watches[event].due.take() {
                    self.watches[event].fired = Some(side);
                    recorder.event(
                        event,
                        time,
                        if round == 0 { &self.before } else { &self.result },
                    );
                    if self.act(scene, event, time)? == Fired::Stopped {
                        fired = Fired::Stopped;
                    }
                }
            }
            self.follow_jump(scene, time, round)?;
        }
        // What a jump left alone goes back before the crossing, so a ball never is below its floor.
        // After a change of the model alone it stays behind it, where F's own switches have turned.
        let jumped = distance(&self.result, &self.after) > 0.0;
        if jumped || fired == Fired::Stopped {
            combine(&mut self.result, &self.after, &self.before, |x, after, before| {
                if value(x) == value(after) { before } else { x }
            });
        }
        self.choose_sides(scene, time, jumped)?;
        Ok((fired, &self.result))
    }

    fn act<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        event: usize,
        time: f64,
    ) -> Result<Fired, Halt<S::Error>> {
        match scene.events.event_kind(event).1 {
            Effect::Record | Effect::Switch => return Ok(Fired::Changed),
            Effect::Stop => return Ok(Fired::Stopped),
            Effect::Change => {}
        }
        let (elapsed, remaining) =
            ((time - scene.f.settings.start).abs(), (scene.f.settings.end - time).abs());
        if self.watches[event].pile_up.is_endless(
            elapsed,
            remaining,
            16.0 * f64::EPSILON * time.abs(),
        ) {
            return Err(Error::EventsPileUp { time, event }.into());
        }
        let x = &mut self.result;
        scene.events.event_action(event, time, x, scene.f.system);
        if first_not_finite(x).is_some() || x.components().len() != self.after.components().len() {
            x.clone_from(&self.after);
            return Err(Error::EventNotFinite { time, event }.into());
        }
        if let Some((component, value)) = scene.f.settings.first_negative(x) {
            return Err(Error::Negative { time, component, value }.into());
        }
        raise_to_zero(x, &scene.f.settings.non_negative);
        Ok(Fired::Changed)
    }

    /// Makes the events due that the latest actions carried across zero. An event's own jump does
    /// not fire it again.
    fn follow_jump<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        time: f64,
        round: usize,
    ) -> Result<(), Halt<S::Error>> {
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = scene.value(index, time, &self.result)?;
            let side = Side::of(core::mem::replace(&mut watch.latest, value), watch.zero_band).sign;
            let has_just_acted = watch.fired.is_some() && watch.round == round;
            if side * value < 0.0
                && !has_just_acted
                && scene.events.event_kind(index).0.fires_from(side)
            {
                (watch.due, watch.round) = (Some(side), round + 1);
            }
        }
        Ok(())
    }

    /// Sets the side that each function goes on from.
    fn choose_sides<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        time: f64,
        jumped: bool,
    ) -> Result<(), Halt<S::Error>> {
        self.is_fresh = true;
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = scene.value(index, time, &self.result)?;
            let is_across =
                |side: &f64| !jumped && side * value <= 0.0 && value.abs() <= watch.zero_band;
            watch.side = match watch.fired.filter(is_across) {
                // Turning back at once is a crossing then, so that chatter shows.
                Some(side) => Side { sign: -side, band: 0.0 },
                None => Side::of(
                    value,
                    if jumped || watch.fired.is_some() { watch.zero_band } else { 0.0 },
                ),
            };
            watch.round = 0;
        }
        Ok(())
    }
}
