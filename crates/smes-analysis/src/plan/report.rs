//! A plan, and what is known of it.

use std::fmt::{self, Display, Formatter};
use std::ops::RangeInclusive;

use smes_core::{AnyScheme, ExplicitTableau, Scheme, SchemeKind};

use super::counts::least_small_steps;
use super::request::Request;
use super::rivals::Rivals;
use super::search::{Choice, Subject};
use crate::factor::Factor;
use crate::verdict::{Short, decays, rounding};
use crate::{Error, Spectrum};

/// The contraction is read at this many points of each segment: several for each aimed small step.
const SAMPLES: u32 = 512;

/// A number of steps is whole within this share, which allows for a step that was typed with ten digits.
const WHOLE: f64 = 1e-9;

/// A scheme that is ready to run, with the evidence for it. `Display` prints a report.
#[derive(Debug, Clone, PartialEq)]
pub struct Plan<M> {
    scheme: AnyScheme<M>,
    spectrum: Spectrum,
    error: Option<f64>,
    contraction: Option<f64>,
    tolerated: Option<(f64, f64)>,
    stable: Option<(f64, f64)>,
    least_small_steps: Option<usize>,
    paper_estimate: Option<f64>,
    cost: f64,
    plain_cost: f64,
    notes: Vec<Note>,
}

/// Something to know before relying on a [`Plan`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// Plain steps reach the error for less than small and large ones, as across a narrow gap.
    PlainIsCheaper,
    /// The spectrum has no gap, so there are no fast modes to remove.
    NoGap,
    /// The scheme is `Stabilized` with several stages, and no run has confirmed it.
    FactorAloneDoesNotSettle,
    /// A slow mode does not decay in the model itself, so the scheme is only marginally stable on it.
    Marginal,
    /// A run was too long to try whole, so the error is not known. Its start was tried.
    ErrorNotMeasured,
    /// The macro step was given, and the sample period is no multiple of it. A whole solve cuts its
    /// steps at the ticks, but a [`Stepper`](smes_core::Stepper) does not.
    StepMissesTicks,
    /// The small steps remove a mode that in truth outlasts a macro step, by more than the error.
    RingingIsRemoved,
}

impl Display for Note {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PlainIsCheaper => {
                "plain steps are cheaper here: at this error, small steps do not pay"
            }
            Self::NoGap => {
                "the spectrum has no gap, so plain steps are cheaper; \
                 automatic steps may be cheaper still"
            }
            Self::FactorAloneDoesNotSettle => {
                "the factor alone does not settle Stabilized with several stages, whose inner \
                 stages can throw a nonlinear run; plan from the problem, or use Projective"
            }
            Self::Marginal => {
                "a slow mode does not decay in the model, so it is marginal: errors in it last"
            }
            Self::ErrorNotMeasured => {
                "a run was too long to try beyond its start, so the error is not known"
            }
            Self::StepMissesTicks => {
                "the sample period is no multiple of the given step, so a Stepper would miss its \
                 ticks; give a step that divides it"
            }
            Self::RingingIsRemoved => {
                "the small steps remove a fast mode that in truth outlasts a macro step, so the \
                 error is larger wherever a jump excites it; automatic steps follow it"
            }
        })
    }
}

impl<M: ExplicitTableau> Plan<M> {
    pub(super) fn new(
        request: &Request<M>,
        Subject { spectrum, is_problem, period, .. }: Subject<'_>,
        (choice, rivals): (Choice<M>, Rivals),
    ) -> Result<Self, Error> {
        let (cost, Choice { scheme, contraction, trial }) = (choice.cost(), choice);
        let noise = rounding(spectrum.eigenvalues());
        let error = trial.until.is_infinite().then_some(trial.error);
        let (factor, step, eigenvalues) =
            (Factor::of(&scheme), scheme.step(), spectrum.eigenvalues());
        let cover = request.for_kind(scheme.kind()).cover(eigenvalues, step).unwrap_or_default();
        let stages = scheme.method().butcher().stages();
        let has_equal_steps = !matches!(scheme.kind(), SchemeKind::Plain | SchemeKind::Multirate);
        let prefers_plain = rivals.plain_is_cheaper && !request.allows_only_plain();
        let can_throw = scheme.kind() == SchemeKind::Stabilized && stages > 1;
        let fast = &eigenvalues[cover.slow.len()..];
        let outlasts = fast.iter().any(|value| (value.re * step).exp() > request.error);
        let is_whole = |count: f64| (count / count.round() - 1.0).abs() < WHOLE;
        let notes = [
            (Note::PlainIsCheaper, prefers_plain && spectrum.gap().is_some()),
            (Note::NoGap, prefers_plain && spectrum.gap().is_none()),
            (Note::FactorAloneDoesNotSettle, can_throw && !(is_problem && error.is_some())),
            (Note::Marginal, cover.slow.iter().any(|&value| !decays(value, noise))),
            (Note::ErrorNotMeasured, error.is_none()),
            (Note::StepMissesTicks, period.is_some_and(|period| !is_whole(period / step))),
            (Note::RingingIsRemoved, outlasts && scheme.kind() != SchemeKind::Plain),
        ];
        let by_paper = fast.iter().filter(|_| has_equal_steps).map(|&value| {
            -(step * value.norm()).ln() / (1.0 + scheme.small_step() * value).norm().ln()
        });
        Ok(Self {
            contraction: (!cover.rays.is_empty()).then(|| cover.worst(&factor, SAMPLES).exp()),
            tolerated: cover.rates_below(&factor, contraction.ln()),
            stable: cover.rates_below(&factor, 0.0),
            least_small_steps: least_small_steps(&scheme, eigenvalues)?
                .filter(|_| scheme.kind() != SchemeKind::Plain),
            paper_estimate: by_paper.reduce(f64::max).filter(|&estimate| estimate >= 0.0),
            notes: notes
                .into_iter()
                .filter_map(|(note, applies)| applies.then_some(note))
                .collect(),
            scheme,
            spectrum: spectrum.clone(),
            error,
            cost,
            plain_cost: rivals.plain_cost,
        })
    }

