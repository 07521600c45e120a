//! The scheme whose small steps each aim at an eigenvalue of their own.

use core::fmt::{self, Display, Formatter};
use core::ops::RangeInclusive;

use super::cover::cover;
use super::target::{Target, Targets};
use super::{AnyScheme, Scheme, SchemeKind, describe};
use crate::error::Error;
use crate::tableau::ExplicitTableau;

/// A [`Projective`](crate::Projective) scheme whose small steps are shaped to the spectrum.
///
/// Equal small steps remove one real eigenvalue. Here each removes a [`Target`] θ of its own:
///
/// ```text
/// real θ:  b = −1/θ                                  X ← X + bF
/// pair θ:  b = −2 Re(1/θ), r = 1/|θ|, s = min(r, b)  X ← X + bF + (r²/s) (F(t + s, X + sF) − F)
/// ```
///
/// Either takes the time b. This sequence is the damping D of the projective scheme, with τ = Σ b.
/// N is the number of targets, at most [`MOST_TARGETS`](crate::MOST_TARGETS), and δ = τ/N is their
/// mean step. The targets are held inline, so the scheme takes about 2 kB and no heap.
///
/// ```
/// use smes::{Multirate, Problem, Rk4};
///
/// // y follows x at the rate 1e4, and z follows y at 1e8.
/// let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=1.0, |_t, &[x, y, z], dx| {
///     *dx = [-z, 1e4 * (x - y), 1e8 * (y - z)];
/// });
/// let ranges = [[-0.9e4, -1.1e4], [-0.9e8, -1.1e8]].map(|ends| ends.map(Into::into));
/// let scheme = Multirate::for_segments(Rk4, 0.1, &ranges, 1e-4)?;
/// assert!((problem.solve_with(scheme)?.end_state()[0] - 0.368).abs() < 1e-3);
/// # Ok::<(), smes::Error>(())
/// ```
///
/// # Split systems
///
/// Where F comes in a slow part f and a fast part g, the small steps call g alone, and move the slow
/// states along a held value of f. Each stage damps, calls f, and damps again under the new value. A
/// macro step then calls f stages + 1 times, whatever N is, and g twice as often as otherwise. See
/// [`Stepper::step_split`](crate::Stepper::step_split) and `Problem::split`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multirate<M> {
    any: AnyScheme<M>,
}

impl<M: ExplicitTableau> Multirate<M> {
    /// The scheme with the macro step Δ, whose small steps aim at the `targets` in their order.
    ///
    /// A slow target's step multiplies the faster modes by the ratio of the rates, so list the fast
    /// ones before it and again after it. A target may repeat, which widens its island.
    ///
    /// ```
    /// use smes::{Multirate, Rk4, Scheme};
    ///
    /// let scheme = Multirate::<Rk4>::new(0.05, [(-1e5, 1e6); 4])?;
    /// assert_eq!(scheme.evaluations_per_step(), 4 * (2 * 4 + 1));
    /// # Ok::<(), smes::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless Δ is positive and finite, there are 1 to 128 targets, each decays, and their steps
    /// together are shorter than Δ.
    pub fn new(step: f64, targets: impl IntoIterator<Item: Into<Target>>) -> Result<Self, Error>
    where
        M: Default,
    {
        Self::with_method(M::default(), step, targets)
    }

    /// The same, for a method given as a value.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn with_method(
        method: M,
        step: f64,
        targets: impl IntoIterator<Item: Into<Target>>,
    ) -> Result<Self, Error> {
        let targets = Targets::new(targets.into_iter().map(Into::into))?;
        Ok(Self { any: AnyScheme::of_targets(method, step, targets)? })
    }

    /// The scheme whose macro step shrinks every real eigenvalue of a range, such as `-1e6..=-1e5`,
    /// by the `contraction`. That holds by bounds, and not only at samples.
    ///
    /// # Errors
    ///
    /// As [`for_segments`](Self::for_segments).
    pub fn for_range(
        step: f64,
        eigenvalues: RangeInclusive<f64>,
        contraction: f64,
    ) -> Result<Self, Error>
    where
        M: Default,
    {
        let ends = [*eigenvalues.start(), *eigenvalues.end()].map(Target::from);
        Self::for_segments(M::default(), step, &[ends], contraction)
    }

    /// The same for straight segments of the upper half plane, each given by its ends, and for their
    /// mirror images. Segments that enclose an area cover its inside too.
    ///
    /// # Errors
    ///
    /// If there is no segment, an end does not decay, or the contraction is not above 0 and at
    /// most 1. Also if the small steps are over 128, or do not fit into the macro step.
    pub fn for_segments(
        method: M,
        step: f64,
        segments: &[[Target; 2]],
        contraction: f64,
    ) -> Result<Self, Error> {
        let targets = cover(method.butcher(), step, segments, contraction)?;
        Ok(Self { any: AnyScheme::of_targets(method, step, targets)? })
    }
}

impl<M> From<Multirate<M>> for AnyScheme<M> {
    fn from(scheme: Multirate<M>) -> Self {
        scheme.any
    }
}

scheme!(Multirate, self.any.parameters, SchemeKind::Multirate, self.any.targets);
