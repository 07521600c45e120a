//! A tableau that is built or chosen at run time.

use alloc::string::String;
use alloc::vec::Vec;

use generic_array::typenum::U32;

use super::butcher::{Matrix, Traits};
use super::{Butcher, ExplicitTableau, TableauError, methods};

/// A tableau that is built or chosen at run time. It works wherever a built-in method does.
///
/// ```
/// use smes::{Projective, Tableau};
///
/// let heun = Tableau::new(&[vec![], vec![1.0]], &[0.5, 0.5], &[0.0, 1.0])?;
/// let scheme = Projective::with_method(heun, 0.1, 1e-5, 2)?;
/// assert!(Tableau::named("RK4").is_some());
/// # Ok::<(), smes::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Tableau {
    name: String,
    a: Vec<f64>,
    b: Vec<f64>,
    c: Vec<f64>,
    embedded: Option<Vec<f64>>,
    interpolant: Vec<f64>,
    traits: Traits,
}

impl Tableau {
    /// A tableau with the matrix `a`, the weights `b` and the nodes `c`. Each row of `a` may leave
    /// out its trailing zeros.
    ///
    /// # Errors
    ///
    /// As [`Butcher::try_new`].
    pub fn new(a: &[impl AsRef<[f64]>], b: &[f64], c: &[f64]) -> Result<Self, TableauError> {
        let rows: Vec<&[f64]> = a.iter().map(AsRef::as_ref).collect();
        Butcher::try_new(&rows, b, c).map(Self::from)
    }

    /// Adds the weights b̂ of an embedded method, which automatic steps need.
    ///
    /// # Errors
    ///
    /// As [`Butcher::try_with_embedded`].
    pub fn with_embedded(self, weights: &[f64]) -> Result<Self, TableauError> {
        self.butcher().try_with_embedded(weights).map(Self::from)
    }

    /// Sets the name that reports and legends show.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The built-in method of this name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let mut all = methods::ALL.iter();
        all.find(|method| method.name().eq_ignore_ascii_case(name)).copied().map(Self::from)
    }

    /// The names of the built-in methods.
    pub fn names() -> impl Iterator<Item = &'static str> {
        methods::ALL.iter().map(Butcher::name)
    }
}

impl From<Butcher<'_>> for Tableau {
    fn from(butcher: Butcher<'_>) -> Self {
        let stages = butcher.stages();
        Self {
            name: butcher.name.into(),
            a: (0..stages * stages).map(|at| butcher.a(at / stages, at % stages)).collect(),
            b: butcher.b.into(),
            c: butcher.c.into(),
            embedded: butcher.embedded.map(Vec::from),
            interpolant: butcher.interpolant.into(),
            traits: butcher.traits,
        }
    }
}

impl ExplicitTableau for Tableau {
    type Stages = U32;

    #[inline]
    fn butcher(&self) -> Butcher<'_> {
        Butcher {
            name: &self.name,
            a: Matrix::Square(&self.a),
            b: &self.b,
            c: &self.c,
            embedded: self.embedded.as_deref(),
            interpolant: &self.interpolant,
            traits: self.traits,
        }
    }
}
