//! The eigenvalues at which the small steps of a multirate scheme aim.

use core::fmt::{self, Debug, Display, Formatter};

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::error::{Error, check_positive, exact};

/// The most targets that a [`Multirate`](crate::Multirate) scheme holds. A complex pair counts as one.
pub const MOST_TARGETS: usize = 128;

/// An eigenvalue θ that one small step removes: a real one, or a complex pair.
///
/// The step multiplies a mode λ by 1 − λ/θ; for a pair, by (1 − λ/θ)(1 − λ/θ̄). A number converts
/// to a real target, and `(re, im)` to a pair.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Target {
    re: f64,
    im: f64,
}

impl From<f64> for Target {
    fn from(re: f64) -> Self {
        Self { re, im: 0.0 }
    }
}

impl From<(f64, f64)> for Target {
    fn from((re, im): (f64, f64)) -> Self {
        Self { re, im: im.abs() }
    }
}

impl Target {
    /// The real part.
    #[inline]
    pub fn re(self) -> f64 {
        self.re
    }

    /// The imaginary part: above 0 for a pair, and 0 for a real target.
    #[inline]
    pub fn im(self) -> f64 {
        self.im
    }

    /// Whether it is a complex pair, whose small step takes two evaluations.
    #[inline]
    pub fn is_pair(self) -> bool {
        self.im != 0.0
    }

    /// The time b that its small step takes: −1/θ, or −2 Re(1/θ) for a pair.
    #[inline]
    pub fn length(self) -> f64 {
        if self.is_pair() { -2.0 * self.re / self.squared_modulus() } else { -1.0 / self.re }
    }

    #[inline]
    pub(super) fn squared_modulus(self) -> f64 {
        self.re * self.re + self.im * self.im
    }

    pub(super) fn check(self) -> Result<(), Error> {
        let remedy =
            "a target is an eigenvalue that decays: give a real part below 0, such as -1e6";
        Error::check(self.re < 0.0, "a target's real part", self.re, remedy)?;
        // Its square, and the ratio of the squares of two, must stay within range.
        let (modulus, remedy) = (self.re.hypot(self.im), "rescale time, to bring it nearer 1");
        Error::check((1e-70..1e70).contains(&modulus), "a target's modulus", modulus, remedy)?;
        check_positive("a target's small step", self.length())
    }
}

/// As `--targets` reads it, and with every digit: `-1e6`, or `-5e5+8.7e5i`.
impl Display for Target {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}", exact(self.re))?;
        if self.is_pair() { write!(f, "+{}i", exact(self.im)) } else { Ok(()) }
    }
}

/// A list of targets with no heap behind it, so that a scheme is `Copy`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Targets {
    count: usize,
    list: [Target; MOST_TARGETS],
}

impl Targets {
    pub const NONE: Self = Self { count: 0, list: [Target { re: 0.0, im: 0.0 }; MOST_TARGETS] };

    pub fn new(targets: impl IntoIterator<Item = Target>) -> Result<Self, Error> {
        let (mut all, mut targets) = (Self::NONE, targets.into_iter());
        while let Some(target) = targets.next() {
            target.check()?;
            if !all.push(target) {
                // The iterator may have no end.
                let count = MOST_TARGETS + 1 + targets.take(1 << 20).count();
                let remedy = "a multirate scheme holds at most 128; give fewer";
                return Err(Error::setting("the number of targets", count as f64, remedy));
            }
        }
        Ok(all)
    }

    /// False if the list is full.
    pub fn push(&mut self, target: Target) -> bool {
        let Some(place) = self.list.get_mut(self.count) else { return false };
        (*place, self.count) = (target, self.count + 1);
        true
    }

    #[inline]
    pub fn as_slice(&self) -> &[Target] {
        &self.list[..self.count]
    }

    /// The time τ that all their small steps take.
    pub fn length(&self) -> f64 {
        self.as_slice().iter().map(|target| target.length()).sum()
    }
}

impl Debug for Targets {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.as_slice().fmt(f)
    }
}
