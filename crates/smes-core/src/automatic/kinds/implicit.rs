//! A step of Radau IIA, for stiffness of any shape. This file quotes for it and holds its memory.

use alloc::boxed::Box;

use super::narrow_band::move_into_band;
use super::newton::Newton;
use super::prices::forecast;
use crate::automatic::step::{
    Estimate, LARGEST_PROJECTION, Outlook, Quote, Refusal, Rejection, Shared, StepKind,
};
use crate::curve::Curve;

use crate::implicit::STAGES;
use crate::jacobian::{Site, sample_columns};
use crate::linear::most_entries;
use crate::problem::{AnyEvaluator, Evaluator, Halt, Settings, System};
use crate::state::{State, copy, is_plain_float};
use crate::stats::Stats;

/// At one tolerance, steps are usually this many times as long as those of a pair of order 5. To
/// replace damped steps they count only on the second: a damped evaluation also takes less time.
const LONGER: f64 = 3.0;
const SURELY_LONGER: f64 = 1.2;

/// As a rival, it expects to pay for so many tries.
const RISK_WEIGHT: f64 = 3.0;

/// A step of this cost gets the policy's usual credit, so a dearer one may lose as many steps' worth.
const USUAL_STAKE: f64 = 12.0;

/// Up to these costs in evaluations, of a step and of getting ready for the first, they count as cheap.
const CHEAP_STEP: f64 = 100.0;
const CHEAP_SETUP: f64 = 250.0;

/// After so many failures in a row, a step short enough for the base method is left to that: F may
/// have no derivative here.
const MOST_FAILURES: u32 = 4;

/// A first step has no guess, which can leave its stages outside a band that moves. After so many
/// failures it is cut to this h|λ|, and gives the next one a guess.
const FIRST_FAILURES: u32 = 2;
const GUESSLESS_STIFFNESS: f64 = 2.0;

/// A try that fails has usually cost this many steps.
const STEPS_RISKED: f64 = 1.5;

/// The pattern may turn out to make a step this many times as dear as was quoted; beyond that, the
/// policy decides again.
const MOST_SURPRISE: f64 = 2.0;

/// Stability explains no more evaluations per unit of time than this many times the spectral radius.
/// Against more, the quote is of the variant that looks for a narrow band.
const EXPLAINED: f64 = 8.0;
const IN_A_BAND: usize = 1;

#[derive(Debug)]
pub(in crate::automatic) struct ImplicitStep<X> {
    /// Made on entering, so that a run without implicit steps takes no memory for them.
    newton: Option<Box<Newton<X>>>,

    /// The usual cost of a step, and what is still to be spent before the first, in evaluations. The
    /// first is infinite if there can be none.
    cost: f64,
    setup: f64,
    has_sampled: bool,
}

impl<X: State> ImplicitStep<X> {
    #[inline(always)]
    pub fn new<M>(_method: &M, _: &Settings, _: &X) -> Self {
        Self { newton: None, cost: f64::INFINITY, setup: 0.0, has_sampled: false }
    }

    /// Gives the memory back for good.
    fn give_up<E>(&mut self) -> Refusal<E> {
        (self.newton, self.cost) = (None, f64::INFINITY);
        Refusal::Retry(Rejection::NoConvergence)
    }

    /// Allows these steps where the scalar suits, and forecasts their cost. F must have its price.
    #[inline]
    pub fn allow(&mut self, shared: &Shared<X>) {
        if is_plain_float::<X::Scalar>() {
            (self.cost, self.setup) = forecast(shared, 0);
        }
    }

    #[inline]
    pub fn is_cheap(&self) -> bool {
        self.cost <= CHEAP_STEP && self.setup <= CHEAP_SETUP
    }

    #[inline]
    pub fn is_possible(&self) -> bool {
        self.cost < f64::INFINITY
    }

    /// How long accuracy allows the steps to be is not known. It offers to halve the cost, and
    /// starts with a step that just pays.
    fn against_stability(
        &self,
        Shared { start, scale, spectrum, .. }: &Shared<X>,
        outlook: &Outlook,
        risk: f64,
    ) -> Option<Quote> {
        let (paying, rate) = (self.cost / outlook.rate_to_beat, outlook.rate_to_beat / 2.0);
        let at_rest = LARGEST_PROJECTION / scale.norm(&start.slope);
        if 2.0 * paying >= outlook.remaining {
            None
        } else if at_rest > 2.0 * paying {
            // A state that all but rests takes a long step at no risk.
            let cautious = start.cautious_step(scale, outlook.remaining, STAGES + 1);
            Some(Quote::new(rate, at_rest.min(cautious).max(2.0 * paying)))
        } else {
            let is_explained = outlook.rate_to_beat <= EXPLAINED * spectrum.radius();
            Some(Quote {
                risk,
                variant: if is_explained { 0 } else { IN_A_BAND },
                ..Quote::new(rate, paying)
            })
        }
    }

