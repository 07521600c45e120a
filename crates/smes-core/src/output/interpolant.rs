//! The solution between its points.

use alloc::borrow::Cow;
use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};
use core::ops::RangeInclusive;

use crate::curve::{Curve, extremes, polynomial};
use crate::error::Error;
use crate::problem::raise_to_zero;
use crate::state::{State, first_not_finite, value};

/// Curves in the order of the run. Each holds until the next one starts.
#[derive(Clone)]
pub(crate) struct Curves<X: State> {
    spans: Vec<Span>,
    /// The terms of every curve, one after another.
    terms: Vec<X::Scalar>,
}

#[derive(Clone, Copy)]
struct Span {
    start: f64,
    /// Negative for a backward run.
    length: f64,
    first_term: usize,
}

impl<X: State> Curves<X> {
    /// With room for so many `curves` of so many `terms`, for states like `like`.
    pub fn with_capacity(curves: usize, terms: usize, like: &X) -> Self {
        let terms = curves * terms * like.components().len();
        Self { spans: Vec::with_capacity(curves), terms: Vec::with_capacity(terms) }
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    pub fn clear(&mut self) {
        self.spans.clear();
        self.terms.clear();
    }

    pub fn push(&mut self, start: f64, length: f64, curve: &Curve<X>) {
        self.spans.push(Span { start, length, first_term: self.terms.len() });
        for term in curve.terms() {
            self.terms.extend_from_slice(term.components());
        }
    }

    /// Ends the latest curve at `start`, with a span that has no terms.
    pub fn push_gap(&mut self, start: f64, direction: f64) {
        if self.spans.last().is_some_and(|span| span.first_term < self.terms.len()) {
            self.spans.push(Span { start, length: direction, first_term: self.terms.len() });
        }
    }

    /// Writes the state at `time` into `x`. False if no curve covers it.
    pub fn read(&self, time: f64, x: &mut X) -> bool {
        let reached = self.spans.partition_point(|span| span.share(time) >= 0.0);
        let Some(index) = reached.checked_sub(1) else { return false };
        let (theta, terms) = (self.spans[index].share(time).min(1.0), self.terms(index));
        if terms.is_empty() {
            return false;
        }
        let states = x.components().len();
        for (component, x) in x.components_mut().iter_mut().enumerate() {
            *x = polynomial(theta, terms[component..].iter().step_by(states).copied());
        }
        true
    }

    /// The terms of one curve, state after state. A gap has none.
    fn terms(&self, index: usize) -> &[X::Scalar] {
        let end = self.spans.get(index + 1).map_or(self.terms.len(), |next| next.first_term);
        &self.terms[self.spans[index].first_term..end]
    }
}

impl Span {
    fn share(self, time: f64) -> f64 {
        (time - self.start) / self.length
    }
}

/// The solution over the latest step of a [`Run`](crate::Run).
///
/// ```
/// let mut problem = smes::Problem::new([0.0, 1.0], 0.0..=2.0, |_t, &[y, v], dx| *dx = [v, -y]);
/// let (mut run, mut highest) = (problem.start()?, 0.0_f64);
/// while !run.is_done() {
///     run.step()?;
///     if let Some(step) = run.interpolant() {
///         highest = highest.max(*step.extremes(0)?.end());
///     }
/// }
/// assert!((highest - 1.0).abs() < 1e-5);
/// # Ok::<(), smes::Error>(())
/// ```
pub struct Interpolant<'r, X: State> {
    pub(crate) curves: Cow<'r, Curves<X>>,
    pub(crate) span: (f64, f64),
    pub(crate) like: Cow<'r, X>,
    pub(crate) non_negative: &'r [usize],
}

