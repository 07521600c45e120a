//! Steps a model's run to its end, under whichever solver the flags chose.

use std::ops::ControlFlow;

use smes::model::{Equations, Globals, ModelProblem};
use smes::{Error, Run, Solution};

use crate::columns::Columns;
use crate::scheme::Solver;
use crate::signal::Signal;

pub type ModelRun<'p, C> = Run<'p, Vec<f64>, Equations, Globals, C>;

/// What a subcommand does with a run as it goes.
pub trait Follower {
    /// Takes a point of the output.
    fn row(&mut self, _t: f64, _x: &[f64], _equations: &mut Equations) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Looks at the run after each step. Events that it does not take are dropped.
    fn after_step(&mut self, run: &mut ModelRun<impl smes::Solver>);
}

/// Works out every column inside a run's latest step.
pub struct StepReader {
    /// A copy with the parameters that held in that step. Borrowing the run's own would restart it.
    equations: Equations,
    values: Vec<f64>,
}

impl StepReader {
    pub fn new(equations: &Equations) -> Self {
        Self { equations: equations.clone(), values: Vec::new() }
    }

    /// The time at this `share` of the step, and the columns there.
    pub fn read(&mut self, run: &ModelRun<impl smes::Solver>, share: f64) -> Option<(f64, &[f64])> {
        let step = run.interpolant()?;
        let (start, end) = step.span().into_inner();
        let t = (start + share * (end - start)).clamp(start.min(end), start.max(end));
        Some((t, self.at(t, &step.at(t).ok()?)))
    }

    pub fn at(&mut self, t: f64, x: &[f64]) -> &[f64] {
        Columns::read(&mut self.values, t, x, &mut self.equations);
        &self.values
    }

    /// Moves on past the step's events, and returns their numbers.
    pub fn take_events(&mut self, run: &mut ModelRun<impl smes::Solver>) -> Vec<usize> {
        let events: Vec<_> = run.take_events().map(|event| event.event()).collect();
        if !events.is_empty() {
            self.equations.clone_from(run.system());
        }
        events
    }
}

/// The solution as far as it got, and the error that stopped it. A signal stops it without one.
pub type Ended = (Solution<Vec<f64>>, Option<Error>);

impl Solver {
    /// Refuses what a run of this problem would refuse before it starts.
    pub fn check(&self, problem: &mut ModelProblem) -> Result<(), Error> {
        match self {
            Self::Fixed(scheme) => problem.start_with(scheme.clone()).map(drop),
            _ => problem.check(),
        }
    }

    pub fn run(
        &self,
        problem: &mut ModelProblem,
        follower: &mut impl Follower,
    ) -> Result<Ended, Error> {
        Ok(match self {
            Self::Default(automatic) => follow(problem.start_with(*automatic)?, follower),
            Self::Automatic(automatic) => follow(problem.start_with(automatic.clone())?, follower),
            Self::Fixed(scheme) => follow(problem.start_with(scheme.clone())?, follower),
        })
    }
}

fn follow(mut run: ModelRun<impl smes::Solver>, follower: &mut impl Follower) -> Ended {
    while !run.is_done() && Signal::received().is_none() {
        if let Err(cause) = run.stream_step(|t, x, equations| follower.row(t, x, equations)) {
            return (run.finish(), Some(cause.into()));
        }
        follower.after_step(&mut run);
        run.take_events().for_each(drop);
    }
    (run.finish(), None)
}
