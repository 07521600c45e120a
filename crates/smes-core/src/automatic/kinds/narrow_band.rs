//! Finds stiffness that lives in a band narrower than the tolerance, as in smoothed friction.
//!
//! Explicit steps hop to and fro across such a band, and the Jacobian on either side shows nothing.
//! The true solution stays inside, where the jump of F balances what pushes the state in.

use crate::automatic::step::{LARGEST_PROJECTION, Point, Shared};
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{State, add_scaled, combine, copy, scalar};

/// The state has arrived once its slope along the jump is below this share of the jump.
const BALANCED: f64 = 1e-2;

/// What is still a jump after this many halvings of the distance is no band.
const HALVINGS: usize = 40;

/// Looks for such a band next to `shared.start`, whose slope must be F's own, and moves the start into
/// it. Returns how far each state may move within the band, with 0 for any distance; `None` if there
/// is no band. It writes its trial states into `shared.end`.
pub(super) fn move_into_band<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    shared: &mut Shared<X>,
) -> Result<Option<X>, Halt<E>> {
    let Shared { s, start, end, scale, .. } = shared;
    let mut slope_at = |distance: f64, direction: &X, end: &mut Point<X>| {
        copy(&mut end.x, &start.x);
        add_scaled(&mut end.x, distance / (scale.norm(direction) + 1e-300), direction);
        f.call_anywhere(*s, &end.x, &mut end.slope)
    };
    slope_at(LARGEST_PROJECTION, &start.slope, end)?;
    if !scale.opposes(&start.slope, &end.slope) {
        return Ok(None);
    }
    let mut jump = start.slope.clone();
    combine(&mut jump, &start.slope, &end.slope, |_, near, far| near - far);
    let along = |slope: &X| scale.dot(slope, &jump);
    let scale_of_jump = scale.norm(&jump);
    let (mut near, mut far, balanced) = (0.0, LARGEST_PROJECTION, BALANCED * along(&jump));
    for _ in 0..HALVINGS {
        let middle = (near + far) / 2.0;
        slope_at(middle, &jump, end)?;
        let push = along(&end.slope);
        // A jump through 0, as of sign(x), balances in one point and not in a band.
        if push != 0.0 && push.abs() <= balanced {
            end.is_projected = false;
            shared.start_from_end();
            let factor = scalar::<X::Scalar>(BALANCED * (far - near) / scale_of_jump);
            jump.components_mut().iter_mut().for_each(|part| *part = *part * factor);
            return Ok(Some(jump));
        }
        (near, far) = if push > 0.0 { (middle, far) } else { (near, middle) };
    }
    Ok(None)
}
