//! Many members of one family of systems, on SIMD lanes and threads.

mod batch;
mod extremes;
mod instructions;
mod lanes;
mod lockstep;

use core::convert::Infallible;
use core::ops::RangeInclusive;
use std::vec::Vec;

use batch::{BATCH, Batch, suits_wide_lanes};
pub use lanes::{Lanes, Real};
pub use lockstep::{run_in_lockstep, suits_lanes};
use rayon::prelude::*;

use crate::{Automatic, ExplicitTableau, Failure, Output, Problem, Scheme, Solver, System};

/// Systems of N states that differ in P parameters, with F written once for any scalar.
pub trait Family<const N: usize, const P: usize>: Sync {
    /// Writes F(t, x) for the given parameters into `dx`.
    ///
    /// Mark it `#[inline(always)]`, and whatever it calls: only inlined code can use the processor's
    /// widest SIMD instructions.
    fn derivative<T: Real>(&self, t: f64, x: &[T; N], parameters: &[T; P], dx: &mut [T; N]);
}

/// The [`System`] of one member of an [`Ensemble`].
#[derive(Debug, Clone)]
pub struct Member<'e, F, const P: usize> {
    family: &'e F,
    parameters: [f64; P],
}

impl<F: Family<N, P>, const N: usize, const P: usize> System<[f64; N]> for Member<'_, F, P> {
    type Error = Infallible;

    #[inline(always)]
    fn derivative(&mut self, t: f64, x: &[f64; N], dx: &mut [f64; N]) -> Result<(), Infallible> {
        self.family.derivative(t, x, &self.parameters, dx);
        Ok(())
    }
}

/// Where one member's run ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct End<const N: usize> {
    state: [f64; N],
    error: Option<f64>,
}

impl<const N: usize> End<N> {
    /// The state at the end of the span.
    pub fn state(&self) -> &[f64; N] {
        &self.state
    }

    /// An estimate of the largest |x − exact| / (1 + |exact|), if
    /// [`estimate_errors`](Ensemble::estimate_errors) was set. Infinite if the second pass failed.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    fn distance(&self, exact: &Self) -> f64 {
        let errors = self
            .state
            .iter()
            .zip(exact.state)
            .map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs()));
        errors.fold(0.0, f64::max)
    }
}

type Ending<const N: usize> = Result<End<N>, Failure<[f64; N], Infallible>>;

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
    family: F,
    span: RangeInclusive<f64>,
    members: Vec<([f64; N], [f64; P])>,
    tolerances: (f64, f64),
    max_evaluations: u64,
    threads: usize,
    estimates_errors: bool,
}

impl<F: Family<N, P>, const N: usize, const P: usize> Ensemble<F, N, P> {
    /// The members, each an initial state and its parameters, over one span.
    pub fn new(
        family: F,
        span: RangeInclusive<f64>,
        members: impl IntoIterator<Item = ([f64; N], [f64; P])>,
    ) -> Self {
        let defaults = crate::problem::Settings::new(0.0, 0.0);
        let (members, tolerances) = (members.into_iter().collect(), (defaults.rtol, defaults.atol));
        Self {
            family,
            span,
            members,
            tolerances,
            max_evaluations: u64::MAX,
            threads: 0,
            estimates_errors: false,
        }
    }

    /// Sets the relative tolerance of automatic steps, as [`Problem::rtol`] does.
    pub fn rtol(mut self, tolerance: f64) -> Self {
        self.tolerances.0 = tolerance;
        self
    }

    /// Sets the absolute tolerance of automatic steps, as [`Problem::atol`] does.
    pub fn atol(mut self, tolerance: f64) -> Self {
        self.tolerances.1 = tolerance;
        self
    }

