//! Plain steps of a split system whose inner stages call the fast part alone.
//!
//! In a layer the steps are as short as the fast modes, and the slow states hardly move. The line
//! through the last two values of their slope then serves for the stages, and the slow part is called
//! once, at the step's end. By how much it misses the line there gives the error of that.

use crate::adaptive::Step;
use crate::problem::{Evaluator, Hold};
use crate::state::{State, clear, combine, copy, scalar};

/// The errors of a stretch of plain steps tend to have one sign, so they have one tolerance between them.
/// A step may use this share of what is left, and is tried if it should need half of that.
const ALLOWED: f64 = 0.4;

/// What is known of the line at the local time `s`.
#[derive(Debug, Clone)]
struct Knot<X> {
    s: f64,
    /// Only its slow components matter.
    rate: X,
    /// The error of a step h on the line is about this times h³.
    error_constant: f64,
    /// What is left of the tolerance.
    left: f64,
}

#[derive(Debug)]
pub(super) struct HeldLine<X> {
    start: Knot<X>,
    /// At the end of the latest attempt.
    end: Knot<X>,
    /// F at that end, with the slow part from the line.
    pub held_slope: X,
}

impl<X: State> HeldLine<X> {
    pub fn new(like: &X) -> Self {
        let start = Knot { s: f64::NAN, rate: like.clone(), error_constant: 0.0, left: 0.0 };
        Self { end: start.clone(), start, held_slope: like.clone() }
    }

    /// Hands the line to `f`. Returns whether the `step` on it promises to be exact enough.
    pub fn offer<S>(&mut self, f: &mut Evaluator<X, S>, step: &Step<X>) -> bool {
        let h = step.h;
        let (knot, continues) = (&mut self.start, |s: f64| (s - step.s).abs() <= 1e-9 * h);
        if !continues(knot.s) {
            clear(&mut knot.rate);
            (knot.error_constant, knot.left) = (f64::INFINITY, 1.0);
        }
        let line = f.hold.get_or_insert_with(|| Hold::new(&step.start.x));
        line.s = step.s;
        copy(&mut line.slope, &step.start.slope);
        copy(&mut line.rate, &knot.rate);
        knot.error_constant * h * h * h <= ALLOWED / 2.0 * knot.left
    }

    /// Learns from an attempt. False if it `was_held` and the line was not exact enough.
    pub fn review(&mut self, step: &Step<X>, was_held: bool) -> bool {
        let (end, start, h) = (&step.end.slope, &step.start.slope, step.h);
        let error = h / 2.0 * step.scale.distance(end, &self.held_slope);
        let (spent, per_time) = (if was_held { error } else { 0.0 }, scalar::<X::Scalar>(1.0 / h));
        (self.end.s, self.end.error_constant) = (step.s + h, error / (h * h * h));
        self.end.left = self.start.left - spent;
        combine(&mut self.end.rate, end, start, |_, end, start| (end - start) * per_time);
        spent <= ALLOWED * self.start.left
    }

    pub fn accept(&mut self) {
        core::mem::swap(&mut self.start, &mut self.end);
    }
}
