//! What an implicit step costs beside its calls of F.
//!
//! Prices are in operations of about half a nanosecond. They come from counts and never from a clock,
//! so that runs repeat.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::automatic::step::Shared;
use crate::implicit::STAGES;
use crate::linear::Prices;
use crate::state::State;

/// A step's own work, each state's part in that, and each state's part in one of Newton's iterations.
const STEP: f64 = 400.0;
const STATE_IN_STEP: f64 = 120.0;
const STATE_IN_ITERATION: f64 = 50.0;

const USUAL_ITERATIONS: f64 = 2.5;

/// The calls of F that judge a step.
const CHECKS: f64 = 3.0;

/// Until more is known, the Jacobian is expected to have so many diagonals.
const HOPED_DIAGONALS: usize = 5;

/// For each entry of a band: the price of factorising it, and more for each diagonal; and of a solve.
const BAND: (f64, f64, f64) = (16.5, 1.5, 6.0);

/// The number of components, sensitivities included.
#[inline]
fn components<X: State>(shared: &Shared<X>) -> f64 {
    shared.start.x.components().len() as f64
}

/// The price of a step, without its iterations and linear algebra.
#[inline]
pub(super) fn of_step<X: State>(shared: &Shared<X>) -> f64 {
    STEP + STATE_IN_STEP * components(shared)
}

#[inline]
pub(super) fn of_iteration<X: State>(shared: &Shared<X>, prices: Prices) -> f64 {
    prices.solve + STATE_IN_ITERATION * components(shared)
}

/// The usual cost of a step in evaluations, if a Jacobian takes so many. Every other step renews that.
#[inline]
pub(super) fn step_cost<X: State>(shared: &Shared<X>, prices: Prices, jacobian: f64) -> f64 {
    let once = of_step(shared) + prices.factorization + prices.solve;
    let evaluations = USUAL_ITERATIONS * STAGES as f64 + CHECKS + jacobian / 2.0;
    evaluations + (once + USUAL_ITERATIONS * of_iteration(shared, prices)) / shared.evaluation_price
}

/// What a step should cost while the Jacobian's pattern is unknown, and what finding that and taking
/// the memory should. A column is expected to have so many `entries`, at best in a band.
#[inline]
pub(super) fn forecast<X: State>(shared: &Shared<X>, entries: usize) -> (f64, f64) {
    let (order, width) = (shared.scale.dimension() as f64, entries.max(HOPED_DIAGONALS) as f64);
    let prices = Prices {
        factorization: (BAND.0 + BAND.1 * width) * width * order,
        solve: BAND.2 * width * components(shared),
    };
    let step = step_cost(shared, prices, order.min(width));
    (step, step + order.min(10.0 * order.sqrt()))
}
