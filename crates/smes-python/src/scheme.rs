//! A fixed-step scheme, and its stability.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use smes::analysis::{self, Complex, Proof, Stability};
use smes::{AnyScheme, Multirate, Scheme as _, Target};
use smes_study::{kind_name, kind_named, status_name};

use crate::error::{Error, Result};
use crate::tableau::Tableau;

/// So many factors are worked out between two looks at Python's signals.
const FACTORS_AT_ONCE: usize = 1024;

/// A complex number's two parts, or the ends of a range.
pub type Pair = (f64, f64);

/// log₁₀ of a bound below 1, or an unstable eigenvalue, or neither.
type Proved = (Option<f64>, Option<Pair>);

/// The centre, log₁₀ of the radius, and the boundary.
type Island<'py> = (Pair, f64, Bound<'py, PyArray1<Complex>>);

pub fn complex((re, im): Pair) -> Complex {
    Complex::new(re, im)
}

#[pyclass(frozen, module = "smes._native")]
pub struct Scheme(pub Stability);

impl Scheme {
    pub fn of(scheme: &impl smes::Scheme) -> Self {
        Self(Stability::of(scheme))
    }

    pub fn scheme(&self) -> &AnyScheme<smes::Tableau> {
        self.0.scheme()
    }

    fn analyse<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Stability) -> std::result::Result<T, analysis::Error> + Send,
    ) -> Result<T> {
        Ok(py.detach(|| work(&self.0))?)
    }
}

fn proved(proof: Proof) -> Proved {
    match proof {
        Proof::Stable { log10_bound, .. } => (Some(log10_bound), None),
        Proof::Unstable { eigenvalue, .. } => (None, Some((eigenvalue.re, eigenvalue.im))),
        _ => (None, None),
    }
}

#[pymethods]
impl Scheme {
    #[new]
    fn new(
        name: &str,
        method: &Tableau,
        step: f64,
        epsilon: f64,
        small_steps: usize,
    ) -> Result<Self> {
        Ok(Self::of(&AnyScheme::new(
            kind_named(name).map_err(Error::value)?,
            method.0.clone(),
            step,
            epsilon,
            small_steps,
        )?))
    }

    #[staticmethod]
    fn of_targets(method: &Tableau, step: f64, targets: Vec<Pair>) -> Result<Self> {
        Ok(Self::of(&Multirate::with_method(method.0.clone(), step, targets)?))
    }

    #[staticmethod]
    fn for_segments(
        py: Python<'_>,
        method: &Tableau,
        step: f64,
        segments: Vec<(Pair, Pair)>,
        contraction: f64,
    ) -> Result<Self> {
        let segments: Vec<_> =
            segments.into_iter().map(|(from, to)| [from, to].map(Target::from)).collect();
        let method = method.0.clone();
        Ok(Self::of(&py.detach(|| Multirate::for_segments(method, step, &segments, contraction))?))
    }

    /// The kind, the method, Δ, ε, N and the targets.
    #[getter]
    fn parameters(&self) -> (&'static str, Tableau, f64, f64, usize, Vec<Pair>) {
        let scheme = self.scheme();
        let kind = kind_name(scheme.kind());
        let targets = scheme.targets().iter().map(|target| (target.re(), target.im())).collect();
        (
            kind,
            Tableau(scheme.method().clone()),
            scheme.step(),
            scheme.epsilon(),
            scheme.small_steps(),
            targets,
        )
    }

    #[getter]
    fn evaluations_per_step(&self) -> u64 {
        self.scheme().evaluations_per_step()
    }

    fn log10_amplification<'py>(
        &self,
        eigenvalues: PyReadonlyArray1<'py, Complex>,
    ) -> Result<Bound<'py, PyArray1<f64>>> {
        let (py, mut factors) = (eigenvalues.py(), Vec::new());
        for some in eigenvalues.as_slice().map_err(Error::value)?.chunks(FACTORS_AT_ONCE) {
            py.check_signals()?;
            for &eigenvalue in some {
                factors.push(self.0.log10_amplification(eigenvalue)?);
            }
        }
        Ok(PyArray1::from_vec(py, factors))
    }

    fn factor<'py>(
        &self,
        eigenvalues: PyReadonlyArray1<'py, Complex>,
    ) -> Result<Bound<'py, PyArray1<Complex>>> {
        let (py, values) = (eigenvalues.py(), eigenvalues.as_slice().map_err(Error::value)?);
        let factor = |&value| {
            py.check_signals().map_err(Error::from).and_then(|()| Ok(self.0.factor(value)?))
        };
        Ok(PyArray1::from_vec(py, values.iter().map(factor).collect::<Result<_>>()?))
    }

    /// Rates −λ, with log₁₀ of the factor at each.
    fn along_real_axis(&self, py: Python<'_>) -> Result<Vec<Pair>> {
        self.analyse(py, Stability::along_real_axis)
    }

    /// Whether it is stable, the margin, each mode's status, and the verdict in words.
    fn verdict(&self, eigenvalues: Vec<Pair>) -> Result<(bool, f64, Vec<&'static str>, String)> {
        let verdict = self.0.verdict(&Vec::from_iter(eigenvalues.into_iter().map(complex)))?;
        let statuses = verdict.modes().iter().map(|mode| status_name(mode.status()));
        Ok((verdict.is_stable(), verdict.margin(), statuses.collect(), verdict.to_string()))
    }

    fn prove_segment(&self, py: Python<'_>, start: Pair, end: Pair) -> Result<Proved> {
        self.analyse(py, move |stability| stability.prove_segment(complex(start), complex(end)))
            .map(proved)
    }

    fn prove_rectangle(&self, py: Python<'_>, re: Pair, im: Pair) -> Result<Proved> {
        self.analyse(py, move |stability| stability.prove_rectangle(re.0..=re.1, im.0..=im.1))
            .map(proved)
    }

    fn prove_disc(&self, py: Python<'_>, centre: Pair, radius: f64) -> Result<Proved> {
        self.analyse(py, move |stability| stability.prove_disc(complex(centre), radius)).map(proved)
    }

    fn real_intervals(&self, py: Python<'_>) -> Result<Vec<Pair>> {
        let intervals = self.analyse(py, Stability::real_intervals)?;
        Ok(intervals.into_iter().map(|interval| interval.into_inner()).collect())
    }

    fn islands<'py>(&self, py: Python<'py>) -> Result<Vec<Island<'py>>> {
        let parts = |island: analysis::Island| {
            let centre = (island.centre().re, island.centre().im);
            (centre, island.log10_radius(), PyArray1::from_slice(py, island.boundary()))
        };
        Ok(self.analyse(py, Stability::main_islands)?.into_iter().map(parts).collect())
    }
}
