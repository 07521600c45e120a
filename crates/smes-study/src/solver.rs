//! The choice of steps, and the loop that takes a run to its end.

use std::fmt::Display;
use std::ops::ControlFlow;

use smes::{
    AnyScheme, Automatic, Error, Events, Interpolant, MaybeEvents, Occurrence, Run, Solution,
    Stats, System, Tableau,
};
use smes_model::Stop;

/// A problem to which any events can be added.
pub type Problem<'e, S> = smes::Problem<Vec<f64>, S, Events<'e, Vec<f64>, S>>;

/// A fixed-step scheme of any kind and method.
pub type Fixed = AnyScheme<Tableau>;

/// The steps that a run takes.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "a study has one")]
pub enum Solver {
    /// Automatic steps with the built-in pair, whose stages are unrolled.
    Default(Automatic),
    /// Automatic steps with another.
    Automatic(Automatic<Tableau>),
    /// Fixed steps.
    Fixed(Fixed),
}

impl Default for Solver {
    fn default() -> Self {
        Self::Default(Automatic::default())
    }
}

impl Solver {
    /// Automatic steps of a `method` or of the built-in one, which may be held to explicit ones.
    ///
    /// # Errors
    ///
    /// If the method is no embedded pair.
    pub fn automatic(method: Option<Tableau>, is_explicit: bool) -> Result<Self, Error> {
        Ok(match (method, is_explicit) {
            (None, false) => Self::default(),
            (None, true) => Self::Default(Automatic::default().explicit()),
            (Some(method), false) => Self::Automatic(Automatic::new(method)?),
            (Some(method), true) => Self::Automatic(Automatic::new(method)?.explicit()),
        })
    }

    /// The scheme, if the steps are fixed.
    pub fn fixed(&self) -> Option<&Fixed> {
        if let Self::Fixed(scheme) = self { Some(scheme) } else { None }
    }

    /// Starts a run. F is not called yet.
    ///
    /// # Errors
    ///
    /// If the initial state or an option is refused.
    pub fn start<'p, S: System<Vec<f64>, Error: Display>>(
        &self,
        problem: &'p mut Problem<'_, S>,
    ) -> Result<Box<dyn AnyRun<S> + 'p>, Error> {
        Ok(match self {
            Self::Default(automatic) => Box::new(problem.start_with(*automatic)?),
            Self::Automatic(automatic) => Box::new(problem.start_with(automatic.clone())?),
            Self::Fixed(scheme) => Box::new(problem.start_with(scheme.clone())?),
        })
    }

    /// The same for a run that owns its problem, and can go to another thread.
    ///
    /// # Errors
    ///
    /// As [`start`](Self::start).
    pub fn start_owned<S, V>(
        &self,
        problem: smes::Problem<Vec<f64>, S, V>,
    ) -> Result<Box<dyn AnyRun<S> + Send>, Error>
    where
        S: System<Vec<f64>, Error: Display> + Send + 'static,
        V: MaybeEvents<'static, Vec<f64>, S> + Send + 'static,
    {
        Ok(match self {
            Self::Default(automatic) => Box::new(Run::new(problem, *automatic)?),
            Self::Automatic(automatic) => Box::new(Run::new(problem, automatic.clone())?),
            Self::Fixed(scheme) => Box::new(Run::new(problem, scheme.clone())?),
        })
    }
}

/// A [`Run`], whatever its solver. The methods are that one's.
#[expect(missing_docs, clippy::missing_errors_doc, reason = "see Run")]
pub trait AnyRun<S> {
    fn step(&mut self, follower: &mut dyn Follower<S>) -> Result<(), Error>;
    fn advance_to(&mut self, t: f64) -> Result<(), Error>;
    fn set_state(&mut self, x: Vec<f64>) -> Result<(), Error>;
    fn system_mut(&mut self) -> &mut S;
    fn time(&self) -> f64;
    fn state(&self) -> &[f64];
    fn system(&self) -> &S;
    fn stats(&self) -> &Stats;
    fn interpolant(&self) -> Option<Interpolant<'_, Vec<f64>>>;
    fn take_events(&mut self) -> Vec<Occurrence<Vec<f64>>>;
    fn was_stopped(&self) -> bool;
    fn is_done(&self) -> bool;
    fn finish(self: Box<Self>) -> Solution<Vec<f64>>;
}

impl<'e, S, V, C> AnyRun<S> for Run<'_, Vec<f64>, S, V, C>
where
    S: System<Vec<f64>, Error: Display>,
    V: MaybeEvents<'e, Vec<f64>, S>,
    C: smes::Solver,
{
    fn step(&mut self, follower: &mut dyn Follower<S>) -> Result<(), Error> {
        Ok(self.stream_step(|t, x, system| follower.row(t, x, system))?)
    }

    fn advance_to(&mut self, t: f64) -> Result<(), Error> {
        Ok(self.advance_to(t)?)
    }

    fn set_state(&mut self, x: Vec<f64>) -> Result<(), Error> {
        self.set_state(x)
    }

    fn system_mut(&mut self) -> &mut S {
        self.system_mut()
    }

    fn time(&self) -> f64 {
        self.time()
    }

    fn state(&self) -> &[f64] {
        self.state()
    }

    fn system(&self) -> &S {
        self.system()
    }

    fn stats(&self) -> &Stats {
        self.stats()
    }

    fn interpolant(&self) -> Option<Interpolant<'_, Vec<f64>>> {
        self.interpolant()
    }

    fn take_events(&mut self) -> Vec<Occurrence<Vec<f64>>> {
        self.take_events().collect()
    }

    fn was_stopped(&self) -> bool {
        self.was_stopped()
    }

    fn is_done(&self) -> bool {
        self.is_done()
    }

    fn finish(self: Box<Self>) -> Solution<Vec<f64>> {
        Run::finish(*self)
    }
}

/// What is done with a run as it goes.
pub trait Follower<S> {
    /// Takes a point of the output.
    fn row(&mut self, t: f64, x: &[f64], system: &mut S) -> ControlFlow<()>;

    /// Looks at the run after each step, with the `events` in it, and says whether that was the last.
    fn after_step(&mut self, run: &dyn AnyRun<S>, events: Vec<Occurrence<Vec<f64>>>) -> bool;
}

/// Follows a run for its end alone.
impl<S> Follower<S> for () {
    fn row(&mut self, _: f64, _: &[f64], _: &mut S) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn after_step(&mut self, run: &dyn AnyRun<S>, _: Vec<Occurrence<Vec<f64>>>) -> bool {
        run.is_done()
    }
}

/// How a run ended.
#[derive(Debug)]
pub struct Ended {
    /// Its end and its counts.
    pub solution: Solution<Vec<f64>>,
    /// Why it failed, if it did.
    pub error: Option<Error>,
    /// A [`Stop`] cut it short, which is no failure.
    pub is_interrupted: bool,
}

/// Steps a run until it fails, the follower has had enough, or a stop is requested.
pub fn follow<S>(
    mut run: Box<dyn AnyRun<S> + '_>,
    follower: &mut dyn Follower<S>,
    stop: &Stop,
) -> Ended {
    loop {
        let (error, events) = (run.step(follower).err(), run.take_events());
        let is_done = follower.after_step(&*run, events) && error.is_none();
        let is_interrupted = !is_done && stop.is_requested();
        if is_done || is_interrupted || error.is_some() {
            return Ended {
                solution: run.finish(),
                error: error.filter(|_| !is_interrupted),
                is_interrupted,
            };
        }
    }
}
