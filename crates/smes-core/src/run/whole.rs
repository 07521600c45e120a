//! Solves a problem in one go: a run that is advanced to the end of its span.

use core::ops::ControlFlow;

use super::by_hand::{MaybeOwned, Run};
use super::driver::Goal;
use crate::automatic::Automatic;
use crate::error::Cause;
use crate::events::MaybeEvents;
use crate::integrator::Solver;
use crate::output::{Callback, Failure, Solution};
use crate::problem::{Problem, System};
use crate::state::State;

type Solved<X, S> = Result<Solution<X>, Failure<X, <S as System<X>>::Error>>;

impl<'a, X: State, S: System<X>, V: MaybeEvents<'a, X, S>> Problem<X, S, V> {
    /// Solves the problem with [`Automatic`] steps, which find the time scales by themselves.
    ///
    /// # Errors
    ///
    /// If an option is refused, F fails or is not finite, the solution blows up, the budget runs
    /// out, or events pile up. The failure holds the solution so far.
    pub fn solve(&mut self) -> Solved<X, S> {
        self.solve_with(Automatic::default())
    }

    /// Solves the problem with a fixed-step scheme, or with automatic steps of a chosen method.
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve), and if fixed steps turn out unstable.
    pub fn solve_with(&mut self, solver: impl Solver) -> Solved<X, S> {
        self.run(solver, None)
    }

    /// As [`solve`](Self::solve), but hands each point of the [`output`](Self::output) to
    /// `callback` and keeps none. The callback ends the run by returning `ControlFlow::Break`.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let mut problem = smes::Problem::new(1.0, 0.0..=100.0, |_t, y, dy| *dy = -y);
    /// let solution = problem.stream(|t, y| {
    ///     println!("{t},{y}");
    ///     if *y < 0.01 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    /// })?;
    /// assert!(solution.was_stopped());
    /// # Ok::<(), smes::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve).
    pub fn stream(&mut self, callback: impl FnMut(f64, &X) -> ControlFlow<()>) -> Solved<X, S> {
        self.stream_with(Automatic::default(), callback)
    }

    /// As [`stream`](Self::stream), with the given scheme or solver.
    ///
    /// # Errors
    ///
    /// As [`solve_with`](Self::solve_with).
    pub fn stream_with(
        &mut self,
        solver: impl Solver,
        mut callback: impl FnMut(f64, &X) -> ControlFlow<()>,
    ) -> Solved<X, S> {
        self.run(solver, Some(&mut |t, x: &X, _: &mut S| callback(t, x)))
    }

    fn run(
        &mut self,
        solver: impl Solver,
        mut callback: Option<&mut Callback<X, S>>,
    ) -> Solved<X, S> {
        let settings = self.settings.clone();
        let checked = self.check().and_then(|()| settings.check_step(solver.fixed_step()));
        if let Err(error) = checked {
            let empty = Solution::new(&settings, &self.initial);
            return Err(Failure::new(Cause::Solver(error), empty));
        }
        let goal = Goal { time: settings.end, is_one_step: false, stop: None };
        let mut run = Run::checked(MaybeOwned::Borrowed(self), solver, settings);
        let outcome = run.advance(goal, callback.as_deref_mut());
        let solution = run.conclude(callback);
        match outcome {
            Ok(()) => Ok(solution),
            Err(cause) => Err(Failure::new(cause, solution)),
        }
    }
}
