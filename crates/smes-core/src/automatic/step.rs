//! What every kind of step can do, and the little that the kinds share.

use super::control::root;
use crate::curve::Curve;
use crate::jacobian::Site;
use crate::problem::{AnyEvaluator, Clock, Evaluator, Halt, NotFinite, Settings, System};
use crate::scale::Scale;
use crate::spectrum::{Estimator, Spectrum};
use crate::state::{State, copy};
use crate::stats::Stats;

/// Moving a state onto the slow manifold may change it by this many tolerances. A larger move would
/// skip a fast transient that is still alive, and the numerical noise of a stiff state is smaller.
pub(super) const LARGEST_PROJECTION: f64 = 30.0;

/// The operations for each state in an F that does not tell.
const USUAL_F: f64 = 4.0;

/// A call of a split F's fast part alone counts as this share of an evaluation. Who splits F says
/// that the slow part is the dear one.
pub(super) const FAST_PART: f64 = 0.05;

/// The operations around F in one stage of an explicit step: in all, and for each state.
const STAGE: (f64, f64) = (16.0, 4.0);

/// One way to take a step. It owns its buffers, and decides nothing about the other kinds.
pub(super) trait StepKind<X: State> {
    /// What going on with this kind would cost, if it is worth considering. It never calls F.
    fn quote(&self, shared: &Shared<X>, outlook: &Outlook) -> Option<Quote>;

    /// Takes over at `shared.start`, and returns the length to try. A refusal changes nothing.
    fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        quote: Quote,
    ) -> Result<f64, Refusal<S::Error>> {
        shared.evaluate_start(&mut f.erased())?;
        Ok(quote.step)
    }

    /// Hands over to another kind at `shared.start`.
    fn leave<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _shared: &mut Shared<X>,
    ) -> Result<(), Halt<S::Error>> {
        Ok(())
    }

    /// The shortest step for which this kind makes sense, and the longest that is stable.
    fn step_range(&self, _shared: &Shared<X>) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    /// The length that accuracy would allow the base method where it allows this kind `h`, if known.
    fn pair_step(&self, _h: f64) -> Option<f64> {
        None
    }

    /// By how much this kind's credit and debt may exceed the policy's usual limits.
    fn stake(&self) -> f64 {
        1.0
    }

    /// Steps by `h` from `shared.start`, and writes `shared.end`.
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>>;

    /// Hears that the latest attempt stands, and counts it.
    fn accept(&mut self, shared: &mut Shared<X>, stats: &mut Stats);

    /// The rate at which the mode that dominated the accepted step grows, roughly; 0 if unknown.
    fn growth_rate(&self, _shared: &Shared<X>) -> f64 {
        0.0
    }

    /// Writes the solution over the accepted step `h`.
    fn interpolate(&self, shared: &Shared<X>, h: f64, curve: &mut Curve<X>);

    /// Raises that curve's degree, if it is less exact than the step. False if it stays so.
    fn refine<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _shared: &Shared<X>,
        _h: f64,
        _curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        Ok(true)
    }

    /// Makes `x`, read from that curve at `theta`, as exact as the step's end. False if it stays.
    fn project<S: System<X>>(
        &mut self,
        _f: &mut Evaluator<X, S>,
        _shared: &Shared<X>,
        (_h, _theta): (f64, f64),
        _x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        Ok(false)
    }
}

/// What a kind is told when it is asked for a quote.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outlook {
    /// The length that the present kind would try next.
    pub step: f64,
    /// The length of the step from `shared.start` to `shared.end`, if that has just been accepted.
    pub accepted: Option<f64>,
    /// Stability holds `step` down, so accuracy may allow a much longer one.
    pub is_stability_limited: bool,
    /// The least cost so far, in evaluations per unit of time.
    pub rate_to_beat: f64,
    /// The least [`Quote::step_cost`] so far.
    pub step_cost_to_beat: f64,
    /// The time left in the segment.
    pub remaining: f64,
    /// The kind that is asked is the present one. It may quote another `variant` of itself.
    pub is_present: bool,
    /// The length that accuracy would allow the base method, if `step` tells that.
    pub pair_step: Option<f64>,
}

