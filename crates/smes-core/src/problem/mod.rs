//! What is to be solved: F, the initial state, the span, and the options of a run.

mod below_zero;
mod blocks;
mod call;
mod clock;
mod constrained;
mod evaluator;
mod halt;
mod hold;
mod on_numbers;
mod settings;
mod system;
mod timetable;

use alloc::vec::Vec;
use core::ops::RangeInclusive;

pub(crate) use clock::{Clock, SAME_TIME};
pub(crate) use evaluator::{AnyEvaluator, Evaluator, RunState};
pub(crate) use halt::{Halt, NotFinite, unless_outside_domain};
pub(crate) use hold::Hold;
pub(crate) use on_numbers::{load, store};
pub use settings::{NEWTON_STEPS, Output, Settings};
pub(crate) use settings::{WITHIN_ERROR, raise_to_zero};
pub use system::{Controlled, Function, Split, System, TrialStep};
pub(crate) use timetable::{SLIVER, Segment, Ticks, Timetable};

use self::blocks::Blocks;
use crate::constraint::Mass;
use crate::error::Error;
use crate::outcome::Outcome;
use crate::state::State;

/// An initial value problem X′ = F(t, X), with the options of its runs.
///
/// Build it, set options by chaining, and call [`solve`](Self::solve) or
/// [`solve_with`](Self::solve_with), as often as you like. Options are checked when a run starts,
/// before the first call of F.
///
/// ```
/// use smes::{Output, Problem};
///
/// let mut problem = Problem::new([1.0, 1.0], 0.0..=1.0, |_t, &[y, z], dx| {
///     *dx = [-y, (y - z) / 1e-6];
/// })
/// .rtol(1e-8)
/// .atol(1e-8)
/// .output(Output::Every(0.25));
/// let solution = problem.solve()?;
/// assert_eq!(solution.times(), [0.0, 0.25, 0.5, 0.75, 1.0]);
/// # Ok::<(), smes::Error>(())
/// ```
///
/// `V` is the problem's [`Events`](crate::Events), or `()` for none.
#[derive(Debug, Clone)]
#[must_use = "a problem does nothing until it is solved"]
pub struct Problem<X, S, V = ()> {
    pub(crate) initial: X,
    pub(crate) system: S,
    pub(crate) events: V,
    pub(crate) settings: Settings,
}

impl<X: State<Scalar = f64>, F> Problem<X, Function<F>> {
    /// The problem X′ = F(t, X), from the `initial` state over `span`, which may run backward.
    ///
    /// `f(t, x, dx)` writes every component of X′ into `dx`, and returns `()` or `Result<(), E>`.
    /// For scalars other than `f64`, see [`from_fn`](Self::from_fn).
    pub fn new<R: Outcome>(initial: X, span: RangeInclusive<f64>, f: F) -> Self
    where
        F: FnMut(f64, &X, &mut X) -> R,
    {
        Self::from_fn(initial, span, f)
    }
}

impl<X: State, F> Problem<X, Function<F>> {
    /// As [`new`](Self::new), for any scalar. Write the scalar's type out: `[1.0_f32, 0.0]`.
    pub fn from_fn<R: Outcome>(initial: X, span: RangeInclusive<f64>, f: F) -> Self
    where
        F: FnMut(f64, &X, &mut X) -> R,
    {
        Self::from_system(initial, span, Function(f))
    }
}

