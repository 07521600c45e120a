//! The stability of one scheme: the entry to factors, verdicts, proofs and regions.

use std::f64::consts::LN_10;
use std::fmt::{self, Display, Formatter};
use std::ops::RangeInclusive;

use nalgebra::DMatrix;
use smes_core::{AnyScheme, Scheme, Tableau};

use crate::eigenvalues::check_square;
use crate::error::{check_eigenvalue, check_setting, check_spectrum};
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
        let ends = [*eigenvalues.start(), *eigenvalues.end()].map(Complex::from);
        check_spectrum(&ends)?;
        Ok(self.factor.prove_on_segment(ends[0], ends[1], 0.0))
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
    /// If there may be over 20,000, as for a projective scheme with thousands of small steps, or if
    /// the steps lie near the ends of `f64`'s range.
    pub fn islands(&self) -> Result<Vec<Island>, Error> {
        region::islands(&self.factor)
    }

    /// The stable intervals of the real axis, in rising order.
    ///
    /// # Errors
    ///
    /// As [`islands`](Self::islands).
    pub fn real_intervals(&self) -> Result<Vec<RangeInclusive<f64>>, Error> {
        Ok(region::real_intervals(&self.factor, &self.islands()?))
    }

    /// Points (|λ|, log₁₀ |G(λ)|) along the negative real axis, from well inside the slow island to
    /// beyond the fast ones. They are dense around each root, so the narrowest dips show.
    ///
    /// # Errors
    ///
    /// If the steps lie near the ends of `f64`'s range.
    pub fn along_real_axis(&self) -> Result<Vec<(f64, f64)>, Error> {
        let rates = region::real_axis_samples(&self.factor)?;
        Ok(rates
            .into_iter()
            .map(|rate| (rate, self.factor.log_modulus((-rate).into()) / LN_10))
            .collect())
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
