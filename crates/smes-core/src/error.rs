//! What can go wrong, as values to match on.

use core::fmt::{self, Debug, Display, Formatter};

use crate::tableau::TableauError;

/// A setting that was refused, a look-up that has no answer, or the reason that a run ended.
///
/// The text names the value and the remedy. `Debug` prints that text too, so an error returned
/// from `main` is readable. Components and events count from 0.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[non_exhaustive]
    Setting {
        /// What was set.
        name: &'static str,
        /// The value given.
        value: f64,
        /// What would be accepted.
        remedy: &'static str,
    },
    /// A tableau is not explicit, not consistent, or unfit for its use.
    Tableau(TableauError),
    /// A component of the initial state is NaN, infinite, or negative against its declaration.
    #[non_exhaustive]
    InitialState {
        /// The component's index.
        component: usize,
        /// Its value.
        value: f64,
    },
    /// F, or the state, became NaN or infinite.
    #[non_exhaustive]
    NotFinite {
        /// When.
        time: f64,
        /// The first such component.
        component: usize,
        /// Its value.
        value: f64,
        /// What to try.
        remedy: &'static str,
    },
    /// The inner stages of a [`Stabilized`](crate::Stabilized) large step threw the state away.
    #[non_exhaustive]
    Thrown {
        /// The start of that step.
        time: f64,
    },
    /// Fixed steps amplify a mode from step to step.
    #[non_exhaustive]
    Unstable {
        /// When the growth was beyond doubt.
        time: f64,
    },
    /// The span runs backward, where the system's fast modes grow.
    #[non_exhaustive]
    FastModesGrow {
        /// When.
        time: f64,
        /// The growth rate, per unit of time.
        rate: f64,
    },
    /// A fast mode had decayed to within the default tolerance and grew again, so errors decided when it showed.
    #[non_exhaustive]
    GrownFromErrors {
        /// When it showed.
        time: f64,
    },
    /// The step needed is too short to change the time: a blow-up or a singularity.
    #[non_exhaustive]
    StepTooSmall {
        /// When.
        time: f64,
    },
    /// The budget of evaluations is spent.
    #[non_exhaustive]
    Budget {
        /// When.
        time: f64,
        /// The budget.
        evaluations: u64,
    },
    /// A component declared non-negative is driven below zero.
    #[non_exhaustive]
    Negative {
        /// When.
        time: f64,
        /// The component's index.
        component: usize,
        /// The value that it would take.
        value: f64,
    },
    /// A component fell below its absolute tolerance, and the error that this allows came to matter: it
    /// grew back, or the equations could not bear a change of its sign.
    #[non_exhaustive]
    BelowAtol {
        /// When the run ended.
        time: f64,
        /// The component's index.
        component: usize,
        /// Its absolute tolerance.
        atol: f64,
    },
    /// F switches back and forth across a jump without end.
    #[non_exhaustive]
    Chatter {
        /// When it was first seen.
        time: f64,
    },
    /// Some constraints do not determine their unknowns: the index is above 1.
    #[cfg(feature = "alloc")]
    #[non_exhaustive]
    HigherIndex {
        /// When.
        time: f64,
        /// The components whose equations are concerned.
        equations: alloc::vec::Vec<usize>,
    },
    /// Some constraints have turned singular, or have no root nearby.
    #[cfg(feature = "alloc")]
    #[non_exhaustive]
    Singular {
        /// When.
        time: f64,
        /// The components whose equations are concerned.
        equations: alloc::vec::Vec<usize>,
    },
    /// Quasi-steady states have no single stable root, so the limit ε = 0 is no reduced model.
    #[cfg(feature = "alloc")]
    #[non_exhaustive]
    NoLimit {
        /// When.
        time: f64,
        /// The components whose equations are concerned.
        equations: alloc::vec::Vec<usize>,
    },
    /// The system does not come to rest.
    #[non_exhaustive]
    NoSteadyState {
        /// How far it was followed.
        time: f64,
        /// What it does instead.
        reason: &'static str,
    },
    /// An event recurs ever faster, without end.
    #[non_exhaustive]
    EventsPileUp {
        /// When.
        time: f64,
        /// The event's index.
        event: usize,
    },
    /// An event's function returned NaN, or its action left a state that is not finite.
    #[non_exhaustive]
    EventNotFinite {
        /// When.
        time: f64,
        /// The event's index.
        event: usize,
    },
    /// Sensitivities cannot pass an event, for its function only touches zero: its time has no
    /// derivative.
    #[non_exhaustive]
    NoDerivative {
        /// When.
        time: f64,
        /// The event's index.
        event: usize,
    },
    /// The solution has no derivative from some time on, or it cannot be computed.
    #[non_exhaustive]
    Derivative {
        /// When.
        time: f64,
        /// Why, and what to try.
        reason: &'static str,
    },
    /// Sensitivities cannot pass an event whose action is a closure on plain numbers.
    #[non_exhaustive]
    ActionNotDifferentiable {
        /// When.
        time: f64,
        /// The event's index.
        event: usize,
    },
    /// A solution was read outside the span that it covers.
    #[non_exhaustive]
    OutsideSolution {
        /// The time asked for.
        time: f64,
        /// The solution's first time.
        start: f64,
        /// The solution's last time.
        end: f64,
    },
    /// A solution was read between the times that it kept.
    #[non_exhaustive]
    NotRecorded {
        /// The time asked for.
        time: f64,
    },
    /// F returned an error of its own. [`Cause::System`] holds it as a value.
    #[non_exhaustive]
    System {
        /// When.
        time: f64,
        /// That error's text.
        #[cfg(feature = "alloc")]
        message: alloc::string::String,
    },
}

