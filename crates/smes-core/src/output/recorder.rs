//! Picks the points that were asked for, and keeps or streams them.

use alloc::vec::Vec;
use core::ops::ControlFlow;

use super::{Curve, Occurrence, Output, Solution, Stats};
use crate::error::Error;
use crate::integrator::{Integrator, Piece};
use crate::problem::{Evaluator, Halt, Settings, System, Ticks, raise_to_zero};
use crate::state::{State, copy};

/// Takes a run's output as it is made, in place of the solution.
pub trait Observer<X, S> {
    /// Takes one point.
    fn row(&mut self, time: f64, x: &X, system: &mut S) -> ControlFlow<()>;

    /// Hears of an event's firing. True if the solution is to keep it.
    fn event(&mut self, _event: usize) -> bool {
        true
    }

    /// Hears of the time reached after each step.
    fn reached(&mut self, _time: f64) {}

    /// Whether to call [`curve`](Self::curve).
    fn wants_curves(&self) -> bool {
        false
    }

    /// Takes the solution over one step, which holds for θ up to `until`.
    fn curve(&mut self, _curve: &Curve<X>, _until: f64) {}
}

impl<X, S, F: FnMut(f64, &X, &mut S) -> ControlFlow<()>> Observer<X, S> for F {
    fn row(&mut self, time: f64, x: &X, system: &mut S) -> ControlFlow<()> {
        self(time, x, system)
    }
}

/// The times still to be given.
enum Schedule {
    Steps,
    End,
    /// The next one last.
    At(Vec<f64>),
    /// `None` once the end has been given.
    Every(Option<Ticks>),
}

impl Schedule {
    #[inline]
    fn new(settings: &Settings) -> Self {
        match &settings.output {
            Output::Steps | Output::SmallSteps => Self::Steps,
            Output::End => Self::End,
            Output::Every(period) => Self::Every(Some(Ticks::new(settings, *period))),
            Output::At(times) => {
                let (mut times, direction) = (times.clone(), settings.direction());
                times.sort_by(|a, b| (direction * b).total_cmp(&(direction * a)));
                Self::At(times)
            }
        }
    }

    /// The next time, if it is no later than `reached`.
    #[inline]
    fn pop_through(&mut self, reached: f64, settings: &Settings) -> Option<f64> {
        let is_due = |time: f64| settings.direction() * (reached - time) >= 0.0;
        match self {
            Self::At(times) => times.pop_if(|time| is_due(*time)),
            Self::Every(Some(ticks)) if is_due(ticks.peek()) => {
                let time = ticks.peek();
                ticks.skip();
                if time == settings.end {
                    *self = Self::Every(None);
                }
                Some(time)
            }
            _ => None,
        }
    }
}

pub(crate) struct Recorder<'o, X: State, S> {
    sink: Sink<'o, X, S>,
    schedule: Schedule,
    point: X,
}

struct Sink<'o, X: State, S> {
    solution: Solution<X>,
    observer: Option<&'o mut dyn Observer<X, S>>,
    /// The time of the latest row.
    latest: Option<f64>,
    /// The observer asked to stop, and its latest row is the solution's end.
    closed: bool,
}

impl<X: State, S> Sink<'_, X, S> {
    fn row(&mut self, time: f64, x: &X, system: &mut S) {
        self.latest = Some(time);
        match &mut self.observer {
            None => self.solution.push_row(time, x),
            Some(_) if self.closed => {}
            Some(observer) => {
                self.closed = observer.row(time, x, system).is_break();
                if self.closed {
                    self.solution.end_time = time;
                    copy(&mut self.solution.end_state, x);
                }
            }
        }
    }
}

impl<'o, X: State, S: System<X>> Recorder<'o, X, S> {
    #[inline]
    pub fn new(
        settings: &Settings,
        initial: &X,
        observer: Option<&'o mut dyn Observer<X, S>>,
    ) -> Self {
        let solution = Solution::new(settings, initial);
        let sink = Sink { solution, observer, latest: None, closed: false };
        Self { sink, schedule: Schedule::new(settings), point: initial.clone() }
    }

    #[inline]
    pub fn is_closed(&self) -> bool {
        self.sink.closed
    }

