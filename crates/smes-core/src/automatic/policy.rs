//! Which kinds of step there are, and when the solver changes from one to another.
//!
//! Every kind quotes a cost, in evaluations of F per unit of time; linear algebra counts as the
//! evaluations that would take as long. [`Policy::decide`] turns each
//! observation into an action. It never calls F and knows nothing of any one kind.
//!
//! | observation | condition | action | and the policy |
//! |---|---|---|---|
//! | `Attempt` | the step is too short for this kind, or the kind has used up its credit | `Enter` the rival | backs off |
//! | `Attempt` | the slope reverses just ahead | `Survey` | |
//! | `Attempt` | steps limited by stability have cost `patience`, and enough work is left | `Survey` | |
//! | `Attempt` | the same, but little work is left | `Stay` | backs off |
//! | `Attempt` | otherwise | `Stay` | trusts the kind, once it has saved much |
//! | `Quotes` | some quote is worth its risk | `Enter` the one whose step costs least, counting its failures; else the cheapest | |
//! | `Quotes` | none is | `Stay` | backs off |
//! | `Refused` | | as `Quotes`, with those that are left | distrusts that kind |
//! | `Entered` | | `Stay` | starts counting anew |
//! | `Jump` | | `Stay` | resets the back-off |
//!
//! A kind's *credit* is what it has saved against its cheapest rival. To *back off* is to wait half
//! as long again before the next survey. A *survey* renews the eigenvalues and asks for quotes.

use super::control::lesser;
use super::dispatch::kinds;
use super::kinds::{chebyshev, damped, implicit, plain};
use super::step::Quote;

// The first kind must always work. Each is asked for a quote in this order, and told the best so far.
kinds! {
    Plain(plain::PlainStep<M, X>),
    Chebyshev(chebyshev::ChebyshevStep<X>),
    Implicit(implicit::ImplicitStep<X>),
    Damped(damped::DampedStep<M, X>),
}

/// The evaluations that stability-limited steps may cost before the first survey: two plain steps.
const PATIENCE: f64 = 12.0;

/// The wait grows to at most this many times the cost of a try, so that a change is not missed.
const LONGEST_WAIT: f64 = 10.0;

/// Tries that fail may cost this share of the work that they could have saved.
const WASTE: f64 = 0.15;

/// With fewer evaluations than this left to spend, no survey can pay.
const LEAST_WORK: f64 = 300.0;

/// A kind may lose this many evaluations against its rival before it is dropped. It can bank
/// `MOST_CREDIT` against a bad patch.
const MOST_DEBT: f64 = 30.0;
const MOST_CREDIT: f64 = 150.0;

/// A kind's cost may rise by this factor between leaving it and its successor's first success.
const MOST_RISE: f64 = 5.0;

/// A kind, with its quote.
pub(super) type Offer = (Kind, Quote);

/// The quote of each kind that made one.
pub(super) type Quotes = [Option<Quote>; Kind::COUNT];

