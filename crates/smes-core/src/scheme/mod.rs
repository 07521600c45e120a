//! The fixed-step schemes: their parameters here, their arithmetic in `step`.

mod cover;
pub(crate) mod step;
mod stepper;
mod target;
pub(crate) mod watch;

use core::fmt::{self, Display, Formatter};

pub use multirate::Multirate;
pub use stepper::Stepper;
use target::Targets;
pub use target::{MOST_TARGETS, Target};

use crate::error::{Error, check_positive, exact};
#[cfg(feature = "alloc")]
use crate::tableau::Tableau;
use crate::tableau::{ExplicitTableau, check_storage};

/// Which of the fixed-step schemes a [`Scheme`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchemeKind {
    /// See [`Plain`].
    Plain,
    /// See [`Stabilized`].
    Stabilized,
    /// See [`Projective`].
    Projective,
    /// See [`Multirate`].
    Multirate,
}

/// A fixed-step scheme with its parameters. The same value is run and analysed.
pub trait Scheme: Clone + crate::Sealed {
    /// The base method M.
    type Method: ExplicitTableau;

    /// Which scheme this is.
    fn kind(&self) -> SchemeKind;

    /// The base method M.
    fn method(&self) -> &Self::Method;

    /// The macro step Δ.
    fn step(&self) -> f64;

    /// The ratio ε of a small step to the macro step; 0 for plain steps. For [`Multirate`] it is that
    /// of the mean small step.
    fn epsilon(&self) -> f64;

    /// The number N of small steps in one damping phase; 0 for plain steps.
    fn small_steps(&self) -> usize;

    /// The eigenvalues that the small steps of [`Multirate`] aim at; empty for any other kind.
    fn targets(&self) -> &[Target] {
        &[]
    }

    /// The length δ = Δε of a small step.
    fn small_step(&self) -> f64 {
        self.step() * self.epsilon()
    }

    /// The length h = Δ − Nδ of the large step.
    fn large_step(&self) -> f64 {
        self.step() - self.small_steps() as f64 * self.small_step()
    }

    /// The scheme with half the macro step and the same small steps. A run of each estimates the
    /// error.
    ///
    /// # Errors
    ///
    /// If the small steps no longer fit into the macro step.
    fn halved(&self) -> Result<Self, Error>;

    /// The calls of F in one macro step: (N + 1) · stages, where a complex target counts twice in N.
    fn evaluations_per_step(&self) -> u64 {
        let pairs = self.targets().iter().filter(|target| target.is_pair()).count();
        let phases = (self.small_steps() as u64).saturating_add(1 + pairs as u64);
        phases.saturating_mul(self.method().butcher().stages() as u64)
    }
}

/// What every kind of scheme has.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Parameters<M> {
    kind: SchemeKind,
    method: M,
    step: f64,
    epsilon: f64,
    small_steps: usize,
}

impl<M: ExplicitTableau> Parameters<M> {
    fn new(
        kind: SchemeKind,
        method: M,
        step: f64,
        epsilon: f64,
        small_steps: usize,
    ) -> Result<Self, Error> {
        check_storage(&method)?;
        check_positive("the step", step)?;
        if kind == SchemeKind::Plain {
            return Ok(Self { kind, method, step, epsilon: 0.0, small_steps: 0 });
        }
        check_positive("epsilon", epsilon)?;
        check_positive("the small step (step × epsilon)", step * epsilon)?;
        let share = small_steps as f64 * epsilon;
        let remedy = "the small steps must fit into the macro step: lower either, so that it is \
                      below 1";
        Error::check(share < 1.0, "small steps × epsilon", share, remedy)?;
        Ok(Self { kind, method, step, epsilon, small_steps })
    }

    fn halved(&self) -> Result<Self, Error> {
        let Self { kind, ref method, step, epsilon, small_steps } = *self;
        Self::new(kind, method.clone(), step / 2.0, 2.0 * epsilon, small_steps)
    }
}

/// A scheme whose kind is chosen at run time, as by a plan or from a file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AnyScheme<M> {
    parameters: Parameters<M>,
    targets: Targets,
}