    /// Takes the state at the start, or on either side of an event's jump.
    pub fn point(&mut self, f: &mut Evaluator<X, S>, time: f64, x: &X, is_new: bool) {
        if matches!(self.schedule, Schedule::Steps) && (is_new || self.sink.latest != Some(time)) {
            self.sink.row(time, x, f.system);
        }
        while let Some(time) = self.schedule.pop_through(time, f.settings) {
            self.sink.row(time, x, f.system);
        }
    }

    /// Takes the integrator's latest piece, up to the share `until` of it.
    #[inline]
    pub fn piece(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        curve: &mut Curve<X>,
        (piece, until): (Piece, f64),
    ) -> Result<(), Halt> {
        let sink = &mut self.sink;
        if sink.observer.is_none() && matches!(self.schedule, Schedule::End) {
            return Ok(());
        }
        let (start, reached) = (f.time(piece.start), f.time(piece.at(until)));
        let keeps_steps = matches!(self.schedule, Schedule::Steps);
        if let Some(observer) = &mut sink.observer {
            observer.reached(reached);
            if observer.wants_curves() {
                integrator.shape(piece, curve);
                observer.curve(curve, until);
            }
        } else if keeps_steps {
            integrator.shape(piece, curve);
            sink.solution.push_piece(start, piece.length(), curve);
        }
        if keeps_steps {
            integrator.rows(piece, |s, x| {
                // At a late time, a step can be too short to change it. The end is always given.
                let is_new = sink.latest != Some(f.time(s)) || s >= f.length();
                if is_new && (until >= 1.0 || s < piece.at(until)) {
                    sink.row(f.time(s), x, f.system);
                }
            });
        }
        self.scheduled_rows(f, integrator, curve, (piece, until))
    }

    fn scheduled_rows(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        curve: &mut Curve<X>,
        (piece, until): (Piece, f64),
    ) -> Result<(), Halt> {
        let mut is_shaped = false;
        while !self.sink.closed
            && let Some(time) = self.schedule.pop_through(f.reached(piece.at(until)), f.settings)
        {
            let theta = ((f.local_time(time) - piece.start) / piece.length()).clamp(0.0, until);
            if theta >= 1.0 {
                copy(&mut self.point, integrator.state());
            } else {
                if !core::mem::replace(&mut is_shaped, true) {
                    integrator.shape(piece, curve);
                }
                curve.read(theta, &mut self.point);
                f.check_finite(piece.at(theta), &self.point)?;
                integrator.settle(f, theta, &mut self.point)?;
                raise_to_zero(&mut self.point, &f.settings.non_negative);
            }
            self.sink.row(time, &self.point, f.system);
        }
        Ok(())
    }

    /// Takes the input that is held from `time` on.
    pub fn input(&mut self, time: f64, input: &[f64]) -> Result<(), Error> {
        let solution = &mut self.sink.solution;
        let width = solution.inputs.len().checked_div(solution.input_times.len());
        let fits = width.is_none_or(|width| width == input.len());
        Error::check(fits, "the input's length", input.len() as f64, "keep it the same")?;
        for &input in input {
            Error::check(input.is_finite(), "the input", input, "check the controller")?;
        }
        if self.sink.observer.is_some() || matches!(self.schedule, Schedule::End) {
            solution.input_times.clear();
            solution.inputs.clear();
        }
        if !input.is_empty() {
            solution.input_times.push(time);
            solution.inputs.extend_from_slice(input);
        }
        Ok(())
    }

    pub fn event(&mut self, event: usize, time: f64, x: &X) {
        if self.sink.observer.as_mut().is_none_or(|observer| observer.event(event)) {
            self.sink.solution.events.push(Occurrence { event, time, state: x.clone() });
        }
    }

    /// Takes the last point of the run.
    #[inline]
    pub fn end(&mut self, time: f64, x: &X, system: &mut S) {
        if !self.sink.closed {
            self.sink.solution.end_time = time;
            copy(&mut self.sink.solution.end_state, x);
            if matches!(self.schedule, Schedule::End) {
                self.sink.row(time, x, system);
            }
        }
    }

    #[inline]
    pub fn into_solution(self, stats: Stats, stopped: bool) -> Solution<X> {
        let mut solution = self.sink.solution;
        (solution.stats, solution.stopped) = (stats, stopped || self.sink.closed);
        solution
    }
}