impl Outlook {
    #[inline]
    pub fn at_accuracy(
        step: f64,
        rate_to_beat: f64,
        remaining: f64,
        accepted: Option<f64>,
    ) -> Self {
        Self {
            step,
            accepted,
            is_stability_limited: false,
            rate_to_beat,
            remaining,
            is_present: false,
            pair_step: None,
            step_cost_to_beat: f64::INFINITY,
        }
    }

    #[inline]
    pub fn at_stability_limit(step: f64, rate_to_beat: f64, remaining: f64) -> Self {
        Self {
            is_stability_limited: true,
            ..Self::at_accuracy(step, rate_to_beat, remaining, None)
        }
    }
}

/// A kind's offer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Quote {
    /// The cost, in evaluations per unit of time.
    pub rate: f64,
    /// The length to try first.
    pub step: f64,
    /// The evaluations that are lost if the kind turns out not to work.
    pub risk: f64,
    /// The cost of a step whose length accuracy alone decides, at order 5; infinite for a kind whose
    /// cost goes by stability. A survey knows no such length, and compares these.
    pub step_cost: f64,
    /// For the kind's own use, such as the number of eigenvalues to damp.
    pub variant: usize,
}

impl Quote {
    /// A quote with no risk, whose cost goes by stability.
    #[inline(always)]
    pub fn new(rate: f64, step: f64) -> Self {
        Self { rate, step, risk: 0.0, step_cost: f64::INFINITY, variant: 0 }
    }
}

/// What an attempt reports.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate {
    /// In tolerances. The step stands if this is at most 1.
    pub error: f64,
    /// The error that the next length is chosen by; it falls like h to the `power`.
    pub aim: f64,
    pub power: usize,
    /// The most by which the next step may be longer, for another reason than its error.
    pub most_growth: f64,
    /// The largest modulus among the eigenvalues that the step did not damp; it may be rough.
    pub radius: f64,
}

impl Estimate {
    #[inline(always)]
    pub fn new(error: f64, power: usize, radius: f64) -> Self {
        Self { error, aim: error, power, radius, most_growth: f64::INFINITY }
    }
}

/// Why a step is taken back, or a kind does not take over.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Rejection {
    /// The error estimate is above the tolerance.
    Inexact,
    NotFinite(NotFinite),
    /// A component declared non-negative fell below −atol, to this value.
    Negative(usize, f64),
    /// An iteration, such as damping's small steps, does not converge.
    NoConvergence,
    /// A fast transient is still alive, and would be passed over.
    Transient,
    /// A fast mode does not decay.
    Unstable,
    /// The fast eigenvalues changed too much within the step.
    EigenvaluesMoved,
}

/// An attempt that gave no estimate.
#[derive(Debug)]
pub(super) enum Refusal<E> {
    /// The run goes on, with a shorter step or another kind.
    Retry(Rejection),
    Halt(Halt<E>),
}

impl<E> From<Halt<E>> for Refusal<E> {
    #[inline]
    fn from(halt: Halt<E>) -> Self {
        Self::Halt(halt)
    }
}

impl<E> Refusal<E> {
    /// The reason to try again, or the halt that ends the run.
    #[cold]
    pub fn into_rejection(self) -> Result<Rejection, Halt<E>> {
        match self {
            Self::Retry(rejection) => Ok(rejection),
            Self::Halt(Halt::NotFinite(place)) => Ok(Rejection::NotFinite(place)),
            Self::Halt(halt) => Err(halt),
        }
    }
}

/// One end of a step.
#[derive(Debug)]
pub(super) struct Point<X> {
    pub x: X,
    pub slope: X,
    /// The point was moved onto the slow manifold, and its slope is the slow one and not F's own.
    pub is_projected: bool,
}

