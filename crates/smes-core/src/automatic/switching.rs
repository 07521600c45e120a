//! Holds the kinds of step, and changes between them as the policy says.

use super::control::lesser;
use super::policy::{Action, Attempt, Kind, Kinds, Observation, Offer, Policy, Quotes, with_kind};
use super::step::{Outlook, Quote, Refusal, Rejection, Shared, StepKind};
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::spectrum::MOST_EIGENVALUES;
use crate::state::State;
use crate::tableau::ExplicitTableau;

/// The kind that always works.
const FALLBACK: Kind = Kind::ALL[0];

/// The length to try, if another kind has taken over.
pub(super) type Switched<E> = Result<Option<f64>, Halt<E>>;

pub(super) struct Switcher<M: ExplicitTableau, X> {
    pub kinds: Kinds<M, X>,
    pub present: Kind,
    /// The variant in which the present kind took over.
    variant: usize,
    /// Implicit steps are ruled out or dear, as of the latest survey. Otherwise Chebyshev steps, being of
    /// second order, could beat both them and plain steps only narrowly.
    needs_chebyshev: bool,
    policy: Policy,
}

impl<M: ExplicitTableau, X: State> Switcher<M, X> {
    #[inline(always)]
    pub fn new(method: &M, settings: &Settings, x: &X) -> Self {
        let policy = Policy::new(settings.dimension(x).min(MOST_EIGENVALUES) as f64);
        Self {
            kinds: Kinds::new(method, settings, x),
            present: FALLBACK,
            variant: 0,
            needs_chebyshev: true,
            policy,
        }
    }

    /// Whether implicit steps could take over, which alone can stay inside a narrow band.
    pub fn can_enter_bands(&self) -> bool {
        self.kinds.Implicit.is_possible() && self.present != Kind::Implicit
    }

    /// The shortest and the longest step of the present kind.
    #[inline]
    pub fn step_range(&self, shared: &Shared<X>) -> (f64, f64) {
        with_kind!(self.present, &self.kinds, |kind| kind.step_range(shared))
    }

    #[inline(always)]
    pub fn observe(&mut self, observation: Observation) -> Action {
        let action;
        (self.policy, action) = self.policy.decide(observation);
        action
    }

    /// Shows the policy an attempt, with the cheapest rival of the present kind. `accepted` is its
    /// length, if it stands; `accurate_step` is the next one, had only accuracy a say.
    #[inline(always)]
    pub fn review(
        &mut self,
        shared: &Shared<X>,
        attempt: Attempt,
        (accepted, accurate_step): (Option<f64>, f64),
    ) -> Action {
        let mut rival: Option<Offer> = None;
        if self.present != FALLBACK {
            let Attempt { evaluations, next_step, remaining, .. } = attempt;
            let mut outlook =
                Outlook::at_accuracy(next_step, evaluations / next_step, remaining, accepted);
            outlook.pair_step = with_kind!(self.present, &self.kinds, |kind| kind
                .pair_step(accurate_step))
            .map(|step| lesser(step, next_step));
            self.ask(shared, outlook, |offer| {
                rival = rival.filter(|best| best.1.rate <= offer.1.rate).or(Some(offer));
            });
        }
        self.observe(Observation::Attempt(attempt, rival))
    }

    /// Asks each kind in turn for a quote.
    #[inline(always)]
    fn ask(&self, shared: &Shared<X>, mut outlook: Outlook, mut take: impl FnMut(Offer)) {
        for each in Kind::ALL {
            if each == Kind::Chebyshev && !self.needs_chebyshev {
                continue;
            }
            outlook.is_present = each == self.present;
            if let Some(quote) = with_kind!(each, &self.kinds, |kind| kind.quote(shared, &outlook))
            {
                outlook.step_cost_to_beat = lesser(outlook.step_cost_to_beat, quote.step_cost);
                if quote.step_cost == f64::INFINITY {
                    outlook.rate_to_beat = lesser(outlook.rate_to_beat, quote.rate);
                }
                take((each, quote));
            }
        }
    }

    /// Looks for a kind that beats steps of length `h` at the cost `rate`, which stability limits.
    /// Tries those that the policy picks, until one takes over.
    #[inline(never)]
    pub fn survey<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        (h, rate): (f64, f64),
    ) -> Switched<S::Error> {
        self.needs_chebyshev = !self.kinds.Implicit.is_cheap();
        let (mut quotes, remaining): (Quotes, _) =
            (Default::default(), f.clock.length() - shared.s);
        self.ask(shared, Outlook::at_stability_limit(h, rate, remaining), |(kind, quote)| {
            quotes[kind as usize] = (kind != FALLBACK && quote.rate < rate).then_some(quote);
        });
        let mut action = self.observe(Observation::Quotes(&quotes, rate * remaining));
        while let Action::Enter((kind, quote)) = action {
            match self.enter(f, shared, (kind, quote))? {
                Ok(h) => return Ok(Some(h)),
                // What is alive in the fastest modes holds down every kind that accuracy limits.
                Err(Rejection::Transient) => {
                    quotes =
                        quotes.map(|quote| quote.filter(|quote| quote.step_cost == f64::INFINITY))
                }
                Err(_) => quotes[kind as usize] = None,
            }
            action = self.observe(Observation::Refused(kind, &quotes, rate * remaining));
        }
        Ok(None)
    }

    /// The present kind, to take over again after a jump with the step `h`.
    pub fn same_again(&self, h: f64) -> Offer {
        (self.present, Quote { variant: self.variant, ..Quote::new(0.0, h) })
    }

    /// Lets the kind of the `offer` take over. If there is none or it refuses, changes to the kind
    /// that always works, with a step of at most `h`.
    #[inline(never)]
    pub fn enter_or_fall_back<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        (offer, h): (Option<Offer>, f64),
    ) -> Switched<S::Error> {
        let outlook = Outlook::at_accuracy(h, f64::INFINITY, 0.0, None);
        let fallback = with_kind!(FALLBACK, &self.kinds, |kind| kind.quote(shared, &outlook));
        for offer in offer.into_iter().chain(fallback.map(|quote| (FALLBACK, quote))) {
            if let Ok(h) = self.enter(f, shared, offer)? {
                return Ok(Some(h));
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        (next, quote): Offer,
    ) -> Result<Result<f64, Rejection>, Halt<S::Error>> {
        match with_kind!(next, &mut self.kinds, |kind| kind.enter(f, shared, quote)) {
            Ok(h) => {
                (self.present, self.variant) = (next, quote.variant);
                self.observe(Observation::Entered);
                Ok(Ok(h))
            }
            Err(Refusal::Halt(halt)) if next == FALLBACK => Err(halt),
            Err(refusal) => refusal.into_rejection().map(Err),
        }
    }
}
