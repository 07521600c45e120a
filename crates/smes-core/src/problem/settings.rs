//! A problem's options, and their checks.

use alloc::vec::Vec;
use core::ops::RangeInclusive;

use super::blocks::Blocks;
use crate::constraint::{Equations, Mass, Structure};
use crate::error::{Error, check_positive};
use crate::state::{State, first_block, first_not_finite, rounding, value};

/// The default of both tolerances.
const TOLERANCE: f64 = 1e-6;

/// Errors of the steps can put a state this many tolerances from where it belongs, so a move of that
/// size onto the slow manifold, or to 0, loses nothing. A larger one would skip real motion.
pub(crate) const WITHIN_ERROR: f64 = 30.0;

/// Before each stage, fixed steps take so many of Newton's steps by default. From a guess that is 20 % off they
/// reach rounding.
pub const NEWTON_STEPS: usize = 4;

/// Moves the unknowns of some equations, at a time and a state, to where z′ = g comes to rest. False if it does not.
pub(crate) type Relax = fn(&mut dyn Equations, &Structure, f64, &mut [f64]) -> bool;

/// A tolerance must span this many roundings: below that, rounding decides the error estimate.
const LEAST_ROUNDINGS: f64 = 4.0;

/// A period may divide the span into at most this many parts, which `f64` still tells apart.
const MOST_PERIODS: f64 = 1e15;

/// The points that a run records or streams. The choice never changes the steps.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// The start and the end of every (macro) step, with what it takes to read between them. An
    /// event that changes the state gives two points, before and after.
    #[default]
    Steps,
    /// The same, and every small step of a fixed-step scheme's damping phase.
    SmallSteps,
    /// The last point alone, in constant memory.
    End,
    /// One point for each of these times, in the order in which the run reaches them.
    At(Vec<f64>),
    /// The start, every multiple of this period from it, and the end.
    Every(f64),
}

/// The span and the options of a run. The methods of [`Problem`](crate::Problem) set them.
#[derive(Debug, Clone)]
pub struct Settings {
    pub(crate) start: f64,
    pub(crate) end: f64,
    /// The relative tolerance.
    pub rtol: f64,
    pub(crate) atol: Atol,
    pub(crate) first_step: Option<f64>,
    /// The longest automatic step, if there is a limit.
    pub max_step: Option<f64>,
    /// Automatic steps are all implicit, even with no mass matrix.
    pub(crate) is_implicit: bool,
    /// The budget of evaluations; `u64::MAX` for none.
    pub max_evaluations: u64,
    /// The points that are recorded or streamed.
    pub output: Output,
    pub(crate) breakpoints: Vec<f64>,
    pub(crate) breakpoint_period: Option<f64>,
    /// The period at which a held input is sampled, if one is set.
    pub sample_period: Option<f64>,
    /// Steps end at no breakpoint and no switch, as a `Stepper`'s do not.
    pub(crate) has_constant_steps: bool,
    pub(crate) non_negative: Vec<usize>,
    pub(crate) blocks: Blocks,
    /// M in M X′ = F.
    pub mass: Mass,
    /// That takes a solver of its own, which only a problem with quasi-steady states has to carry.
    pub(crate) relax: Option<Relax>,
    pub(crate) newton_steps: usize,
    /// The first thing that was refused while the problem was built. The run reports it, so that
    /// building never fails.
    refusal: Option<Error>,
}

/// The absolute tolerances, by component.
#[derive(Debug, Clone)]
pub(crate) struct Atol {
    /// For the components that have none of their own. Unless it `is_given`, it is only the upper
    /// limit of tolerances that follow their components' sizes.
    pub common: f64,
    pub is_given: bool,
    /// Empty until some component has one.
    own: Vec<Option<OwnAtol>>,
}

#[derive(Debug, Clone, Copy)]
struct OwnAtol {
    value: f64,
    /// It was set for this component alone, and so outlasts later settings for all.
    is_single: bool,
}

impl Atol {
    pub fn set_common(&mut self, value: f64) {
        (self.common, self.is_given) = (value, true);
        self.own.iter_mut().for_each(|own| *own = own.filter(|own| own.is_single));
    }

    pub fn set_own(&mut self, component: usize, value: f64, is_single: bool) {
        self.own.resize(self.own.len().max(component + 1), None);
        if is_single || !self.own[component].is_some_and(|own| own.is_single) {
            self.own[component] = Some(OwnAtol { value, is_single });
        }
    }

