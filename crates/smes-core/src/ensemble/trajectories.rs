//! An ensemble's states at chosen times, and their statistics.

use core::array::from_fn;
use core::convert::Infallible;
use std::vec::Vec;

use super::family::{End, Ending};
use crate::{Error, Failure};

/// The states of every member of an [`Ensemble`](super::Ensemble), at the same times.
///
/// ```
/// use smes::ensemble::{Ensemble, Family, Real};
///
/// struct Decay;
///
/// impl Family<1, 1> for Decay {
///     fn derivative<T: Real>(&self, _t: f64, &[x]: &[T; 1], &[k]: &[T; 1], dx: &mut [T; 1]) {
///         *dx = [-k * x];
///     }
/// }
///
/// let members = (0..=100).map(|index| ([1.0], [f64::from(index) / 100.0]));
/// let all = Ensemble::new(Decay, 0.0..=2.0, members).trajectories([1.0, 2.0])?;
/// let median = all.quantile(0.5)?;
/// assert!((median[1][0] - (-1.0_f64).exp()).abs() < 1e-5);
/// # Ok::<(), smes::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Trajectories<const N: usize> {
    pub(super) times: Vec<f64>,
    /// Member after member. Those of a failed member mean nothing.
    pub(super) rows: Vec<[f64; N]>,
    pub(super) ends: Vec<Ending<N>>,
}

impl<const N: usize> Trajectories<N> {
    /// The times, in the order of the run.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// Each member's states at the times, or its failure, which holds the states that it reached.
    pub fn members(
        &self,
    ) -> impl ExactSizeIterator<Item = Result<&[[f64; N]], &Failure<[f64; N], Infallible>>> {
        let members = self.ends.iter().zip(self.rows.chunks(self.times.len()));
        members.map(|(end, rows)| end.as_ref().map(|_| rows))
    }

    /// Where each member ended, as a solve without times gives it.
    pub fn ends(&self) -> &[Result<End<N>, Failure<[f64; N], Infallible>>] {
        &self.ends
    }

    /// The members that did not fail. Their statistics are biased if failures have a common cause.
    #[must_use]
    pub fn without_failures(mut self) -> Self {
        let mut keeps = self.ends.iter().flat_map(|end| self.times.iter().map(|_| end.is_ok()));
        self.rows.retain(|_| keeps.next() == Some(true));
        self.ends.retain(Result::is_ok);
        self
    }

    /// The mean state at each time.
    ///
    /// # Errors
    ///
    /// If there is no member, or one has failed.
    pub fn mean(&self) -> Result<Vec<[f64; N]>, Error> {
        self.check()?;
        let (mut means, count) = (std::vec![[0.0; N]; self.times.len()], self.ends.len() as f64);
        for member in self.rows.chunks(self.times.len()) {
            let terms = means.as_flattened_mut().iter_mut().zip(member.as_flattened());
            terms.for_each(|(mean, x)| *mean += x / count);
        }
        Ok(means)
    }

    /// For each time and component, the value below which this `share` of the members lie: 0.5 for the
    /// median. Between two members it is linear, as by default in R and NumPy.
    ///
    /// # Errors
    ///
    /// If the share is not from 0 to 1, and as [`mean`](Self::mean).
    pub fn quantile(&self, share: f64) -> Result<Vec<[f64; N]>, Error> {
        let remedy = "give a share from 0 to 1, such as 0.95";
        Error::check((0.0..=1.0).contains(&share), "the quantile", share, remedy)?;
        self.check()?;
        let place = share * (self.ends.len() - 1) as f64;
        let mut values = Vec::new();
        let at_time = |time: usize| {
            from_fn(|component| {
                values.clear();
                values.extend(
                    self.rows[time..].iter().step_by(self.times.len()).map(|x| x[component]),
                );
                let (_, &mut below, above) =
                    values.select_nth_unstable_by(place as usize, f64::total_cmp);
                let next = above.iter().copied().reduce(f64::min).unwrap_or(below);
                below + place.fract() * (next - below)
            })
        };
        Ok((0..self.times.len()).map(at_time).collect())
    }

    fn check(&self) -> Result<(), Error> {
        let failed = self.ends.iter().filter(|end| end.is_err()).count();
        let remedy = "see why in `members`, or leave them out with `without_failures`";
        Error::check(failed == 0, "the number of failed members", failed as f64, remedy)?;
        Error::check(!self.ends.is_empty(), "the number of members", 0.0, "give at least one")
    }
}
