//! The delay of an event that stops a run. Its function is a plain closure, so this takes differences.

use alloc::vec::Vec;

use super::point::delay;
use crate::problem::Settings;
use crate::state::{CENTRAL_MOVE, State, scalar, value};

/// For each sensitivity in `x`, the derivative of the time at which `g` is zero. That is `t`, where the states have
/// this `slope` in a step of the length `h`. `None` if g jumps across zero there.
pub(crate) fn delays_of_stop<X: State>(
    settings: &Settings,
    (t, h): (f64, f64),
    x: &X,
    slope: &[f64],
    g: &mut dyn FnMut(f64, &X) -> f64,
) -> Option<Vec<f64>> {
    let (states, mut moved) = (&x.components()[..slope.len()], x.clone());
    let size =
        |i: usize| value(states[i]).abs() + h * slope[i].abs() + settings.atol_of(i) * CENTRAL_MOVE;
    let mut derivative = |of_time: f64, direction: &[f64]| {
        let rates = direction.iter().enumerate().map(|(i, along)| along.abs() / size(i));
        let length = CENTRAL_MOVE / rates.fold(of_time / h, f64::max);
        let [near, far] = [length / 2.0, length].map(|length| {
            let [before, after] = [-length, length].map(|by| {
                let terms = moved.components_mut().iter_mut().zip(states).zip(direction);
                terms.for_each(|((moved, &x), along)| *moved = x + scalar(by * along));
                g(t + by * of_time, &moved)
            });
            (after - before) / (2.0 * length)
        });
        // Across a jump the quotient doubles.
        if length.is_finite() { (near.abs() <= 1.5 * far.abs()).then_some(far) } else { Some(0.0) }
    };
    let rate = derivative(1.0, slope)?;
    let blocks = x.components().chunks(slope.len()).skip(1);
    let tangents =
        blocks.map(|block| derivative(0.0, &Vec::from_iter(block.iter().map(|&it| value(it)))));
    Some(tangents.map(|tangent| delay(tangent.unwrap_or(0.0), rate)).collect())
}