    /// The scheme, for `solve_with`, a `Stepper` or an ensemble.
    pub fn scheme(&self) -> AnyScheme<M> {
        self.scheme.clone()
    }

    /// The eigenvalues that the plan covers.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// The estimated error: the largest |x − exact| / (1 + |exact|) of a problem's run, or the
    /// relative error of a bare spectrum's slow modes. It leaves out the instants after a jump in
    /// which the fast modes die, up to a fiftieth of the macro step, and the time by which an event is early or late.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    /// The largest factor on a fast mode, margin included. `None` if no mode is fast.
    pub fn contraction(&self) -> Option<f64> {
        self.contraction
    }

    /// The fast rates |λ| on which the contraction asked for still holds. For complex modes they are
    /// taken in the direction of the fastest, and for a multirate scheme around the fastest group.
    pub fn tolerated_rates(&self) -> Option<RangeInclusive<f64>> {
        self.tolerated.map(|(low, high)| low..=high)
    }

    /// The wider range of fast rates on which the scheme is stable.
    pub fn stable_rates(&self) -> Option<RangeInclusive<f64>> {
        self.stable.map(|(low, high)| low..=high)
    }

    /// The least N that is stable with the plan's Δ and ε.
    pub fn least_small_steps(&self) -> Option<usize> {
        self.least_small_steps
    }

    /// Shi and Rojas' estimate of that N, derived for Euler: −ln(Δ|λ|) / ln|1 + Δελ|.
    pub fn paper_estimate(&self) -> Option<f64> {
        self.paper_estimate
    }

    /// The evaluations of F per unit of time, in the run whose error is stated: with its further steps at jumps, if
    /// it takes any.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The same for plain steps of the same method, at the same error. Where they cost more than the
    /// plan, it is a bound from below: that of stable steps no longer than Δ, or the plan's own cost.
    pub fn plain_cost(&self) -> f64 {
        self.plain_cost
    }

    /// The relative error that rounding alone can leave in `f32` fast states: 2⁻²³ Δ|λ|. Slow states
    /// are not affected.
    pub fn single_precision_floor(&self) -> f64 {
        let fastest = self.spectrum.eigenvalues().last().map_or(0.0, |value| value.norm());
        f64::from(f32::EPSILON) * (self.scheme.step() * fastest).max(1.0)
    }

    /// What to know before relying on the plan.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}

impl<M: ExplicitTableau> Display for Plan<M> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "spectrum     {}", self.spectrum)?;
        writeln!(f, "scheme       {}", self.scheme)?;
        if let Some(least) = self.least_small_steps {
            let mean =
                if self.scheme.kind() == SchemeKind::Multirate { " in the mean" } else { "" };
            write!(
                f,
                "small steps  δ = {}{mean}; the least stable N is {least}",
                Short(self.scheme.small_step())
            )?;
            self.paper_estimate
                .map_or(Ok(()), |estimate| write!(f, " (the paper's estimate: {estimate:.1})"))?;
            writeln!(f)?;
        }
        if let (Some(contraction), Some(tolerated), Some(stable)) =
            (self.contraction, self.tolerated, self.stable)
        {
            writeln!(f, "contraction  {contraction:.1e} per macro step")?;
            let group = if self.scheme.kind() == SchemeKind::Multirate {
                "; around the fastest group"
            } else {
                ""
            };
            let [low, high, lowest, highest] =
                [tolerated.0, tolerated.1, stable.0, stable.1].map(Short);
            writeln!(
                f,
                "fast rates   {low} to {high} tolerated; {lowest} to {highest} stable{group}"
            )?;
        }
        if let Some(error) = self.error {
            writeln!(
                f,
                "error        {error:.1e}; in f32, about {:.0e} in fast states",
                self.single_precision_floor()
            )?;
        }
        let [cost, plain] = [self.cost(), self.plain_cost].map(Short);
        let is_bound = self.scheme.kind() != SchemeKind::Plain && self.plain_cost >= self.cost();
        let at_least = if is_bound { "at least " } else { "" };
        write!(
            f,
            "cost         {cost} evaluations per unit of time; plain steps take {at_least}{plain}"
        )?;
        self.notes.iter().try_for_each(|note| write!(f, "\nnote         {note}"))
    }
}