impl<X: State<Scalar = f64>, C, F, U: State<Scalar = f64>> Problem<X, Controlled<C, F, U>> {
    /// A plant X′ = F(t, X, u), whose input u = `controller(t, x)` is sampled and held.
    ///
    /// The controller is called at the start and at each tick of the
    /// [`sample_period`](Self::sample_period). Without one, fixed steps sample once per macro step,
    /// and automatic steps are refused. It may keep a memory, such as an integral, in variables
    /// that it owns; each run starts from a fresh copy. u is a number, an array or a `Vec`.
    ///
    /// ```
    /// let mut integral = 0.0;
    /// let controller = move |_t, x: &[f64; 2]| {
    ///     integral += 0.01 * (1.0 - x[0]);
    ///     2.0 * (1.0 - x[0]) + 5.0 * integral
    /// };
    /// let motor = smes::Problem::with_input([0.0, 0.0], 0.0..=9.0, controller, |_t, &[w, i], u, dx| {
    ///     *dx = [i - 0.3 * w, (u - i - w) / 1e-6];
    /// });
    /// let solution = motor.sample_period(0.01).solve()?;
    /// assert!((solution.input_at(9.0)?[0] - 1.3).abs() < 1e-3);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn with_input<R: Outcome>(
        initial: X,
        span: RangeInclusive<f64>,
        controller: C,
        plant: F,
    ) -> Self
    where
        C: FnMut(f64, &X) -> U + Clone,
        F: FnMut(f64, &X, &U, &mut X) -> R,
    {
        Self::from_system(initial, span, Controlled::new(controller, plant))
    }
}

impl<X: State, S: System<X>> Problem<X, S> {
    /// The problem for any [`System`] and any scalar.
    pub fn from_system(initial: X, span: RangeInclusive<f64>, system: S) -> Self {
        Self { initial, system, events: (), settings: Settings::new(*span.start(), *span.end()) }
    }
}

impl<X: State, S, V> Problem<X, S, V> {
    /// Sets the relative tolerance of automatic steps; 1e-6 by default.
    ///
    /// Each step keeps its error in every component within atol + rtol · |X|.
    pub fn rtol(mut self, tolerance: f64) -> Self {
        self.settings.rtol = tolerance;
        self
    }

    /// Sets the absolute tolerance of every component.
    ///
    /// By default each follows the component's own size: it is 1e-5 times the largest value that the
    /// component has reached, and at most 1e-6.
    pub fn atol(mut self, tolerance: f64) -> Self {
        self.settings.atol.set_common(tolerance);
        self
    }

    /// Sets one absolute tolerance for each component.
    pub fn atol_each(mut self, tolerances: impl IntoIterator<Item = f64>) -> Self {
        let mut count = 0;
        for tolerance in tolerances {
            self.settings.atol.set_own(count, tolerance, false);
            count += 1;
        }
        let lengths = [self.initial.components().len(), self.settings.blocks.dimension];
        let (name, remedy) = ("the number of absolute tolerances", "give one for each state");
        self.settings.accepts(Error::check(lengths.contains(&count), name, count as f64, remedy));
        self
    }

    /// Sets the absolute tolerance of one component. The others keep theirs, or the default.
    pub fn atol_for(mut self, component: usize, tolerance: f64) -> Self {
        let length = self.initial.components().len();
        if self.settings.accepts(Error::check_index("the component of an atol", component, length))
        {
            self.settings.atol.set_own(component, tolerance, true);
        }
        self
    }

    /// Sets the length that the first automatic step tries.
    pub fn first_step(mut self, step: f64) -> Self {
        self.settings.first_step = Some(step);
        self
    }

    /// Limits the length of automatic steps, so that they cannot pass over a short feature.
    pub fn max_step(mut self, step: f64) -> Self {
        self.settings.max_step = Some(step);
        self
    }

    /// Sets a budget: a run fails rather than call F more often. There is none by default.
    pub fn max_evaluations(mut self, evaluations: u64) -> Self {
        self.settings.max_evaluations = evaluations;
        self
    }

    /// Chooses the points that are recorded or streamed; every step by default.
    pub fn output(mut self, output: Output) -> Self {
        self.settings.output = output;
        self
    }

    /// Adds times at which F may jump, in any order. No step looks across one.
    pub fn breakpoints(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.settings.breakpoints.extend(times);
        self
    }

    /// Sets a breakpoint at every multiple of `period` from the start.
    pub fn breakpoint_period(mut self, period: f64) -> Self {
        self.settings.breakpoint_period = Some(period);
        self
    }

    /// Samples the input at every multiple of `period` from the start. Each tick is a breakpoint.
    pub fn sample_period(mut self, period: f64) -> Self {
        self.settings.sample_period = Some(period);
        self
    }