    #[cfg(feature = "ensemble")]
    pub fn is_common(&self) -> bool {
        self.own.is_empty()
    }

    fn own(&self, component: usize) -> Option<f64> {
        Some(self.own.get(component)?.as_ref()?.value)
    }
}

impl Settings {
    /// The start and the end time.
    pub fn span(&self) -> RangeInclusive<f64> {
        self.start..=self.end
    }

    /// The size of a component below which atol, and not rtol, bounds its error: atol / rtol, within
    /// reason if rtol is 0.
    pub fn typical_size(&self, component: usize) -> f64 {
        self.size_for(self.atol_of(component))
    }

    /// Scales both tolerances down by one factor, until rtol is at most `rtol`.
    #[must_use]
    pub fn tightened(mut self, rtol: f64) -> Self {
        let factor = (rtol / self.rtol).min(1.0);
        (self.rtol, self.atol.common) = (factor * self.rtol, factor * self.atol.common);
        self.atol.own.iter_mut().flatten().for_each(|own| own.value *= factor);
        self
    }

    /// Has steps pass over the breakpoints and F's switches, as those of a `Stepper` do.
    #[must_use]
    pub fn with_constant_steps(self) -> Self {
        Self { has_constant_steps: true, breakpoints: Vec::new(), breakpoint_period: None, ..self }
    }

    pub(crate) fn new(start: f64, end: f64) -> Self {
        Self {
            start,
            end,
            rtol: TOLERANCE,
            atol: Atol { common: TOLERANCE, is_given: false, own: Vec::new() },
            first_step: None,
            max_step: None,
            is_implicit: false,
            max_evaluations: u64::MAX,
            output: Output::Steps,
            breakpoints: Vec::new(),
            breakpoint_period: None,
            has_constant_steps: false,
            sample_period: None,
            non_negative: Vec::new(),
            blocks: Blocks::NONE,
            mass: Mass::default(),
            relax: None,
            newton_steps: NEWTON_STEPS,
            refusal: None,
        }
    }

    /// The number of states in `x` that are no sensitivities.
    #[inline(always)]
    pub(crate) fn dimension<X: State>(&self, x: &X) -> usize {
        first_block(x, self.blocks.dimension).len()
    }

    /// 1 for a span that runs forward, −1 for one that runs backward.
    pub(crate) fn direction(&self) -> f64 {
        if self.end < self.start { -1.0 } else { 1.0 }
    }

    /// The `times` as a stack, from which a run pops the next that it reaches.
    pub(crate) fn stack_of(&self, times: &[f64]) -> Vec<f64> {
        let (mut times, direction) = (times.to_vec(), self.direction());
        times.sort_by(|a, b| (direction * b).total_cmp(&(direction * a)));
        times
    }

    /// The relative error that steps can leave in the unknowns of constraints.
    pub(crate) fn error_of_unknowns(&self) -> f64 {
        WITHIN_ERROR * self.rtol.max(self.atol.common)
    }

    pub(crate) fn length(&self) -> f64 {
        (self.end - self.start).abs()
    }

    pub(crate) fn size_for(&self, atol: f64) -> f64 {
        (atol / self.rtol).min((1e6 * atol).max(1.0))
    }

    /// Whether there is no breakpoint, no constraint and no bound on a state.
    #[cfg(feature = "ensemble")]
    pub(crate) fn is_one_plain_segment(&self) -> bool {
        self.breakpoints.is_empty()
            && self.breakpoint_period.or(self.sample_period).is_none()
            && self.non_negative.is_empty()
            && self.mass.is_identity()
    }

    pub(crate) fn needs_implicit_steps(&self) -> bool {
        self.is_implicit || !self.mass.is_identity()
    }

    /// A component's atol; or the most that it can be, if it follows the component's size.
    pub(crate) fn atol_of(&self, component: usize) -> f64 {
        self.given_atol(component).unwrap_or(self.atol.common)
    }

    /// A sensitivity with none of its own takes its state's, scaled for its parameter.
    pub(crate) fn given_atol(&self, component: usize) -> Option<f64> {
        self.atol.own(component).or_else(|| {
            let (state, factor) = self.blocks.state_and_factor(component);
            Some(factor * self.atol.own(state).or(self.atol.is_given.then_some(self.atol.common))?)
        })
    }

