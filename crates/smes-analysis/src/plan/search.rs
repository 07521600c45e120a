//! Chooses the macro step Δ and the contraction, by trying designs.

use smes_core::{AnyScheme, ExplicitTableau, Scheme};

use super::accuracy::Trial;
use super::cover::Cover;
use super::design::cost;
use super::request::Request;
use crate::factor::Factor;
use crate::verdict::Short;
use crate::{Complex, Error, Spectrum, Status, Verdict};

/// Δ is halved this often at most: down to 1e-15 of the longest.
const HALVINGS: i32 = 50;

/// Resolving a mode is no plan if the longest step would span this many of its radians.
const FAST: f64 = 1e4;

/// Where the error is missed, the contraction is tightened by this factor at a time. That goes on
/// while the error falls below `PROGRESS` of itself, down to where rounding rules.
const TIGHTENING: f64 = 1e-2;
const PROGRESS: f64 = 0.7;
const STRONGEST_CONTRACTION: f64 = 1e-16;

/// A run that fails shows no progress, so it gets this many tighter tries.
const TRIES_AFTER_FAILURE: usize = 2;

/// Advice that holds for any missed error.
const ON_TRANSIENTS: &str = ". If the error lies in a fast transient, judge it at the ticks only; if at a jump of an \
    input, take a step that puts the jump on a tick";

/// Tries a scheme.
pub(super) type Measure<'m, M> =
    &'m mut dyn FnMut(&AnyScheme<M>) -> Result<Trial, smes_core::Error>;

/// What a plan is made for.
#[derive(Clone, Copy)]
pub(super) struct Subject<'s> {
    pub spectrum: &'s Spectrum,
    /// The longest macro step that may be of use.
    pub longest: f64,
    /// A sample period, which Δ must divide.
    pub period: Option<f64>,
    /// Whether trials are runs, over a span that is `longest`.
    pub is_problem: bool,
}

pub(super) struct Choice<M> {
    pub scheme: AnyScheme<M>,
    pub contraction: f64,
    pub trial: Trial,
}

impl<M: ExplicitTableau> Choice<M> {
    /// The evaluations per unit of time of the run whose error was measured.
    pub fn cost(&self) -> f64 {
        cost(&self.scheme).max(self.trial.cost)
    }
}

/// What stood in the way of the macro steps tried so far.
#[derive(Default)]
struct Obstacles {
    growing: Option<Complex>,
    failure: Option<smes_core::Error>,
    /// The trial that missed the error by least.
    nearest_miss: Option<Trial>,
    /// The first step that met the error at the start, but was too short to try as far as that miss.
    untried: Option<f64>,
}

pub(super) struct Search<'s, M> {
    request: &'s Request<M>,
    subject: Subject<'s>,
    measure: Measure<'s, M>,
    /// A scheme is of interest if it costs less.
    ceiling: f64,
    best: Option<Choice<M>>,
    obstacles: Obstacles,
}

impl<'s, M: ExplicitTableau> Search<'s, M> {
    pub fn new(request: &'s Request<M>, subject: Subject<'s>, measure: Measure<'s, M>) -> Self {
        let (ceiling, obstacles) = (f64::INFINITY, Obstacles::default());
        Self { request, subject, measure, ceiling, best: None, obstacles }
    }

    /// The cheapest scheme that costs less than the `ceiling`.
    pub fn run(mut self, ceiling: f64) -> Result<Choice<M>, Error> {
        let Subject { longest, period, .. } = self.subject;
        self.ceiling = ceiling;
        match self.request.step {
            Some(step) => drop(self.try_step(step)),
            None => self.halve_and_refine(period.map_or(longest, |period| period.min(longest))),
        }
        let is_blocked = self.best.is_none() && self.obstacles.nearest_miss.is_none();
        let is_to_blame = |&value: &Complex| match self.request.step {
            Some(_) => is_blocked,
            // Automatic steps resolve such a mode better.
            None => self.is_fast(value) && (is_blocked || !self.request.allows_only_plain()),
        };
        match self.obstacles.growing.filter(is_to_blame) {
            Some(eigenvalue) => Err(Error::FastModeDoesNotDecay { eigenvalue }),
            None => self.best.take().ok_or_else(|| Error::NoPlan { reason: self.reason() }),
        }
    }

