//! Chooses Δ and the small steps: `design` for one Δ, `accuracy` to judge it, and `search` over Δ.
//!
//! The [`Planner`] fills in a `request`, runs the search on it, and returns a `report`.

mod accuracy;
mod counts;
mod cover;
mod design;
mod report;
mod request;
mod rivals;
mod search;

use std::fmt::Display;

use accuracy::Trial;
pub use counts::{StableMap, least_small_steps};
pub use report::{Note, Plan};
use request::Request;
use search::Subject;
use smes_core::{
    AnyScheme, ExplicitTableau, MaybeEvents, Problem, Scheme, SchemeKind, State, System, Target,
};

use crate::trajectory::{Survey, span_length, trial_settings};
use crate::verdict::{decays, rounding};
use crate::{Error, Progress, Spectrum};

/// Up to this many states a plan sees every eigenvalue. That takes about a second at each point.
const MOST_DENSE: usize = 400;

/// Finds the cheapest Δ, ε and N that contract the fast modes and reach an error.
///
/// Whatever you set is kept, and the rest is chosen. The plan is the cheapest of plain steps, a [`Multirate`] scheme,
/// and equal small steps: [`Stabilized`] for a method of one stage, and [`Projective`] for several. A plan that misses
/// a demand is an error.
///
/// ```
/// use smes::{Problem, Rk4, analysis::Planner};
///
/// let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
///     *dx = [-y + z, y * y, (-z - k * y) / 1e-6];
/// });
/// let plan = Planner::new(Rk4).error(1e-5).for_problem(&mut problem)?;
/// println!("{plan}");
/// let solution = problem.solve_with(plan.scheme())?;
/// assert!((solution.end_state()[1] - 0.414213).abs() < 1e-5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// [`Stabilized`]: smes_core::Stabilized
/// [`Projective`]: smes_core::Projective
/// [`Multirate`]: smes_core::Multirate
#[derive(Debug, Clone, PartialEq)]
#[must_use = "a planner does nothing until it is given a problem or a spectrum"]
pub struct Planner<M> {
    request: Request<M>,
}

impl<M: ExplicitTableau> Planner<M> {
    /// A planner for the base method.
    pub fn new(method: M) -> Self {
        Self { request: Request::new(method) }
    }

    /// Fixes the kind of scheme.
    pub fn kind(self, kind: SchemeKind) -> Self {
        Self { request: Request { kind: Some(kind), ..self.request } }
    }

    /// Fixes the macro step Δ. The plan fails if that misses the [`error`](Self::error).
    pub fn step(self, step: f64) -> Self {
        Self { request: Request { step: Some(step), ..self.request } }
    }

