//! The right-hand side F, as a trait, and the closures that stand in for it.

use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};

use crate::outcome::Outcome;
use crate::state::State;
use crate::switch::Switches;

/// The equations X′ = F(t, X), as a type. Only [`derivative`](Self::derivative) is required.
///
/// ```
/// use smes::{Problem, System};
///
/// struct Decay { rate: f32 }
///
/// impl System<[f32; 1]> for Decay {
///     type Error = std::convert::Infallible;
///
///     fn derivative(&mut self, _t: f64, x: &[f32; 1], dx: &mut [f32; 1]) -> Result<(), Self::Error> {
///         dx[0] = -self.rate * x[0];
///         Ok(())
///     }
/// }
///
/// let solution = Problem::from_system([1.0], 0.0..=1.0, Decay { rate: 2.0 }).rtol(1e-4).solve()?;
/// assert!((solution.end_state()[0] - 0.1353).abs() < 1e-3);
/// # Ok::<(), smes::Error>(())
/// ```
pub trait System<X> {
    /// What F can fail with; `Infallible` if it cannot.
    type Error;

    /// Writes every component of F(t, x) into `dx`.
    ///
    /// Solvers call this at trial states and out of order, so it must not remember anything.
    ///
    /// # Errors
    ///
    /// An error ends the run. To have automatic steps retry with a shorter step, write NaN.
    fn derivative(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), Self::Error>;

    /// Forgets what an earlier run changed. Called before each run, and before one starts over with
    /// finer tolerances.
    fn reset(&mut self) {}

    /// Updates the held input. Called at the start, and then at each tick of the sample period.
    ///
    /// # Errors
    ///
    /// An error ends the run.
    fn sample(&mut self, _t: f64, _x: &X) -> Result<(), Self::Error> {
        Ok(())
    }

    /// The input now held, which is recorded with the solution. Empty if there is none.
    fn input(&self) -> &[f64] {
        &[]
    }

    /// The first time past `t`, toward `end`, at which F may jump. `x` is the state at `t`.
    fn next_breakpoint(&mut self, _t: f64, _x: &X, _end: f64) -> Option<f64> {
        None
    }

    /// Whether [`review_step`](Self::review_step) finds whatever is narrow.
    #[doc(hidden)]
    fn reviews_steps(&self) -> bool {
        false
    }

    /// Looks at an automatic step that error control would accept. If F may do something between the stages
    /// that they did not see, it returns the share of the step to take instead. Only a model can tell.
    #[doc(hidden)]
    fn review_step(&mut self, _step: &TrialStep<'_, X>) -> Option<f64> {
        None
    }

    /// The sums Σⱼ wⱼXⱼ that F keeps exactly, as `(i, j, wⱼ)`. A sum goes by the index i of its largest state at
    /// `x`, which has the weight 1 and is in no other. Only a model can tell.
    #[doc(hidden)]
    fn conserved_totals(&mut self, _x: &X) -> Vec<(usize, usize, f64)> {
        Vec::new()
    }

    /// The way to read and hold the switches on the states, if F has any and can tell.
    #[doc(hidden)]
    fn switches(&mut self) -> Option<&mut dyn Switches> {
        None
    }

    /// An event's firings converge to a time. True if the run may go on from there without this one, and with the event's
    /// function past zero, as SBML has it.
    #[doc(hidden)]
    fn passes_limit_of(&mut self, _event: usize) -> bool {
        false
    }

    /// Whether F or an event depends on the time. Only a model can tell.
    #[doc(hidden)]
    fn reads_time(&self) -> Option<bool> {
        None
    }

    /// Appends `(i, j, ∂Fᵢ/∂Xⱼ)` for every entry of the Jacobian that can be other than 0, and returns
    /// what that cost, in calls of F. Entries at the same place add up.
    ///
    /// Implicit steps, the eigenvalues and the analysis all use this. They take differences of F if it returns
    /// `None`, or an entry that is not finite. They are fastest if every call lists the same places in order.
    fn jacobian_entries(
        &mut self,
        _t: f64,
        _x: &X,
        _entries: &mut Vec<(usize, usize, f64)>,
    ) -> Option<u64> {
        None
    }

    /// About how many additions and multiplications take as long as one call of F. The automatic
    /// solver weighs F against linear algebra by this; without it, it assumes a few for each state.
    fn operation_count(&self) -> Option<u64> {
        None
    }

    /// Whether [`fast_derivative`](Self::fast_derivative) is much cheaper than all of F. Small steps
    /// then call that alone, in automatic runs and in [`Multirate`](crate::Multirate).
    fn is_split(&self) -> bool {
        false
    }