    /// Whether a mode that does not decay is far faster than one that matters, with none that small
    /// steps could remove beyond it.
    fn is_fast(&self, value: Complex) -> bool {
        let Subject { spectrum, longest, .. } = self.subject;
        let is_slower =
            |other: &Complex| (0.1 / longest..0.1 * value.norm()).contains(&other.norm());
        value.norm() * longest > FAST
            && spectrum.eigenvalues().iter().any(is_slower)
            && spectrum.fast().first().is_none_or(|first| first.norm() <= value.norm())
    }

    /// Tries halvings of the `longest` step, the cheapest first, since trials are what takes the time.
    /// A shorter step can be cheaper, if it turns a middling mode into a slow one.
    fn halve_and_refine(&mut self, longest: f64) {
        let stages = self.request.method.butcher().stages() as f64;
        let plain = 0.85 * self.request.plain_step(self.subject.spectrum.eigenvalues(), longest);
        let mut halvings = (0..HALVINGS).map(|count| longest / 2_f64.powi(count)).peekable();
        // Costs and their steps, the cheapest last.
        let mut waiting: Vec<_> =
            self.least_cost(plain).map(|cost| (cost, plain)).into_iter().collect();
        loop {
            let limit = waiting.last().map_or(f64::INFINITY, |next| next.0).min(self.ceiling);
            if let Some(step) = halvings.next_if(|step| stages / step < limit) {
                waiting.extend(self.least_cost(step).map(|cost| (cost, step)));
                waiting.sort_by(|a, b| b.0.total_cmp(&a.0));
            } else if let Some((_, step)) = waiting.pop_if(|next| next.0 < self.ceiling) {
                if self.try_step(self.tidy(step)) && step < longest {
                    self.refine(step, (2.0 * step).min(longest));
                }
            } else {
                return;
            }
        }
    }

    fn refine(&mut self, mut good: f64, mut bad: f64) {
        for _ in 0..3 {
            let middle = (good * bad).sqrt();
            *(if self.try_step(self.tidy(middle)) { &mut good } else { &mut bad }) = middle;
        }
    }

    /// The cost of the first design for about this step.
    fn least_cost(&mut self, step: f64) -> Option<f64> {
        let (request, step) = (self.request, self.tidy(step));
        let cover = self.cover(step)?;
        let mut contractions = request.first_contractions().into_iter();
        contractions
            .find_map(|contraction| request.design(&cover, step, contraction))
            .map(|scheme| cost(&scheme))
    }

    fn cover(&mut self, step: f64) -> Option<Cover> {
        let cover = self.request.cover(self.subject.spectrum.eigenvalues(), step);
        self.obstacles.growing = self.obstacles.growing.or(cover.as_ref().err().copied());
        cover.ok()
    }

    /// The next shorter step that divides the sample period, or has two digits.
    fn tidy(&self, step: f64) -> f64 {
        if let Some(period) = self.subject.period {
            return period / (period / step - 1e-9).ceil();
        }
        let exponent = (step.log10().floor() as i32).saturating_sub(1);
        format!("{}e{exponent}", (step / 10_f64.powi(exponent) + 1e-9).floor())
            .parse()
            .unwrap_or(step)
    }

    /// True if this step gives the best scheme so far.
    fn try_step(&mut self, step: f64) -> bool {
        let request = self.request;
        let Some(choice) = self.cover(step).and_then(|cover| self.most_exact(&cover, step)) else {
            return false;
        };
        let (trial, miss) = (choice.trial, &mut self.obstacles.nearest_miss);
        if trial.error > request.error {
            *miss = miss.filter(|earlier| earlier.error <= trial.error).or(Some(trial));
            return false;
        }
        if choice.cost() >= self.ceiling {
            return false;
        }
        // Where longer steps missed the error, a trial that ends before that says nothing.
        let is_telling = miss.is_none_or(|miss| miss.worst_at <= trial.until);
        if is_telling {
            (self.ceiling, self.best) = (choice.cost(), Some(choice));
        } else {
            self.obstacles.untried.get_or_insert(step);
        }
        is_telling
    }

