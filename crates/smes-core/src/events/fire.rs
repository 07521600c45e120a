//! Runs the actions of the events that a scan found, in order.

use super::Action;
use super::locate::Side;
use super::watcher::{Watcher, read};
use crate::error::Error;
use crate::output::Recorder;
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, combine, copy, distance, first_not_finite, value};

/// Jumps that fire each other for this many rounds will not stop.
const MOST_ROUNDS: usize = 100;

/// What the events that fired at one time did.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fired {
    Changed,
    Stopped,
}

impl<X: State, S: System<X>> Watcher<'_, '_, X, S> {
    /// The state just before the crossing that [`scan`](Self::scan) found.
    pub fn state_before(&self) -> &X {
        &self.before
    }

    /// Runs the actions that are due at `time`, and those that their jumps set off. Writes the state
    /// to go on from.
    pub fn fire(
        &mut self,
        f: &mut Evaluator<X, S>,
        recorder: &mut Recorder<X, S>,
        time: f64,
        x: &mut X,
    ) -> Result<Fired, Halt> {
        let mut fired = Fired::Changed;
        copy(x, &self.after);
        for round in 0.. {
            let Some(first) = self.watches.iter().position(|watch| watch.due.is_some()) else {
                break;
            };
            if round == MOST_ROUNDS {
                return Err(f.fail(Error::EventsPileUp { time, event: first }));
            }
            for event in first..self.watches.len() {
                if let Some(side) = self.watches[event].due.take() {
                    self.watches[event].fired = Some(side);
                    recorder.event(event, time, if round == 0 { &self.before } else { x });
                    if self.act(f, event, time, x)? == Fired::Stopped {
                        fired = Fired::Stopped;
                    }
                }
            }
            self.follow_jump(f, time, x, round)?;
        }
        // What a jump left alone goes back before the crossing, so a ball never is below its floor.
        // After a change of the model alone it stays behind it, where F's own switches have turned.
        let jumped = distance(x, &self.after) > 0.0;
        if jumped || fired == Fired::Stopped {
            combine(x, &self.after, &self.before, |x, after, before| {
                if value(x) == value(after) { before } else { x }
            });
        }
        self.choose_sides(f, time, x, jumped)?;
        Ok(fired)
    }

    fn act(
        &mut self,
        f: &mut Evaluator<X, S>,
        event: usize,
        time: f64,
        x: &mut X,
    ) -> Result<Fired, Halt> {
        let action = match &mut self.events[event].action {
            Action::Record | Action::Switch => return Ok(Fired::Changed),
            Action::Stop => return Ok(Fired::Stopped),
            Action::Change(action) => action,
        };
        let (elapsed, remaining) = ((time - f.settings.start).abs(), (f.settings.end - time).abs());
        if self.watches[event].pile_up.is_endless(
            elapsed,
            remaining,
            16.0 * f64::EPSILON * time.abs(),
        ) {
            return Err(f.fail(Error::EventsPileUp { time, event }));
        }
        action(time, x, f.system);
        if first_not_finite(x).is_some() || x.components().len() != self.after.components().len() {
            return Err(f.fail(Error::EventNotFinite { time, event }));
        }
        if let Some((component, value)) = f.settings.first_negative(x) {
            return Err(f.fail(Error::Negative { time, component, value }));
        }
        raise_to_zero(x, &f.settings.non_negative);
        Ok(Fired::Changed)
    }

    /// Makes the events due that the latest actions carried across zero. An event's own jump does
    /// not fire it again.
    fn follow_jump(
        &mut self,
        f: &mut Evaluator<X, S>,
        time: f64,
        x: &X,
        round: usize,
    ) -> Result<(), Halt> {
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = read(self.events, index, f, time, x)?;
            let side = Side::of(core::mem::replace(&mut watch.latest, value), watch.blur).sign;
            let has_just_acted = watch.fired.is_some() && watch.round == round;
            if side * value < 0.0 && !has_just_acted && self.events[index].crossing.fires_from(side)
            {
                (watch.due, watch.round) = (Some(side), round + 1);
            }
        }
        Ok(())
    }

    /// Sets the side that each function goes on from.
    fn choose_sides(
        &mut self,
        f: &mut Evaluator<X, S>,
        time: f64,
        x: &X,
        jumped: bool,
    ) -> Result<(), Halt> {
        self.is_fresh = true;
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = read(self.events, index, f, time, x)?;
            let is_across =
                |side: &f64| !jumped && side * value <= 0.0 && value.abs() <= watch.blur;
            watch.side = match watch.fired.filter(is_across) {
                // Turning back at once is a crossing then, so that chatter shows.
                Some(side) => Side { sign: -side, band: 0.0 },
                None => {
                    Side::of(value, if jumped || watch.fired.is_some() { watch.blur } else { 0.0 })
                }
            };
            watch.round = 0;
        }
        Ok(())
    }
}
