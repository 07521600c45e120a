//! The one loop of a run, for fixed and automatic steps alike.

use core::ops::ControlFlow;

use crate::automatic::Automatic;
use crate::error::{Cause, Error};
use crate::events::{Fired, MaybeEvents, Scan, Watcher};
use crate::integrator::{Integrator, Solver};
use crate::output::{Curve, Failure, Observer, Recorder, Solution};
use crate::problem::{Evaluator, Halt, Problem, System, Timetable};
use crate::state::{State, copy, distance};

/// What a run returns.
type Run<X, S> = Result<Solution<X>, Failure<X, <S as System<X>>::Error>>;

impl<'a, X: State, S: System<X>, V: MaybeEvents<'a, X, S>> Problem<X, S, V> {
    /// Solves the problem with [`Automatic`] steps, which find the time scales by themselves.
    ///
    /// # Errors
    ///
    /// If an option is refused, F fails or is not finite, the solution blows up, the budget runs
    /// out, or events pile up. The failure holds the solution so far.
    pub fn solve(&mut self) -> Run<X, S> {
        self.solve_with(Automatic::default())
    }

    /// Solves the problem with a fixed-step scheme, or with automatic steps of a chosen method.
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve), and if fixed steps turn out unstable.
    pub fn solve_with(&mut self, solver: impl Solver) -> Run<X, S> {
        self.run(solver, None)
    }

    /// As [`solve`](Self::solve), but hands each point of the [`output`](Self::output) to
    /// `callback` and keeps none. The callback ends the run by returning `ControlFlow::Break`.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let mut problem = smes::Problem::new(1.0, 0.0..=100.0, |_t, y, dy| *dy = -y);
    /// let solution = problem.stream(|t, y| {
    ///     println!("{t},{y}");
    ///     if *y < 0.01 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    /// })?;
    /// assert!(solution.was_stopped());
    /// # Ok::<(), smes::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve).
    pub fn stream(&mut self, callback: impl FnMut(f64, &X) -> ControlFlow<()>) -> Run<X, S> {
        self.stream_with(Automatic::default(), callback)
    }

    /// As [`stream`](Self::stream), with the given scheme or solver.
    ///
    /// # Errors
    ///
    /// As [`solve_with`](Self::solve_with).
    pub fn stream_with(
        &mut self,
        solver: impl Solver,
        mut callback: impl FnMut(f64, &X) -> ControlFlow<()>,
    ) -> Run<X, S> {
        self.run(solver, Some(&mut |t, x: &X, _: &mut S| callback(t, x)))
    }

    /// The run itself. The other crates of smes pass an observer that sees more than a callback.
    #[doc(hidden)]
    pub fn run(
        &mut self,
        solver: impl Solver,
        observer: Option<&mut dyn Observer<X, S>>,
    ) -> Run<X, S> {
        let Self { initial, system, events, settings } = self;
        let watches_events = V::POSSIBLE && !events.list().is_empty();

        let refusal = |error| Failure::new(Cause::Solver(error), Solution::new(settings, initial));
        settings.check(initial).and_then(|()| solver.check(settings)).map_err(refusal)?;
        let mut driver = Driver {
            integrator: &mut solver.integrator(settings, initial, watches_events),
            f: Evaluator::new(system, settings, initial),
            recorder: Recorder::new(settings, initial, observer),
            curve: Curve::new(initial),
            time: settings.start,
            x: initial.clone(),
        };
        let outcome =
            driver.cover_span(watches_events.then(|| Watcher::new(events.list(), initial)));
        driver.finish(outcome)
    }
}

struct Driver<'p, 'o, X: State, S: System<X>, I> {
    f: Evaluator<'p, X, S>,
    integrator: &'p mut I,
    recorder: Recorder<'o, X, S>,
    curve: Curve<X>,
    /// Where the run stands between segments.
    time: f64,
    x: X,
}