    /// Declares components, by index, that never come out negative.
    ///
    /// An automatic step that takes one below −atol is retried, and a fixed step fails. Anything
    /// between −atol and 0 becomes 0.
    pub fn non_negative(mut self, components: impl IntoIterator<Item = usize>) -> Self {
        self.settings.non_negative.extend(components);
        self
    }

    /// Makes the equations M X′ = F, for the constant matrix M with these `(row, column, value)`. Entries at the same
    /// place add up.
    ///
    /// M may be singular: a row with no entry is the constraint 0 = Fᵢ. The constraints must have the index 1, that is,
    /// determine the states that M leaves free. The initial values of those are only guesses.
    ///
    /// ```
    /// // x′ = −z, 0 = z + z³ − x
    /// let problem = smes::Problem::new([2.0, 0.0], 0.0..=1.0, |_t, &[x, z], f| *f = [-z, z + z * z * z - x]);
    /// let solution = problem.mass([(0, 0, 1.0)]).solve()?;
    /// assert!((solution.states()[0][1] - 1.0).abs() < 1e-12);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn mass(mut self, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let (dimension, settings) = (self.settings.dimension(&self.initial), &mut self.settings);
        let is_valid = |&(row, column, entry): &(usize, usize, f64)| {
            let is_finite = Error::check(
                entry.is_finite(),
                "an entry of the mass matrix",
                entry,
                "give finite ones",
            );
            settings.accepts(
                Error::check_index("an index in the mass matrix", row.max(column), dimension)
                    .and(is_finite),
            )
        };
        let entries = entries.into_iter().filter(is_valid).collect();
        settings.mass = Mass::new(dimension, entries, settings.mass.quasi_steady());
        self
    }

    /// Sets how many of Newton's steps bring constraints to their roots before each stage of a fixed step; 4 by default.
    pub fn newton_steps(mut self, steps: usize) -> Self {
        let (name, remedy) = ("the number of Newton's steps", "give from 1 to 100");
        self.settings.accepts(Error::check((1..=100).contains(&steps), name, steps as f64, remedy));
        self.settings.newton_steps = steps;
        self
    }

    /// Replaces the span. Every run starts from the initial state; to go on from where one ended,
    /// step a [`Run`](crate::Run) past the end.
    pub fn span(mut self, span: RangeInclusive<f64>) -> Self {
        (self.settings.start, self.settings.end) = span.into_inner();
        self
    }

    /// The state that every run starts from.
    pub fn initial_state(&self) -> &X {
        &self.initial
    }

    /// Checks the initial state and the options, as every run does before it calls F.
    ///
    /// # Errors
    ///
    /// If one of them is refused.
    pub fn check(&self) -> Result<(), Error> {
        self.settings.check(&self.initial)
    }

    /// The system, as the latest run left it.
    pub fn system(&self) -> &S {
        &self.system
    }

    /// The system, to change between runs.
    pub fn system_mut(&mut self) -> &mut S {
        &mut self.system
    }
}

/// A problem's span and options.
pub fn settings_of<X, S, V>(problem: &Problem<X, S, V>) -> &Settings {
    &problem.settings
}

/// The problem with a `mass` matrix that has been worked out before.
pub fn with_mass<X, S, V>(mut problem: Problem<X, S, V>, mass: Mass) -> Problem<X, S, V> {
    problem.settings.mass = mass;
    problem
}

/// The problem whose default atol, which follows each state's size, is at most `atol`.
pub fn with_default_atol<X, S, V>(mut problem: Problem<X, S, V>, atol: f64) -> Problem<X, S, V> {
    problem.settings.atol.common = atol;
    problem
}

/// The problem from another `initial` state of the same length.
pub fn with_initial<X, S, V>(problem: Problem<X, S, V>, initial: X) -> Problem<X, S, V> {
    Problem { initial, ..problem }
}

/// Declares that a problem's state is followed by its sensitivities to quantities with these `values`.
pub fn with_blocks<S, V>(
    mut problem: Problem<Vec<f64>, S, V>,
    values: impl IntoIterator<Item = f64>,
) -> Problem<Vec<f64>, S, V> {
    problem.settings.blocks = Blocks::new(problem.initial.len(), values);
    problem
}