impl<M: ExplicitTableau> AnyScheme<M> {
    /// A scheme with the macro step Δ, the ratio ε and N small steps. Plain steps ignore the last
    /// two. A multirate scheme gets N equal targets; for others, convert a [`Multirate`].
    ///
    /// # Errors
    ///
    /// Unless Δ and ε are positive and finite, and Nε < 1. A multirate scheme needs N from 1 to 128.
    pub fn new(
        kind: SchemeKind,
        method: M,
        step: f64,
        epsilon: f64,
        small_steps: usize,
    ) -> Result<Self, Error> {
        let parameters = Parameters::new(kind, method, step, epsilon, small_steps)?;
        if kind != SchemeKind::Multirate {
            return Ok(Self { parameters, targets: Targets::NONE });
        }
        let targets = core::iter::repeat_n(-1.0 / (step * epsilon), small_steps);
        Self::of_targets(parameters.method, step, Targets::new(targets.map(Target::from))?)
    }

    fn of_targets(method: M, step: f64, targets: Targets) -> Result<Self, Error> {
        let (count, length) = (targets.as_slice().len(), targets.length());
        let remedy = "give the fast eigenvalues, or take plain steps";
        Error::check(count > 0, "the number of targets", 0.0, remedy)?;
        check_positive("the step", step)?;
        let remedy =
            "they must fit into the macro step: lengthen that, or drop the slowest targets";
        Error::check(length < step, "the small steps' total length", length, remedy)?;
        let epsilon = length / count as f64 / step;
        let parameters = Parameters::new(SchemeKind::Multirate, method, step, epsilon, count)?;
        Ok(Self { parameters, targets })
    }
}

/// The same scheme in a type that depends on neither its kind nor its method.
#[cfg(feature = "alloc")]
impl<C: Scheme> From<&C> for AnyScheme<Tableau> {
    fn from(scheme: &C) -> Self {
        let (kind, method) = (scheme.kind(), scheme.method().butcher().into());
        let (step, epsilon, small_steps) = (scheme.step(), scheme.epsilon(), scheme.small_steps());
        let mut targets = Targets::NONE;
        for &target in scheme.targets() {
            targets.push(target);
        }
        Self { parameters: Parameters { kind, method, step, epsilon, small_steps }, targets }
    }
}

/// Ordinary fixed steps of M. They must be as short as the fastest time scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Plain<M>(Parameters<M>);

/// The stabilized scheme of Shi and Rojas, for any base method M.
///
/// One macro step of length Δ is
///
/// 1. N steps of M of length Δε, which let the fast modes die;
/// 2. one step of M of length Δ(1 − Nε), which moves the slow modes.
///
/// On X′ = λX it multiplies X by R(Δ(1 − Nε)λ) · R(Δελ)ᴺ, where R is M's stability polynomial.
/// With [`Euler`](crate::methods::Euler) it is the paper's Algorithm 1.
///
/// With several stages, the large step's inner stages leave the slow manifold, and each multiplies
/// that offset by Δ|λ|. That is harmless where the time scales are a few hundred apart. Beyond
/// that a nonlinear run diverges although the factor is below 1: use [`Projective`].
///
/// ```
/// use smes::{Euler, Problem, Stabilized};
///
/// let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
///     *dx = [-y + z, y * y, (-z - k * y) / 1e-6];
/// });
/// let solution = problem.solve_with(Stabilized::<Euler>::new(0.2, 1e-6, 70)?)?;
/// assert_eq!(solution.stats().evaluations(), 1775);
/// # Ok::<(), smes::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stabilized<M>(Parameters<M>);

/// A projective Runge-Kutta scheme: N small Euler steps before every stage of M.
///
/// With δ = Δε, τ = Nδ, h = Δ − τ, and D for N Euler steps of length δ:
///
/// ```text
/// X* = D(X)      K₁ = F(X*)      Kₛ = F(D(X* + h Σ aₛⱼKⱼ − τ Kₛ₋₁))      X(t + Δ) = X* + h Σ bₛKₛ
/// ```
///
/// Every slope is taken on the slow manifold, so M keeps its order however far apart the time
/// scales are, down to an error of the order of τ. With Euler it equals [`Stabilized`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Projective<M>(Parameters<M>);

impl<M: ExplicitTableau> Plain<M> {
    /// Steps of the given length.
    ///
    /// # Errors
    ///
    /// Unless the step is positive and finite.
    pub fn new(step: f64) -> Result<Self, Error>
    where
        M: Default,
    {
        Self::with_method(M::default(), step)
    }