impl Error {
    /// The refusal of a setting, which prints as "`name` is `value`; `remedy`".
    pub(crate) fn setting(name: &'static str, value: f64, remedy: &'static str) -> Self {
        Self::Setting { name, value, remedy }
    }

    /// Refuses `value` unless it `is_valid`.
    pub(crate) fn check(
        is_valid: bool,
        name: &'static str,
        value: f64,
        remedy: &'static str,
    ) -> Result<(), Self> {
        if is_valid { Ok(()) } else { Err(Self::setting(name, value, remedy)) }
    }

    /// F has left a result of this `length`, which is not the state's.
    #[cold]
    pub(crate) fn wrong_length(length: usize) -> Self {
        Self::setting("the length of F's result", length as f64, "write one slope for each state")
    }

    /// Refuses the `index` of a component, unless a state of this `length` has it.
    #[cfg(feature = "alloc")]
    pub(crate) fn check_index(name: &'static str, index: usize, length: usize) -> Result<(), Self> {
        Self::check(index < length, name, index as f64, "give an index below the state's length")
    }

    /// Whether the input is at fault, and was refused before any work, as against a run that failed.
    pub fn is_refusal(&self) -> bool {
        matches!(self, Self::Setting { .. } | Self::Tableau(_) | Self::InitialState { .. })
    }
}

/// Refuses the setting `name` unless its `value` `is_valid`.
///
/// # Errors
///
/// An [`Error::Setting`], which prints as "`name` is `value`; `remedy`".
pub fn check_setting(
    is_valid: bool,
    name: &'static str,
    value: f64,
    remedy: &'static str,
) -> Result<(), Error> {
    Error::check(is_valid, name, value, remedy)
}

/// Refuses the setting `name` unless its `value` is positive and finite.
///
/// # Errors
///
/// If it is not.
pub fn check_positive(name: &'static str, value: f64) -> Result<(), Error> {
    Error::check(value > 0.0 && value.is_finite(), name, value, "give a finite number above 0")
}