    /// Keeps a refusal for the run to report. True if there is none.
    pub(crate) fn accepts(&mut self, outcome: Result<(), Error>) -> bool {
        let is_accepted = outcome.is_ok();
        self.refusal = self.refusal.take().or(outcome.err());
        is_accepted
    }

    pub(crate) fn check<X: State>(&self, initial: &X) -> Result<(), Error> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        self.check_state(initial)?;
        self.check_times()?;
        self.check_tolerances(rounding::<X::Scalar>())
    }

    /// Refuses a fixed step, if there is one, that the span cannot be divided by.
    pub(crate) fn check_step(&self, fixed_step: Option<f64>) -> Result<(), Error> {
        fixed_step.map_or(Ok(()), |step| self.check_period("the step", step))
    }

    fn check_period(&self, name: &'static str, period: f64) -> Result<(), Error> {
        check_positive(name, period)?;
        let remedy = "that is too short for the span; give at least 1e-15 of its length";
        Error::check(self.length() / period <= MOST_PERIODS, name, period, remedy)
    }

    fn check_state<X: State>(&self, initial: &X) -> Result<(), Error> {
        let x = initial.components();
        Error::check(!x.is_empty(), "the state's length", 0.0, "give at least one component")?;
        if let Some((component, value)) = first_not_finite(initial) {
            return Err(Error::InitialState { component, value });
        }
        for &component in &self.non_negative {
            Error::check_index("a non-negative component", component, x.len())?;
            if value(x[component]) < 0.0 {
                return Err(Error::InitialState { component, value: value(x[component]) });
            }
        }
        Ok(())
    }

    pub(crate) fn check_times(&self) -> Result<(), Error> {
        let finite =
            |name, time: f64| Error::check(time.is_finite(), name, time, "give a finite one");
        finite("the start time", self.start)?;
        Error::check(
            self.end.is_finite(),
            "the end time",
            self.end,
            "give a span with a finite end",
        )?;
        finite("the span's length", self.length())?;

        let span = self.start.min(self.end)..=self.start.max(self.end);
        let inside = |name, times: &[f64]| {
            let remedy = "give times inside the span";
            times.iter().try_for_each(|time| Error::check(span.contains(time), name, *time, remedy))
        };
        inside("a breakpoint", &self.breakpoints)?;
        match &self.output {
            Output::At(times) => inside("an output time", times)?,
            Output::Every(period) => self.check_period("the output period", *period)?,
            _ => {}
        }
        let periods = [
            ("the breakpoint period", self.breakpoint_period),
            ("the sample period", self.sample_period),
            ("the maximum step", self.max_step.filter(|&step| step != f64::INFINITY)),
        ];
        for (name, period) in periods {
            period.map_or(Ok(()), |period| self.check_period(name, period))?;
        }
        self.first_step.map_or(Ok(()), |step| check_positive("the first step", step))
    }

    fn check_tolerances(&self, rounding: f64) -> Result<(), Error> {
        let usable = self.rtol == 0.0 || (LEAST_ROUNDINGS * rounding..1.0).contains(&self.rtol);
        let remedy = "give 0, or from 1e-15 (5e-7 for f32 states) to below 1";
        Error::check(usable, "rtol", self.rtol, remedy)?;

        let own = self.atol.own.iter().flatten().map(|own| own.value);
        own.chain([self.atol.common]).try_for_each(|atol| {
            let usable = atol.is_finite() && (atol > 0.0 || atol == 0.0 && self.rtol > 0.0);
            let remedy = "give a finite number above 0, or 0 beside an rtol above 0";
            Error::check(usable, "atol", atol, remedy)
        })
    }

    /// The first component declared non-negative that is below −atol.
    pub(crate) fn first_negative<X: State>(&self, x: &X) -> Option<(usize, f64)> {
        let mut values = self.non_negative.iter().map(|&i| (i, value(x.components()[i])));
        values.find(|&(component, value)| value < -self.atol_of(component))
    }
}

/// Raises the given components to 0 where they are below it. True if that changed any.
pub(crate) fn raise_to_zero<X: State>(x: &mut X, components: &[usize]) -> bool {
    let mut changed = false;
    for &component in components {
        let x = &mut x.components_mut()[component];
        if value(*x) < 0.0 {
            (*x, changed) = (num_traits::zero(), true);
        }
    }
    changed
}