    /// Writes the slopes of the fast states into `dx`, as [`derivative`](Self::derivative) does, and
    /// leaves those of the slow states as they are.
    ///
    /// # Errors
    ///
    /// As [`derivative`](Self::derivative).
    fn fast_derivative(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), Self::Error> {
        self.derivative(t, x, dx)
    }
}

/// The two ends of a step. The crate `smes` does not export this.
#[derive(Debug)]
pub struct TrialStep<'s, X> {
    /// As F is given them.
    pub times: [f64; 2],
    /// It is positive in a backward run too, where the slopes are reversed.
    pub length: f64,
    /// At those times.
    pub states: [&'s X; 2],
    /// F there.
    pub slopes: [&'s X; 2],
    /// 1 over each component's tolerance.
    pub inverse_tolerances: &'s X,
}

/// The [`System`] of [`Problem::new`](crate::Problem::new): a closure.
#[derive(Clone)]
pub struct Function<F>(pub(super) F);

impl<X, R: Outcome, F: FnMut(f64, &X, &mut X) -> R> System<X> for Function<F> {
    type Error = R::Error;

    #[inline(always)]
    fn derivative(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), R::Error> {
        (self.0)(t, x, dx).into_result()
    }
}

/// The [`System`] of [`Problem::with_input`](crate::Problem::with_input): a plant and its
/// controller.
#[derive(Clone)]
pub struct Controlled<C, F, U> {
    /// Each run starts from a copy of this one, so that it starts with the same memory.
    fresh: C,
    controller: C,
    plant: F,
    held: Option<U>,
}

impl<C: Clone, F, U> Controlled<C, F, U> {
    pub(super) fn new(controller: C, plant: F) -> Self {
        Self { fresh: controller.clone(), controller, plant, held: None }
    }
}

impl<X, U, R, C, F> System<X> for Controlled<C, F, U>
where
    U: State<Scalar = f64>,
    R: Outcome,
    C: FnMut(f64, &X) -> U + Clone,
    F: FnMut(f64, &X, &U, &mut X) -> R,
{
    type Error = R::Error;

    #[inline(always)]
    fn derivative(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), R::Error> {
        let held = self.held.get_or_insert_with(|| (self.controller)(t, x));
        (self.plant)(t, x, held, dx).into_result()
    }

    fn reset(&mut self) {
        self.controller = self.fresh.clone();
        self.held = None;
    }

    fn sample(&mut self, t: f64, x: &X) -> Result<(), R::Error> {
        self.held = Some((self.controller)(t, x));
        Ok(())
    }

    fn input(&self) -> &[f64] {
        self.held.as_ref().map_or(&[], State::components)
    }
}

/// The [`System`] of [`Problem::split`](crate::Problem::split): x′ = f, ε z′ = g.
#[derive(Clone)]
pub struct Split<F, G> {
    slow_states: usize,
    epsilon: f64,
    slow: F,
    fast: G,
}

impl<F, G> Split<F, G> {
    pub(crate) fn new(slow_states: usize, epsilon: f64, slow: F, fast: G) -> Self {
        Self { slow_states, epsilon, slow, fast }
    }
}

impl<X, R, F, G> System<X> for Split<F, G>
where
    X: State<Scalar = f64>,
    R: Outcome,
    F: FnMut(f64, &[f64], &[f64], &mut [f64]) -> R,
    G: FnMut(f64, &[f64], &[f64], &mut [f64]) -> R,
{
    type Error = R::Error;

    #[inline(always)]
    fn derivative(&mut self, t: f64, state: &X, slope: &mut X) -> Result<(), R::Error> {
        let slow_states = self.slow_states.min(state.components().len());
        let (x, z) = state.components().split_at(slow_states);
        (self.slow)(t, x, z, &mut slope.components_mut()[..slow_states]).into_result()?;
        self.fast_derivative(t, state, slope)
    }

    #[inline(always)]
    fn is_split(&self) -> bool {
        self.epsilon > 0.0
    }

    #[inline(always)]
    fn fast_derivative(&mut self, t: f64, state: &X, slope: &mut X) -> Result<(), R::Error> {
        let slow_states = self.slow_states.min(state.components().len());
        let (x, z) = state.components().split_at(slow_states);
        let dz = &mut slope.components_mut()[slow_states..];
        (self.fast)(t, x, z, dz).into_result()?;
        let divisor = if self.epsilon > 0.0 { self.epsilon } else { 1.0 };
        dz.iter_mut().for_each(|dz| *dz /= divisor);
        Ok(())
    }
}

macro_rules! opaque_debug {
    ($($system:ident<$($parameter:ident),*>)*) => {$(
        impl<$($parameter),*> Debug for $system<$($parameter),*> {
            fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($system)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque_debug!(Function<F> Controlled<C, F, U> Split<F, G>);