    /// Sets each member's budget, so that no member can hold up the rest.
    pub fn max_evaluations(self, evaluations: u64) -> Self {
        Self { max_evaluations: evaluations, ..self }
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

    /// Runs every member with automatic steps.
    pub fn solve(&self) -> Vec<Ending<N>> {
        self.one_by_one(Automatic::default())
    }

    /// Runs every member with a fixed-step scheme, several at a time in SIMD lanes. Each result is
    /// that of the member's scalar run, to the last bit.
    pub fn solve_with(&self, scheme: impl Scheme + Sync) -> Vec<Ending<N>> {
        let mut ends = self.fixed(&scheme);
        if self.estimates_errors {
            let finer = scheme.halved().map(|halved| self.fixed(&halved)).unwrap_or_default();
            let (mut finer, share) =
                (finer.into_iter(), 1.0 - 0.5_f64.powi(linear_order(scheme.method())));
            for end in &mut ends {
                let finer = finer.next().and_then(Result::ok);
                if let Ok(end) = end {
                    end.error =
                        Some(finer.map_or(f64::INFINITY, |finer| end.distance(&finer) / share));
                }
            }
        }
        ends
    }

    fn fixed(&self, scheme: &(impl Scheme + Sync)) -> Vec<Ending<N>> {
        let steps = ((self.span.end() - self.span.start()) / scheme.step()).ceil();
        let is_affordable =
            steps * scheme.evaluations_per_step() as f64 <= self.max_evaluations as f64;
        if N == 0 || !is_affordable || !suits_lanes(scheme, &self.span) {
            return self.one_by_one(scheme.clone());
        }
        let is_wide = suits_wide_lanes(self, scheme);
        self.in_batches(BATCH, |members, ends| {
            let (span, ends) = (self.span.clone(), Some(ends));
            instructions::dispatch(Batch { ensemble: self, scheme, span, members, ends }, is_wide);
        })
    }

    fn one_by_one(&self, solver: impl Solver + Clone + Sync) -> Vec<Ending<N>> {
        let solve = |member| self.alone(member, solver.clone());
        self.in_batches(8, |batch, ends| ends.extend(batch.iter().map(solve)))
    }

    fn in_batches<'e>(
        &'e self,
        size: usize,
        run: impl Fn(&'e [([f64; N], [f64; P])], &mut Vec<Ending<N>>) + Sync,
    ) -> Vec<Ending<N>> {
        let placeholder = || Ok(End { state: [0.0; N], error: None });
        let mut ends = Vec::with_capacity(self.members.len());
        if self.threads == 1 {
            self.members.chunks(size).for_each(|batch| run(batch, &mut ends));
            return ends;
        }
        self.on_threads(|| {
            ends.par_extend(self.members.par_iter().map(|_| placeholder()));
            let batches = self.members.par_chunks(size).zip(ends.par_chunks_mut(size));
            // Left to itself, rayon hands out long stretches that an idle thread cannot share.
            batches.with_max_len(1).for_each_init(Vec::new, |results, (batch, ends)| {
                run(batch, results);
                ends.iter_mut().zip(results.drain(..)).for_each(|(end, result)| *end = result);
            });
        });
        ends
    }

    /// Runs parallel `work` on no more threads than were allowed.
    fn on_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let is_limited = (1..rayon::current_num_threads()).contains(&self.threads);
        match is_limited.then(|| rayon::ThreadPoolBuilder::new().num_threads(self.threads).build())
        {
            Some(Ok(pool)) => pool.install(work),
            _ => work(),
        }
    }

    fn problem_of(
        &self,
        &(x, parameters): &([f64; N], [f64; P]),
    ) -> Problem<[f64; N], Member<'_, F, P>> {
        let problem =
            Problem::from_system(x, self.span.clone(), Member { family: &self.family, parameters });
        problem
            .rtol(self.tolerances.0)
            .atol(self.tolerances.1)
            .max_evaluations(self.max_evaluations)
    }

    #[inline(never)]
    fn alone(&self, member: &([f64; N], [f64; P]), solver: impl Solver) -> Ending<N> {
        let solution = self.problem_of(member).output(Output::End).solve_with(solver)?;
        Ok(End { state: *solution.end_state(), error: None })
    }
}

/// The order on linear problems, which is near enough the order for an error estimate.
fn linear_order(method: &impl ExplicitTableau) -> i32 {
    let mut exact = 1.0;
    let matches = |&(term, power): &(f64, i32)| {
        exact /= f64::from(power);
        (term / exact - 1.0).abs() < 1e-6
    };
    method
        .butcher()
        .linear_terms()
        .into_iter()
        .zip(1..)
        .take_while(matches)
        .last()
        .map_or(1, |term| term.1)
}
