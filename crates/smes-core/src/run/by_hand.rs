//! A run as a value, which can be stepped, paused, changed and continued.

use alloc::borrow::Cow;
use alloc::boxed::Box;
use core::borrow::Borrow;
use core::fmt::{self, Debug, Formatter};
use core::ops::{ControlFlow, RangeInclusive};

use super::cursor::Call;
use super::driver::{Driver, Goal, LatestStep};
use crate::automatic::Automatic;
use crate::error::{Cause, Error};
use crate::events::MaybeEvents;
use crate::integrator::{Integrator, Solver};
use crate::output::{Callback, Interpolant, Occurrence, Solution};
use crate::problem::{AnyEvaluator, Halt, Problem, RunState, Settings, System};
use crate::state::{State, value};
use crate::stats::Stats;

/// A run under way, from [`Problem::start`] or [`Problem::into_run`].
///
/// It keeps its eigenvalues, its step length and its events from call to call. It may go on past the
/// end of the problem's span.
///
/// ```
/// use std::cell::Cell;
///
/// let voltage = Cell::new(0.0);
/// let mut motor = smes::Problem::new([0.0, 0.0], 0.0..=5.0, |_t, &[w, i], dx| {
///     *dx = [i - 0.3 * w, (voltage.get() - i - w) / 1e-6];
/// });
/// let mut run = motor.start()?;
/// for period in 1..=500 {
///     voltage.set(2.0 * (1.0 - run.state()[0]));
///     run.system_mut(); // tells the run that F has changed
///     run.advance_to(0.01 * f64::from(period))?;
/// }
/// assert!((run.finish().end_state()[0] - 2.0 / 3.3).abs() < 1e-5);
/// # Ok::<(), smes::Error>(())
/// ```
///
/// It borrows its problem for `'p`, or owns it. It is `Send` if the problem and the solver `C` are.
#[must_use = "a run does nothing until it is advanced"]
pub struct Run<'p, X: State, S, V = (), C: Solver = Automatic> {
    problem: MaybeOwned<'p, Problem<X, S, V>>,
    /// Its span grows when the run goes past the end.
    run_state: RunState<X>,
    driver: Driver<X, S, V, C::Integrator<X>>,
    /// The end of the span that the run started with.
    end: f64,
    /// The state or the system was changed by hand since the run last moved.
    was_changed: bool,
    /// The latest call failed. A solver's error is kept, and given again until something changes.
    has_failed: bool,
    error: Option<Box<Error>>,
}

/// A problem that a run borrows or owns.
#[derive(Debug)]
pub enum MaybeOwned<'p, P> {
    Borrowed(&'p mut P),
    Owned(Box<P>),
}

impl<'p, X, S, V> From<&'p mut Problem<X, S, V>> for MaybeOwned<'p, Problem<X, S, V>> {
    fn from(problem: &'p mut Problem<X, S, V>) -> Self {
        Self::Borrowed(problem)
    }
}

impl<X, S, V> From<Problem<X, S, V>> for MaybeOwned<'_, Problem<X, S, V>> {
    fn from(problem: Problem<X, S, V>) -> Self {
        Self::Owned(Box::new(problem))
    }
}

impl<P> MaybeOwned<'_, P> {
    fn get(&self) -> &P {
        match self {
            Self::Borrowed(problem) => problem,
            Self::Owned(problem) => problem,
        }
    }

    fn get_mut(&mut self) -> &mut P {
        match self {
            Self::Borrowed(problem) => problem,
            Self::Owned(problem) => problem,
        }
    }
}

impl<'a, X: State, S: System<X>, V: MaybeEvents<'a, X, S>> Problem<X, S, V> {
    /// Starts a [`Run`] with automatic steps, to be advanced by hand. F is not called yet.
    ///
    /// # Errors
    ///
    /// If the initial state or an option is refused.
    pub fn start(&mut self) -> Result<Run<'_, X, S, V>, Error> {
        self.start_with(Automatic::default())
    }

    /// As [`start`](Self::start), with a fixed-step scheme or with automatic steps of a chosen method.
    ///
    /// # Errors
    ///
    /// As [`start`](Self::start).
    pub fn start_with<C: Solver>(&mut self, solver: C) -> Result<Run<'_, X, S, V, C>, Error> {
        Run::new(self, solver)
    }

    /// As [`start`](Self::start), but the run owns the problem. It can be stored, or sent to a thread.
    ///
    /// # Errors
    ///
    /// As [`start`](Self::start).
    pub fn into_run<'p>(self) -> Result<Run<'p, X, S, V>, Error> {
        Run::new(self, Automatic::default())
    }
}