    /// The first design for this step that meets the error, or else the nearest to that.
    fn most_exact(&mut self, cover: &Cover, step: f64) -> Option<Choice<M>> {
        let request = self.request;
        let design = |contraction| Some((request.design(cover, step, contraction)?, contraction));
        let mut next = request.first_contractions().into_iter().find_map(design);
        let (mut best, mut failures) = (None::<Choice<M>>, 0);
        while let Some((scheme, contraction)) = next.take().filter(|(scheme, _)| {
            cost(scheme) < self.ceiling && self.holds_slow_modes(scheme, &cover.slow)
        }) {
            match (self.measure)(&scheme) {
                Ok(trial)
                    if best.as_ref().is_some_and(|best| {
                        trial.error > PROGRESS * best.trial.error && trial.error > request.error
                    }) =>
                {
                    break;
                }
                Ok(trial) => best = Some(Choice { scheme, contraction, trial }),
                Err(failure) => (self.obstacles.failure, failures) = (Some(failure), failures + 1),
            }
            let is_met = best.as_ref().is_some_and(|best| best.trial.error <= request.error);
            let is_free =
                request.contraction.is_none() && self.subject.is_problem && !cover.rays.is_empty();
            let tighter = TIGHTENING * contraction;
            if is_free
                && !is_met
                && failures <= TRIES_AFTER_FAILURE
                && tighter >= STRONGEST_CONTRACTION
            {
                next = design(tighter);
            }
        }
        best
    }

    /// A mode that is all but undamped may grow, by less over the whole span than the error allows.
    fn holds_slow_modes(&self, scheme: &AnyScheme<M>, slow: &[Complex]) -> bool {
        let steps = if self.subject.is_problem {
            self.subject.longest / scheme.step()
        } else {
            f64::INFINITY
        };
        Verdict::new(&Factor::of(scheme), scheme.step(), slow).modes().iter().all(|mode| {
            let growth = mode.log10_amplification() * std::f64::consts::LN_10;
            mode.status() != Status::Unstable || (0.0..self.request.error / steps).contains(&growth)
        })
    }

    fn reason(&self) -> String {
        let spectrum = self.subject.spectrum;
        match (self.obstacles.nearest_miss, &self.obstacles.failure, spectrum.gap()) {
            (Some(miss), ..) if let Some(step) = self.obstacles.untried => format!(
                "longer steps miss the error at a time {} into the run, and a step of {} is too short to \
                 try that far; give the step yourself, plan for a shorter span, or use automatic steps{ON_TRANSIENTS}",
                Short(miss.worst_at),
                Short(step)
            ),
            (Some(miss), ..) if let Some(step) = self.request.step => format!(
                "the step {} reaches an error of {} at a time {} into the run, and not {}; shorten it, take a higher \
                 order, or allow that error{ON_TRANSIENTS}",
                Short(step),
                Short(miss.error),
                Short(miss.worst_at),
                Short(self.request.error)
            ),
            (Some(miss), ..) => format!(
                "the least error reached is {}; ask for less, take a higher order, or use automatic steps",
                Short(miss.error)
            ),
            (_, Some(failure), _) => {
                format!("the factor is below 1, but a trial run failed: {failure}")
            }
            (.., None) => format!(
                "the spectrum ({spectrum}) leaves no room for a large step; use plain or automatic steps"
            ),
            (.., Some(_)) => format!(
                "with the parameters given, the steps are not stable on the spectrum ({spectrum}), or \
                 do not reach the contraction; give fewer of them, or use automatic steps"
            ),
        }
    }
}
