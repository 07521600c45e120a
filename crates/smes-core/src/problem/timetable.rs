//! Cuts the span into segments, on each of which F is smooth.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::settings::Settings;
use crate::error::Error;

/// A remainder below this share of a step or a period is rounding, and gets no step or tick of its own.
pub(crate) const SLIVER: f64 = 1e-6;

/// A stretch of time between two jumps of F.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Segment {
    pub start: f64,
    pub end: f64,
    pub jumps_at_start: bool,
    pub jumps_at_end: bool,
}

/// The times start + k · period for k = 0, 1, …. They go on past the span's end.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ticks {
    start: f64,
    end: f64,
    period: f64,
    /// 1 / period, where that is whole: 3 / 10 is 0.3, and 3 × 0.1 is not.
    per_unit: Option<f64>,
    index: u64,
}

impl Ticks {
    pub fn new(settings: &Settings, period: f64) -> Self {
        let period = period * settings.direction();
        let per_unit = Some((1.0 / period).round()).filter(|whole| 1.0 / whole == period);
        Self { start: settings.start, end: settings.end, period, per_unit, index: 0 }
    }

    pub fn peek(&self) -> f64 {
        let index = self.index as f64;
        let time = self.start + self.per_unit.map_or(index * self.period, |whole| index / whole);
        let is_end = self.index > 0 && ((self.end - time) / self.period).abs() < SLIVER;
        if is_end { self.end } else { time }
    }

    pub fn skip(&mut self) {
        let was_end = self.peek() == self.end;
        self.index += 1;
        // A period below the rounding of the time would give the end again and again.
        if was_end && self.peek() == self.end {
            (self.period, self.per_unit) = (f64::INFINITY.copysign(self.period), None);
        }
    }

    /// Skips the ticks up to `time`. True if there was one.
    fn skip_through(&mut self, time: f64) -> bool {
        let before = self.index;
        while (time - self.peek()) / self.period >= 0.0 {
            self.skip();
        }
        self.index > before
    }
}

#[derive(Debug)]
pub(crate) struct Timetable {
    direction: f64,
    /// The given breakpoints still ahead, the next one last.
    breakpoints: Vec<f64>,
    periodic: Option<Ticks>,
    samples: Option<Ticks>,
    /// The latest time at which F may jump.
    jump: Option<f64>,
}

impl Timetable {
    pub fn new(settings: &Settings, sample_period: Option<f64>) -> Self {
        let direction = settings.direction();
        let breakpoints = settings.stack_of(&settings.breakpoints);
        let mut samples = sample_period.map(|period| Ticks::new(settings, period));
        samples.iter_mut().for_each(Ticks::skip);
        let periodic = settings.breakpoint_period.map(|period| Ticks::new(settings, period));
        Self { direction, breakpoints, periodic, samples, jump: None }
    }

    /// Whether the input is to be sampled at `time`.
    pub fn is_sample_due(&self, time: f64) -> bool {
        self.samples.is_some_and(|mut ticks| ticks.skip_through(time))
    }

    /// Counts the sample at `time` as taken.
    pub fn pass_sample(&mut self, time: f64) {
        if let Some(ticks) = &mut self.samples {
            ticks.skip_through(time);
        }
    }

    /// Records a jump at the present `time` that no breakpoint foretold.
    pub fn jump_at(&mut self, time: f64) {
        self.jump = Some(time);
    }

    /// The segment from `start` toward `end`, up to the next breakpoint. The system may name one
    /// more, and the run may want a `stop` of its own.
    pub fn segment(
        &mut self,
        start: f64,
        end: f64,
        of_system: Option<f64>,
        stop: Option<f64>,
    ) -> Result<Segment, Error> {
        let direction = self.direction;
        let is_after = |time: f64, other: f64| direction * (time - other) > 0.0;
        if let Some(time) = of_system {
            let remedy = "return a time past the one given, or None";
            Error::check(is_after(time, start), "the system's next breakpoint", time, remedy)?;
        }

        let mut jumps_at_start = self.jump == Some(start);
        while self.breakpoints.pop_if(|time| !is_after(*time, start)).is_some() {
            jumps_at_start = true;
        }
        jumps_at_start |= self.periodic.as_mut().is_some_and(|ticks| ticks.skip_through(start));

        let ticks = [self.periodic, self.samples].map(|ticks| ticks.map(|ticks| ticks.peek()));
        let ahead = [of_system, stop, self.breakpoints.last().copied(), ticks[0], ticks[1]];
        self.jump = (ahead.into_iter().flatten())
            .filter(|&time| !is_after(time, end))
            .reduce(|first, time| if is_after(first, time) { time } else { first });
        let end = self.jump.unwrap_or(end);
        Ok(Segment { start, end, jumps_at_start, jumps_at_end: self.jump.is_some() })
    }
}
