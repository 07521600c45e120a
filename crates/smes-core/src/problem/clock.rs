//! Local time: s runs forward from 0 at the start of each segment.
//!
//! That keeps tiny steps exact after a late start, and turns a backward span into a forward one.

use super::settings::Settings;
use super::timetable::Segment;

/// Times this many roundings apart count as one: sums of steps, and ticks worked out in two ways.
pub(crate) const SAME_TIME: f64 = 4.0 * f64::EPSILON;

/// Converts between the problem's time and the local time of one segment.
#[derive(Debug, Clone, Copy, Default)]
pub struct Clock {
    origin: f64,
    end: f64,
    length: f64,
    direction: f64,
    /// The length of the span before the segment, and beyond it.
    before: f64,
    beyond: f64,
    /// F is given times from `lowest` to `highest`, which lie just inside a jump.
    lowest: f64,
    highest: f64,
    /// Between these local times F is called as it is. Backward, that is never.
    interior: (f64, f64),
    /// F did not change with time just inside the end, so it is called as it is beyond that too.
    is_autonomous: bool,
    /// The caller takes over at the end, so events fire there as at the end of the span.
    pub(crate) hands_over: bool,
}

impl Clock {
    #[inline]
    pub(crate) fn new(segment: Segment, settings: &Settings) -> Self {
        let Segment { start, end, jumps_at_start, jumps_at_end } = segment;
        let (length, direction) = ((end - start).abs(), settings.direction());
        let margin = |time: f64| margin(time, length);
        let first = if jumps_at_start { start + direction * margin(start) } else { start };
        let last = if jumps_at_end { end - direction * margin(end) } else { end };
        Self {
            origin: start,
            end,
            length,
            direction,
            before: (start - settings.start).abs(),
            beyond: (settings.end - end).abs(),
            lowest: first.min(last),
            highest: first.max(last),
            interior: (2.0 * (first - start), if direction > 0.0 { length } else { -1.0 }),
            is_autonomous: false,
            hands_over: false,
        }
    }

    /// Keeps F just short of the segment's end, as if it jumped there.
    #[inline]
    pub(crate) fn stay_short_of_end(&mut self) {
        let last = self.end - self.direction * margin(self.end, self.length);
        if self.direction > 0.0 {
            self.highest = last.max(self.lowest);
        } else {
            self.lowest = last.min(self.highest);
        }
    }

    /// The segment's length.
    #[inline]
    pub(crate) fn length(&self) -> f64 {
        self.length
    }

    /// Whether the span ends with this segment.
    #[inline]
    pub(crate) fn is_last_segment(&self) -> bool {
        self.beyond == 0.0
    }

    /// How much of the whole span is left at local time `s`.
    #[inline]
    pub(crate) fn remaining(&self, s: f64) -> f64 {
        self.beyond + (self.length - s)
    }

    /// How much of it has been run.
    #[inline]
    pub(crate) fn elapsed(&self, s: f64) -> f64 {
        self.before + s
    }

    /// Unless it `is_open`, every call of F in this segment goes the slow way, which can do more than call it.
    pub(super) fn set_interior(&mut self, is_open: bool) {
        self.interior.0 = if is_open { 2.0 * (self.lowest - self.origin) } else { f64::INFINITY };
    }

    /// The problem's time at local time `s`.
    #[inline]
    pub(crate) fn time(&self, s: f64) -> f64 {
        if s >= self.length { self.end } else { self.origin + self.direction * s }
    }

    /// The same, but on this segment's side of the jumps at its ends. The span's end is none.
    pub(crate) fn time_for_events(&self, s: f64) -> f64 {
        if s >= self.length && (self.is_last_segment() || self.hands_over) {
            self.end
        } else {
            self.time_for_f(s)
        }
    }

    #[inline]
    pub(crate) fn local_time(&self, time: f64) -> f64 {
        self.direction * (time - self.origin)
    }

    /// The problem's time at `s`, where F can be called as it is.
    #[inline]
    pub(super) fn interior_time(&self, s: f64) -> Option<f64> {
        let time = self.origin + s;
        let is_inside = self.interior.0 <= s && (s < self.interior.1 || self.is_autonomous);
        is_inside.then_some(if time < self.highest { time } else { self.highest })
    }

    /// How far `s` lies past the segment's end, or before its start if negative. `None` unless there is
    /// room to continue F over that distance from inside.
    pub(super) fn distance_beyond(&self, s: f64) -> Option<f64> {
        let inside = s.clamp(0.0, self.length);
        let beyond = s - inside;
        let has_room = (2.0 * SAME_TIME * self.length..=self.length / 2.0).contains(&beyond.abs());
        (has_room && self.time(inside - beyond) != self.time(inside)).then_some(beyond)
    }

    /// Takes whether F changes with time near the segment's end.
    #[inline]
    pub(super) fn set_autonomous(&mut self, is_autonomous: bool) {
        self.is_autonomous = is_autonomous && self.direction > 0.0;
    }

    /// The problem's time at `s`, kept on this segment's side of the jumps at its ends.
    #[inline]
    pub(crate) fn time_for_f(&self, s: f64) -> f64 {
        self.time(s).clamp(self.lowest, self.highest)
    }
}

/// How far from a jump at `time` F is called, so that each side sees its own F whether the jump is
/// written with < or with ≤.
#[inline]
fn margin(time: f64, length: f64) -> f64 {
    (SAME_TIME * time.abs() + f64::MIN_POSITIVE).min(length / 2.0)
}
