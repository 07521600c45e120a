//! Makes a step's curve as exact as the step, where the tableau's own interpolant is not.

use crate::curve::Curve;
use crate::refine::Node;
use crate::scale::Scale;
use crate::state::{State, scalar, update};
use crate::tableau::Butcher;

/// A curve is exact enough once a correction moves it by less than this many tolerances.
pub(super) const SETTLED: f64 = 2.0;

/// A defect in the slope at one node moves the curve by about this share of it.
const SLOPE_SHARE: f64 = 0.2;

/// The rounds over the nodes, beyond those that the missing orders call for, before giving up.
const SPARE_ROUNDS: usize = 6;

/// The nodes at which to correct the curve's slope: enough for one degree above the method's order.
fn nodes(butcher: Butcher) -> usize {
    if butcher.missing_orders() == 0 { 0 } else { butcher.traits().estimate_power - 2 }
}

/// Collocation by fixed-point iteration (Enright, Jackson, Nørsett and Thomsen, 1986): each round
/// gives the curve the slopes that `slope_at(θ, x, slope)` finds on it, and so gains one order. That
/// returns false where it finds none. False unless the curve has settled.
pub(super) fn collocate<X: State, E>(
    (butcher, h): (Butcher, f64),
    (scale, curve): (&Scale<X>, &mut Curve<X>),
    [x, defect, slope]: [&mut X; 3],
    slope_at: &mut dyn FnMut(f64, &X, &mut X) -> Result<bool, E>,
) -> Result<bool, E> {
    for _ in 0..butcher.missing_orders() + SPARE_ROUNDS {
        let mut largest = 0.0_f64;
        for node in Node::first(nodes(butcher)) {
            curve.read_with_slope(node.theta(), x, defect);
            if !slope_at(node.theta(), x, slope)? {
                return Ok(false);
            }
            update(defect, slope, |of_curve, slope| scalar::<X::Scalar>(h) * slope - of_curve);
            largest = largest.max(SLOPE_SHARE * scale.norm(defect));
            node.correct_slope(curve, defect);
        }
        if largest <= SETTLED {
            return Ok(true);
        }
    }
    Ok(false)
}