/// Starts a run under other `settings` than the problem's own, which stay as they are.
///
/// # Errors
///
/// As [`Problem::start`].
pub fn start_trial<'a, X: State, S: System<X>, V: MaybeEvents<'a, X, S>, C: Solver>(
    problem: &mut Problem<X, S, V>,
    solver: C,
    settings: Settings,
) -> Result<Run<'_, X, S, V, C>, Error> {
    Run::by_hand(problem.into(), solver, settings)
}

impl<'a, 'p, X: State, S: System<X>, V: MaybeEvents<'a, X, S>, C: Solver> Run<'p, X, S, V, C> {
    /// Starts a run of a problem with any solver. Given `&mut problem` it borrows, and given `problem`
    /// it owns. [`Problem::start`] and its relatives are short for this.
    ///
    /// # Errors
    ///
    /// If the initial state or an option is refused.
    pub fn new(
        problem: impl Into<MaybeOwned<'p, Problem<X, S, V>>>,
        solver: C,
    ) -> Result<Self, Error> {
        let problem = problem.into();
        let settings = problem.get().settings.clone();
        Self::by_hand(problem, solver, settings)
    }

    /// Takes one step of the solver's choosing, or one macro step. A step ends early at a breakpoint,
    /// at the span's end, and at an event that acts.
    ///
    /// # Errors
    ///
    /// As [`Problem::solve`]. The run then stays at its last good state, and still holds the
    /// solution so far. It can go on after a change to the state or the system, or once F no longer
    /// returns an error.
    pub fn step(&mut self) -> Result<(), Cause<S::Error>> {
        self.step_to(None)
    }

