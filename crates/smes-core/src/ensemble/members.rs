//! An ensemble's members and options.

use core::ops::RangeInclusive;
use std::vec::Vec;

use super::family::{End, Ending, Family, Member};
use crate::{Output, Problem, Settings, Solver};

/// States are arrays, so a solver keeps its buffers on the stack. Up to so many states and parameters,
/// any thread has room for them.
const SMALL_FAMILY: usize = 16;

/// A larger family gets threads of its own, with this much stack for each state. That is room for the
/// widest lanes in a build without optimisation; pages that are not used cost nothing.
const STACK_PER_STATE: usize = 512 << 10;

/// Beyond this many states and parameters, lanes would need a gigabyte of stack and fit no cache.
pub(super) const MOST_IN_LANES: usize = 2048;

/// The times to give, and room for the states at them, member after member.
#[derive(Default)]
pub(super) struct Table<'t, const N: usize> {
    pub times: &'t [f64],
    pub rows: &'t mut [[f64; N]],
}

impl<const N: usize> Table<'_, N> {
    /// Splits off the rows of the next so many `members`.
    pub fn take(&mut self, members: usize) -> Self {
        let rows = self.rows.split_off_mut(..members * self.times.len()).unwrap_or_default();
        Self { times: self.times, rows }
    }
}

/// Many members of a [`Family`], each with its initial state and parameters.
///
/// Results come in the members' order, and do not depend on the number of threads or of lanes. A
/// member that fails spoils no other.
///
/// ```
/// use smes::ensemble::{Ensemble, Family, Real};
/// use smes::{Projective, Rk4};
///
/// struct Lag;
///
/// impl Family<2, 1> for Lag {
///     #[inline(always)]
///     fn derivative<T: Real>(&self, _t: f64, &[y, z]: &[T; 2], &[a]: &[T; 1], dx: &mut [T; 2]) {
///         *dx = [-a * z, (y - z) / 1e-6];
///     }
/// }
///
/// let members = (0..1000).map(|index| ([1.0, 0.0], [f64::from(index) / 1000.0]));
/// let scheme = Projective::<Rk4>::from_small_step(0.1, 1e-6, 2)?;
/// let ends = Ensemble::new(Lag, 0.0..=1.0, members).solve_with(scheme);
/// assert!(ends[500].as_ref().is_ok_and(|end| (end.state()[0] - 0.60653).abs() < 1e-5));
/// # Ok::<(), smes::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use = "an ensemble does nothing until it is solved"]
pub struct Ensemble<F, const N: usize, const P: usize> {
    pub(super) family: F,
    pub(super) settings: Settings,
    pub(super) members: Vec<([f64; N], [f64; P])>,
    pub(super) threads: usize,
    pub(super) estimates_errors: bool,
}

impl<F: Family<N, P>, const N: usize, const P: usize> Ensemble<F, N, P> {
    /// The members, each an initial state and its parameters, over one span.
    pub fn new(
        family: F,
        span: RangeInclusive<f64>,
        members: impl IntoIterator<Item = ([f64; N], [f64; P])>,
    ) -> Self {
        let (settings, members) =
            (Settings::new(*span.start(), *span.end()), Vec::from_iter(members));
        Self { family, settings, members, threads: 0, estimates_errors: false }
    }

    /// Sets the relative tolerance of automatic steps, as [`Problem::rtol`] does.
    pub fn rtol(mut self, tolerance: f64) -> Self {
        self.settings.rtol = tolerance;
        self
    }

    /// Sets the absolute tolerance of automatic steps, as [`Problem::atol`] does.
    pub fn atol(mut self, tolerance: f64) -> Self {
        self.settings.atol.set_common(tolerance);
        self
    }

    /// Sets each member's budget, so that no member can hold up the rest.
    pub fn max_evaluations(mut self, evaluations: u64) -> Self {
        self.settings.max_evaluations = evaluations;
        self
    }

    /// Limits the number of threads. 0, the default, takes all of rayon's current pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Has fixed steps make a second pass at half the macro step, which gives each member an
    /// [`error`](End::error). That triples the cost.
    pub fn estimate_errors(self, estimates: bool) -> Self {
        Self { estimates_errors: estimates, ..self }
    }

    /// One member as a problem of its own, for its whole trajectory. `None` past the last.
    pub fn problem(&self, member: usize) -> Option<Problem<[f64; N], Member<'_, F, P>>> {
        self.members.get(member).map(|member| self.problem_of(member))
    }

    /// Runs parallel `work` on no more threads than were allowed, whose stacks suit the family.
    pub(super) fn on_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let all = rayon::current_num_threads();
        let threads = if self.threads == 0 { all } else { self.threads.min(all) };
        let is_large = N + P > SMALL_FAMILY;
        if !is_large && (threads == all || self.threads == 1) {
            return work();
        }
        let stack = (N + P).clamp(SMALL_FAMILY, MOST_IN_LANES) * STACK_PER_STATE;
        match rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(stack).build() {
            Ok(pool) => pool.install(work),
            Err(_) => work(),
        }
    }

    fn problem_of(
        &self,
        &(x, parameters): &([f64; N], [f64; P]),
    ) -> Problem<[f64; N], Member<'_, F, P>> {
        let system = Member { family: &self.family, parameters };
        Problem { initial: x, system, events: (), settings: self.settings.clone() }
    }

    /// Runs one member, and writes its states into its part of a table.
    #[inline(never)]
    pub(super) fn alone(
        &self,
        member: &([f64; N], [f64; P]),
        solver: impl Solver,
        Table { times, rows }: Table<N>,
    ) -> Ending<N> {
        let output = if times.is_empty() { Output::End } else { Output::At(times.into()) };
        let solution = self.problem_of(member).output(output).solve_with(solver)?;
        rows.iter_mut().zip(solution.states()).for_each(|(row, x)| *row = *x);
        Ok(End { state: *solution.end_state(), error: None })
    }
}