impl<X: State> Point<X> {
    /// The time in which the state changes by its own size, up to `longest`; and the share of that
    /// over which an error that falls like h to the `power` reaches the tolerance.
    #[inline]
    pub fn time_scale(&self, scale: &Scale<X>, longest: f64, power: usize) -> (f64, f64) {
        let size = scale.norm(&self.x).max(1.0);
        ((size / scale.norm(&self.slope)).min(longest), 1.0 / root(size, power))
    }

    /// A first step that is unlikely to be rejected: half of what the time scale suggests.
    #[inline]
    pub fn cautious_step(&self, scale: &Scale<X>, longest: f64, power: usize) -> f64 {
        let (time_scale, share) = self.time_scale(scale, longest, power);
        0.5 * share.min(0.1) * time_scale
    }
}

/// The two ends of the present step, and what is known there.
#[derive(Debug)]
pub(super) struct Shared<X> {
    /// The local time of `start`.
    pub s: f64,
    pub start: Point<X>,
    pub end: Point<X>,
    pub scale: Scale<X>,
    /// The latest estimate of the eigenvalues.
    pub spectrum: Spectrum,
    pub estimator: Estimator<X>,
    /// What one stage of an explicit step takes, in operations: F, and the sums around it.
    pub evaluation_price: f64,
    /// The operations of linear algebra in the latest attempt.
    pub overhead: f64,
    /// F has a fast part that can be called alone.
    pub is_split: bool,
    longest_attempt: f64,
}

impl<X: State> Shared<X> {
    #[inline(always)]
    pub fn new(settings: &Settings, x: &X) -> Self {
        let point = || Point { x: x.clone(), slope: x.clone(), is_projected: false };
        Self {
            s: 0.0,
            start: point(),
            end: point(),
            scale: Scale::new(settings, x),
            spectrum: Spectrum::new(x.components().len()),
            estimator: Estimator::new(settings, x),
            evaluation_price: 1.0,
            overhead: 0.0,
            is_split: false,
            longest_attempt: 0.0,
        }
    }

    /// Prices an evaluation, by the `operations` of F if the system knows them.
    #[inline]
    pub fn set_prices(&mut self, operations: Option<u64>) {
        let states = self.start.x.components().len() as f64;
        let of_f = operations.map_or(USUAL_F * states, |count| count as f64);
        self.evaluation_price = of_f + STAGE.0 + STAGE.1 * states;
    }

    #[inline]
    pub fn charge(&mut self, operations: f64) {
        self.overhead += operations;
    }

    /// What an estimate of the eigenvalues costs, in evaluations.
    #[inline]
    pub fn survey_cost(&self) -> f64 {
        let (evaluations, operations) = self.estimator.cost(self.scale.dimension());
        evaluations + operations / self.evaluation_price
    }

    #[inline]
    pub fn start_from_end(&mut self) {
        copy(&mut self.start.x, &self.end.x);
        copy(&mut self.start.slope, &self.end.slope);
        self.start.is_projected = self.end.is_projected;
    }

    /// Makes the slope at the start F's own.
    pub fn evaluate_start<E>(&mut self, f: &mut AnyEvaluator<X, E>) -> Result<(), Halt<E>> {
        if self.start.is_projected {
            f.call_anywhere(self.s, &self.start.x, &mut self.start.slope)?;
            self.start.is_projected = false;
        }
        Ok(())
    }

    /// Estimates the spectrum at the start. A kind that projects keeps it up to date by itself.
    pub fn renew_spectrum<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
    ) -> Result<(), Halt<S::Error>> {
        if self.start.is_projected {
            return Ok(());
        }
        let site = Site { s: self.s, x: &self.start.x, slope: &self.start.slope };
        self.estimator.estimate(f, &self.scale, site, &mut self.spectrum)
    }

    /// Weighs the states that start the step `h` from nothing by its end.
    #[inline]
    pub fn weigh_end(&mut self, settings: &Settings, clock: &Clock, h: f64) {
        let shortness = || {
            self.longest_attempt = self.longest_attempt.max(h);
            self.longest_attempt.max(clock.elapsed(self.s)) / h
        };
        self.scale.weigh_end(settings, (&self.start.x, &self.end.x), shortness);
    }
}
