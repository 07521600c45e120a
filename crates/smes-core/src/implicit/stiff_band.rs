//! Finds stiffness that lives in a band narrower than the tolerance, as in smoothed friction.
//!
//! Explicit steps hop to and fro across such a band, and the Jacobian on either side shows nothing.
//! The true solution stays inside, where the jump of F balances what pushes the state in.

use alloc::vec::Vec;

use crate::adaptive::{Step, WITHIN_ERROR};
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{State, add_scaled, combine, copy, rounding, scalar, update, value};

/// F is straight between two points if it is off the line by less than this share in the middle.
const STRAIGHT: f64 = 0.01;

/// What lies next to a state.
#[derive(Debug)]
pub(super) enum Band {
    None,
    /// How far each state may move within it.
    Entered(Vec<f64>),
    /// A point of infinite steepness, as where a root law comes to rest. F is 0 there, so plain steps can stay.
    Cusp,
}

/// Looks for such a band next to `step.start`, whose slope must be F's own, and moves the start into it.
/// The latest attempt's end is lost, and `jump` is scratch.
pub(super) fn move_into_band<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    Step { s, start, end, scale, .. }: &mut Step<X>,
    jump: &mut X,
) -> Result<Band, Halt<E>> {
    let (x, slope) = (&mut end.x, &mut end.slope);
    // Distances are in tolerances.
    let mut move_along = |direction: &X, distance: f64, x: &mut X, slope: &mut X| {
        copy(x, &start.x);
        add_scaled(x, distance / (scale.norm(direction) + 1e-300), direction);
        // What has all but cancelled is 0.
        update(x, &start.x, |x, from| {
            if value(x).abs() < 1e-12 * value(from).abs() { scalar(0.0) } else { x }
        });
        f.call_anywhere(*s, x, slope)
    };
    move_along(&start.slope, WITHIN_ERROR, x, slope)?;
    if !scale.opposes(&start.slope, slope) {
        return Ok(Band::None);
    }
    combine(jump, &start.slope, slope, |_, near, far| near - far);
    let (mut near, mut far) = (0.0, WITHIN_ERROR);
    move_along(jump, far, x, slope)?;
    let (mut near_push, mut far_push) = (scale.dot(&start.slope, jump), scale.dot(slope, jump));
    let whole = near_push - far_push;
    // What is still a jump over so short a distance is no band.
    while far_push < 0.0 && far - near > 1e-15 * WITHIN_ERROR {
        let (middle, fall) = (near.midpoint(far), near_push - far_push);
        move_along(jump, middle, x, slope)?;
        let push = scale.dot(slope, jump);
        let band = if push == 0.0 && fall < STRAIGHT * whole {
            Band::Cusp
        } else if push == 0.0 || (2.0 * push - near_push - far_push).abs() > STRAIGHT * fall {
            if push > 0.0 {
                (near, near_push) = (middle, push);
            } else {
                (far, far_push) = (middle, push);
            }
            continue;
        } else if fall / (far - near) < 2.0 * whole / WITHIN_ERROR {
            // About an ordinary equilibrium, F is no steeper than beside it.
            break;
        } else {
            move_along(jump, middle + push / fall * (far - near), x, slope)?;
            let share = STRAIGHT * (far - near) / scale.norm(jump);
            let largest_move = |(&jump, &x): (&X::Scalar, &X::Scalar)| match value(jump).abs() {
                0.0 => f64::INFINITY,
                // A move of a few roundings would give no derivative.
                jump => (share * jump).max(1e3 * rounding::<X::Scalar>() * value(x).abs()),
            };
            Band::Entered(jump.components().iter().zip(x.components()).map(largest_move).collect())
        };
        copy(&mut start.x, x);
        copy(&mut start.slope, slope);
        return Ok(band);
    }
    Ok(Band::None)
}
