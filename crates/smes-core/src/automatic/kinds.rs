//! The kinds of step, with one estimate of its cost for each. No other file of the solver names a kind.
//!
//! A new kind is an [`AdaptiveMethod`], a line in the list below, and a [`Candidate`] in this file.

use super::candidate::{Candidate, Offer, Outlook};
use super::dispatch::kinds;
use crate::adaptive::{AdaptiveMethod, Refusal, Rejection, Step, WITHIN_ERROR, root};
use crate::explicit::{ChebyshevSteps, DampedSteps, Order, PlainSteps};
use crate::implicit::Radau;
use crate::problem::{AnyEvaluator, Evaluator, Halt, System};
use crate::state::{State, is_huge, is_plain_float, lesser};
use crate::tableau::ExplicitTableau;

// Each kind is told the least cost among those before it.
kinds! {
    |method, settings, like|
    Plain: PlainSteps<M, X> = PlainSteps::new(method, like),
    Implicit: Radau<X> = Radau::new(),
    Chebyshev: ChebyshevSteps<X> = ChebyshevSteps::new(settings, like),
    Damped: DampedSteps<M, X> = DampedSteps::new(method, like),
}

/// The kind that always works.
pub(super) const FALLBACK: Kind = Kind::Plain;

/// The only kind that takes a mass matrix.
pub(super) const WITH_MASS: Kind = Kind::Implicit;

/// At one tolerance, Radau's steps are usually `RADAU_STEP_RATIO` times as long as plain ones. Its offer counts only
/// on `SURE_STEP_RATIO`.
const RADAU_STEP_RATIO: f64 = 3.0;
const SURE_STEP_RATIO: f64 = 1.8;

/// The errors of second-order steps add up to far more than those of the other kinds, so their steps count
/// as this many times shorter than they are.
const LOW_ORDER: f64 = 3.0;

/// Damping one real eigenvalue has code of its own, whose evaluations take this share of the usual time.
const ONE_REAL: f64 = 0.5;

impl<M: ExplicitTableau, X: State> Candidate<X> for PlainSteps<M, X> {
    fn offer(&self, step: &Step<X>, outlook: &Outlook) -> Option<Offer> {
        let stable = self.stability_limit(step.spectrum().radius());
        (!outlook.is_present)
            .then(|| Offer::new(self.evaluations(), lesser(outlook.accurate_step, stable)))
    }
}

impl<X: State> Candidate<X> for Radau<X> {
    fn offer(&self, step: &Step<X>, outlook: &Outlook) -> Option<Offer> {
        // Its linear algebra is in `f64`, which would lose what else a scalar holds.
        if outlook.is_present
            || !outlook.allows_matrices
            || !self.fits_in_memory()
            || !is_plain_float::<X::Scalar>()
        {
            return None;
        }
        let cost = self.cost(step);
        // Steps that nothing holds down are not given up for ones that Newton's iteration did, at about this length.
        let is_relevant =
            |&h: &f64| !outlook.is_stability_limited && outlook.accurate_step < 10.0 * h;
        let longest = self.converging_step().filter(is_relevant);
        let h = lesser(SURE_STEP_RATIO * outlook.accurate_step, longest.unwrap_or(f64::INFINITY));
        Some(Offer { setup: cost.setup, ..Offer::new(cost.step, h) })
    }

    fn investigate<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        outlook: &Outlook,
    ) -> Result<bool, Halt<E>> {
        // Outside a band the Jacobian shows nothing of it.
        Ok(!outlook.suspects_stiff_band && self.measure_jacobian(f, step)?)
    }

    fn take_over<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        outlook: &Outlook,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        if (outlook.may_hop || outlook.suspects_stiff_band)
            && self.enter_stiff_band(&mut f.erased(), step)?
        {
            return self.start(f, step, h);
        } else if outlook.suspects_stiff_band {
            return Err(Refusal::Retry(Rejection::ErrorTestFailed));
        }
        // A state that all but rests takes a long step at no risk.
        let likely = step.likely_length(outlook.remaining, self.error_power());
        let at_rest = (WITHIN_ERROR / step.scale.norm(&step.start.slope)).min(likely / 2.0);
        self.start(f, step, h.max(at_rest))
    }

    fn relative_step(&self, _: &Step<X>) -> f64 {
        RADAU_STEP_RATIO
    }

    fn is_held_down(&self) -> bool {
        self.converging_step().is_some()
    }

    fn can_go_on(&self, _: &Step<X>, _: f64) -> bool {
        self.fits_in_memory()
    }
}

impl<X: State> Candidate<X> for ChebyshevSteps<X> {
    fn offer(&self, step: &Step<X>, outlook: &Outlook) -> Option<Offer> {
        let (order, offer) = cheapest_order(self, step, outlook)?;
        (!outlook.is_present || order != self.order).then_some(offer)
    }