impl<X: State, S: System<X>, I: Integrator<X>> Driver<'_, '_, X, S, I> {
    /// `Break` if an event or the observer ended the run.
    #[inline(always)]
    fn cover_span(&mut self, mut watcher: Option<Watcher<X, S>>) -> Result<ControlFlow<()>, Halt> {
        let settings = self.f.settings;
        self.f.system.reset();
        self.sample()?;
        let mut timetable = Timetable::new(settings, self.sample_period()?);
        self.recorder.point(&mut self.f, self.time, &self.x, true);
        let mut stop = None;
        while self.time != settings.end && !self.recorder.is_closed() {
            if timetable.takes_sample(self.time) {
                self.sample()?;
            }
            let of_system =
                stop.take().or_else(|| self.f.system.next_breakpoint(self.time, settings.end));
            let segment = timetable.segment(self.time, of_system).map_err(|e| self.f.fail(e))?;
            self.f.open(segment);
            let covered = self.cover_segment(&mut watcher);
            if matches!(covered, Ok(Scan::Whole) | Err(_)) {
                copy(&mut self.x, self.integrator.state());
            }
            match (covered?, &mut watcher) {
                (Scan::Retake(time), _) => stop = Some(time),
                (Scan::Cut(_), Some(watcher)) => {
                    let fired = self.fire(watcher)?;
                    if fired == Fired::Stopped {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                _ => {}
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Steps to the end of the segment, or to a step that does not stand whole.
    #[inline(always)]
    fn cover_segment(&mut self, watcher: &mut Option<Watcher<X, S>>) -> Result<Scan, Halt> {
        let Self { f, integrator, recorder, curve, .. } = self;
        integrator.restart(f, &self.x)?;
        if let Some(watcher) = watcher {
            watcher.open(f, &self.x)?;
        }
        loop {
            f.begin_step();
            let piece = integrator.advance(f)?;
            self.time = f.time(piece.end);
            let scan = match watcher {
                Some(watcher) => watcher.scan(f, *integrator, recorder, curve, piece)?,
                None => Scan::Whole,
            };
            let until = match scan {
                Scan::Whole => 1.0,
                Scan::Cut(theta) => theta,
                Scan::Retake(_) => {
                    self.time = f.time(piece.start);
                    curve.read(0.0, &mut self.x);
                    return Ok(scan);
                }
            };
            recorder.piece(f, *integrator, curve, (piece, until))?;
            if recorder.is_closed() {
                return Ok(Scan::Whole);
            }
            if scan != Scan::Whole || piece.end >= f.length() {
                self.time = f.time(piece.at(until));
                return Ok(scan);
            }
        }
    }

    fn fire(&mut self, watcher: &mut Watcher<X, S>) -> Result<Fired, Halt> {
        let time = self.time;
        self.recorder.point(&mut self.f, time, watcher.state_before(), false);
        let fired = watcher.fire(&mut self.f, &mut self.recorder, time, &mut self.x);
        if fired.is_err() {
            self.x = watcher.state_before().clone();
        } else if distance(&self.x, watcher.state_before()) > 0.0 {
            self.recorder.point(&mut self.f, time, &self.x, true);
        }
        fired
    }

    fn sample(&mut self) -> Result<(), Halt> {
        let sampled = self.f.system.sample(self.time, &self.x);
        sampled.map_err(|error| self.f.system_failed(self.time, error))?;
        self.recorder.input(self.time, self.f.system.input()).map_err(|error| self.f.fail(error))
    }

    fn sample_period(&mut self) -> Result<Option<f64>, Halt> {
        let given = self.f.settings.sample_period;
        if given.is_some() || self.f.system.input().is_empty() {
            return Ok(given);
        }
        let remedy = "a held input needs one under automatic steps: set it with sample_period";
        let missing = Error::Setting { name: "the sample period", value: 0.0, remedy };
        let period = self.integrator.sample_period().or(self.f.settings.default_sample_period);
        period.map(Some).ok_or_else(|| self.f.fail(missing))
    }

    #[inline(always)]
    fn finish(mut self, outcome: Result<ControlFlow<()>, Halt>) -> Run<X, S> {
        self.integrator.conclude(&mut self.f);
        self.recorder.end(self.time, &self.x, self.f.system);
        let (stats, cause) = self.f.finish();
        let solution = self.recorder.into_solution(stats, outcome == Ok(ControlFlow::Break(())));
        match cause.filter(|_| outcome.is_err()) {
            None => Ok(solution),
            Some(cause) => Err(Failure::new(cause, solution)),
        }
    }
}
