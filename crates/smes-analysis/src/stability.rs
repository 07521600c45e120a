//! The stability of one scheme: the entry to factors, verdicts, proofs and regions.

use std::f64::consts::LN_10;
use std::fmt::{self, Display, Formatter};
use std::ops::RangeInclusive;

use nalgebra::DMatrix;
use smes_core::{AnyScheme, Scheme, Tableau, check_setting};

use crate::eigenvalues::check_square;
use crate::error::{check_eigenvalue, check_spectrum};
use crate::factor::Factor;
use crate::{Complex, Error, Island, Proof, Verdict, region};

/// What a fixed-step scheme does to X′ = λX, for every λ.
///
/// One macro step multiplies X by the *amplification factor* G(λ), and the scheme is stable where
/// |G| < 1. For [`Stabilized`](smes_core::Stabilized) it is R(Δ(1 − Nε)λ) · R(Δελ)ᴺ. The stable set
/// falls into islands: a slow one beside the origin, and fast ones about 1/ε times as far out.
///
/// ```
/// use smes::analysis::Stability;
/// use smes::{Euler, Stabilized};
///
/// let stability = Stability::of(&Stabilized::<Euler>::new(0.2, 1e-6, 70)?);
/// assert!(stability.verdict(&[(-1.0).into(), (-1e6).into()])?.is_stable());
/// assert!(stability.prove_interval(-2e6..=-0.9e6)?.is_stable());
/// assert_eq!(stability.islands()?.len(), 2);
/// # Ok::<(), smes::analysis::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Stability {
    scheme: AnyScheme<Tableau>,
    pub(crate) factor: Factor,
}

impl Stability {
    /// Analyses a scheme.
    pub fn of(scheme: &impl Scheme) -> Self {
        Self { scheme: scheme.into(), factor: Factor::of(scheme) }
    }

    /// The scheme.
    pub fn scheme(&self) -> &AnyScheme<Tableau> {
        &self.scheme
    }

    /// log₁₀ |G(λ)|, which neither overflows nor underflows; −∞ at a root of G.
    ///
    /// # Errors
    ///
    /// If the eigenvalue is not finite.
    pub fn log10_amplification(&self, eigenvalue: impl Into<Complex>) -> Result<f64, Error> {
        let eigenvalue = eigenvalue.into();
        check_eigenvalue(eigenvalue)?;
        Ok(self.factor.log_modulus(eigenvalue) / LN_10)
    }

    /// G(λ) itself. Its argument against Δ · Im λ is the error in a mode's phase. It can overflow or underflow.
    ///
    /// # Errors
    ///
    /// If the eigenvalue is not finite.
    pub fn factor(&self, eigenvalue: impl Into<Complex>) -> Result<Complex, Error> {
        let eigenvalue = eigenvalue.into();
        check_eigenvalue(eigenvalue)?;
        let factor = self.factor.logarithm(eigenvalue).value.exp();
        Ok(if eigenvalue.im == 0.0 { factor.re.into() } else { factor })
    }

    /// Judges each of a list of eigenvalues.
    ///
    /// # Errors
    ///
    /// If the list is empty, or an eigenvalue is not finite.
    pub fn verdict(&self, eigenvalues: &[Complex]) -> Result<Verdict, Error> {
        check_spectrum(eigenvalues)?;
        Ok(Verdict::new(&self.factor, self.scheme.step(), eigenvalues))
    }

    /// Judges every real eigenvalue of an interval, by bounds and not by samples. An interval whose
    /// worst factor is below 0.5 is always proved stable.
    ///
    /// # Errors
    ///
    /// If an end is not finite.
    pub fn prove_interval(&self, eigenvalues: RangeInclusive<f64>) -> Result<Proof, Error> {
        self.prove_segment(*eigenvalues.start(), *eigenvalues.end())
    }

    /// Judges every eigenvalue on the straight line between two, in the same way.
    ///
    /// # Errors
    ///
    /// If an end is not finite.
    pub fn prove_segment(
        &self,
        from: impl Into<Complex>,
        to: impl Into<Complex>,
    ) -> Result<Proof, Error> {
        let ends = [from.into(), to.into()];
        check_spectrum(&ends)?;
        Ok(self.factor.prove_on_segment(ends[0], ends[1], 0.0))
    }

