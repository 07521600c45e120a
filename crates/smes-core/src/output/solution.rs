//! The result of a run.

use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};

use super::interpolant::{Curves, check_interpolated};
use crate::error::Error;
use crate::problem::{Settings, raise_to_zero};
use crate::state::{State, copy, first_not_finite, value};
use crate::stats::Stats;

/// The result of a run: its points, its events and inputs, and a report.
#[derive(Clone)]
pub struct Solution<X: State> {
    start: f64,
    direction: f64,
    non_negative: Vec<usize>,
    pub(super) times: Vec<f64>,
    pub(super) states: Vec<X>,
    pub(crate) curves: Curves<X>,
    /// Each input, with the time from which it was held.
    pub(super) input_times: Vec<f64>,
    pub(super) inputs: Vec<f64>,
    pub(crate) events: Vec<Occurrence<X>>,
    end_time: f64,
    end_state: X,
    stats: Stats,
    stopped: bool,
}

/// One firing of an event.
#[derive(Debug, Clone, PartialEq)]
pub struct Occurrence<X> {
    pub(super) event: usize,
    pub(super) time: f64,
    pub(super) state: X,
}

impl<X> Occurrence<X> {
    /// The event's index in the problem's list.
    pub fn event(&self) -> usize {
        self.event
    }

    /// When it fired.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The state at that time, before the event's action.
    pub fn state(&self) -> &X {
        &self.state
    }
}

impl<X: State> Solution<X> {
    /// The recorded times, in the order of the run.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at each recorded time.
    pub fn states(&self) -> &[X] {
        &self.states
    }

    /// One component at each recorded time.
    ///
    /// # Errors
    ///
    /// If the state has no such component.
    pub fn column(&self, component: usize) -> Result<Vec<f64>, Error> {
        Error::check_index("the component", component, self.end_state.components().len())?;
        Ok(self.states.iter().map(|x| value(x.components()[component])).collect())
    }

    /// The time that the run reached, whatever was recorded.
    pub fn end_time(&self) -> f64 {
        self.end_time
    }

    /// The state at [`end_time`](Self::end_time).
    pub fn end_state(&self) -> &X {
        &self.end_state
    }

    /// The state at any time of the run, fast components included. At a jump it is the state after.
    ///
    /// Between fixed steps this reads the damped states, so at a step's end it differs from the
    /// recorded state by that step's offset from the slow manifold.
    ///
    /// # Errors
    ///
    /// If `time` is outside the run, or lies between the points of an [`Output`](crate::Output)
    /// that does not keep the steps.
    pub fn at(&self, time: f64) -> Result<X, Error> {
        self.check_inside(time)?;
        let x = self.read(time)?;
        match first_not_finite(&x) {
            Some((component, value)) if self.times.is_empty() && self.curves.is_empty() => {
                Err(Error::InitialState { component, value })
            }
            _ => check_interpolated(time, &x).map(|()| x),
        }
    }

    fn read(&self, time: f64) -> Result<X, Error> {
        let mut x = self.end_state.clone();
        if time == self.end_time {
            return Ok(x);
        }
        if self.curves.read(time, &mut x) {
            raise_to_zero(&mut x, &self.non_negative);
            return Ok(x);
        }
        let row = self.times.partition_point(|&other| self.has_reached(time, other)).checked_sub(1);
        let row = row.filter(|&row| self.times[row] == time);
        row.map(|row| self.states[row].clone()).ok_or(Error::NotRecorded { time })
    }

    /// The input that was held at `time`; at a tick, the new one. Empty for a system without one.
    ///
    /// # Errors
    ///
    /// If `time` is outside the run, or before the last tick of a run that was streamed or kept
    /// only its end.
    pub fn input_at(&self, time: f64) -> Result<&[f64], Error> {
        self.check_inside(time)?;
        let Some(width) = self.inputs.len().checked_div(self.input_times.len()) else {
            return Ok(&[]);
        };
        let held = self.input_times.partition_point(|&tick| self.has_reached(time, tick));
        let index = held.checked_sub(1).ok_or(Error::NotRecorded { time })?;
        Ok(&self.inputs[index * width..][..width])
    }

    /// Every firing of an event, in order.
    pub fn events(&self) -> &[Occurrence<X>] {
        &self.events
    }

    /// Whether an event or the stream's callback ended the run.
    pub fn was_stopped(&self) -> bool {
        self.stopped
    }

    /// What the run cost and what it saw.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    pub(crate) fn new(settings: &Settings, initial: &X) -> Self {
        Self {
            start: settings.start,
            direction: settings.direction(),
            non_negative: settings.non_negative.clone(),
            times: Vec::new(),
            states: Vec::new(),
            curves: Curves::with_capacity(0, 0, initial),
            input_times: Vec::new(),
            inputs: Vec::new(),
            events: Vec::new(),
            end_time: settings.start,
            end_state: initial.clone(),
            stats: Stats::default(),
            stopped: false,
        }
    }

    /// Takes where the run ended, and how.
    pub(crate) fn ended(mut self, time: f64, x: &X, stats: Stats, stopped: bool) -> Self {
        copy(&mut self.end_state, x);
        Self { end_time: time, stats, stopped, ..self }
    }

    fn has_reached(&self, time: f64, other: f64) -> bool {
        self.direction * (time - other) >= 0.0
    }

    fn check_inside(&self, time: f64) -> Result<(), Error> {
        let (start, end) = (self.start, self.end_time);
        let inside = self.has_reached(time, start) && self.has_reached(end, time);
        if inside { Ok(()) } else { Err(Error::OutsideSolution { time, start, end }) }
    }
}

/// A summary: a solution can have millions of points.
impl<X: State + Debug> Debug for Solution<X> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution")
            .field("points", &self.times.len())
            .field("end_time", &self.end_time)
            .field("end_state", &self.end_state)
            .field("stats", &self.stats)
            .finish_non_exhaustive()
    }
}
