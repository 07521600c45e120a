//! The one place that calls and counts F.
//!
//! Integrators see F in *local time* s, which runs forward from 0 at the start of the segment. That
//! keeps tiny steps exact at a late start, and turns a backward span into a forward one.

use super::{Segment, Settings, System};
use crate::error::{Cause, Error};
use crate::output::Stats;
use crate::state::{State, add_scaled, copy, distance, first_not_finite, is_small, scalar, update};

/// Times this many roundings apart count as one: sums of steps, and ticks worked out in two ways.
const SAME_TIME: f64 = 4.0 * f64::EPSILON;

/// Why an evaluation or a step gave no result. The evaluator holds the details.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Halt {
    /// F was NaN or infinite. A shorter step may help.
    NotFinite,
    /// The run ends.
    Final,
}

#[derive(Debug)]
pub struct Evaluator<'p, X, S: System<X>> {
    pub(crate) system: &'p mut S,
    pub(crate) settings: &'p Settings,
    pub(crate) stats: Stats,
    cause: Option<Cause<S::Error>>,
    window: Window,
    /// The budget, one pointer nearer than in the settings.
    budget: u64,
    /// F did not change with time just inside the segment's edge.
    steady_at_edge: bool,
    /// Lent out while F writes to it.
    spare: Option<X>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Window {
    origin: f64,
    end: f64,
    length: f64,
    direction: f64,
    /// F is given times from `lowest` to `highest`, which lie just inside a jump.
    lowest: f64,
    highest: f64,
    /// Between these local times F is called as it is. Backward, that is never.
    plain: (f64, f64),
}

impl<'p, X: State, S: System<X>> Evaluator<'p, X, S> {
    pub(crate) fn new(system: &'p mut S, settings: &'p Settings, like: &X) -> Self {
        Self {
            system,
            settings,
            stats: Stats::default(),
            cause: None,
            window: Window::default(),
            budget: settings.max_evaluations,
            steady_at_edge: false,
            spare: Some(like.clone()),
        }
    }

    /// Starts local time anew.
    pub(crate) fn open(&mut self, segment: Segment) {
        let (length, direction) = ((segment.end - segment.start).abs(), self.settings.direction());
        // Each side of a jump must see its own F, whether it is written with < or with ≤.
        let margin = |jumps: bool, time: f64| {
            let margin = (SAME_TIME * time.abs() + f64::MIN_POSITIVE).min(length / 2.0);
            if jumps { direction * margin } else { 0.0 }
        };
        let first = segment.start + margin(segment.jumps_at_start, segment.start);
        let last = segment.end - margin(segment.jumps_at_end, segment.end);
        let (lowest, highest) = (first.min(last), first.max(last));
        let until = if direction > 0.0 {
            length - 2.0 * margin(true, segment.start.abs().max(segment.end.abs()))
        } else {
            0.0
        };
        let plain = (2.0 * (first - segment.start), until);
        self.window = Window {
            origin: segment.start,
            end: segment.end,
            length,
            direction,
            lowest,
            highest,
            plain,
        };
        self.steady_at_edge = false;
    }

    /// The segment's length.
    #[inline(always)]
    pub(crate) fn length(&self) -> f64 {
        self.window.length
    }

    /// Whether the span ends with this segment.
    pub(crate) fn is_last_segment(&self) -> bool {
        self.window.end == self.settings.end
    }

    /// The problem's time at local time `s`.
    #[inline(always)]
    pub(crate) fn time(&self, s: f64) -> f64 {
        let window = &self.window;
        if s >= window.length { window.end } else { window.origin + window.direction * s }
    }

    /// The same, but short of a jump that ends the segment, which belongs to the next one.
    pub(crate) fn time_before_jump(&self, s: f64) -> f64 {
        let Window { length, direction, lowest, highest, .. } = self.window;
        if s < length || self.is_last_segment() {
            self.time(s)
        } else if direction > 0.0 {
            highest
        } else {
            lowest
        }
    }

    /// The problem's time at local time `s`, rounded toward the start.
    #[inline]
    pub(crate) fn reached(&self, s: f64) -> f64 {
        let time = self.time(s);
        match self.local_time(time) > s {
            true if self.window.direction > 0.0 => time.next_down(),
            true => time.next_up(),
            false => time,
        }
    }

    #[inline]
    pub(crate) fn local_time(&self, time: f64) -> f64 {
        self.window.direction * (time - self.window.origin)
    }

    /// How much of the whole span is left at local time `s`.
    #[inline]
    pub(crate) fn remaining(&self, s: f64) -> f64 {
        (self.settings.end - self.window.end).abs() + (self.window.length - s)
    }

