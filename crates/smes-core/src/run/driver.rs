//! The one loop of every run, for fixed and automatic steps alike.
//!
//! Breakpoints, events and changes by hand cut the span into *segments*, on each of which F is
//! smooth. The integrator covers a segment *piece* by piece. The driver then walks through each
//! piece, from one point of output or one event to the next, and can pause anywhere inside it.

mod sensitivities;

use alloc::boxed::Box;

use super::between::Between;
use crate::error::Error;
use crate::events::{EventList, Scene, Watcher};
use crate::integrator::{Integrator, IntoIntegrator, Piece};
use crate::output::{Callback, Curves, Recorder};
use crate::problem::{Evaluator, Halt, Output, Settings, System, Timetable};
use crate::sensitivity::Follower;
use crate::state::{State, copy};

/// What one call of a run borrows.
pub(super) struct Call<'r, 'c, X, S, V> {
    pub f: Evaluator<'r, X, S>,
    pub events: &'r mut V,
    pub callback: Option<&'r mut Callback<'c, X, S>>,
}

/// How far a call is to go.
#[derive(Debug, Clone, Copy)]
pub(super) struct Goal {
    pub time: f64,
    /// No further than to the end of the next step.
    pub is_one_step: bool,
    /// A time to end segments at, as at a breakpoint.
    pub stop: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Place {
    BetweenSegments,
    BetweenPieces,
    /// With so many of the piece's computed states behind it.
    InsidePiece(usize),
}

/// The solution over the latest step, for a run that is stepped by hand.
pub(super) struct LatestStep<X: State> {
    pub curves: Curves<X>,
    pub span: (f64, f64),
}

pub(super) struct Driver<X: State, I> {
    /// Where the run stands. It is always a good state, also after a halt.
    pub time: f64,
    pub x: X,
    /// An event or the callback has ended the present call.
    pub is_stopped: bool,
    /// It was the callback, which wants no further point.
    pub is_closed: bool,
    pub recorder: Recorder<X>,
    pub latest_step: Option<LatestStep<X>>,
    pub integrator: I,
    place: Place,
    piece: Piece,
    /// `None` while nothing reads between the steps, which saves their memory.
    between: Option<Between<X>>,
    /// `None` until the run has begun.
    timetable: Option<Timetable>,
    /// Where the next segment must end, short of a jump of F that a piece looked across, or on a flank.
    retake_until: Option<f64>,
    fixed_step: Option<f64>,
    watcher: Option<Watcher<X>>,
    /// `None` unless the state has sensitivities.
    pub follower: Option<Box<Follower>>,
}

/// The driver's and the call's parts that the watcher needs.
macro_rules! scene {
    ($driver:ident, $call:ident) => {
        &mut Scene {
            f: &mut $call.f,
            events: &mut *$call.events,
            curve: &$driver
                .between
                .get_or_insert_with(|| Between::new(&$driver.integrator, &$driver.x))
                .curve,
            integrator: &mut $driver.integrator,
            piece: $driver.piece,
            follower: $driver.follower.as_deref_mut(),
        }
    };
}

// It uses the macro.
mod walk;

impl<X: State, I: Integrator<X>> Driver<X, I> {
    #[inline(always)]
    pub fn new(
        settings: &Settings,
        initial: &X,
        solver: impl IntoIntegrator<Integrator<X> = I>,
        watcher: Option<Watcher<X>>,
    ) -> Self {
        Self {
            time: settings.start,
            x: initial.clone(),
            is_stopped: false,
            is_closed: false,
            recorder: Recorder::new(settings, initial),
            latest_step: None,
            fixed_step: solver.fixed_step(),
            integrator: solver.into_integrator(settings, initial, watcher.is_some()),
            place: Place::BetweenSegments,
            piece: Piece { start: 0.0, end: 0.0 },
            between: None,
            timetable: None,
            retake_until: None,
            watcher,
            follower: None,
        }
    }

