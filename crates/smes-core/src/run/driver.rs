//! The one loop of every run, for fixed and automatic steps alike.
//!
//! Breakpoints, events and changes by hand cut the span into *segments*, on each of which F is
//! smooth. The integrator covers a segment *piece* by piece. The driver then walks through each
//! piece, from one point of output or one event to the next, and can pause anywhere inside it.

mod repeat;
mod sensitivities;
mod walk;

use alloc::boxed::Box;

use super::cursor::{Call, Cursor};
use super::origin::Origin;
use super::steps::Steps;
use crate::error::Error;
use crate::events::{Effect, EventList, Watcher};
use crate::integrator::{Integrator, IntoIntegrator, Piece};
use crate::output::Curves;
use crate::problem::{Halt, Output, Segment, Settings, System, Timetable};
use crate::sensitivity::SensitivityJumps;
use crate::state::{State, copy};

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

pub(super) struct Driver<X: State, S, V, I> {
    pub cursor: Cursor<X>,
    pub steps: Steps<X, I>,
    pub latest_step: Option<LatestStep<X>>,
    place: Place,
    /// `None` until the run has begun.
    timetable: Option<Timetable>,
    /// Where the next segment must end, because a piece passed over a jump or a steep flank of F.
    retake_until: Option<f64>,
    pub fixed_step: Option<f64>,
    watcher: Option<Watcher<X, S, V, I>>,
    /// `None` unless the state has sensitivities.
    jumps: Option<Box<SensitivityJumps>>,
    /// After an event has stopped the run: the state with the sensitivities at that fixed time, to go on from.
    before_stop: Option<X>,
    origin: Origin<X>,
}

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>> Driver<X, S, V, I> {
    #[inline(always)]
    pub fn new(
        settings: &Settings,
        initial: &X,
        solver: impl IntoIntegrator<Integrator<X> = I>,
        (events, system): (&V, &S),
    ) -> Self {
        let watcher = (V::POSSIBLE && events.event_count() > 0)
            .then(|| Watcher::new(events, system, settings, initial));
        Self {
            cursor: Cursor::new(settings, initial),
            fixed_step: solver.fixed_step(),
            steps: Steps::new(solver.into_integrator(settings, initial, watcher.is_some())),
            latest_step: None,
            place: Place::BetweenSegments,
            timetable: None,
            retake_until: None,
            watcher,
            jumps: None,
            before_stop: None,
            origin: Origin::new(settings.start, initial),
        }
    }

    /// Has the solution over each step kept from now on.
    pub fn keep_latest_step(&mut self) {
        let (integrator, Cursor { time, x, .. }) = (&self.steps.integrator, &self.cursor);
        let curves = Curves::with_capacity(integrator.most_pieces(), integrator.most_terms(), x);
        self.latest_step = Some(LatestStep { curves, span: (*time, *time) });
        self.steps.reserve_dense();
    }

    pub fn has_begun(&self) -> bool {
        self.timetable.is_some()
    }

    /// Whether a segment has just ended. At a late time, the time alone may not tell.
    pub fn has_ended_segment(&self) -> bool {
        self.has_begun() && self.place == Place::BetweenSegments
    }

    /// Replaces the state by hand. Once the run has begun, that gives a point on either side.
    pub fn set_state(&mut self, call: &mut Call<X, S, V>, x: &X) {
        if self.has_begun() {
            self.cursor.jump_to(call, x);
        } else {
            copy(&mut self.cursor.x, x);
        }
        self.watcher.iter_mut().for_each(|watcher| watcher.was_set = true);
        self.before_stop = None;
    }

    /// Records a change by hand to the state or the system, which may have turned any switch.
    pub fn note_change(&mut self) {
        self.jumps.iter_mut().for_each(|jumps| jumps.knows_positions = false);
        self.origin.note_jump(false);
        self.interrupt();
    }

    /// Drops whatever lies ahead, so that the run goes on with a new segment from where it stands.
    pub fn interrupt(&mut self) {
        (self.place, self.retake_until) = (Place::BetweenSegments, None);
        self.timetable.iter_mut().for_each(|timetable| timetable.jump_at(self.cursor.time));
    }

    /// Goes on to the goal, or until an event or the callback stops the run.
    pub fn advance(&mut self, call: &mut Call<X, S, V>, goal: Goal) -> Result<(), Halt<S::Error>> {
        (self.cursor.is_stopped, self.cursor.is_closed) = (false, false);
        if !self.has_begun() {
            self.begin(call)?;
        }
        if let Some(x) = self.before_stop.take() {
            self.cursor.jump_to(call, &x);
        }
        let mut is_new_step = true;
        while !self.cursor.is_stopped {
            match self.place {
                Place::BetweenSegments if self.cursor.time == goal.time => break,
                Place::BetweenSegments => self.open_segment(call, goal)?,
                Place::BetweenPieces => match self.take_piece(call, goal) {
                    Err(_) if self.steps.integrator.rewind() => self.repeat(call)?,
                    outcome => outcome?,
                },
                Place::InsidePiece(_) => {
                    self.keep_for_interpolant(call, is_new_step || !goal.is_one_step)?;
                    is_new_step = false;
                    let has_arrived = self.walk(call, goal);
                    self.latest_step.iter_mut().for_each(|step| step.span.1 = self.cursor.time);
                    if has_arrived? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// Samples the input for the first time, and gives the first point.
    fn begin(&mut self, call: &mut Call<X, S, V>) -> Result<(), Halt<S::Error>> {
        if !call.f.settings.mass.is_identity() {
            let (start, end) = (self.cursor.time, call.f.settings.end);
            call.f.open(Segment { start, end, jumps_at_start: false, jumps_at_end: false });
            call.f.erased().settle(0.0, &mut self.cursor.x)?;
        }
        self.cursor.sample(call)?;
        let mut period = call.f.settings.sample_period;
        if period.is_none() && !call.f.system.input().is_empty() {
            let remedy =
                "a problem input needs one under automatic steps: set it with sample_period";
            period =
                Some(self.fixed_step.ok_or(Error::setting("the sample period", 0.0, remedy))?);
        }
        if call.f.settings.output != Output::End {
            self.steps.reserve_dense();
        }
        self.timetable = Some(Timetable::new(call.f.settings, period));
        self.origin.note_jump(period.is_none());
        self.cursor.mark(call, true);
        Ok(())
    }

    #[inline(never)]
    fn open_segment(&mut self, call: &mut Call<X, S, V>, goal: Goal) -> Result<(), Halt<S::Error>> {
        if let Some(timetable) = &mut self.timetable {
            let (time, end) = (self.cursor.time, call.f.settings.end);
            if timetable.is_sample_due(time) {
                self.cursor.sample(call)?;
                timetable.pass_sample(time);
                self.origin.note_jump(false);
            }
            let asks = !call.f.settings.has_constant_steps;
            let of_system = (self.retake_until.take()).or_else(|| {
                asks.then(|| call.f.system.next_breakpoint(time, &self.cursor.x, end))?
            });
            let segment = timetable.segment(time, end, of_system, goal.stop)?;
            call.f.open(segment);
            call.f.clock.hands_over = !goal.is_one_step && goal.stop == Some(segment.end);
        }
        if !call.f.settings.mass.is_identity() {
            self.settle(call)?;
        }
        self.update_origin();
        if V::POSSIBLE && call.events.lens().is_some() {
            self.find_switches(call)?;
        }
        self.steps.integrator.restart(&mut call.f, &self.cursor.x)?;
        if V::POSSIBLE
            && let Some(watcher) = &mut self.watcher
        {
            watcher.open(&mut self.steps.event_context(call), &self.cursor.x);
        }
        self.place = Place::BetweenPieces;
        Ok(())
    }

    /// Makes the state consistent at the start of a segment.
    #[cold]
    fn settle(&mut self, call: &mut Call<X, S, V>) -> Result<(), Halt<S::Error>> {
        let mut x = self.cursor.x.clone();
        if call.f.erased().settle(0.0, &mut x)? {
            self.cursor.jump_to(call, &x);
        }
        self.cursor.x = x;
        Ok(())
    }

    /// Takes the next piece in which something may be due.
    #[inline(never)]
    fn take_piece(&mut self, call: &mut Call<X, S, V>, goal: Goal) -> Result<(), Halt<S::Error>> {
        let needs_each = self.wants_step_ends()
            || V::POSSIBLE && (self.watcher.is_some() || self.has_switches());
        let times = [goal.time, self.cursor.recorder.next_time().unwrap_or(goal.time)];
        let due =
            times.iter().fold(call.f.clock.length(), |due, &t| due.min(call.f.clock.local_time(t)));
        loop {
            call.f.begin_step();
            let piece = self.steps.integrator.advance(&mut call.f)?;
            if V::POSSIBLE
                && !call.f.settings.atol.is_given
                && self.is_too_coarse_to_read(call, piece)
            {
                continue;
            }
            if V::POSSIBLE
                && self.jumps.is_some()
                && let Some(time) = self.passed_flank(call, piece)?
            {
                (self.place, self.retake_until) = (Place::BetweenSegments, Some(time));
                return Ok(());
            }
            if needs_each || piece.end >= due {
                self.steps.set_piece(piece);
                break;
            }
            copy(&mut self.cursor.x, self.steps.integrator.state());
            self.cursor.time = call.f.clock.time(piece.end);
        }
        if V::POSSIBLE
            && let Some(watcher) = &mut self.watcher
        {
            self.steps.curve(&mut call.f)?;
            self.retake_until = watcher.scan(&mut self.steps.event_context(call))?;
            if self.retake_until.is_some() {
                self.place = Place::BetweenSegments;
                return Ok(());
            }
        }
        let (piece, direction) = (self.steps.piece, call.f.settings.direction());
        let (start, recorder) = (call.f.clock.time(piece.start), &mut self.cursor.recorder);
        if call.callback.is_some() {
            recorder.solution.curves.push_gap(start, direction);
        } else if recorder.keeps_steps() {
            let curve = self.steps.curve(&mut call.f)?;
            recorder.solution.curves.push(start, direction * piece.length(), curve);
        }
        self.place = Place::InsidePiece(0);
        Ok(())
    }

    /// Has the integrator set its tolerances by the events and the outputs. True if it takes the `piece` back.
    #[inline(never)]
    fn is_too_coarse_to_read(
        &mut self,
        Call { f, events, .. }: &mut Call<X, S, V>,
        piece: Piece,
    ) -> bool {
        let (time, outputs) = (f.clock.time_for_events(piece.end), events.outputs());
        let untimed = self.watcher.as_ref().map_or(&[][..], |watcher| &watcher.agenda.untimed);
        let is_read = |events: &V, event: usize| events.event_kind(event).1 != Effect::Switch;
        if outputs.is_none() && !untimed.iter().any(|&event| is_read(events, event)) {
            return false;
        }
        self.steps.integrator.serve_readers(f.settings, &mut |x, values| {
            for &event in untimed {
                values.extend(
                    is_read(events, event).then(|| events.event_value(event, time, x, f.system)),
                );
            }
            values.len() + outputs.map_or(0, |outputs| outputs(f.system, time, x, values))
        })
    }

    fn wants_step_ends(&self) -> bool {
        self.cursor.recorder.keeps_steps() || self.latest_step.is_some()
    }

    /// Adds the piece to the latest step. A fixed step spans more than one.
    fn keep_for_interpolant(
        &mut self,
        call: &mut Call<X, S, V>,
        is_new_step: bool,
    ) -> Result<(), Halt<S::Error>> {
        if let Some(LatestStep { curves, span }) = &mut self.latest_step {
            let (piece, curve) = (self.steps.piece, self.steps.curve(&mut call.f)?);
            if is_new_step {
                curves.clear();
                span.0 = self.cursor.time;
            }
            let length = call.f.settings.direction() * piece.length();
            curves.push(call.f.clock.time(piece.start), length, curve);
        }
        Ok(())
    }
}
