//! Finds out whether a family's F is smooth and ignores the time, so that each lane can have a time of its own.

use core::array::from_fn;
use core::cell::Cell;
use core::ops::RangeInclusive;

use super::family::Family;
use super::instructions::Instructions;
use super::lanes::Lanes;
use crate::pattern::irregular;

/// F is tried at so many times. That is more than most runs of a closure would see.
const TIMES: usize = 1000;

std::thread_local! {
    /// A digest of the numbers that F has used; `None` once it has used a switch.
    static DIGEST: Cell<Option<u64>> = const { Cell::new(None) };
}

/// Plain instructions that keep that digest.
#[derive(Debug, Clone, Copy)]
struct Watching;

impl Instructions for Watching {
    type Simd = pulp::Scalar;

    fn simd() -> pulp::Scalar {
        pulp::Scalar::new()
    }

    fn note_number(number: f64) {
        DIGEST.set(DIGEST.get().map(|digest| {
            digest.rotate_left(5).wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ number.to_bits()
        }));
    }

    fn note_switch() {
        DIGEST.set(None);
    }
}

pub(super) fn is_smooth_and_autonomous<const N: usize, const P: usize>(
    family: &impl Family<N, P>,
    span: RangeInclusive<f64>,
) -> bool {
    let digest = |t: f64| {
        let x: [Lanes<1, Watching>; N] = from_fn(|index| [irregular(index)].into());
        let mut dx = x;
        DIGEST.set(Some(0));
        family.derivative(t, &x, &from_fn(|index| [irregular(N + index)].into()), &mut dx);
        dx.iter().for_each(|slope| Watching::note_number(slope.0[0]));
        DIGEST.get()
    };
    let (start, end) = span.into_inner();
    let mut times =
        (0..TIMES).map(|at| start + (end - start) * (at as f64 + irregular(at)) / TIMES as f64);
    let first = digest(start);
    first.is_some() && digest(end) == first && times.all(|t| digest(t) == first)
}