    /// Finds the Jacobian's pattern at the start, and what it makes a step cost.
    #[cold]
    fn set_up<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
    ) -> Result<(), Refusal<E>> {
        let Shared { s, start, end, .. } = shared;
        // A refusal must leave the start alone.
        copy(&mut end.slope, &start.slope);
        if start.is_projected {
            f.call_anywhere(*s, &start.x, &mut end.slope)?;
        }
        let site = Site { s: shared.s, x: &shared.start.x, slope: &shared.end.slope };
        if let Some(buffers) = shared.estimator.spare_states().filter(|_| !self.has_sampled) {
            let (entries, quoted) =
                (sample_columns(f, &shared.scale, &site, buffers)?.unwrap_or(0), self.cost);
            let order = shared.scale.dimension();
            if entries * order > most_entries(order) {
                return Err(self.give_up());
            }
            ((self.cost, self.setup), self.has_sampled) = (forecast(shared, entries), true);
            if self.cost > MOST_SURPRISE * quoted {
                return Err(Refusal::Retry(Rejection::Inexact));
            }
        }
        let Some(newton) = Newton::new(f, &shared.scale, &site)? else {
            return Err(self.give_up());
        };
        (self.cost, self.setup) = (newton.usual_cost(shared), 0.0);
        self.newton = Some(newton);
        Ok(())
    }
}

impl<X: State> StepKind<X> for ImplicitStep<X> {
    #[inline]
    fn quote(&self, shared: &Shared<X>, outlook: &Outlook) -> Option<Quote> {
        if !self.is_possible() || outlook.is_present {
            return None;
        }
        // Sensitivities repeat each fast eigenvalue in a chain, which holds damped steps down.
        let longer = if shared.scale.has_sensitivities() { LONGER } else { SURELY_LONGER };
        let (risk, step_cost) = (STEPS_RISKED * self.cost + self.setup, self.cost / longer);
        if outlook.is_stability_limited {
            return self
                .against_stability(shared, outlook, risk)
                .map(|quote| Quote { step_cost, ..quote });
        }
        // The policy does not weigh a rival's risk, so that is spread over the time that is left.
        let rate = step_cost / outlook.pair_step? + RISK_WEIGHT * risk / outlook.remaining;
        (outlook.remaining > 0.0).then_some(Quote {
            risk,
            step_cost,
            ..Quote::new(rate, outlook.step)
        })
    }

    fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        quote: Quote,
    ) -> Result<f64, Refusal<S::Error>> {
        // After a jump it takes over again with no rate quoted, and is in its band already.
        let mut band = None;
        if quote.variant == IN_A_BAND && quote.rate > 0.0 && !shared.start.is_projected {
            band = Some(
                move_into_band(&mut f.erased(), shared)?
                    .ok_or(Refusal::Retry(Rejection::Inexact))?,
            );
            shared.renew_spectrum(f)?;
        }
        let (quoted, is_new, f) = (self.cost, self.newton.is_none(), &mut f.erased());
        if is_new {
            self.set_up(f, shared)?;
        }
        let Some(newton) = self.newton.as_mut().filter(|_| self.cost <= MOST_SURPRISE * quoted)
        else {
            return Err(Refusal::Retry(Rejection::Inexact));
        };
        newton.begin(f, shared, is_new && band.is_none());
        newton.matrix.jacobian.narrowest = band.or(newton.matrix.jacobian.narrowest.take());
        Ok(quote.step)
    }

    /// The eigenvalues have only been scaled along, which is not enough for another kind.
    fn leave<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
    ) -> Result<(), Halt<S::Error>> {
        shared.evaluate_start(&mut f.erased())?;
        shared.renew_spectrum(f)
    }

    #[inline]
    fn step_range(&self, shared: &Shared<X>) -> (f64, f64) {
        let Some(newton) = &self.newton else { return (f64::INFINITY, f64::INFINITY) };
        let shortest =
            if newton.failures < MOST_FAILURES { 0.0 } else { 1.0 / shared.spectrum.radius() };
        let lacks_guess = newton.failures >= FIRST_FAILURES && !newton.stages.has_previous();
        let first = if lacks_guess {
            GUESSLESS_STIFFNESS / shared.spectrum.radius()
        } else {
            f64::INFINITY
        };
        (shortest, newton.growth.longest_step().min(first))
    }

    #[inline]
    fn pair_step(&self, h: f64) -> Option<f64> {
        Some(h / LONGER)
    }

    #[inline]
    fn stake(&self) -> f64 {
        self.cost / USUAL_STAKE
    }

    #[inline(never)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let Some(newton) = &mut self.newton else { return Err(self.give_up()) };
        let outcome = newton.attempt(f, shared, h);
        if !newton.fits {
            return Err(self.give_up());
        }
        self.cost = newton.usual_cost(shared);
        outcome
    }

    fn accept(&mut self, shared: &mut Shared<X>, stats: &mut Stats) {
        if let Some(newton) = &mut self.newton {
            newton.accept(shared);
        }
        stats.implicit_steps += 1;
    }

    fn interpolate(&self, Shared { start, end, .. }: &Shared<X>, _: f64, curve: &mut Curve<X>) {
        if let Some(newton) = &self.newton {
            newton.stages.write_curve(&start.x, curve);
            // A state may have been raised to 0.
            curve.tilt_to(&end.x);
        }
    }
}