    /// The same, for a method given as a value.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn with_method(method: M, step: f64) -> Result<Self, Error> {
        Parameters::new(SchemeKind::Plain, method, step, 0.0, 0).map(Self)
    }
}

macro_rules! damped_constructors {
    ($scheme:ident) => {
        impl<M: ExplicitTableau> $scheme<M> {
            /// The scheme with the macro step Δ, the ratio ε and N small steps.
            ///
            /// ε is the scheme's own parameter, and need not be the model's.
            ///
            /// # Errors
            ///
            /// Unless Δ and ε are positive and finite, and Nε < 1.
            pub fn new(step: f64, epsilon: f64, small_steps: usize) -> Result<Self, Error>
            where
                M: Default,
            {
                Self::with_method(M::default(), step, epsilon, small_steps)
            }

            /// The same, from the length δ = Δε of a small step. The fast time constant is a good
            /// choice for it.
            ///
            /// # Errors
            ///
            /// Unless Δ and δ are positive and finite, and Nδ < Δ.
            pub fn from_small_step(
                step: f64,
                small_step: f64,
                small_steps: usize,
            ) -> Result<Self, Error>
            where
                M: Default,
            {
                check_positive("the small step", small_step)?;
                Self::new(step, small_step / step, small_steps)
            }

            /// The same as [`new`](Self::new), for a method given as a value.
            ///
            /// # Errors
            ///
            /// As [`new`](Self::new).
            pub fn with_method(
                method: M,
                step: f64,
                epsilon: f64,
                small_steps: usize,
            ) -> Result<Self, Error> {
                Parameters::new(SchemeKind::$scheme, method, step, epsilon, small_steps).map(Self)
            }
        }
    };
}

damped_constructors!(Stabilized);
damped_constructors!(Projective);

/// The kind is a constant for the named schemes, so stepping compiles to that kind's code alone.
macro_rules! scheme {
    ($scheme:ident, $this:ident$(.$path:tt)+, $kind:expr $(, $targets:expr)?) => {
        impl<M> crate::Sealed for $scheme<M> {}

        impl<M: ExplicitTableau> Scheme for $scheme<M> {
            type Method = M;

            #[inline]
            fn kind(&$this) -> SchemeKind {
                $kind
            }

            #[inline]
            fn method(&$this) -> &M {
                &$this$(.$path)+.method
            }

            #[inline]
            fn step(&$this) -> f64 {
                $this$(.$path)+.step
            }

            fn halved(&$this) -> Result<Self, Error> {
                let mut halved = $this.clone();
                halved$(.$path)+ = $this$(.$path)+.halved()?;
                Ok(halved)
            }

            $(#[inline]
            fn targets(&$this) -> &[Target] {
                $targets.as_slice()
            })?

            #[inline]
            fn epsilon(&$this) -> f64 {
                $this$(.$path)+.epsilon
            }

            #[inline]
            fn small_steps(&$this) -> usize {
                if $kind == SchemeKind::Plain { 0 } else { $this$(.$path)+.small_steps }
            }
        }

        impl<M: ExplicitTableau> Display for $scheme<M> {
            fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                describe(self, f)
            }
        }
    };
}

scheme!(AnyScheme, self.parameters, self.parameters.kind, self.targets);
scheme!(Plain, self.0, SchemeKind::Plain);
scheme!(Stabilized, self.0, SchemeKind::Stabilized);
scheme!(Projective, self.0, SchemeKind::Projective);

// It comes after the macro, which it uses.
mod multirate;

fn describe(scheme: &impl Scheme, f: &mut Formatter<'_>) -> fmt::Result {
    let (kind, method) = (scheme.kind(), scheme.method().butcher().name());
    write!(f, "{kind:?}<{method}>, Δ = {}", exact(scheme.step()))?;
    if kind == SchemeKind::Multirate {
        let pairs = scheme.targets().iter().filter(|target| target.is_pair()).count();
        let count = scheme.small_steps();
        write!(f, ", N = {count} ({} real, {pairs} complex)", count - pairs)?;
    } else if kind != SchemeKind::Plain {
        write!(f, ", ε = {}, N = {}", exact(scheme.epsilon()), scheme.small_steps())?;
    }
    Ok(())
}