    /// Writes F at local time `s` into `dx`.
    #[inline(always)]
    pub(crate) fn call(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt> {
        if self.window.plain.0 <= s && s < self.window.plain.1 {
            self.call_at(self.window.origin + s, x, dx)
        } else if is_small::<X>() {
            // On copies: a state whose address no call sees can stay in registers.
            let (x, mut slope) = (x.clone(), x.clone());
            self.call_carefully(s, &x, &mut slope).map(|()| copy(dx, &slope))
        } else {
            self.call_carefully(s, x, dx)
        }
    }

    /// Calls F at a state of the solver's own making. An error of F there is not the run's.
    #[inline(always)]
    pub(crate) fn probe(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt> {
        self.call(s, x, dx).map_err(|halt| match self.cause {
            Some(Cause::System { .. }) => Halt::NotFinite,
            _ => halt,
        })
    }

    #[inline(always)]
    fn call_at(&mut self, time: f64, x: &X, dx: &mut X) -> Result<(), Halt> {
        let evaluations = self.budget;
        if self.stats.evaluations >= evaluations {
            return Err(self.fail(Error::Budget { time, evaluations }));
        }
        self.stats.evaluations += 1;
        if let Err(error) = self.system.derivative(time, x, dx) {
            return Err(self.system_failed(time, error));
        }
        let length = dx.components().len();
        if length != x.components().len() {
            let (name, remedy) = ("the length of F's result", "write one slope for each state");
            return Err(self.fail(Error::Setting { name, value: length as f64, remedy }));
        }
        match first_not_finite(dx) {
            None => Ok(()),
            Some((component, value)) => Err(self.not_finite(time, component, value)),
        }
    }

    /// Backward spans, and the edges of the segment. Damping looks a little past the end, where F
    /// is continued by a parabola in time: 3F(T) − 3F(T − d) + F(T − 2d).
    #[cold]
    #[inline(never)]
    fn call_carefully(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt> {
        let length = self.window.length;
        let edge = s.clamp(0.0, length);
        let beyond = s - edge;
        self.call_inside(edge, x, dx)?;
        let has_room = (2.0 * SAME_TIME * length..=length / 2.0).contains(&beyond.abs());
        if !has_room || self.steady_at_edge || self.time(edge - beyond) == self.time(edge) {
            return Ok(());
        }
        let Some(mut inner) = self.spare.take() else { return Ok(()) };
        let mut continue_parabola = || {
            self.call_inside(edge - beyond, x, &mut inner)?;
            self.steady_at_edge = distance(dx, &inner) == 0.0;
            if !self.steady_at_edge {
                update(dx, &inner, |at_edge, near| scalar::<X::Scalar>(3.0) * (at_edge - near));
                self.call_inside(edge - 2.0 * beyond, x, &mut inner)?;
                add_scaled(dx, 1.0, &inner);
            }
            Ok(())
        };
        let outcome = continue_parabola();
        self.spare = Some(inner);
        outcome
    }

    fn call_inside(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt> {
        self.call_at(self.time(s).clamp(self.window.lowest, self.window.highest), x, dx)?;
        if self.window.direction < 0.0 {
            update(dx, x, |dx, _| scalar::<X::Scalar>(-1.0) * dx);
        }
        Ok(())
    }

    /// Forgets what output's calls found out about F, so that output cannot change the steps.
    #[inline(always)]
    pub(crate) fn begin_step(&mut self) {
        self.steady_at_edge = false;
    }

    /// Refuses a state with a component that is NaN or infinite.
    #[inline(always)]
    pub(crate) fn check_finite(&mut self, s: f64, x: &X) -> Result<(), Halt> {
        match first_not_finite(x) {
            None => Ok(()),
            Some((component, value)) => Err(self.not_finite(self.time(s), component, value)),
        }
    }

    #[cold]
    fn not_finite(&mut self, time: f64, component: usize, value: f64) -> Halt {
        let remedy = "check that equation for a division by 0, a root or logarithm of a negative \
                      number, or growth without bound";
        self.fail(Error::NotFinite { time, component, value, remedy });
        Halt::NotFinite
    }

    /// Replaces the remedy, for an integrator that knows a likelier cause of NaN.
    pub(crate) fn advise(&mut self, advice: &'static str) {
        if let Some(Cause::Solver(Error::NotFinite { remedy, .. })) = &mut self.cause {
            *remedy = advice;
        }
    }

    #[cold]
    pub(crate) fn fail(&mut self, error: Error) -> Halt {
        self.cause = Some(Cause::Solver(error));
        Halt::Final
    }

    #[cold]
    pub(crate) fn system_failed(&mut self, time: f64, error: S::Error) -> Halt {
        self.cause = Some(Cause::System { time, error });
        Halt::Final
    }

    /// The counts, and the reason for the latest halt.
    pub(crate) fn finish(self) -> (Stats, Option<Cause<S::Error>>) {
        (self.stats, self.cause)
    }
}
