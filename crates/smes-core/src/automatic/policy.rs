//! When the solver compares the kinds of step, and how it weighs their offers. It never calls F.
//!
//! Each kind estimates its cost, and the cheapest takes over. Hysteresis keeps the solver from changing
//! to and fro:
//!
//! - a new kind has to promise a `GAIN` over the present one, and more after each time that it has failed;
//! - it is dropped only once it has lost the work of a few steps against plain ones;
//! - comparisons become rarer, until a kind that had proved itself is left.

use super::candidate::Offer;
use super::kinds::{FALLBACK, Kind};

/// The first comparison comes after this many evaluations, which are two plain steps. Each one
/// makes the wait `BACK_OFF` times as long.
const FIRST_WAIT: f64 = 12.0;
pub(super) const BACK_OFF: f64 = 1.5;

/// A new kind must be this many times as cheap as the present one.
const GAIN: f64 = 1.5;

/// A new kind may lose the work of `TRIAL` steps against plain ones. Once it has saved that of `PROVEN`
/// steps it has proved itself, and may lose as much again.
const TRIAL: f64 = 2.0;
const PROVEN: f64 = 10.0;

/// No change pays with fewer evaluations than this left in the segment. Until some kind has proved itself,
/// each offer is charged this much for the changes to and fro, and its trial too.
const LEAST_WORK: f64 = 100.0;

/// An attempt, whether it stands or not. Work is in evaluations of F.
#[derive(Debug, Clone, Copy)]
pub(super) struct Attempt {
    pub work: f64,
    /// What plain steps would spend over the next step's length; `None` if they are the present kind.
    pub plain_work: Option<f64>,
    /// The attempt stands, and stability limits its length.
    pub is_stability_limited: bool,
    pub can_go_on: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    Stay,
    /// Ask for offers, and change if one is clearly better.
    Compare,
    /// Take the best offer, whatever it is.
    Leave,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Policy {
    pub present: Kind,
    /// The work since the latest comparison, and how much calls for the next.
    pub waited: f64,
    wait: f64,
    /// What the present kind may still lose against plain steps, and the work of one of its steps.
    allowance: f64,
    work_per_step: f64,
    /// Whether the present kind has proved itself, and whether any has in this run.
    is_proven: bool,
    is_stiffness_proven: bool,
    /// How often each kind has refused or been dropped since then.
    failures: [u32; Kind::ALL.len()],
}

impl Policy {
    pub fn new() -> Self {
        Self {
            present: FALLBACK,
            waited: 0.0,
            wait: FIRST_WAIT,
            allowance: 0.0,
            work_per_step: 0.0,
            is_proven: false,
            is_stiffness_proven: false,
            failures: [0; _],
        }
    }

    /// Records an attempt, and says what to do.
    #[inline(always)]
    pub fn decide(&mut self, attempt: Attempt) -> Action {
        if let Some(plain_work) = attempt.plain_work {
            self.allowance += plain_work - attempt.work;
            if self.allowance < 0.0 || !attempt.can_go_on {
                return Action::Leave;
            } else if self.allowance > PROVEN * self.work_per_step {
                (self.allowance, self.failures) = (PROVEN * self.work_per_step, [0; _]);
                (self.is_proven, self.is_stiffness_proven) = (true, true);
            }
        } else if !attempt.is_stability_limited {
            return Action::Stay;
        }
        self.waited += attempt.work;
        if self.waited >= self.wait { Action::Compare } else { Action::Stay }
    }

    /// The work per unit of time at which an `offer` counts, with so much time `remaining`.
    pub fn weigh(&self, kind: Kind, offer: Offer, remaining: f64) -> f64 {
        if kind == FALLBACK {
            return offer.work_rate();
        }
        let trial =
            if self.is_stiffness_proven { 0.0 } else { LEAST_WORK + TRIAL * offer.work_per_step };
        (offer.work_rate() + (offer.setup + trial) / remaining)
            * f64::from(1 + self.failures[kind as usize])
    }

