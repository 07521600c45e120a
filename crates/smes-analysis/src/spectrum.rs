//! A system's eigenvalues, split at the gap.

use std::fmt::{self, Display, Formatter};

use nalgebra::{DMatrix, Dim, Matrix, RawStorage};
use smes_core::{MaybeEvents, Problem, Solution, State, System};

use crate::error::check_spectrum;
use crate::trajectory::{self, Samples, Survey};
use crate::verdict::{Short, decays, rounding};
use crate::{Complex, Error, eigenvalues};

/// Moduli must differ by this factor to have a gap between them.
pub(crate) const LEAST_GAP: f64 = 10.0;

/// Eigenvalues, split into slow and fast ones at the widest gap in their moduli. A gap beyond which
/// every mode decays comes first, so an undamped oscillation below it is slow.
///
/// ```
/// use smes::analysis::Spectrum;
///
/// let motor = nalgebra::Matrix2::new(-0.3, 1.0, -1e6, -1e6);
/// let spectrum = Spectrum::of_matrix(&motor)?;
/// assert!((spectrum.slow()[0].re + 1.3).abs() < 1e-4);
/// assert_eq!(spectrum.fast().len(), 1);
/// # Ok::<(), smes::analysis::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum {
    eigenvalues: Vec<Complex>,
    slow: usize,
    /// The rate below which a mode does not matter: 1 / the span, where there is one.
    floor: Option<f64>,
}

impl Spectrum {
    /// The spectrum of the given real or complex eigenvalues.
    ///
    /// # Errors
    ///
    /// If there are none, or one is not finite.
    pub fn new(eigenvalues: impl IntoIterator<Item = impl Into<Complex>>) -> Result<Self, Error> {
        Self::split(eigenvalues.into_iter().map(Into::into).collect(), None)
    }

    /// The spectrum of a square matrix.
    ///
    /// # Errors
    ///
    /// If the matrix is empty, not square or not finite.
    pub fn of_matrix<R: Dim, C: Dim>(
        matrix: &Matrix<f64, R, C, impl RawStorage<f64, R, C>>,
    ) -> Result<Self, Error> {
        let matrix = DMatrix::from_iterator(matrix.nrows(), matrix.ncols(), matrix.iter().copied());
        Self::new(eigenvalues::of_matrix("the matrix", &matrix)?)
    }

    /// The spectrum of F's Jacobian at one time and state. Beyond 150 states
    /// it holds only estimates of the outermost eigenvalues.
    ///
    /// # Errors
    ///
    /// If `t` is not finite, F fails or is not finite there, or `x` has another length than the problem's state.
    pub fn at<X: State, S: System<X>, V>(
        problem: &mut Problem<X, S, V>,
        t: f64,
        x: &X,
    ) -> Result<Self, Error> {
        Self::of_samples(trajectory::sample_at(problem, t, x)?)
    }

    /// The eigenvalues met along the whole trajectory, which automatic steps work out.
    ///
    /// # Errors
    ///
    /// If that run fails.
    pub fn along<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        problem: &mut Problem<X, S, V>,
    ) -> Result<Self, Error> {
        let settings = trajectory::trial_settings(problem, 1e-6);
        let survey =
            Survey { settings, most_dense: eigenvalues::MOST_DENSE, progress: &mut |_| {} };
        Self::survey(problem, survey).map(|(spectrum, _)| spectrum)
    }

    /// The eigenvalues of both spectra, split anew.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let floor = self.floor.into_iter().chain(other.floor).reduce(f64::min);
        Self::sorted([&self.eigenvalues[..], &other.eigenvalues].concat(), floor)
    }

    /// The same with `more` eigenvalues.
    pub(crate) fn with(&self, more: &[Complex]) -> Self {
        Self::sorted([&self.eigenvalues[..], more].concat(), self.floor)
    }

    /// Every eigenvalue, slowest first.
    pub fn eigenvalues(&self) -> &[Complex] {
        &self.eigenvalues
    }

    /// The eigenvalues below the gap; all of them, if there is no gap.
    pub fn slow(&self) -> &[Complex] {
        &self.eigenvalues[..self.slow]
    }

    /// The eigenvalues above the gap.
    pub fn fast(&self) -> &[Complex] {
        &self.eigenvalues[self.slow..]
    }

    /// The least fast modulus over the greatest slow one, or over 1 / the span if that is greater.
    /// `None` if no two neighbours are a factor of 10 apart.
    pub fn gap(&self) -> Option<f64> {
        let below = self.slow().last().map_or(0.0, |value| value.norm());
        Some(self.fast().first()?.norm() / below.max(self.floor.unwrap_or(0.0)))
    }

    /// The spectrum along the trajectory, and the trajectory.
    pub(crate) fn survey<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        problem: &mut Problem<X, S, V>,
        survey: Survey<'_>,
    ) -> Result<(Self, Solution<X>), Error> {
        let (samples, solution) = trajectory::sample_along(problem, survey)?;
        Ok((Self::of_samples(samples)?, solution))
    }

    fn of_samples(samples: Samples) -> Result<Self, Error> {
        Self::split(samples.eigenvalues, Some(1.0 / samples.span))
    }

    fn split(eigenvalues: Vec<Complex>, floor: Option<f64>) -> Result<Self, Error> {
        check_spectrum(&eigenvalues)?;
        Ok(Self::sorted(eigenvalues, floor.filter(|floor| floor.is_finite())))
    }

    fn sorted(mut eigenvalues: Vec<Complex>, floor: Option<f64>) -> Self {
        eigenvalues.sort_by(|a, b| a.norm().total_cmp(&b.norm()).then(a.im.total_cmp(&b.im)));
        // An eigenvalue of 0 is infinitely far from any other, and that is no gap.
        let least = floor.unwrap_or(rounding(&eigenvalues));
        let first = eigenvalues.partition_point(|value| value.norm() <= least);
        let below =
            |index: usize| if index > first { Some(eigenvalues[index - 1].norm()) } else { floor };
        let gaps = (first..eigenvalues.len())
            .filter_map(|index| Some((index, eigenvalues[index].norm() / below(index)?)));
        // A mode that outlasts the span is slow, unless no gap lies beyond it and one lies before it.
        let lasts = |&value: &Complex| !decays(value, least);
        let dying = eigenvalues.iter().rposition(lasts).map_or(0, |last| last + 1);
        let gaps =
            gaps.filter(|&(index, gap)| gap >= LEAST_GAP && (index >= dying || index > first));
        let widest =
            gaps.max_by(|a, b| (a.0 >= dying).cmp(&(b.0 >= dying)).then(a.1.total_cmp(&b.1)));
        let slow = widest.map_or(eigenvalues.len(), |(index, _)| index);
        Self { eigenvalues, slow, floor }
    }
}

impl Display for Spectrum {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let range = |values: &[Complex]| {
            let [low, high] =
                [values.first()?, values.last()?].map(|value| Short(*value).to_string());
            Some(if low == high { low } else { format!("{low} to {high}") })
        };
        let [slow, fast] =
            [self.slow(), self.fast()].map(|values| range(values).unwrap_or("none".into()));
        match self.gap() {
            Some(gap) => write!(f, "slow {slow}; fast {fast}; a gap of {}", Short(gap)),
            None => write!(f, "{slow}, with no gap"),
        }
    }
}