    /// Fixes the ratio ε.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { request: Request { epsilon: Some(epsilon), small_step: None, ..self.request } }
    }

    /// Fixes the length δ = Δε of a small step, in place of ε.
    pub fn small_step(self, small_step: f64) -> Self {
        Self { request: Request { small_step: Some(small_step), epsilon: None, ..self.request } }
    }

    /// Fixes the number N of small steps.
    pub fn small_steps(self, small_steps: usize) -> Self {
        Self { request: Request { small_steps: Some(small_steps), ..self.request } }
    }

    /// Fixes the targets of a [`Multirate`](smes_core::Multirate) scheme, and so that kind.
    pub fn targets(self, targets: impl IntoIterator<Item: Into<Target>>) -> Self {
        // One more than a scheme holds is enough to refuse them.
        let targets =
            targets.into_iter().take(smes_core::MOST_TARGETS + 1).map(Into::into).collect();
        let kind = self.request.kind.or(Some(SchemeKind::Multirate));
        Self { request: Request { kind, targets, ..self.request } }
    }

    /// Fixes the factor by which each macro step must shrink the fast modes. A jump leaves an error
    /// of about this times its size. By default it is the error asked for, at most 1e-3, and less
    /// where a trial run shows that the error needs it.
    pub fn contraction(self, contraction: f64) -> Self {
        Self { request: Request { contraction: Some(contraction), ..self.request } }
    }

    /// Sets the error to reach; 1e-3 by default. See [`Plan::error`].
    pub fn error(self, error: f64) -> Self {
        Self { request: Request { error, ..self.request } }
    }

    /// Sets the share by which the fast rates may be higher or lower; 0.1 by default.
    pub fn margin(self, margin: f64) -> Self {
        Self { request: Request { margin, ..self.request } }
    }

    /// Judges the error at the ticks of the sample period alone, which is all that a sampled
    /// controller sees. Without a period, the ticks are the ends of the macro steps.
    ///
    /// With this or a sample period, the plan is for constant steps, as a `Stepper` takes them: they end at no
    /// breakpoint and no switch.
    pub fn ticks_only(self) -> Self {
        Self { request: Request { ticks_only: true, ..self.request } }
    }

    /// Plans for a bare spectrum. The error is that of its slow modes.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, a fast mode does not decay, or no parameters work.
    pub fn for_spectrum(&self, spectrum: &Spectrum) -> Result<Plan<M>, Error> {
        let request = &self.request;
        request.check()?;
        // With a given step, whatever that step cannot resolve is fast, gap or not.
        let cover = request.step.and_then(|step| request.cover(spectrum.eigenvalues(), step).ok());
        let slow = cover.as_ref().map_or(spectrum.slow(), |cover| &cover.slow);
        let longest = slow.last().map_or(f64::INFINITY, |value| request.reach / value.norm());
        if request.step.is_none() && !longest.is_finite() {
            return Err(Error::NoPlan {
                reason: "no slow mode sets a time scale; give the step".into(),
            });
        }
        // No small steps remove a mode that does not decay, so its error counts on either side of the gap.
        let rounding = rounding(spectrum.eigenvalues());
        let lasting = spectrum.fast().iter().filter(|&&value| !decays(value, rounding));
        let modes: Vec<_> = slow.iter().chain(lasting).copied().collect();
        let measure = &mut |scheme: &AnyScheme<M>| Ok(accuracy::on_modes(scheme, &modes));
        let subject = Subject { spectrum, longest, period: None, is_problem: false };
        Plan::new(request, subject, rivals::search(request, subject, measure)?)
    }

    /// Plans for the spectrum along a problem's whole trajectory, and confirms the plan by a run.
    /// With a sample period, Δ divides it.
    ///
    /// # Errors
    ///
    /// As [`for_spectrum`](Self::for_spectrum), and if automatic steps fail on the problem.
    pub fn for_problem<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        &self,
        problem: &mut Problem<X, S, V>,
    ) -> Result<Plan<M>, Error> {
        self.for_problems(std::slice::from_mut(problem))
    }

    /// One plan for several problems, such as the extremes of an ensemble. It covers the fast rates
    /// between theirs too.
    ///
    /// # Errors
    ///
    /// As [`for_problem`](Self::for_problem).
    pub fn for_problems<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        &self,
        problems: &mut [Problem<X, S, V>],
    ) -> Result<Plan<M>, Error> {
        self.with_progress(problems, |_| {})
    }

    /// The same as [`for_problems`](Self::for_problems). It tells `progress` of each piece of work,
    /// since hundreds of states take a while.
    ///
    /// # Errors
    ///
    /// As [`for_problem`](Self::for_problem).
    pub fn with_progress<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        &self,
        problems: &mut [Problem<X, S, V>],
        mut progress: impl FnMut(Progress),
    ) -> Result<Plan<M>, Error> {
        self.plan(problems, &mut progress)
    }

    fn plan<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        &self,
        problems: &mut [Problem<X, S, V>],
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Plan<M>, Error> {
        let request = &self.request;
        request.check()?;
        let (mut spectrum, mut references) = (None::<Spectrum>, Vec::new());
        let (mut longest, mut period) = (0.0_f64, None);
        let mut latest_fast = Vec::new();
        for problem in &mut *problems {
            let (along, reference) = self.survey(problem, progress)?;
            let between = cover::between(&latest_fast, along.fast());
            latest_fast = along.fast().into();
            spectrum = Some(
                spectrum.map_or(along.clone(), |earlier| earlier.union(&along).with(&between)),
            );
            references.push(reference);
            let settings = smes_core::settings_of(problem);
            (longest, period) =
                (longest.max(span_length(settings)), period.or(settings.sample_period));
        }
        let spectrum = spectrum.ok_or(Error::EmptySpectrum)?;
        smes_core::check_positive("the span's length", longest)?;
        let measure = &mut |scheme: &AnyScheme<M>| {
            progress(Progress::Trial { step: scheme.step(), small_steps: scheme.small_steps() });
            let mut pairs = problems.iter_mut().zip(&references);
            pairs.try_fold(Trial::EXACT, |worst, (problem, reference)| {
                Ok(worst.and(accuracy::on_problem(
                    problem,
                    (reference, &spectrum),
                    scheme,
                    request,
                )?))
            })
        };
        let subject = Subject { spectrum: &spectrum, longest, period, is_problem: true };
        Plan::new(request, subject, rivals::search(request, subject, measure)?)
    }

    fn survey<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        &self,
        problem: &mut Problem<X, S, V>,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(Spectrum, smes_core::Solution<X>), Error> {
        problem.check()?;
        let mut settings = trial_settings(problem, self.request.error / 100.0);
        // Fixed steps sample an input without a period once per macro step.
        if let Some(step) = self.request.step.filter(|_| settings.sample_period.is_none()) {
            let (start, x) = (*settings.span().start(), problem.initial_state().clone());
            let system = problem.system_mut();
            system.reset();
            if system.sample(start, &x).is_ok() && !system.input().is_empty() {
                settings.sample_period = Some(step);
            }
        }
        Spectrum::survey(problem, Survey { settings, most_dense: MOST_DENSE, progress })
    }
}
