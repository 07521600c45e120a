//! Plain steps of a split system whose inner stages call the fast part alone.
//!
//! In a layer the steps are as short as the fast modes, and the slow states hardly move. The line
//! through the last two values of their slope then serves for the stages, and the slow part is called
//! once, at the step's end. By how much it misses the line there gives the error of that.

use crate::automatic::step::Shared;
use crate::problem::{Evaluator, Hold};
use crate::state::{State, clear, combine, copy, scalar};

/// The errors of a stretch of plain steps tend to have one sign, so they share this many tolerances.
const BUDGET: f64 = 1.0;

/// The share of what is left that a step is expected to stay within, and must stay within.
const EXPECTED: f64 = 0.2;
const ALLOWED: f64 = 0.4;

/// What is known of the line at the local time `s`.
#[derive(Debug, Clone)]
struct Knot<X> {
    s: f64,
    /// Only its slow components matter.
    rate: X,
    /// The error of a step h on the line is about this times h³.
    error_constant: f64,
    /// What is left of the budget.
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

    /// Hands the line to `f`. Returns whether a step `h` on it promises to be exact enough.
    pub fn offer<S>(&mut self, f: &mut Evaluator<X, S>, shared: &Shared<X>, h: f64) -> bool {
        let (knot, continues) = (&mut self.start, |s: f64| (s - shared.s).abs() <= 1e-9 * h);
        if !continues(knot.s) {
            clear(&mut knot.rate);
            (knot.error_constant, knot.left) = (f64::INFINITY, BUDGET);
        }
        let line = f.hold.get_or_insert_with(|| Hold::new(&shared.start.x));
        line.s = shared.s;
        copy(&mut line.slope, &shared.start.slope);
        copy(&mut line.rate, &knot.rate);
        knot.error_constant * h * h * h <= EXPECTED * knot.left
    }

    /// Learns from an attempt. False if it `was_held` and the line was not exact enough.
    pub fn review(&mut self, shared: &Shared<X>, h: f64, was_held: bool) -> bool {
        let (end, start) = (&shared.end.slope, &shared.start.slope);
        let error = h / 2.0 * shared.scale.distance(end, &self.held_slope);
        let (spent, per_time) = (if was_held { error } else { 0.0 }, scalar::<X::Scalar>(1.0 / h));
        (self.end.s, self.end.error_constant) = (shared.s + h, error / (h * h * h));
        self.end.left = self.start.left - spent;
        combine(&mut self.end.rate, end, start, |_, end, start| (end - start) * per_time);
        spent <= ALLOWED * self.start.left
    }

    pub fn accept(&mut self) {
        core::mem::swap(&mut self.start, &mut self.end);
    }
}
