//! What an implicit step costs. Prices are in the operations of [`Work`](crate::adaptive::Work).

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::coefficients::STAGES;
use crate::adaptive::Step;
use crate::linear::Prices;
use crate::state::State;

/// A step's own work, and each component's part in one of Newton's iterations. Its part in the rest of a
/// step is about that of all the iterations.
const STEP: f64 = 400.0;
const COMPONENT: f64 = 50.0;

const USUAL_ITERATIONS: f64 = 2.5;

/// Until more is known, the Jacobian is expected to have so many diagonals.
const HOPED_DIAGONALS: usize = 5;

/// In evaluations of F.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cost {
    pub step: f64,
    /// What is still to be spent before the first: on the pattern, and on taking the memory.
    pub setup: f64,
}

/// The price of a step, without its iterations and linear algebra.
pub(super) fn of_step<X: State>(step: &Step<X>) -> f64 {
    STEP + USUAL_ITERATIONS * of_iteration(step)
}

/// The price of an iteration, without its solve.
pub(super) fn of_iteration<X: State>(step: &Step<X>) -> f64 {
    COMPONENT * step.start.x.components().len() as f64
}

/// The prices of the present factors.
pub(super) fn prices<X>(step: &Step<X>) -> Prices {
    step.linearization.solver.prices().unwrap_or_default()
}

/// The usual cost. While the pattern is unknown, a column is taken to have so many `entries`, in a band.
pub(super) fn usual<X: State>(step: &Step<X>, entries: usize) -> Cost {
    let with = |prices: Prices, jacobian: f64| {
        let iterations = USUAL_ITERATIONS * (of_iteration(step) + prices.solve);
        let operations = of_step(step) + prices.factorization + iterations + prices.solve;
        // Three calls estimate the error, and every other step renews the Jacobian.
        let calls = USUAL_ITERATIONS * STAGES as f64 + 3.0 + jacobian / 2.0;
        calls + step.work.of_operations(operations)
    };
    if let Some(prices) = step.linearization.solver.prices() {
        return Cost { step: with(prices, step.linearization.jacobian.cost), setup: 0.0 };
    }
    let (dimension, width) = (step.scale.dimension(), entries.max(HOPED_DIAGONALS));
    let prices = Prices::of_band(dimension, width, step.start.x.components().len());
    let cost = with(prices, dimension.min(width) as f64);
    Cost { step: cost, setup: cost + (dimension as f64).min(10.0 * (dimension as f64).sqrt()) }
}
