//! Which eigenvalues are damped together, and how they are followed from step to step.

use crate::adaptive::Rejection;
use crate::spectrum::{Eigenvalue, Spectrum};

/// Eigenvalues closer than this factor form a group, and are damped together or not at all: a step
/// held to the slower of them would leave no room for the small steps.
const GAP: f64 = 30.0;

/// Whether the first `count` eigenvalues are whole groups.
pub(super) fn ends_group(values: &[Eigenvalue], count: usize) -> bool {
    values.get(count).is_none_or(|next| values[count - 1].modulus >= GAP * next.modulus)
}

#[inline]
pub(super) fn slowest_decay(values: &[Eigenvalue]) -> f64 {
    values.iter().fold(f64::INFINITY, |least, value| least.min(-value.re))
}

/// Finds the `count` fast eigenvalues of a step's `start` again at its `end`. Returns how many they are now.
#[inline(always)]
pub(super) fn follow_fast(
    start: &Spectrum,
    count: usize,
    end: &Spectrum,
) -> Result<usize, Rejection> {
    // The divide lies halfway down the gap on a logarithmic scale, but at most one decade down.
    let slowest = start.modulus(count - 1);
    let divide_squared = slowest * start.modulus(count).max(slowest / 100.0);
    let is_fast = |value: &&Eigenvalue| value.modulus * value.modulus > divide_squared;
    let fast = &end.eigenvalues[..end.eigenvalues.iter().take_while(is_fast).count()];
    if slowest_decay(fast) <= 0.0 {
        return Err(Rejection::Unstable);
    }
    if fast.is_empty() {
        return Err(Rejection::EigenvaluesMoved);
    }
    Ok(fast.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spectrum(values: &[f64]) -> Spectrum {
        Spectrum {
            eigenvalues: values.iter().copied().map(Eigenvalue::real).collect(),
            ..Spectrum::default()
        }
    }

    #[test]
    fn a_group_ends_at_a_gap() {
        let values = spectrum(&[-1e9, -2e8, -1e4, -1.0]).eigenvalues;
        assert_eq!([1, 2, 3, 4].map(|count| ends_group(&values, count)), [false, true, true, true]);
    }

    #[test]
    fn fast_eigenvalues_are_followed_until_they_grow_or_turn_slow() {
        let follow = |end| follow_fast(&spectrum(&[-4e6, -1.0]), 1, &spectrum(end));
        assert_eq!(follow(&[-2e6, -1.0]), Ok(1));
        assert_eq!(follow(&[-4e6, -1e6]), Ok(2));
        assert_eq!(follow(&[4e6, -1.0]), Err(Rejection::Unstable));
        assert_eq!(follow(&[-1e3, -1.0]), Err(Rejection::EigenvaluesMoved));
    }
}