    fn take_over<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        outlook: &Outlook,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        self.order = cheapest_order(self, step, outlook).map_or(self.order, |(order, _)| order);
        self.start(f, step, h)
    }

    fn relative_step(&self, step: &Step<X>) -> f64 {
        relative_step(self, self.order, step)
    }

    fn is_held_down(&self) -> bool {
        self.order == Order::Fourth && self.held_down_at.is_some()
    }

    fn can_go_on(&self, step: &Step<X>, h: f64) -> bool {
        let spectrum = step.spectrum();
        Self::evaluations(self.order, spectrum, h.max(2.0 / spectrum.radius())).is_some()
    }
}

/// An error of the power p reaches the tolerance at a step that goes with tolerance^(1/p).
fn relative_step<X: State>(steps: &ChebyshevSteps<X>, order: Order, step: &Step<X>) -> f64 {
    let size = step.scale.norm(&step.start.x).max(1.0);
    match order {
        Order::Second => root(size, 5) / root(size * steps.strictness(), 3) / LOW_ORDER,
        Order::Fourth => root(size, 5) / root(size, 4),
    }
}

/// Which order of Chebyshev steps to take, and at what cost.
fn cheapest_order<X: State>(
    steps: &ChebyshevSteps<X>,
    step: &Step<X>,
    outlook: &Outlook,
) -> Option<(Order, Offer)> {
    // One step over all that is left would take more than √(hλ) evaluations.
    let (work_rate, radius) = (outlook.rate_to_beat, step.spectrum().radius());
    if outlook.suspects_stiff_band || work_rate * work_rate * outlook.remaining < radius {
        return None;
    }
    let mut accurate = outlook.accurate_step;
    if outlook.is_stability_limited && !outlook.is_present {
        // A guess that is too long would flatter it, since its cost grows with the root of the step.
        accurate = step.likely_length(outlook.remaining, 5).max(accurate / LOW_ORDER);
    }
    let offer = |order, reach: Option<f64>| {
        let longest = outlook.remaining.min(reach.unwrap_or(steps.most_stiffness(order)) / radius);
        let h = (relative_step(steps, order, step) * accurate).min(longest);
        Some((order, Offer::new(ChebyshevSteps::<X>::evaluations(order, step.spectrum(), h)?, h)))
    };
    // On a smaller system, the implicit steps that order 4 would displace are the better ones.
    let fourth = is_huge(&step.start.x).then(|| offer(Order::Fourth, steps.held_down_at)).flatten();
    [offer(Order::Second, None), fourth]
        .into_iter()
        .flatten()
        .min_by(|a, b| a.1.work_rate().total_cmp(&b.1.work_rate()))
}

impl<M: ExplicitTableau, X: State> Candidate<X> for DampedSteps<M, X> {
    fn offer(&self, step: &Step<X>, outlook: &Outlook) -> Option<Offer> {
        let (count, offer) = cheapest_damping(self, step, outlook)?;
        (!outlook.is_present || count != self.count()).then_some(offer)
    }

    fn take_over<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        outlook: &Outlook,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        let cheapest = cheapest_damping(self, step, outlook);
        let count = cheapest.map_or(self.count(), |(count, _)| count);
        let (shortest, _) = self.step_range(step.spectrum(), count);
        self.start_damping(f, step, count, h.max(2.0 * shortest))
    }

    fn can_go_on(&self, step: &Step<X>, h: f64) -> bool {
        let (shortest, longest) = self.step_range(step.spectrum(), self.count());
        lesser(h, longest) >= shortest
    }
}

/// How many of the fastest eigenvalues to damp, and at what cost.
fn cheapest_damping<M: ExplicitTableau, X: State>(
    damped: &DampedSteps<M, X>,
    step: &Step<X>,
    outlook: &Outlook,
) -> Option<(usize, Offer)> {
    // Small steps are aimed at the eigenvalues, so those have to be up to date.
    if !outlook.is_stability_limited && !outlook.is_present || outlook.suspects_stiff_band {
        return None;
    }
    // Sensitivities repeat each fast eigenvalue in a chain, which holds damped steps down.
    let accurate =
        outlook.accurate_step / if step.scale.has_sensitivities() { RADAU_STEP_RATIO } else { 1.0 };
    let (spectrum, mut rate_to_beat, mut best) = (step.spectrum(), outlook.rate_to_beat, None);
    for count in DampedSteps::<M, X>::possible_counts(spectrum) {
        let (shortest, longest) = damped.step_range(spectrum, count);
        if accurate < 2.0 * shortest {
            break;
        }
        // The small steps confirm one real eigenvalue. Others are computed in every step.
        let is_one_real = count == 1 && spectrum.eigenvalues[0].im == 0.0;
        let (share, eigenvalues) =
            if is_one_real { (ONE_REAL, 0.0) } else { (1.0, step.eigenvalue_cost()) };
        let most = rate_to_beat * accurate / share;
        let Some(evaluations) = damped.evaluations(spectrum, count, outlook.is_split, most) else {
            break;
        };
        let offer = Offer::new(share * evaluations + eigenvalues, accurate.min(longest));
        if offer.work_rate() < rate_to_beat {
            (rate_to_beat, best) = (offer.work_rate(), Some((count, offer)));
        }
    }
    best
}