    /// Has the solution over each step kept from now on.
    pub fn keep_latest_step(&mut self) {
        let curves = Curves::with_capacity(
            self.integrator.most_pieces(),
            self.integrator.most_terms(),
            &self.x,
        );
        self.latest_step = Some(LatestStep { curves, span: (self.time, self.time) });
        self.between.get_or_insert_with(|| Between::new(&self.integrator, &self.x));
    }

    pub fn has_begun(&self) -> bool {
        self.timetable.is_some()
    }

    pub fn fixed_step(&self) -> Option<f64> {
        self.fixed_step
    }

    /// Whether a segment has just ended. At a late time, `time` alone may not tell.
    pub fn is_between_segments(&self) -> bool {
        self.place == Place::BetweenSegments
    }

    pub fn set_state(&mut self, x: &X) {
        copy(&mut self.x, x);
        self.watcher.iter_mut().for_each(|watcher| watcher.was_set = true);
    }

    /// Drops whatever lies ahead, so that the run goes on with a new segment from where it stands.
    pub fn interrupt(&mut self) {
        (self.place, self.retake_until) = (Place::BetweenSegments, None);
        self.timetable.iter_mut().for_each(|timetable| timetable.jump_at(self.time));
    }

    /// Goes on to the goal, or until an event or the callback stops the run.
    pub fn advance<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
        goal: Goal,
    ) -> Result<(), Halt<S::Error>> {
        (self.is_stopped, self.is_closed) = (false, false);
        if !self.has_begun() {
            self.begin(call)?;
        }
        let mut is_new_step = true;
        while !self.is_stopped {
            match self.place {
                Place::BetweenSegments if self.time == goal.time => break,
                Place::BetweenSegments => self.open_segment(call, goal)?,
                Place::BetweenPieces => self.take_piece(call, goal)?,
                Place::InsidePiece(_) => {
                    self.keep_for_interpolant(call, is_new_step || !goal.is_one_step)?;
                    is_new_step = false;
                    let has_arrived = self.walk(call, goal);
                    self.latest_step.iter_mut().for_each(|step| step.span.1 = self.time);
                    if has_arrived? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// Samples the input for the first time, and gives the first point.
    pub fn begin<S: System<X>, V>(
        &mut self,
        call: &mut Call<X, S, V>,
    ) -> Result<(), Halt<S::Error>> {
        self.sample(call)?;
        let mut period = call.f.settings.sample_period;
        if period.is_none() && !call.f.system.input().is_empty() {
            let remedy = "a held input needs one under automatic steps: set it with sample_period";
            period =
                Some(self.fixed_step.ok_or(Error::setting("the sample period", 0.0, remedy))?);
        }
        if call.f.settings.output != Output::End {
            self.between.get_or_insert_with(|| Between::new(&self.integrator, &self.x));
        }
        self.timetable = Some(Timetable::new(call.f.settings, period));
        self.mark(call, true);
        Ok(())
    }

    /// Gives the present state as a point: at the start, or on either side of a jump.
    #[inline(never)]
    pub fn mark<S, V>(&mut self, call: &mut Call<X, S, V>, is_new: bool) {
        if self.recorder.keeps_steps() && (is_new || !self.recorder.has_point_at(self.time)) {
            self.give(call, self.time);
        }
        let (direction, now) = (call.f.settings.direction(), self.time);
        while let Some(time) =
            self.recorder.next_time().filter(|time| direction * (now - time) >= 0.0)
        {
            self.recorder.skip_time();
            self.give(call, time);
        }
    }

    /// Records the present state for `time`, or streams it.
    #[inline(never)]
    pub fn give<S, V>(&mut self, call: &mut Call<X, S, V>, time: f64) {
        let callback = call.callback.as_deref_mut();
        if !self.is_closed
            && self.recorder.point((time, &self.x), call.f.system, callback).is_break()
        {
            (self.is_stopped, self.is_closed) = (true, true);
        }
    }

    fn sample<S: System<X>, V>(&mut self, call: &mut Call<X, S, V>) -> Result<(), Halt<S::Error>> {
        let system = &mut *call.f.system;
        system.sample(self.time, &self.x).map_err(|error| Halt::System(self.time, error))?;
        Ok(self.recorder.input(self.time, system.input(), call.callback.is_some())?)
    }

    #[inline(never)]
    fn open_segment<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
        goal: Goal,
    ) -> Result<(), Halt<S::Error>> {
        if self.timetable.as_ref().is_some_and(|timetable| timetable.is_sample_due(self.time)) {
            self.sample(call)?;
            self.timetable.iter_mut().for_each(|timetable| timetable.pass_sample(self.time));
        }
        let end = call.f.settings.end;
        let of_system = (self.retake_until.take())
            .or_else(|| call.f.system.next_breakpoint(self.time, &self.x, end));
        if let Some(timetable) = &mut self.timetable {
            call.f.open(timetable.segment(self.time, end, of_system, goal.stop)?);
        }
        if V::POSSIBLE && call.events.lens().is_some() {
            self.find_switches(call);
        }
        self.integrator.restart(&mut call.f, &self.x)?;
        if V::POSSIBLE
            && let Some(watcher) = &mut self.watcher
        {
            watcher.open(scene!(self, call), &self.x)?;
        }
        self.place = Place::BetweenPieces;
        Ok(())
    }

    /// Takes the next piece in which something may be due.
    #[inline(never)]
    fn take_piece<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
        goal: Goal,
    ) -> Result<(), Halt<S::Error>> {
        let looks_at_each = self.wants_step_ends()
            || V::POSSIBLE && (self.watcher.is_some() || self.follows_switches());
        let times = [goal.time, self.recorder.next_time().unwrap_or(goal.time)];
        let due =
            times.iter().fold(call.f.clock.length(), |due, &t| due.min(call.f.clock.local_time(t)));
        loop {
            call.f.begin_step();
            let piece = self.integrator.advance(&mut call.f)?;
            if V::POSSIBLE
                && self.follower.is_some()
                && let Some(time) = self.passed_flank(call, piece)
            {
                (self.place, self.retake_until) = (Place::BetweenSegments, Some(time));
                return Ok(());
            }
            if looks_at_each || piece.end >= due {
                self.piece = piece;
                self.between.iter_mut().for_each(|between| between.is_current = false);
                break;
            }
            copy(&mut self.x, self.integrator.state());
            self.time = call.f.clock.time(piece.end);
        }
        if V::POSSIBLE && self.watcher.is_some() {
            Between::of(&mut self.between, &mut call.f, (&mut self.integrator, self.piece))?;
        }
        if V::POSSIBLE
            && let Some(watcher) = &mut self.watcher
        {
            self.retake_until = watcher.scan(scene!(self, call))?;
        }
        if self.retake_until.is_some() {
            self.place = Place::BetweenSegments;
            return Ok(());
        }
        if self.recorder.keeps_steps() && call.callback.is_none() {
            let curve =
                &Between::of(&mut self.between, &mut call.f, (&mut self.integrator, self.piece))?
                    .curve;
            self.recorder.curve(call.f.clock.time(self.piece.start), self.piece.length(), curve);
        } else if call.callback.is_some() {
            self.recorder.gap(call.f.clock.time(self.piece.start));
        }
        self.place = Place::InsidePiece(0);
        Ok(())
    }

    fn wants_step_ends(&self) -> bool {
        self.recorder.keeps_steps() || self.latest_step.is_some()
    }

    /// Adds the piece to the latest step. A fixed step spans more than one.
    #[inline]
    fn keep_for_interpolant<S: System<X>, V>(
        &mut self,
        call: &mut Call<X, S, V>,
        is_new_step: bool,
    ) -> Result<(), Halt<S::Error>> {
        if let Some(LatestStep { curves, span }) = &mut self.latest_step {
            let between =
                Between::of(&mut self.between, &mut call.f, (&mut self.integrator, self.piece))?;
            if is_new_step {
                curves.clear();
                span.0 = self.time;
            }
            let length = call.f.settings.direction() * self.piece.length();
            curves.push(call.f.clock.time(self.piece.start), length, &between.curve);
        }
        Ok(())
    }
}
