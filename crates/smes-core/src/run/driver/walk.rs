//! The driver's way through one piece: past its points of output and its events, to a pause or its end.

use super::{Driver, Goal, Place};
use crate::events::{EventList, Fired, Watcher};
use crate::integrator::Integrator;
use crate::problem::{Evaluator, Halt, SLIVER, System};
use crate::run::cursor::Call;
use crate::state::{SUMMED_ROUNDING, State, copy, distance};

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>> Driver<X, S, V, I> {
    /// Moves through the piece, past whatever is due in it. True if the goal is reached.
    pub(super) fn walk(
        &mut self,
        call: &mut Call<X, S, V>,
        goal: Goal,
    ) -> Result<bool, Halt<S::Error>> {
        let (piece, wants_ends) = (self.steps.piece, self.wants_step_ends());
        let share = |call: &Call<X, S, V>, time: f64| match call.f.clock.local_time(time) {
            s if s <= piece.end => piece.share(s),
            _ => f64::INFINITY,
        };
        // Places in the piece are shares θ of it, and infinite where they lie beyond it.
        let (mut pause, mut pause_time) = (share(call, goal.time), goal.time);
        while let Place::InsidePiece(passed) = self.place
            && !self.cursor.is_stopped
        {
            let point =
                self.cursor.recorder.next_time().map_or(f64::INFINITY, |time| share(call, time));
            let crossing = self.watcher.as_ref().and_then(Watcher::next_crossing);
            let computed = self.steps.integrator.computed(piece, passed).filter(|_| wants_ends);
            let computed = computed.map(|at| (at.s, at.ends_step));
            if let Some((s, true)) = computed {
                // A time that the user summed up from steps means the step's end.
                let miss = (call.f.clock.local_time(goal.time) - s).abs();
                if miss <= (SUMMED_ROUNDING * goal.time.abs()).min(SLIVER * piece.length())
                    && goal.time != call.f.settings.end
                {
                    pause = piece.share(s);
                } else if goal.is_one_step && piece.share(s) < pause {
                    (pause, pause_time) = (piece.share(s), call.f.clock.time(s));
                }
            }
            let at_computed = computed.map_or(f64::INFINITY, |(s, _)| piece.share(s));
            // An event at the very goal fires, though its crossing is located a rounding later.
            let is_tie = |at: &f64| {
                *at > pause
                    && (at - pause) * piece.length() <= 16.0 * f64::EPSILON * pause_time.abs()
            };
            pause = crossing.filter(is_tie).unwrap_or(pause);
            let next = point.min(at_computed).min(crossing.unwrap_or(1.0)).min(pause);
            if next == point {
                self.give_asked_point(call, next)?;
            } else if next == at_computed {
                self.pass_computed(call, passed);
                self.cursor.time = if next == pause { pause_time } else { self.cursor.time };
            } else if V::POSSIBLE && Some(next) == crossing {
                if self.pass_crossing(call, goal.time)? {
                    return Ok(goal.is_one_step
                        || call.f.settings.direction() * (self.cursor.time - goal.time) >= 0.0);
                }
            } else if next >= 1.0 {
                self.leave_piece(&call.f);
                if V::POSSIBLE && self.has_switches() {
                    self.pass_switches(call)?;
                }
                self.cursor.time = if next == pause { pause_time } else { self.cursor.time };
                return Ok(next == pause);
            } else {
                if self.cursor.time != pause_time {
                    self.steps.read(&mut call.f, next, &mut self.cursor.x)?;
                    self.cursor.time = pause_time;
                }
                return Ok(true);
            }
        }
        Ok(true)
    }

    fn leave_piece(&mut self, f: &Evaluator<X, S>) {
        copy(&mut self.cursor.x, self.steps.integrator.state());
        self.cursor.time = f.clock.time(self.steps.piece.end);
        let is_last = self.steps.piece.end >= f.clock.length();
        self.place = if is_last { Place::BetweenSegments } else { Place::BetweenPieces };
    }

    #[inline(never)]
    fn give_asked_point(
        &mut self,
        call: &mut Call<X, S, V>,
        theta: f64,
    ) -> Result<(), Halt<S::Error>> {
        if let Some(time) = self.cursor.recorder.next_time() {
            self.steps.read(&mut call.f, theta, &mut self.cursor.x)?;
            self.cursor.time = time;
            self.cursor.recorder.skip_time();
            self.cursor.give(call, time);
        }
        Ok(())
    }

    /// Moves to the state with this `index` among those that the integrator computed in the piece.
    #[inline(never)]
    fn pass_computed(&mut self, call: &mut Call<X, S, V>, index: usize) {
        self.place = Place::InsidePiece(index + 1);
        let Some(computed) = self.steps.integrator.computed(self.steps.piece, index) else {
            return;
        };
        copy(&mut self.cursor.x, computed.x);
        self.cursor.time = call.f.clock.time(computed.s);
        // At a late time, a step can be too short to change it. A segment's end is always given.
        let is_new = !self.cursor.recorder.has_point_at(self.cursor.time)
            || computed.s >= call.f.clock.length();
        if self.cursor.recorder.keeps_steps() && is_new {
            self.cursor.give(call, self.cursor.time);
        }
    }

    /// Passes the next crossing of an event. True if that ended the segment.
    fn pass_crossing(
        &mut self,
        call: &mut Call<X, S, V>,
        goal: f64,
    ) -> Result<bool, Halt<S::Error>> {
        let Some(watcher) = &mut self.watcher else { return Ok(false) };
        let context = &mut self.steps.event_context(call);
        let Some(time) = watcher.pass(context, &mut self.cursor.recorder)? else {
            return Ok(false);
        };
        self.cursor.time =
            if call.f.settings.direction() * (time - goal) > 0.0 { goal } else { time };
        copy(&mut self.cursor.x, &watcher.before);
        self.interrupt();
        self.cursor.mark(call, false);
        let fired = self.fire(call)?;
        if let Some(watcher) = self.watcher.as_mut().filter(|_| !call.f.settings.mass.is_identity())
        {
            let mut x = watcher.result.clone();
            if call.f.erased().settle(self.steps.piece.at(watcher.cut), &mut x)? {
                watcher.result = x;
            }
        }
        self.cursor.is_stopped |= fired != Fired::Changed;
        if let Some(watcher) = &self.watcher
            && distance(&self.cursor.x, &watcher.result) > 0.0
        {
            copy(&mut self.cursor.x, &watcher.result);
            self.cursor.mark(call, true);
        }
        if let Fired::Stopped(event) = fired {
            self.move_with_stop(call, event)?;
        }
        Ok(true)
    }
}
