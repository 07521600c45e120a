//! Knows which points were asked for, and keeps or streams them.

use alloc::vec::Vec;
use core::ops::ControlFlow;

use super::solution::{Occurrence, Solution};
use crate::error::Error;
use crate::problem::{Output, Settings, Ticks};
use crate::state::State;

/// Takes a run's points in place of the solution.
pub(crate) type Callback<'c, X, S> = dyn FnMut(f64, &X, &mut S) -> ControlFlow<()> + 'c;

/// The times still to be given.
enum Schedule {
    Steps,
    End,
    /// The next one last.
    At(Vec<f64>),
    /// The ticks, and the span's end until that has been given.
    Every(Ticks, Option<f64>),
}

pub(crate) struct Recorder<X: State> {
    pub solution: Solution<X>,
    schedule: Schedule,
    direction: f64,
    /// The time of the latest point.
    latest: Option<f64>,
}

impl<X: State> Recorder<X> {
    #[inline(always)]
    pub fn new(settings: &Settings, initial: &X) -> Self {
        let schedule = match &settings.output {
            Output::Steps | Output::SmallSteps => Schedule::Steps,
            Output::End => Schedule::End,
            Output::At(times) => Schedule::At(settings.stack_of(times)),
            Output::Every(period) => {
                Schedule::Every(Ticks::new(settings, *period), Some(settings.end))
            }
        };
        let direction = settings.direction();
        Self { solution: Solution::new(settings, initial), schedule, direction, latest: None }
    }

    /// One that wants no point but the last.
    pub fn discarding(settings: &Settings, initial: &X) -> Self {
        Self { schedule: Schedule::End, ..Self::new(settings, initial) }
    }

    /// Whether the end of every step is a point.
    pub fn keeps_steps(&self) -> bool {
        matches!(self.schedule, Schedule::Steps)
    }

    /// The next of the times that were asked for.
    pub fn next_time(&self) -> Option<f64> {
        match &self.schedule {
            Schedule::Steps | Schedule::End => None,
            Schedule::At(times) => times.last().copied(),
            Schedule::Every(ticks, end) => {
                let tick = ticks.peek();
                Some(end.filter(|end| self.direction * (tick - end) > 0.0).unwrap_or(tick))
            }
        }
    }

    /// Counts that time as given.
    pub fn skip_time(&mut self) {
        let time = self.next_time();
        match &mut self.schedule {
            Schedule::Steps | Schedule::End => {}
            Schedule::At(times) => drop(times.pop()),
            Schedule::Every(ticks, end) => {
                *end = end.filter(|&end| Some(end) != time);
                if Some(ticks.peek()) == time {
                    ticks.skip();
                }
            }
        }
    }

    /// The times that were asked for on either side of the run, and the span's `end` if it is one.
    pub fn nearest_times(&self, end: f64) -> impl Iterator<Item = f64> {
        let end = matches!(self.schedule, Schedule::End).then_some(end);
        [self.latest.filter(|_| !self.keeps_steps()), self.next_time(), end].into_iter().flatten()
    }

    /// Whether a point at `time` would repeat the time of the latest.
    pub fn has_point_at(&self, time: f64) -> bool {
        self.latest == Some(time)
    }

    /// Whether the place where a run ends still needs a point. Only [`Output::End`] gives one for a
    /// run that was cut short.
    pub fn wants_last_point(&self, time: f64, was_cut_short: bool) -> bool {
        match self.schedule {
            Schedule::End => true,
            Schedule::At(_) => false,
            Schedule::Steps => !was_cut_short && !self.has_point_at(time),
            // A tick and a time that the user summed up may differ by rounding alone.
            Schedule::Every(..) => {
                let is_same = |tick: f64| (tick - time).abs() <= 4.0 * f64::EPSILON * time.abs();
                !was_cut_short && !self.latest.is_some_and(is_same)
            }
        }
    }

    /// Keeps a point, or hands it to the callback.
    pub fn point<S>(
        &mut self,
        time: f64,
        x: &X,
        system: &mut S,
        callback: Option<&mut Callback<X, S>>,
    ) -> ControlFlow<()> {
        self.latest = Some(time);
        if let Some(callback) = callback {
            return callback(time, x, system);
        }
        self.solution.times.push(time);
        self.solution.states.push(x.clone());
        ControlFlow::Continue(())
    }

    /// Records the input that is held from `time` on. A run in constant memory forgets earlier ones.
    pub fn input(&mut self, time: f64, input: &[f64], is_streamed: bool) -> Result<(), Error> {
        let solution = &mut self.solution;
        let width = solution.inputs.len().checked_div(solution.input_times.len());
        let fits = width.is_none_or(|width| width == input.len());
        Error::check(fits, "the input's length", input.len() as f64, "keep it the same")?;
        for &input in input {
            Error::check(input.is_finite(), "the input", input, "check the controller")?;
        }
        if is_streamed || matches!(self.schedule, Schedule::End) {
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
        self.solution.events.push(Occurrence { event, time, state: x.clone() });
    }
}