    /// Whether any offer could pay, where the present kind needs this `work` for the rest of the segment. Its trial
    /// and one more step are taken to cost no less than the present kind's `work_per_step`.
    pub fn may_pay(&self, work: f64, work_per_step: f64) -> bool {
        let unproven = GAIN * (LEAST_WORK + (TRIAL + 1.0) * work_per_step);
        work >= if self.is_stiffness_proven { LEAST_WORK } else { unproven }
    }

    /// What an offer has to beat to replace steps that cost this `work_rate`.
    pub fn rate_to_beat(work_rate: f64) -> f64 {
        work_rate / GAIN
    }

    /// Records a comparison that cost this `work`.
    pub fn compared(&mut self, work: f64) {
        (self.waited, self.wait) = (0.0, BACK_OFF * (self.wait + work / 3.0));
    }

    pub fn has_failed(&self, kind: Kind) -> bool {
        self.failures[kind as usize] > 0
    }

    pub fn count_failure(&mut self, kind: Kind) {
        self.failures[kind as usize] += 1;
    }

    /// Records a change to a `kind` whose steps should cost this much.
    pub fn change_to(&mut self, kind: Kind, work_per_step: f64) {
        if self.is_proven {
            self.wait = FIRST_WAIT;
        } else if kind == FALLBACK {
            self.count_failure(self.present);
        }
        (self.present, self.waited, self.is_proven) = (kind, 0.0, false);
        (self.allowance, self.work_per_step) = (TRIAL * work_per_step, work_per_step);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STIFF: Kind = Kind::ALL[1];

    /// A plain step that stability limits.
    const LIMITED: Attempt =
        Attempt { work: 6.0, plain_work: None, is_stability_limited: true, can_go_on: true };

    /// A step of 25 evaluations, where plain ones would cost `plain`.
    fn stiff(plain: f64) -> Attempt {
        Attempt { work: 25.0, plain_work: Some(plain), is_stability_limited: false, ..LIMITED }
    }

    /// How often the attempt has to repeat for this action.
    fn until(wanted: Action, policy: &mut Policy, attempt: Attempt) -> Option<usize> {
        (1..100).find(|_| policy.decide(attempt) == wanted)
    }

    #[test]
    fn plain_steps_call_for_comparisons_only_while_stability_limits_them_and_ever_more_rarely() {
        let (mut policy, accurate) =
            (Policy::new(), Attempt { is_stability_limited: false, ..LIMITED });
        assert_eq!(until(Action::Compare, &mut policy, accurate), None);
        let waits = [(); 5].map(|()| {
            let steps = until(Action::Compare, &mut policy, LIMITED);
            policy.compared(0.0);
            steps.unwrap()
        });
        assert_eq!(waits, [2, 3, 5, 7, 11]);
    }

    #[test]
    fn a_kind_stays_while_it_pays_and_can_spend_what_it_has_saved() {
        let mut policy = Policy::new();
        policy.change_to(STIFF, 25.0);
        // 50 allowed last for two losses of 20, and 250 saved for twelve.
        assert_eq!(until(Action::Leave, &mut { policy }, stiff(5.0)), Some(3));
        assert_eq!(until(Action::Leave, &mut policy, stiff(1e6)), None);
        assert_eq!(until(Action::Leave, &mut { policy }, stiff(5.0)), Some(13));
        assert_eq!(
            until(Action::Leave, &mut policy, Attempt { can_go_on: false, ..stiff(1e6) }),
            Some(1)
        );
    }

    #[test]
    fn an_offer_counts_for_its_trial_and_its_failures_until_a_kind_has_proved_itself() {
        let (mut policy, offer) = (Policy::new(), Offer::new(25.0, 1.0));
        assert_eq!(policy.weigh(STIFF, offer, 10.0), 40.0);
        policy.change_to(STIFF, 25.0);
        policy.change_to(FALLBACK, 6.0);
        assert_eq!(policy.weigh(STIFF, offer, 10.0), 80.0);
        policy.change_to(STIFF, 25.0);
        policy.decide(stiff(1e6));
        assert_eq!(policy.weigh(STIFF, offer, 10.0), 25.0);
    }
}