impl<X: State> Interpolant<'_, X> {
    /// The times at which the step starts and ends, in the order of the run.
    pub fn span(&self) -> RangeInclusive<f64> {
        self.span.0..=self.span.1
    }

    /// The state at `time`. If an event ended the step, its end is the state before the action.
    ///
    /// # Errors
    ///
    /// If `time` is outside the [`span`](Self::span).
    pub fn at(&self, time: f64) -> Result<X, Error> {
        let ((start, end), mut x) = (self.span, X::clone(&self.like));
        if !((start.min(end)..=start.max(end)).contains(&time) && self.curves.read(time, &mut x)) {
            return Err(Error::OutsideSolution { time, start, end });
        }
        raise_to_zero(&mut x, self.non_negative);
        check_interpolated(time, &x).map(|()| x)
    }

    /// The least and the greatest value of one component over the step.
    ///
    /// # Errors
    ///
    /// If the state has no such component.
    pub fn extremes(&self, component: usize) -> Result<RangeInclusive<f64>, Error> {
        let (states, spans) = (self.like.components().len(), &self.curves.spans);
        Error::check_index("the component", component, states)?;
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for (index, span) in spans.iter().enumerate() {
            let until = spans.get(index + 1).map_or(self.span.1, |next| next.start);
            let shares = [self.span.0, until].map(|time| span.share(time).clamp(0.0, 1.0));
            let terms = self.curves.terms(index)[component..].iter().step_by(states);
            let terms = terms.map(|&term| value(term));
            let (low, high) = extremes(&|theta| polynomial(theta, terms.clone()), shares);
            (least, greatest) = (least.min(low), greatest.max(high));
        }
        let floor = if self.non_negative.contains(&component) { 0.0 } else { f64::NEG_INFINITY };
        Ok(least.max(floor)..=greatest.max(floor))
    }
}

/// The polynomials that an interpolant consists of, to store them: each one's start, its signed
/// length, and its terms. Each holds until the next starts.
///
/// The terms are states c₀, c₁, … one after another, in c₀ + θ(c₁ + (1 − θ)(c₂ + θ(c₃ + …))), where
/// θ is the share of the length.
pub fn pieces_of<'i, X: State>(
    Interpolant { curves, .. }: &'i Interpolant<'_, X>,
) -> impl Iterator<Item = (f64, f64, &'i [X::Scalar])> {
    let spans = curves.spans.iter().enumerate();
    spans.map(|(index, span)| (span.start, span.length, curves.terms(index)))
}

/// An interpolant over `span` from what [`pieces_of`] gave, in the order of the run, for states of
/// the shape of `like`. It raises no state to 0.
///
/// # Errors
///
/// If the terms of a piece are no whole number of states.
pub fn interpolant_from_pieces<X: State>(
    like: X,
    span: RangeInclusive<f64>,
    pieces: impl IntoIterator<Item = (f64, f64, impl AsRef<[X::Scalar]>)>,
) -> Result<Interpolant<'static, X>, Error> {
    let mut curves = Curves::with_capacity(0, 0, &like);
    for (start, length, terms) in pieces {
        let count = terms.as_ref().len();
        let is_whole = count > 0 && count.is_multiple_of(like.components().len());
        Error::check(is_whole, "a piece's number of terms", count as f64, "give whole states")?;
        curves.spans.push(Span { start, length, first_term: curves.terms.len() });
        curves.terms.extend_from_slice(terms.as_ref());
    }
    let (curves, like) = (Cow::Owned(curves), Cow::Owned(like));
    Ok(Interpolant { curves, span: span.into_inner(), like, non_negative: &[] })
}

impl<X: State> Debug for Interpolant<'_, X> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Interpolant").field("span", &self.span()).finish_non_exhaustive()
    }
}

pub(super) fn check_interpolated<X: State>(time: f64, x: &X) -> Result<(), Error> {
    let remedy = "the numbers there are too large to interpolate; rescale the state or the time";
    let error = |(component, value)| Error::NotFinite { time, component, value, remedy };
    first_not_finite(x).map(error).map_or(Ok(()), Err)
}