    /// Judges every eigenvalue whose real and imaginary parts lie in two ranges, in the same way.
    ///
    /// ```
    /// use smes::{Multirate, Rk4, analysis::Stability};
    ///
    /// // A motor's poles move from −1e6 to −1e6 ± 3e6i as it speeds up.
    /// let poles = [(-1e6, 0.0).into(), (-1e6, 3e6).into()];
    /// let stability = Stability::of(&Multirate::for_segments(Rk4, 1e-3, &[poles], 1e-3)?);
    /// assert!(stability.prove_rectangle(-1.1e6..=-0.9e6, -3e6..=3e6)?.is_stable());
    /// # Ok::<(), smes::analysis::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If an end is not finite.
    pub fn prove_rectangle(
        &self,
        re: RangeInclusive<f64>,
        im: RangeInclusive<f64>,
    ) -> Result<Proof, Error> {
        let ((left, right), (low, high)) = (re.into_inner(), im.into_inner());
        let corners = [(left, low), (right, low), (right, high), (left, high)];
        let corners = corners.map(|(re, im)| Complex::new(re, im));
        check_spectrum(&corners)?;
        Ok(self.factor.prove_on_polygon(&corners))
    }

    /// Judges every eigenvalue of a disc, in the same way.
    ///
    /// # Errors
    ///
    /// If the centre is not finite, or the radius is negative or not finite.
    pub fn prove_disc(&self, centre: impl Into<Complex>, radius: f64) -> Result<Proof, Error> {
        let (centre, is_valid) = (centre.into(), radius >= 0.0 && radius.is_finite());
        check_eigenvalue(centre)?;
        check_setting(is_valid, "the radius", radius, "give a finite number from 0 up")?;
        Ok(self.factor.prove_on_disc(centre, radius))
    }

    /// Every island of the stable set, nearest to the origin first.
    ///
    /// # Errors
    ///
    /// If there may be over 20,000, as for a projective scheme with thousands of small steps: take
    /// [`main_islands`](Self::main_islands) then. Also as that does.
    pub fn islands(&self) -> Result<Vec<Island>, Error> {
        match region::too_many(&self.factor) {
            Some(count) => Err(Error::TooManyIslands { count }),
            None => self.main_islands(),
        }
    }

    /// The same as [`islands`](Self::islands), where those can be listed. Otherwise it leaves out the
    /// fringe of tiny ones around the fast island, and draws that island's rim through its N notches.
    /// Both are a few N-ths of its radius wide.
    ///
    /// # Errors
    ///
    /// If Δ or ε is so small that islands lie beyond the range of `f64`.
    pub fn main_islands(&self) -> Result<Vec<Island>, Error> {
        let (factor, unit) = self.near_one()?;
        Ok(region::islands(&factor).into_iter().map(|island| island.per(unit)).collect())
    }

    /// The stable intervals of the real axis, in rising order. A hump between two that passes 1 by
    /// under 1e-6 only touches it, and they are one.
    ///
    /// # Errors
    ///
    /// As [`main_islands`](Self::main_islands).
    pub fn real_intervals(&self) -> Result<Vec<RangeInclusive<f64>>, Error> {
        let (factor, unit) = self.near_one()?;
        let intervals = region::real_intervals(&factor).into_iter();
        Ok(intervals.map(|interval| interval.start() / unit..=interval.end() / unit).collect())
    }

    /// Points (|λ|, log₁₀ |G(λ)|) along the negative real axis, from well inside the slow island to
    /// beyond the fast ones. They are dense around each root, so the narrowest dips show.
    ///
    /// # Errors
    ///
    /// As [`main_islands`](Self::main_islands).
    pub fn along_real_axis(&self) -> Result<Vec<(f64, f64)>, Error> {
        let (factor, unit) = self.near_one()?;
        let point = |rate: f64| (rate / unit, factor.log_modulus((-rate).into()) / LN_10);
        Ok(region::real_axis_samples(&factor).into_iter().map(point).collect())
    }

    /// The factor in a unit of time near Δ, so that squares stay in range, and that unit. It is a
    /// power of 2, which changes no digit.
    fn near_one(&self) -> Result<(Factor, f64), Error> {
        let (step, epsilon) = (self.scheme.step(), self.scheme.epsilon());
        let ratio = if self.scheme.small_steps() > 0 { epsilon } else { 1.0 };
        let remedy = "the fast islands lie too far out to find; give a larger one";
        check_setting(ratio > 1e10 / region::FARTHEST, "epsilon", epsilon, remedy)?;
        let is_in_range = step * ratio > 1e-290 && step < 1e290;
        check_setting(is_in_range, "the step", step, "rescale time, to bring it nearer 1")?;
        let unit = step.log2().round().exp2();
        Ok((Factor::in_units(&self.scheme, unit), unit))
    }

    /// The matrix that one macro step multiplies X by, for X′ = AX.
    ///
    /// # Errors
    ///
    /// If A is empty, not square or not finite, or the result overflows.
    pub fn macro_step_matrix(&self, matrix: &DMatrix<f64>) -> Result<DMatrix<f64>, Error> {
        check_square("the matrix", matrix)?;
        let result = self.factor.of_matrix(matrix);
        check_square("the macro-step matrix", &result).map(|()| result)
    }
}

impl Display for Stability {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.scheme.fmt(f)
    }
}
