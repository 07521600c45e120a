//! Where a system comes to rest: a problem's steady state, and the root that a quasi-steady state goes to.
//!
//! Both follow the motion itself, with steps that grow without bound as it dies away. So they keep what the equations
//! conserve, and never end on a root that the motion does not lead to. `rest` tells when that is over, and `limit` has
//! the problems with ε = 0.

mod limit;
mod rest;

pub use limit::with_quasi_steady;
use rest::{Rest, Verdict};

use crate::automatic::Automatic;
use crate::error::{Cause, Error};
use crate::events::MaybeEvents;
use crate::output::{Failure, Solution};
use crate::problem::{Output, Problem, System};
use crate::run::{Run, start_trial};
use crate::state::{State, scalar};
use crate::stats::Stats;

/// The span grows by this factor whenever the run gets to its end.
const EXTENSION: f64 = 1e4;

/// A model that reads the time is followed for at least so many of its spans, in case an input is still to come. If it
/// has no span, that counts as this long.
const SPANS: f64 = 1e6;

/// The state at which a system has come to rest, from [`Problem::steady_state`].
#[derive(Debug, Clone, PartialEq)]
pub struct Steady<X> {
    state: X,
    time: f64,
    slowest_rate: Option<f64>,
    stats: Stats,
}

impl<X> Steady<X> {
    /// The state, with its sensitivities if the problem has any.
    pub fn state(&self) -> &X {
        &self.state
    }

    /// A time by which the system was at rest. It may have been long before.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The least rate −Re λ at which a disturbance dies away. Conserved totals and absent species do not count. `None`
    /// if there is no such mode, or beyond 500 states.
    pub fn slowest_rate(&self) -> Option<f64> {
        self.slowest_rate
    }

    /// What the search cost.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }
}

impl<'a, X: State, S: System<X>, V: MaybeEvents<'a, X, S>> Problem<X, S, V> {
    /// Finds where the system comes to rest from its initial state, with its inputs and events on the way.
    ///
    /// A closure is followed at least to the end of the span, which has to cover whatever its inputs still do.
    ///
    /// ```
    /// // Newton's method would find the unstable root at 0.3.
    /// let mut problem = smes::Problem::new(0.32, 0.0..=1.0, |_t, x, dx| *dx = x * (x - 0.3) * (1.0 - x));
    /// let steady = problem.steady_state()?;
    /// assert!(f64::abs(steady.state() - 1.0) < 1e-10);
    /// assert!(steady.slowest_rate().is_some_and(|rate| (rate - 0.7).abs() < 1e-6));
    /// # Ok::<(), smes::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::NoSteadyState`] if it oscillates or drifts, and else as [`solve`](Self::solve).
    pub fn steady_state(&mut self) -> Result<Steady<X>, Failure<X, S::Error>> {
        let mut settings = self.settings.clone();
        let reads_time = self.system.reads_time();
        let has_span = settings.length() != 0.0 && !(settings.end.is_nan() && reads_time.is_some());
        (settings.output, settings.end) =
            (Output::End, if has_span { settings.end } else { settings.start + 1.0 });
        let least = match reads_time {
            None => self.settings.length(),
            Some(false) => 0.0,
            Some(true) => SPANS * if has_span { settings.length() } else { SPANS },
        };
        loop {
            let (mut rest, empty) = (
                Rest::new(&settings, &self.initial, least),
                Solution::new(&settings, &self.initial),
            );
            let mut run = start_trial(self, Automatic::default(), settings.clone())
                .map_err(|error| Failure::new(Cause::Solver(error), empty))?;
            let outcome = run_to_rest(&mut run, &mut rest);
            let solution = run.finish();
            match outcome {
                Ok(Verdict::Rests { slowest_rate }) => {
                    let (mut state, stats) =
                        (solution.end_state().clone(), solution.stats().clone());
                    rest.extinct.iter().for_each(|&i| state.components_mut()[i] = scalar(0.0));
                    return Ok(Steady { state, time: solution.end_time(), slowest_rate, stats });
                }
                Ok(_) => settings.is_implicit = true,
                Err(cause) => return Err(Failure::new(cause, solution)),
            }
        }
    }
}

/// Runs until the system rests, or rings.
fn run_to_rest<'a, X: State, S: System<X>, V: MaybeEvents<'a, X, S>>(
    run: &mut Run<'_, X, S, V>,
    rest: &mut Rest<X>,
) -> Result<Verdict, Cause<S::Error>> {
    let restless = |time, reason| Cause::Solver(Error::NoSteadyState { time, reason });
    loop {
        let (start, end) = run.span().into_inner();
        if run.time() == end {
            run.extend_span(start + EXTENSION * (end - start))
                .map_err(|_| restless(end, "it still moves"))?;
        }
        match run.step() {
            Err(Cause::Solver(Error::StepTooSmall { time })) => {
                return Err(restless(time, "it blows up"));
            }
            Ok(()) if run.was_stopped() => return Err(restless(run.time(), "an event stops it")),
            outcome => outcome?,
        }
        let has_fired = run.take_events().count() > 0;
        match run.with_evaluator(|f, time, x| rest.after_step(f, time, x, has_fired))? {
            Verdict::Moves => {}
            Verdict::Restless(reason) => return Err(restless(run.time(), reason)),
            verdict => return Ok(verdict),
        }
    }
}