/// An error's text, with other words in place of "component 2" and "event 0".
///
/// ```
/// let mut problem = smes::Problem::new([1.0, -1.0], 0.0..=1.0, |_t, x, dx| *dx = x.map(f64::ln));
/// let error = smes::Error::from(problem.solve().unwrap_err());
/// let text = smes_core::with_names(&error, |index| ["prey", "predators"][index], |_| "the harvest");
/// assert!(text.to_string().starts_with("predators is NaN at t = 0"));
/// ```
pub fn with_names<C: Display, E: Display>(
    error: &Error,
    component: impl Fn(usize) -> C,
    event: impl Fn(usize) -> E,
) -> impl Display {
    fmt::from_fn(move |f| match *error {
        Error::InitialState { component: index, .. }
        | Error::NotFinite { component: index, .. }
        | Error::BelowAtol { component: index, .. }
        | Error::Negative { component: index, .. } => error.describe(&component(index), f),
        Error::EventsPileUp { event: index, .. }
        | Error::EventNotFinite { event: index, .. }
        | Error::NoDerivative { event: index, .. }
        | Error::ActionNotDifferentiable { event: index, .. } => error.describe(&event(index), f),
        #[cfg(feature = "alloc")]
        Error::HigherIndex { ref equations, .. }
        | Error::Singular { ref equations, .. }
        | Error::NoLimit { ref equations, .. } => {
            let list = fmt::from_fn(|f| {
                f.write_str(if equations.len() > 1 {
                    "the equations of "
                } else {
                    "the equation of "
                })?;
                for (place, &index) in equations.iter().take(5).enumerate() {
                    write!(f, "{}{}", if place > 0 { ", " } else { "" }, component(index))?;
                }
                if equations.len() > 5 {
                    write!(f, " and {} more", equations.len() - 5)
                } else {
                    Ok(())
                }
            });
            error.describe(&list, f)
        }
        _ => error.describe(&"", f),
    })
}

/// Prints a number so that it reads back exactly, with an exponent where plain digits would be many.
///
/// ```
/// assert_eq!(format!("{} {}", smes_core::exact(0.25), smes_core::exact(1e-9)), "0.25 1e-9");
/// ```
pub fn exact(number: f64) -> impl Display {
    fmt::from_fn(move |f| {
        if number == 0.0 || (1e-4..1e15).contains(&number.abs()) {
            Display::fmt(&number, f)
        } else {
            fmt::LowerExp::fmt(&number, f)
        }
    })
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let numbered = |noun| move |index| fmt::from_fn(move |f| write!(f, "{noun} {index}"));
        with_names(self, numbered("component"), numbered("event")).fmt(f)
    }
}