    /// As [`step`](Self::step), but hands the points of the [`output`](Problem::output) to `callback`
    /// and keeps none. `ControlFlow::Break` stops the run at that point.
    ///
    /// The callback is lent the system as it is at that point, to work out further quantities with.
    /// It must not change F.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn stream_step(
        &mut self,
        mut callback: impl FnMut(f64, &X, &mut S) -> ControlFlow<()>,
    ) -> Result<(), Cause<S::Error>> {
        self.step_to(Some(&mut callback))
    }

    /// Advances to the time `t`, or until an event [stops](Self::was_stopped) the run.
    ///
    /// The solver keeps its long steps: it may call F past `t` and interpolate, but no event fires
    /// and no input is sampled beyond `t`. After a change by hand it expects another, and ends its
    /// step at `t`.
    ///
    /// # Errors
    ///
    /// If `t` is not finite or lies behind the run, and as [`step`](Self::step).
    pub fn advance_to(&mut self, t: f64) -> Result<(), Cause<S::Error>> {
        let direction = self.run_state.settings.direction();
        let is_ahead = t.is_finite() && direction * (t - self.time()) >= 0.0;
        let remedy = "give a finite time that the run has not passed";
        Error::check(is_ahead, "the time to advance to", t, remedy).map_err(Cause::Solver)?;
        if t == self.time() && self.error.is_none() {
            return Ok(());
        }
        if direction * (t - self.run_state.settings.end) > 0.0 {
            self.extend_span(t).map_err(Cause::Solver)?;
        }
        let goal = Goal { time: t, is_one_step: false, stop: self.was_changed.then_some(t) };
        match self.advance(goal, None) {
            // What went wrong lies beyond t, as when F has no data there yet.
            Err(cause) if failed_at(&cause).is_some_and(|time| direction * (time - t) > 0.0) => {
                self.error = None;
                self.advance(Goal { stop: Some(t), ..goal }, None)
            }
            outcome => outcome,
        }
    }

    /// The time that the run has reached.
    pub fn time(&self) -> f64 {
        self.driver.cursor.time
    }

    /// The state at [`time`](Self::time).
    pub fn state(&self) -> &X {
        &self.driver.cursor.x
    }

    /// Replaces the state. That starts a new segment, as a breakpoint does, and fires the events
    /// whose functions it carries across zero, as soon as the run moves on. Before the first step it
    /// only sets the start.
    ///
    /// # Errors
    ///
    /// If `x` has another length, is not finite, or is negative against its declaration. The run is
    /// then unchanged.
    pub fn set_state(&mut self, x: impl Borrow<X>) -> Result<(), Error> {
        let (x, states) = (x.borrow(), self.state().components().len());
        let (length, remedy) = (x.components().len(), "give one component for each state");
        Error::check(length == states, "the new state's length", length as f64, remedy)?;
        for (index, &component) in x.components().iter().enumerate() {
            let (number, non_negative) = (value(component), &self.run_state.settings.non_negative);
            let is_valid = number.is_finite() && (number >= 0.0 || !non_negative.contains(&index));
            let remedy = "give finite numbers, and none below 0 where it is declared non-negative";
            Error::check(is_valid, "a component of the new state", number, remedy)?;
        }
        let (driver, call) = &mut self.lend(None);
        driver.set_state(call, x);
        self.note_change();
        Ok(())
    }

    /// The system.
    pub fn system(&self) -> &S {
        &self.problem.get().system
    }

    /// The system, to change from [`time`](Self::time) on. That starts a new segment, as a
    /// breakpoint does. Call this too after changing something that F only borrows, such as a `Cell`.
    pub fn system_mut(&mut self) -> &mut S {
        self.note_change();
        &mut self.problem.get_mut().system
    }

    /// What the run has cost so far, and what it saw.
    pub fn stats(&self) -> &Stats {
        &self.run_state.stats
    }

    /// The solution over the latest step, or the part of it that the latest call covered. `None`
    /// before the first.
    pub fn interpolant(&self) -> Option<Interpolant<'_, X>> {
        let LatestStep { curves, span } = self.driver.latest_step.as_ref()?;
        let non_negative = &self.run_state.settings.non_negative;
        let (curves, like) = (Cow::Borrowed(curves), Cow::Borrowed(self.state()));
        (!curves.is_empty()).then_some(Interpolant { curves, span: *span, like, non_negative })
    }

    /// Takes the events that have fired so far. The solution will not list them again.
    pub fn take_events(&mut self) -> impl Iterator<Item = Occurrence<X>> {
        self.driver.cursor.recorder.solution.events.drain(..)
    }

    /// Whether an event or a callback ended the latest call. The next call goes on from there.
    pub fn was_stopped(&self) -> bool {
        self.driver.cursor.is_stopped
    }

    /// Whether the run stands where [`Problem::solve`] would end: it [was stopped](Self::was_stopped),
    /// or has reached the end of the span.
    pub fn is_done(&self) -> bool {
        let beyond = self.run_state.settings.direction() * (self.time() - self.end);
        self.was_stopped() || beyond > 0.0 || beyond == 0.0 && self.driver.has_ended_segment()
    }

    /// Ends the run where it stands, and gives the solution up to there.
    pub fn finish(mut self) -> Solution<X> {
        if !self.driver.has_begun() && !self.has_failed {
            let (driver, call) = &mut self.lend(None);
            driver.cursor.mark(call, true);
        }
        self.conclude(None)
    }

    fn step_to(&mut self, callback: Option<&mut Callback<X, S>>) -> Result<(), Cause<S::Error>> {
        let (time, direction) = (self.time(), self.run_state.settings.direction());
        if time == self.run_state.settings.end && self.driver.has_ended_segment() {
            // Only an empty span gives no measure of how far to look.
            let ahead =
                if self.run_state.settings.length() > 0.0 { 0.0 } else { time.abs().max(1.0) };
            self.extend_span(time + ahead).map_err(Cause::Solver)?;
        }
        let fixed_step = self.driver.fixed_step.filter(|_| self.was_changed);
        let stop = fixed_step.map(|step| time + direction * step).filter(|&stop| stop != time);
        self.advance(Goal { time: self.run_state.settings.end, is_one_step: true, stop }, callback)
    }

    /// Makes the span reach `time`. It at least doubles, so that its end seldom cuts a step short.
    pub(crate) fn extend_span(&mut self, time: f64) -> Result<(), Error> {
        let mut longer = self.run_state.settings.clone();
        let doubled = longer.end + longer.direction() * longer.length();
        longer.end = if longer.direction() * (doubled - time) > 0.0 { doubled } else { time };
        longer.check_times()?;
        longer.check_step(self.driver.fixed_step)?;
        self.run_state.settings = longer;
        Ok(())
    }

    /// The span as far as it has grown.
    pub(crate) fn span(&self) -> RangeInclusive<f64> {
        self.run_state.settings.span()
    }

    /// Lends `work` the run's F, its time and its state.
    pub(crate) fn with_evaluator<R>(
        &mut self,
        work: impl FnOnce(&mut AnyEvaluator<X, S::Error>, f64, &X) -> Result<R, Halt<S::Error>>,
    ) -> Result<R, Cause<S::Error>> {
        let (driver, call) = &mut self.lend(None);
        Ok(work(&mut call.f.erased(), driver.cursor.time, &driver.cursor.x)?)
    }

    fn note_change(&mut self) {
        (self.was_changed, self.error) = (true, None);
        self.driver.note_change();
    }

    /// The `settings` must have passed their checks.
    #[inline(always)]
    pub(super) fn checked(
        mut problem: MaybeOwned<'p, Problem<X, S, V>>,
        solver: C,
        settings: Settings,
    ) -> Self {
        let Problem { initial, system, events, .. } = problem.get_mut();
        system.reset();
        Self {
            driver: Driver::new(&settings, initial, solver, (events, system)),
            end: settings.end,
            run_state: RunState::new(settings, initial),
            problem,
            was_changed: false,
            has_failed: false,
            error: None,
        }
    }

    fn by_hand(
        problem: MaybeOwned<'p, Problem<X, S, V>>,
        solver: C,
        settings: Settings,
    ) -> Result<Self, Error> {
        settings.check(&problem.get().initial)?;
        settings.check_step(solver.fixed_step())?;
        let mut run = Self::checked(problem, solver, settings);
        run.driver.keep_latest_step();
        Ok(run)
    }

    pub(super) fn advance(
        &mut self,
        goal: Goal,
        callback: Option<&mut Callback<X, S>>,
    ) -> Result<(), Cause<S::Error>> {
        if let Some(error) = &self.error {
            return Err(Cause::Solver(Error::clone(error)));
        }
        self.was_changed = false;
        let (driver, call) = &mut self.lend(callback);
        let outcome = driver.advance(call, goal);
        self.has_failed = outcome.is_err();
        outcome.map_err(|halt| self.fail(halt))
    }

    #[cold]
    fn fail(&mut self, halt: Halt<S::Error>) -> Cause<S::Error> {
        let cause = halt.into();
        if let Cause::Solver(error) = &cause {
            self.error = Some(Box::new(error.clone()));
        }
        self.driver.interrupt();
        cause
    }

    /// Gives the last point, and takes the solution out.
    pub(super) fn conclude(&mut self, callback: Option<&mut Callback<X, S>>) -> Solution<X> {
        let was_cut_short = self.has_failed || self.driver.cursor.is_stopped;
        let (Driver { cursor, steps, .. }, call) = &mut self.lend(callback);
        if cursor.recorder.wants_last_point(cursor.time, was_cut_short) {
            cursor.give(call, cursor.time);
        }
        steps.integrator.conclude(call.f.settings, &cursor.x, call.f.stats);
        let empty = Solution::new(call.f.settings, &cursor.x);
        let solution = core::mem::replace(&mut cursor.recorder.solution, empty);
        solution.ended(cursor.time, &cursor.x, core::mem::take(call.f.stats), cursor.is_stopped)
    }

    #[allow(clippy::type_complexity, reason = "two named types, with their parameters")]
    fn lend<'r, 'c>(
        &'r mut self,
        callback: Option<&'r mut Callback<'c, X, S>>,
    ) -> (&'r mut Driver<X, S, V, C::Integrator<X>>, Call<'r, 'c, X, S, V>) {
        let Problem { system, events, .. } = self.problem.get_mut();
        (&mut self.driver, Call { f: self.run_state.evaluator(system), events, callback })
    }
}

/// The time at which F, or an event's function, had no value, or a state left its range.
fn failed_at<E>(cause: &Cause<E>) -> Option<f64> {
    match *cause {
        Cause::System { time, .. }
        | Cause::Solver(
            Error::NotFinite { time, .. }
            | Error::EventNotFinite { time, .. }
            | Error::Negative { time, .. },
        ) => Some(time),
        Cause::Solver(_) => None,
    }
}

impl<X: State + Debug, S, V, C: Solver> Debug for Run<'_, X, S, V, C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run")
            .field("time", &self.driver.cursor.time)
            .field("state", &self.driver.cursor.x)
            .field("stats", &self.run_state.stats)
            .finish_non_exhaustive()
    }
}
