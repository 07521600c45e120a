//! Makes a step's curve as exact as the step, where the tableau's own interpolant is not.

use super::pair::Pair;
use crate::adaptive::Step;
use crate::curve::Curve;
use crate::refine::Node;
use crate::state::{State, copy, scalar, update};
use crate::tableau::{Butcher, ExplicitTableau};

/// A curve is exact enough once a correction moves it by less than this many tolerances.
pub(super) const SETTLED: f64 = 2.0;

/// A correction at one node may be this many times `SETTLED`, since what it leaves is that much smaller.
const LAST_GAIN: f64 = 5.0;

/// The nodes at which to correct the curve's slope: enough for one degree above the method's order.
fn nodes(butcher: Butcher) -> usize {
    butcher.traits().estimate_power - 2
}

/// Writes the slope at the share θ of the step and a state. False where it finds none.
type SlopeAt<'s, X, E> = dyn FnMut(f64, &X, &mut X) -> Result<bool, E> + 's;

/// Raises the `curve` of the `pair`'s latest step to that step's order. It uses up the stages. False
/// unless the curve has settled.
pub(super) fn raise_order<M: ExplicitTableau, X: State, E>(
    pair: &mut Pair<M, X>,
    step: &Step<X>,
    curve: &mut Curve<X>,
    slope_at: &mut SlopeAt<X, E>,
) -> Result<bool, E> {
    let Pair { method, stages, error } = pair;
    if method.butcher().missing_orders() == 0 {
        return Ok(true);
    }
    let buffers = [&mut stages.state, error, &mut stages.slopes[0]];
    Ok(collocate(method.butcher(), step, curve, buffers, slope_at)?
        || fit_to_steps(pair, step, curve, slope_at)?)
}

/// Draws the curve anew, through the ends of shorter steps from the same start. That costs more than
/// collocation, but is stable wherever the step was.
#[cold]
fn fit_to_steps<M: ExplicitTableau, X: State, E>(
    Pair { method, stages, error: defect }: &mut Pair<M, X>,
    Step { h, start, end, scale, .. }: &Step<X>,
    curve: &mut Curve<X>,
    slope_at: &mut SlopeAt<X, E>,
) -> Result<bool, E> {
    let butcher = method.butcher();
    curve.line(&start.x, &end.x);
    for node in Node::first(usize::MAX) {
        copy(&mut stages.slopes[0], &start.slope);
        let taken = stages.run(method, &start.x, node.theta() * *h, |stage, y, _, slope| {
            slope_at(node.theta() * butcher.c()[stage], y, slope)
                .map_err(Some)?
                .then_some(())
                .ok_or(None)
        });
        if let Err(error) = taken {
            return error.map_or(Ok(false), Err);
        }
        curve.read(node.theta(), defect);
        update(defect, &start.x, |on_curve, start| start - on_curve);
        stages.add_to(method, defect, node.theta() * *h, |stage| butcher.b()[stage]);
        node.correct_value(curve, defect);
    }
    Ok(scale.norm(defect) <= LAST_GAIN * SETTLED)
}

/// Collocation by fixed-point iteration (Enright, Jackson, Nørsett and Thomsen, 1986): each round
/// gives the curve the slopes that are found on it, and so gains one order. It diverges on the long
/// steps that high orders take.
fn collocate<X: State, E>(
    butcher: Butcher,
    Step { h, scale, .. }: &Step<X>,
    curve: &mut Curve<X>,
    [x, defect, slope]: [&mut X; 3],
    slope_at: &mut SlopeAt<X, E>,
) -> Result<bool, E> {
    let mut previous = f64::INFINITY;
    loop {
        let mut largest = 0.0_f64;
        for node in Node::first(nodes(butcher)) {
            curve.read_with_slope(node.theta(), x, defect);
            if !slope_at(node.theta(), x, slope)? {
                return Ok(false);
            }
            update(defect, slope, |of_curve, slope| scalar::<X::Scalar>(*h) * slope - of_curve);
            largest = largest.max(scale.norm(defect));
            node.correct_slope(curve, defect);
        }
        if largest <= LAST_GAIN * SETTLED {
            return Ok(true);
        } else if largest >= 0.9 * core::mem::replace(&mut previous, largest) {
            return Ok(false);
        }
    }
}
