//! Finds stiffness that lives in a band narrower than the tolerance, as in smoothed friction.
//!
//! Explicit steps hop to and fro across such a band, and the Jacobian on either side shows nothing.
//! The true solution stays inside, where the jump of F balances what pushes the state in.

use alloc::vec::Vec;

use crate::adaptive::{Step, WITHIN_ERROR};
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{State, add_scaled, combine, copy, rounding, value};

/// The state has arrived once its slope along the jump is below this share of the jump.
const BALANCED: f64 = 1e-2;

/// Looks for such a band next to `step.start`, whose slope must be F's own, and moves the start into it.
/// Returns how far each state may move within the band; `None` if there is no band. The latest
/// attempt's end is lost.
pub(super) fn move_into_band<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    Step { s, start, end, scale, .. }: &mut Step<X>,
) -> Result<Option<Vec<f64>>, Halt<E>> {
    let (x, slope) = (&mut end.x, &mut end.slope);
    // Distances are in tolerances.
    let mut move_along = |direction: &X, distance: f64, x: &mut X, slope: &mut X| {
        copy(x, &start.x);
        add_scaled(x, distance / (scale.norm(direction) + 1e-300), direction);
        f.call_anywhere(*s, x, slope)
    };
    move_along(&start.slope, WITHIN_ERROR, x, slope)?;
    if !scale.opposes(&start.slope, slope) {
        return Ok(None);
    }
    let mut jump = slope.clone();
    combine(&mut jump, &start.slope, slope, |_, near, far| near - far);
    let (mut near, mut far, balanced) = (0.0, WITHIN_ERROR, BALANCED * scale.dot(&jump, &jump));
    move_along(&jump, far, x, slope)?;
    let (mut near_push, mut far_push) = (scale.dot(&start.slope, &jump), scale.dot(slope, &jump));
    let mean_steepness = (near_push - far_push) / WITHIN_ERROR;
    // What is still a jump over so short a distance is no band.
    while far_push < 0.0 && far - near > 1e-12 * WITHIN_ERROR {
        let middle = (near + far) / 2.0;
        move_along(&jump, middle, x, slope)?;
        let push = scale.dot(slope, &jump);
        // A jump through 0, as of sign(x), balances in one point and not in a band.
        if push != 0.0 && push.abs() <= balanced {
            // Nor is an ordinary equilibrium one, where F is no steeper than beside it.
            if (near_push - far_push) / (far - near) < 2.0 * mean_steepness {
                break;
            }
            let share = BALANCED * (far - near) / scale.norm(&jump);
            let largest_move = |(&jump, &x): (&X::Scalar, &X::Scalar)| match value(jump).abs() {
                0.0 => f64::INFINITY,
                // A move of a few roundings would give no derivative.
                jump => (share * jump).max(1e3 * rounding::<X::Scalar>() * value(x).abs()),
            };
            let moves = jump.components().iter().zip(x.components()).map(largest_move).collect();
            copy(&mut start.x, x);
            copy(&mut start.slope, slope);
            return Ok(Some(moves));
        }
        if push > 0.0 {
            (near, near_push) = (middle, push);
        } else {
            (far, far_push) = (middle, push);
        }
    }
    Ok(None)
}