/// What has just happened.
#[derive(Debug, Clone, Copy)]
pub(super) enum Observation<'q> {
    /// With the cheapest other way to go on at this accuracy; `None` for the first kind.
    Attempt(Attempt, Option<Offer>),
    /// The quotes that beat the present kind, with the evaluations that going on as now would cost.
    Quotes(&'q Quotes, f64),
    /// A kind would not take over. Its quote is gone from these.
    Refused(Kind, &'q Quotes, f64),
    Entered,
    /// A new segment has begun.
    Jump,
}

/// A step that was tried, whether it stands or not.
#[derive(Debug, Clone, Copy)]
pub(super) struct Attempt {
    pub kind: Kind,
    pub evaluations: f64,
    /// By how much the kind's credit and debt may exceed the usual limits.
    pub stake: f64,
    pub is_accepted: bool,
    /// The length that comes next, and whether that is too short for this kind.
    pub next_step: f64,
    pub is_too_short: bool,
    /// The step stands, and stability limits it.
    pub is_stability_limited: bool,
    /// The step stands, and the slope reverses just ahead, as across a narrow band of stiffness.
    pub is_trapped: bool,
    /// The time left in the segment.
    pub remaining: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    Stay,
    Survey,
    Enter(Offer),
}

/// All that the choice of kind remembers. Amounts are in evaluations of F.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Policy {
    /// Spent on stability-limited steps since the latest survey, and how much calls for the next.
    stability_limited: f64,
    patience: f64,
    /// The price of a survey, and the risk of the latest try.
    survey_cost: f64,
    latest_risk: f64,
    credit: f64,
    /// Until the kind has paid, no rival counts as dearer than this. Where F is not smooth, the
    /// eigenvalues can be far larger than the steps before showed.
    most_rival_rate: f64,

    /// For each kind, how many failures to expect of a try: 1 at first, and 0 once it has paid.
    distrust: [f64; Kind::COUNT],
}

impl Policy {
    #[inline]
    pub fn new(survey_cost: f64) -> Self {
        Self {
            stability_limited: 0.0,
            patience: PATIENCE,
            survey_cost,
            latest_risk: PATIENCE,
            credit: 0.0,
            most_rival_rate: f64::INFINITY,

            distrust: [1.0; Kind::COUNT],
        }
    }

    /// The policy after an observation, and what to do.
    #[inline(always)]
    pub fn decide(mut self, observation: Observation) -> (Self, Action) {
        let action = match observation {
            Observation::Attempt(attempt, rival) => self.after_attempt(attempt, rival),
            Observation::Quotes(quotes, work) => self.choose(quotes, work),
            Observation::Refused(kind, quotes, work) => {
                self.set_distrust(kind, |failures| failures + 1.0);
                self.choose(quotes, work)
            }
            Observation::Entered => {
                (self.stability_limited, self.credit) = (0.0, 0.0);
                Action::Stay
            }
            Observation::Jump => {
                // A segment with no room for another kind says nothing of the next.
                // A kind that has paid is tried again at the first step that stability limits.
                let has_paid = self.distrust.contains(&0.0);
                (self.stability_limited, self.patience) =
                    (if has_paid { PATIENCE } else { 0.0 }, PATIENCE);
                Action::Stay
            }
        };
        (self, action)
    }

    #[inline(always)]
    fn after_attempt(&mut self, attempt: Attempt, rival: Option<Offer>) -> Action {
        let Attempt { kind, evaluations, next_step, .. } = attempt;
        if let Some(rival) = rival {
            let stake = attempt.stake;
            let credit =
                self.credit + lesser(rival.1.rate, self.most_rival_rate) * next_step - evaluations;
            if attempt.is_too_short || credit < -MOST_DEBT * stake {
                self.set_distrust(kind, |failures| failures + 1.0);
                self.back_off();
                (self.latest_risk, self.most_rival_rate) =
                    (self.latest_risk.max(rival.1.risk), f64::INFINITY);
                return Action::Enter(rival);
            }
            if credit > MOST_CREDIT * stake && attempt.is_accepted {
                self.set_distrust(kind, |_| 0.0);
                self.most_rival_rate = f64::INFINITY;
                // Surveys come sooner again, unless this kind is itself limited by stability: it
                // would then ask for them all the time.
                self.patience = if attempt.is_stability_limited { self.patience } else { PATIENCE };
            }
            self.credit = credit.min(MOST_CREDIT * stake);
        }
        if attempt.is_trapped {
            self.most_rival_rate = evaluations / next_step;
            return Action::Survey;
        }
        if !attempt.is_stability_limited {
            return Action::Stay;
        }
        self.stability_limited += evaluations;
        if self.stability_limited < self.patience {
            Action::Stay
        } else if evaluations * attempt.remaining > LEAST_WORK * next_step {
            self.most_rival_rate = MOST_RISE * evaluations / next_step;
            Action::Survey
        } else {
            self.back_off()
        }
    }

