//! The driver's way through one piece: past its points of output and its events, to a pause or its end.

use super::{Call, Driver, Goal, Place};
use crate::events::{EventList, Fired, Scene, Watcher};
use crate::integrator::Integrator;
use crate::problem::{Evaluator, Halt, SLIVER, System};
use crate::run::between::Between;
use crate::state::{State, copy, distance};

/// A time asked for is that of a step's end if they differ by no more than a long sum of steps may be
/// rounded by, and by no more than a sliver of the step.
const SUMMED_ROUNDING: f64 = 1e-12;

impl<X: State, I: Integrator<X>> Driver<X, I> {
    /// Moves through the piece, past whatever is due in it. True if the goal is reached.
    #[inline]
    pub(super) fn walk<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
        goal: Goal,
    ) -> Result<bool, Halt<S::Error>> {
        let (piece, wants_ends) = (self.piece, self.wants_step_ends());
        let share = |call: &Call<X, S, V>, time: f64| match call.f.clock.local_time(time) {
            s if s <= piece.end => piece.share(s),
            _ => f64::INFINITY,
        };
        // Places in the piece are shares θ of it, and infinite where they lie beyond it.
        let (mut pause, mut pause_time) = (share(call, goal.time), goal.time);
        while let Place::InsidePiece(passed) = self.place
            && !self.is_stopped
        {
            let point = self.recorder.next_time().map_or(f64::INFINITY, |time| share(call, time));
            let crossing = self.watcher.as_ref().and_then(Watcher::next_crossing);
            let computed = self.integrator.computed(piece, passed).filter(|_| wants_ends);
            let computed = computed.map(|at| (at.s, at.ends_step));
            if let Some((s, true)) = computed {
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
            let next = point.min(at_computed).min(crossing.unwrap_or(1.0)).min(pause);
            if next == point {
                self.give_asked_point(call, next)?;
            } else if next == at_computed {
                self.pass_computed(call, passed);
                self.time = if next == pause { pause_time } else { self.time };
            } else if V::POSSIBLE && Some(next) == crossing {
                if self.pass_crossing(call)? {
                    return Ok(goal.is_one_step
                        || call.f.settings.direction() * (self.time - goal.time) >= 0.0);
                }
            } else if next >= 1.0 {
                self.leave_piece(&call.f);
                if V::POSSIBLE && self.follows_switches() {
                    self.follow_switches(call)?;
                }
                self.time = if next == pause { pause_time } else { self.time };
                return Ok(next == pause);
            } else {
                if self.time != pause_time {
                    self.move_to(call, next, pause_time)?;
                }
                return Ok(true);
            }
        }
        Ok(true)
    }

    fn leave_piece<S>(&mut self, f: &Evaluator<X, S>) {
        copy(&mut self.x, self.integrator.state());
        self.time = f.clock.time(self.piece.end);
        let is_last = self.piece.end >= f.clock.length();
        self.place = if is_last { Place::BetweenSegments } else { Place::BetweenPieces };
    }

    #[inline(never)]
    fn give_asked_point<S: System<X>, V>(
        &mut self,
        call: &mut Call<X, S, V>,
        theta: f64,
    ) -> Result<(), Halt<S::Error>> {
        if let Some(time) = self.recorder.next_time() {
            self.move_to(call, theta, time)?;
            self.recorder.skip_time();
            self.give(call, time);
        }
        Ok(())
    }

    /// Moves to the state with this `index` among those that the integrator computed in the piece.
    #[inline(never)]
    fn pass_computed<S, V>(&mut self, call: &mut Call<X, S, V>, index: usize) {
        self.place = Place::InsidePiece(index + 1);
        let Some(computed) = self.integrator.computed(self.piece, index) else { return };
        copy(&mut self.x, computed.x);
        self.time = call.f.clock.time(computed.s);
        // At a late time, a step can be too short to change it. A segment's end is always given.
        let is_new = !self.recorder.has_point_at(self.time) || computed.s >= call.f.clock.length();
        if self.recorder.keeps_steps() && is_new {
            self.give(call, self.time);
        }
    }

    /// Passes the next crossing of an event. True if that ended the segment.
    fn pass_crossing<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
    ) -> Result<bool, Halt<S::Error>> {
        let Some(watcher) = &mut self.watcher else { return Ok(false) };
        let Some(time) = watcher.pass(scene!(self, call), &mut self.recorder)? else {
            return Ok(false);
        };
        self.time = time;
        copy(&mut self.x, watcher.state_before());
        self.interrupt();
        self.mark(call, false);
        let Some(watcher) = &mut self.watcher else { return Ok(true) };
        let (fired, after) = watcher.fire(scene!(self, call), &mut self.recorder)?;
        if let Some(follower) = &mut self.follower {
            follower.report(call.f.stats, self.recorder.nearest_times(call.f.settings.end));
        }
        self.is_stopped |= fired == Fired::Stopped;
        if distance(&self.x, after) > 0.0 {
            copy(&mut self.x, after);
            self.mark(call, true);
        }
        Ok(true)
    }

    /// Moves to the share `theta` of the piece, which is at `time`.
    #[inline(never)]
    fn move_to<S: System<X>, V>(
        &mut self,
        call: &mut Call<X, S, V>,
        theta: f64,
        time: f64,
    ) -> Result<(), Halt<S::Error>> {
        if theta >= 1.0 {
            copy(&mut self.x, self.integrator.state());
        } else {
            let between =
                Between::of(&mut self.between, &mut call.f, (&mut self.integrator, self.piece))?;
            copy(
                &mut self.x,
                between.read(&mut call.f, (&mut self.integrator, self.piece), theta)?,
            );
        }
        self.time = time;
        Ok(())
    }
}
