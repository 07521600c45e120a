//! The polynomial that stands for the solution over one step.

use alloc::vec;
use alloc::vec::Vec;

use crate::state::{Scalar, State, add_scaled, clear, combine, copy, scalar, update};

/// A curve is at most of degree 10.
pub(crate) const MOST_TERMS: usize = 11;

/// X(θ) = x + θ(d + (1 − θ)(p + θ(q + (1 − θ)(r + θ(…))))) for θ from 0 to 1, cut off after `count` terms.
///
/// Each term leaves the conditions that the earlier ones meet intact, so a curve is built up by
/// degree: `line`, `leave_with`, `arrive_with`, `bulge`.
#[derive(Debug, Clone)]
pub struct Curve<X> {
    terms: Vec<X>,
    count: usize,
}

impl<X: State> Curve<X> {
    /// With room for so many `terms`; at least 4.
    pub(crate) fn new(like: &X, terms: usize) -> Self {
        Self { terms: vec![like.clone(); terms], count: 1 }
    }

    pub(crate) fn line(&mut self, from: &X, to: &X) {
        copy(&mut self.terms[0], from);
        combine(&mut self.terms[1], to, from, |_, to, from| to - from);
        self.count = 2;
    }

    /// Makes the line a parabola that starts with `slope`, over a step of length `h`.
    pub(crate) fn leave_with(&mut self, h: f64, slope: &X) {
        let [_, d, p, ..] = &mut self.terms[..] else { return };
        combine(p, slope, d, |_, slope, d| scalar::<X::Scalar>(h) * slope - d);
        self.count = 3;
    }

    /// Makes the parabola the cubic Hermite interpolant that ends with `slope`.
    pub(crate) fn arrive_with(&mut self, h: f64, slope: &X) {
        let [_, d, p, q, ..] = &mut self.terms[..] else { return };
        combine(q, d, p, |_, d, p| d - p);
        add_scaled(q, -h, slope);
        self.count = 4;
    }

    /// The factor of θ²(1 − θ)², for the caller to write.
    pub(crate) fn bulge(&mut self) -> &mut X {
        self.count = 5;
        &mut self.terms[4]
    }

    /// Moves the end to `to`, and the rest of the curve in proportion to θ.
    pub(crate) fn tilt_to(&mut self, to: &X) {
        let [x, d, ..] = &mut self.terms[..] else { return };
        combine(d, to, x, |_, to, x| to - x);
    }

    pub(crate) fn terms(&self) -> &[X] {
        &self.terms[..self.count]
    }

    /// The first `count` terms, with zeros for those that the curve did not have.
    pub(crate) fn terms_mut(&mut self, count: usize) -> &mut [X] {
        self.terms.iter_mut().take(count).skip(self.count).for_each(clear);
        self.count = self.count.max(count);
        &mut self.terms[..count]
    }

    /// Writes X(θ), and its derivative in θ.
    pub(crate) fn read_with_slope(&self, theta: f64, x: &mut X, slope: &mut X) {
        clear(x);
        clear(slope);
        for (index, term) in self.terms().iter().enumerate().rev() {
            let sign = scalar::<X::Scalar>(if index.is_multiple_of(2) { 1.0 } else { -1.0 });
            update(slope, x, |slope, inner| nest(index, theta, sign * inner, slope));
            update(x, term, |inner, term| nest(index, theta, term, inner));
        }
    }

    pub(crate) fn read(&self, theta: f64, x: &mut X) {
        copy(x, &self.terms[self.count - 1]);
        for (index, term) in self.terms()[..self.count - 1].iter().enumerate().rev() {
            update(x, term, |inner, term| nest(index, theta, term, inner));
        }
    }
}

/// The least and the greatest value of one component `at` θ, between two values of θ.
pub(crate) fn extremes(at: &dyn Fn(f64) -> f64, [from, until]: [f64; 2]) -> (f64, f64) {
    /// Samples that separate the turning points of a curve, but for very close ones.
    const SAMPLES: usize = 16;
    let theta = |index: usize| from + (until - from) * index as f64 / SAMPLES as f64;
    let samples: [f64; SAMPLES + 1] = core::array::from_fn(|index| at(theta(index)));
    let peak = |sign: f64| {
        let higher = |&a: &usize, &b: &usize| (sign * samples[a]).total_cmp(&(sign * samples[b]));
        let best = (0..=SAMPLES).max_by(higher).unwrap_or(0);
        let (mut left, mut right) = (theta(best.saturating_sub(1)), theta((best + 1).min(SAMPLES)));
        for _ in 0..30 {
            let (a, b) = (left + 0.45 * (right - left), left + 0.55 * (right - left));
            (left, right) = if sign * at(a) < sign * at(b) { (a, right) } else { (left, b) };
        }
        sign * (sign * at(left)).max(sign * samples[best])
    };
    (peak(-1.0), peak(1.0))
}

/// One component of a curve, from its terms.
pub(crate) fn polynomial<T: Scalar>(
    theta: f64,
    terms: impl DoubleEndedIterator<Item = T> + ExactSizeIterator,
) -> T {
    terms.enumerate().rfold(T::zero(), |inner, (index, term)| nest(index, theta, term, inner))
}

/// One component of a curve that has no buffers: the line between the `ends`, which leaves and arrives
/// with those of the `slopes` that are known. It rounds as [`Curve`] does.
#[inline(always)]
pub(crate) fn hermite<T: Scalar>(theta: f64, h: f64, ends: [T; 2], slopes: [Option<T>; 2]) -> T {
    let (d, mut inner) = (ends[1] - ends[0], ends[1] - ends[0]);
    if let Some(leaving) = slopes[0] {
        let p = scalar::<T>(h) * leaving - d;
        inner = match slopes[1] {
            Some(arriving) => nest(2, theta, p, (d - p) + scalar::<T>(-h) * arriving),
            None => p,
        };
        inner = nest(1, theta, d, inner);
    }
    nest(0, theta, ends[0], inner)
}

#[inline(always)]
fn nest<T: Scalar>(index: usize, theta: f64, term: T, inner: T) -> T {
    term + scalar::<T>(if index.is_multiple_of(2) { theta } else { 1.0 - theta }) * inner
}