impl Error {
    /// `subject` is the component or the event that the error is about.
    fn describe(&self, subject: &dyn Display, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Setting { name, value, remedy } => {
                write!(f, "{name} is {}; {remedy}", exact(value))
            }
            Self::Tableau(ref error) => Display::fmt(error, f),
            Self::InitialState { value, .. } => write!(
                f,
                "{subject} of the initial state is {}; give a finite number, \
                 and none below 0 where it is declared non-negative",
                exact(value)
            ),
            Self::NotFinite { time, value, remedy, .. } => {
                write!(f, "{subject} is {value} at t = {}; {remedy}", exact(time))
            }
            Self::Thrown { time } => write!(
                f,
                "the large step from t = {} threw the state off the slow manifold, as Stabilized \
                 does with several stages; use Projective, which damps before every stage",
                exact(time)
            ),
            Self::Unstable { time } => write!(
                f,
                "the steps are unstable by t = {}: a mode grows from step to step; \
                 take parameters from a plan, or use automatic steps",
                exact(time)
            ),
            Self::FastModesGrow { time, rate } => write!(
                f,
                "backward in time the fast modes grow, at a rate of {rate:.3e} at t = {}, and \
                 swamp the solution; integrate forward, or use the reduced model",
                exact(time)
            ),
            Self::GrownFromErrors { time } => write!(
                f,
                "a fast mode turned unstable while it was smaller than the tolerance, so errors made it show at \
                 t = {}; make the distance from the equilibrium the state, add the disturbance that really starts \
                 it, or give an atol to go on regardless",
                exact(time)
            ),
            Self::StepTooSmall { time } => write!(
                f,
                "the step became too small to advance at t = {}: the solution blows up or F is \
                 singular there; check the equations, or end the span earlier",
                exact(time)
            ),
            Self::Budget { time, evaluations } => write!(
                f,
                "the budget of {evaluations} evaluations ran out at t = {}; \
                 raise it, or loosen the tolerance",
                exact(time)
            ),
            Self::Negative { time, value, .. } => write!(
                f,
                "{subject} is declared non-negative but falls to {value:.3e} at \
                 t = {}; check its equation at 0, or shorten a fixed step",
                exact(time)
            ),
            Self::BelowAtol { time, atol, .. } => write!(
                f,
                "{subject} fell below its atol of {atol:.1e}, and the error that this allows ended \
                 the run at t = {}; set its atol below the least value that it takes, or make its logarithm the state",
                exact(time)
            ),
            Self::Chatter { time } => write!(
                f,
                "F switches back and forth without end from t = {} (chatter); \
                 if the state slides along the switch, declare that with Problem::with_switches; \
                 else smooth it, or give it hysteresis with events",
                exact(time)
            ),
            #[cfg(feature = "alloc")]
            Self::HigherIndex { time, .. } => write!(
                f,
                "at t = {} the index is above 1: no unknown can be solved for from {subject}; \
                 differentiate the constraint by t until an unknown appears in it",
                exact(time)
            ),
            #[cfg(feature = "alloc")]
            Self::Singular { time, .. } => write!(
                f,
                "at t = {} the constraints are singular, or have no root nearby, in {subject}; end the span \
                 earlier, give a better guess or a shorter fixed step, or write ε z′ = g for 0 = g",
                exact(time)
            ),
            #[cfg(feature = "alloc")]
            Self::NoLimit { time, .. } => write!(
                f,
                "at t = {} the limit ε = 0 is no reduced model: there is no single stable root of {subject}, as \
                 with a fast oscillation, a total that the fast terms conserve, or an index above 1; \
                 keep ε above 0, or take other states as fast",
                exact(time)
            ),
            Self::NoSteadyState { time, reason } => write!(
                f,
                "the system does not settle: at t = {time:.6e} {reason}; run it over a span to see what it does"
            ),
            Self::EventsPileUp { time, .. } => write!(
                f,
                "{subject} piles up at t = {}, recurring ever faster; \
                 give the model a resting state or hysteresis, or end the span earlier",
                exact(time)
            ),
            Self::EventNotFinite { time, .. } => write!(
                f,
                "{subject} gave NaN or an infinite state at t = {}; \
                 check its function and its action",
                exact(time)
            ),
            Self::NoDerivative { time, .. } => write!(
                f,
                "{subject} meets zero with no slope at t = {}, so the solution has no derivative \
                 from there on; change its threshold, or end the span earlier",
                exact(time)
            ),
            Self::Derivative { time, reason } => {
                write!(f, "there are no sound derivatives from t = {} on: {reason}", exact(time))
            }
            Self::ActionNotDifferentiable { time, .. } => write!(
                f,
                "{subject} acts at t = {} through a closure that sensitivities cannot follow; \
                 write it as a global of the model, or with Sensitivities::change_when",
                exact(time)
            ),
            Self::OutsideSolution { time, start, end } => write!(
                f,
                "t = {} is outside the solution; read it between {} and {}",
                exact(time),
                exact(start),
                exact(end)
            ),
            Self::NotRecorded { time } => write!(
                f,
                "t = {} was not recorded; ask for it with Output::At, or keep Output::Steps",
                exact(time)
            ),
            #[cfg(feature = "alloc")]
            Self::System { time, ref message } => {
                write!(f, "F failed at t = {}: {message}", exact(time))
            }
            #[cfg(not(feature = "alloc"))]
            Self::System { time } => write!(f, "F failed at t = {}", exact(time)),
        }
    }
}

impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl core::error::Error for Error {}

impl From<TableauError> for Error {
    fn from(error: TableauError) -> Self {
        Self::Tableau(error)
    }
}

/// Why a step or a run failed: the solver's reason, or F's own error `E`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Cause<E> {
    /// The solver could not go on.
    Solver(Error),
    /// F returned an error.
    #[non_exhaustive]
    System {
        /// The time that F was given.
        time: f64,
        /// What it returned.
        error: E,
    },
}

impl<E: Display> Display for Cause<E> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Solver(error) => Display::fmt(error, f),
            Self::System { time, error } => write!(f, "F failed at t = {}: {error}", exact(*time)),
        }
    }
}

impl<E: Debug + Display> core::error::Error for Cause<E> {}

impl<E: Display> From<Cause<E>> for Error {
    fn from(cause: Cause<E>) -> Self {
        match cause {
            Cause::Solver(error) => error,
            #[cfg(feature = "alloc")]
            Cause::System { time, error } => {
                Self::System { time, message: alloc::format!("{error}") }
            }
            #[cfg(not(feature = "alloc"))]
            Cause::System { time, .. } => Self::System { time },
        }
    }
}