    /// `work` is what the rest of the segment would cost without a change.
    #[inline]
    fn choose(&mut self, quotes: &Quotes, work: f64) -> Action {
        let offers = Kind::ALL.into_iter().filter_map(|kind| Some((kind, quotes[kind as usize]?)));
        let worth_it = offers
            .filter(|(kind, quote)| quote.risk * self.distrust[*kind as usize] <= WASTE * work);
        let step_cost =
            |&(kind, quote): &Offer| quote.step_cost * self.distrust[kind as usize].max(1.0);
        let order = |a: &Offer, b: &Offer| {
            step_cost(a).total_cmp(&step_cost(b)).then(a.1.rate.total_cmp(&b.1.rate))
        };
        match worth_it.min_by(order) {
            Some(offer) => {
                self.latest_risk = offer.1.risk;
                Action::Enter(offer)
            }
            None => self.back_off(),
        }
    }

    /// No index is taken, so that the policy can stay in registers.
    #[inline]
    fn set_distrust(&mut self, kind: Kind, rule: impl Fn(f64) -> f64) {
        for (each, distrust) in Kind::ALL.into_iter().zip(&mut self.distrust) {
            *distrust = if each == kind { rule(*distrust) } else { *distrust };
        }
    }

    #[inline]
    fn back_off(&mut self) -> Action {
        let longest = LONGEST_WAIT * (self.survey_cost + self.latest_risk);
        self.patience = (1.5 * self.patience + PATIENCE / 2.0).min(longest);
        self.stability_limited = 0.0;
        Action::Stay
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quote(rate: f64, risk: f64) -> Quote {
        Quote { risk, ..Quote::new(rate, 1.0) }
    }

    /// A plain step of 6 evaluations that stability limits, with a million such steps to go.
    const LIMITED: Attempt = Attempt {
        kind: Kind::Plain,
        evaluations: 6.0,
        stake: 1.0,
        next_step: 1e-6,
        is_accepted: true,
        is_too_short: false,
        is_stability_limited: true,
        is_trapped: false,
        remaining: 1.0,
    };

    /// A damped step of 25 evaluations, where plain ones would cost `plain`.
    fn damped(plain: f64) -> (Attempt, Option<Offer>) {
        let rival = Some((Kind::Plain, quote(plain, 0.0)));
        let (kind, evaluations, next_step) = (Kind::Damped, 25.0, 1.0);
        (Attempt { kind, evaluations, next_step, is_stability_limited: false, ..LIMITED }, rival)
    }

    /// How often the attempt has to repeat for an action other than `Stay`, and that action.
    fn repeat(
        policy: &mut Policy,
        (attempt, rival): (Attempt, Option<Offer>),
    ) -> Option<(usize, Action)> {
        (1..1000)
            .map(|count| (count, take(policy, Observation::Attempt(attempt, rival))))
            .find(|(_, action)| *action != Action::Stay)
    }

    fn take(policy: &mut Policy, observation: Observation) -> Action {
        let action;
        (*policy, action) = policy.decide(observation);
        action
    }

    fn quotes(offers: &[Offer]) -> Quotes {
        Kind::ALL.map(|kind| offers.iter().find(|offer| offer.0 == kind).map(|offer| offer.1))
    }

    #[test]
    fn only_steps_that_stability_limits_call_for_a_survey_and_only_if_enough_work_is_left() {
        let policy = Policy::new(2.0);
        assert_eq!(repeat(&mut { policy }, (LIMITED, None)), Some((2, Action::Survey)));
        assert_eq!(
            repeat(&mut { policy }, (Attempt { is_stability_limited: false, ..LIMITED }, None)),
            None
        );
        assert_eq!(repeat(&mut { policy }, (Attempt { remaining: 2e-5, ..LIMITED }, None)), None);
    }

    #[test]
    fn surveys_that_find_nothing_grow_rarer_up_to_a_limit_until_a_jump() {
        let mut policy = Policy::new(2.0);
        let waits = [(); 9].map(|()| {
            let (wait, _) = repeat(&mut policy, (LIMITED, None)).unwrap();
            assert_eq!(take(&mut policy, Observation::Quotes(&quotes(&[]), 6e6)), Action::Stay);
            wait
        });
        assert_eq!(waits, [2, 4, 7, 12, 19, 24, 24, 24, 24]);
        take(&mut policy, Observation::Jump);
        assert_eq!(repeat(&mut policy, (LIMITED, None)), Some((2, Action::Survey)));
        repeat(&mut policy, damped(1e6));
        take(&mut policy, Observation::Jump);
        assert_eq!(repeat(&mut policy, (LIMITED, None)), Some((1, Action::Survey)));
    }

    #[test]
    fn the_cheapest_quote_that_is_worth_its_risk_wins() {
        let offers = [(Kind::Chebyshev, quote(50.0, 60.0)), (Kind::Damped, quote(10.0, 600.0))];
        let choice = |work| Policy::new(2.0).decide(Observation::Quotes(&quotes(&offers), work)).1;
        assert_eq!(choice(1e4), Action::Enter(offers[1]));
        assert_eq!(choice(1e3), Action::Enter(offers[0]));
        assert_eq!(choice(1e2), Action::Stay);
    }

    #[test]
    fn a_refusal_passes_to_the_next_quote_and_raises_that_kinds_risk() {
        let offers = [(Kind::Chebyshev, quote(50.0, 60.0)), (Kind::Damped, quote(10.0, 100.0))];
        let (mut policy, all, rest) = (Policy::new(2.0), quotes(&offers), quotes(&offers[..1]));
        assert_eq!(take(&mut policy, Observation::Quotes(&all, 1e3)), Action::Enter(offers[1]));
        let refused = Observation::Refused(Kind::Damped, &rest, 1e3);
        assert_eq!(take(&mut policy, refused), Action::Enter(offers[0]));
        assert_eq!(take(&mut policy, Observation::Quotes(&all, 1e3)), Action::Enter(offers[0]));
    }

    #[test]
    fn a_kind_stays_while_it_pays_and_can_spend_what_it_has_saved() {
        let (mut policy, losing) = (Policy::new(2.0), damped(5.0));
        let leave = Action::Enter(losing.1.unwrap());
        assert_eq!(repeat(&mut { policy }, losing), Some((2, leave)));
        assert_eq!(repeat(&mut policy, damped(1e6)), None);
        // 150 saved and 30 allowed last for nine losses of 20.
        assert_eq!(repeat(&mut { policy }, losing), Some((10, leave)));
        take(&mut policy, Observation::Entered);
        assert_eq!(repeat(&mut policy, losing), Some((2, leave)));
    }

    #[test]
    fn a_step_too_short_for_its_kind_ends_it_at_once() {
        let attempt = Attempt { is_too_short: true, is_accepted: false, ..damped(1e6).0 };
        let action = Policy::new(2.0).decide(Observation::Attempt(attempt, damped(1e6).1)).1;
        assert_eq!(action, Action::Enter(damped(1e6).1.unwrap()));
    }

    #[test]
    fn a_kind_that_has_paid_is_tried_again_however_little_work_is_left() {
        let (mut policy, offer) = (Policy::new(2.0), (Kind::Damped, quote(10.0, 75.0)));
        assert_eq!(
            take(&mut { policy }, Observation::Quotes(&quotes(&[offer]), 1.0)),
            Action::Stay
        );
        repeat(&mut policy, damped(1e6));
        assert_eq!(
            take(&mut policy, Observation::Quotes(&quotes(&[offer]), 1.0)),
            Action::Enter(offer)
        );
    }
}
