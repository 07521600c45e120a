//! Goes over the run so far once more, after the integrator has found that it needs finer tolerances.
//!
//! The points that have been given stay: the integrator finds that out before their errors have grown.

use super::{Driver, Goal, Place};
use crate::events::{EventList, Watcher};
use crate::integrator::Integrator;
use crate::output::Recorder;
use crate::problem::{Halt, System, Timetable};
use crate::run::cursor::Call;
use crate::state::{State, copy};

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>> Driver<X, S, V, I> {
    pub(super) fn update_origin(&mut self) {
        if core::mem::take(&mut self.origin.is_outdated) {
            self.origin.time = self.cursor.time;
            copy(&mut self.origin.x, &self.cursor.x);
            self.steps.integrator.commit();
        }
    }

    /// Runs from the origin to where the run stands, with no output.
    #[cold]
    pub(super) fn repeat(&mut self, call: &mut Call<X, S, V>) -> Result<(), Halt<S::Error>> {
        let (settings, from, is_start) = (call.f.settings, self.origin.time, self.origin.is_start);
        let (time, x) = (self.cursor.time, self.cursor.x.clone());
        call.f.stop_sliding();
        let mut timetable = Timetable::new(settings, None);
        // Any other origin has no jump after it, so there is nothing to watch for.
        let mut watcher = self.watcher.take();
        if is_start {
            call.f.system.reset();
            self.watcher =
                watcher.take().map(|_| Watcher::new(call.events, call.f.system, settings, &x));
            self.jumps = None;
        } else {
            timetable.jump_at(from);
            self.jumps.iter_mut().for_each(|jumps| jumps.knows_positions = false);
        }
        let recorder =
            core::mem::replace(&mut self.cursor.recorder, Recorder::discarding(settings, &x));
        let kept =
            (self.timetable.replace(timetable), self.latest_step.take(), call.callback.take());
        (self.place, self.retake_until, self.cursor.time) = (Place::BetweenSegments, None, from);
        copy(&mut self.cursor.x, &self.origin.x);

        let mut outcome = Ok(());
        // An event that stopped the run has been passed by hand.
        while outcome.is_ok() && (self.cursor.time != time || self.cursor.is_stopped) {
            outcome = self.advance(call, Goal { time, is_one_step: false, stop: Some(time) });
        }
        (self.timetable, self.latest_step, call.callback) = kept;
        (self.cursor.recorder, self.watcher) = (recorder, watcher.or(self.watcher.take()));
        if outcome.is_err() {
            (self.cursor.time, self.cursor.x) = (time, x);
        }
        self.place = Place::BetweenSegments;
        self.timetable.iter_mut().for_each(|timetable| timetable.jump_at(time));
        outcome
    }
}
