//! What steps cost, in evaluations of F. Linear algebra counts as the evaluations that would take as long.
//!
//! Prices are in *operations* of about half a nanosecond. They come from counts and never from a clock,
//! so that runs repeat.

use crate::stats::Stats;

/// A call of a split F's fast part alone counts as this share of an evaluation: whoever splits F says
/// that the slow part is the dear one.
const FAST_PART: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Work {
    /// The evaluations that one operation is worth.
    per_operation: f64,
    /// The operations spent so far outside of F and the explicit stages.
    operations: f64,
}

impl Work {
    /// For a state with so many `components`, whose F takes so many operations if the system knows.
    pub fn new(components: usize, operations_of_f: Option<u64>) -> Self {
        // An F that does not tell is taken to be as cheap as the sums of a stage around it.
        let sums = 4.0 * components as f64;
        let price = 16.0 + sums + operations_of_f.map_or(sums, |count| count as f64);
        Self { per_operation: 1.0 / price, operations: 0.0 }
    }

    pub fn charge(&mut self, operations: f64) {
        self.operations += operations;
    }

    pub fn of_operations(&self, operations: f64) -> f64 {
        operations * self.per_operation
    }

    pub fn of_fast_calls(calls: f64) -> f64 {
        FAST_PART * calls
    }

    /// All the work of the run so far.
    pub fn total(&self, stats: &Stats) -> f64 {
        // Signed counts convert in one instruction.
        let calls = stats.slow_evaluations() as i64 as f64
            + Self::of_fast_calls(stats.fast_only as i64 as f64);
        calls + self.of_operations(self.operations)
    }
}
