//! The method that takes each step with one of the kinds, and changes between them as the policy says.

use super::candidate::{Candidate, Offer, Outlook};
use super::kinds::{FALLBACK, Kind, Kinds, WITH_MASS, with_kind};
use super::policy::{Action, Attempt, BACK_OFF, Policy};
use super::slow_run::SlowRun;
use crate::adaptive::{AdaptiveMethod, Estimate, FAST, Refusal, Rejection, Step, WITHIN_ERROR};
use crate::curve::Curve;
use crate::error::Error;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, lesser};
use crate::stats::Stats;
use crate::tableau::ExplicitTableau;

/// A step counts as limited by stability once h|λ| passes this share of the stability interval. It
/// is low because plain steps know λ only roughly.
const LIMITED_SHARE: f64 = 0.45;

/// While stability limits the steps, what accuracy would allow is unknown. It is hoped to be this many
/// times as long as they have gone on since the latest comparison.
const STEP_GUESS_FACTOR: f64 = 16.0;

/// Calls a method of the present kind.
macro_rules! present {
    (&mut $this:ident.$method:ident $arguments:tt) => {
        with_kind!($this.policy.present, &mut $this.kinds, |kind| kind.$method $arguments)
    };
    ($this:ident.$method:ident $arguments:tt) => {
        with_kind!($this.policy.present, &$this.kinds, |kind| kind.$method $arguments)
    };
}

/// The latest attempt.
#[derive(Debug, Clone, Copy, Default)]
struct Latest {
    /// In evaluations; 0 once the policy has seen it.
    work: f64,
    radius: f64,
    is_accepted: bool,
}

#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Selector<M: ExplicitTableau, X> {
    kinds: Kinds<M, X>,
    policy: Policy,
    latest: Latest,
    slow_run: SlowRun,
    /// The h|λ| from which a step counts as limited by stability.
    limited_stiffness: f64,
    allows_matrices: bool,
    expects_stiffness: bool,
    /// The time run at which eigenvalues are next due, if no comparison asks for them.
    next_look: f64,
}

impl<M: ExplicitTableau, X: State> AdaptiveMethod<X> for Selector<M, X> {
    fn error_power(&self) -> usize {
        present!(self.error_power())
    }

    /// A fast transient is resolved by plain steps. Without one, stiff steps begin or go on at once.
    fn start<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        if f.settings.needs_implicit_steps() {
            let (name, remedy) = (
                "the number of constraints",
                "a mass matrix needs implicit steps or fixed ones, so do not ask for explicit ones",
            );
            Error::check(
                self.allows_matrices,
                name,
                f.settings.mass.unknowns().len() as f64,
                remedy,
            )
            .map_err(Halt::from)?;
            self.policy.present = WITH_MASS;
            return present!(&mut self.start(f, step, h));
        } else if self.slow_run.count_segment() == 1 {
            return Ok(self.begin(f, step, h)?);
        } else if self.policy.present == FALLBACK {
            return Ok(h);
        }
        let (radius, room) = (step.spectrum().radius(), (f.clock.length() - step.s) / 2.0);
        let transient = step.scale.distance(&step.start.slope, &step.end.slope) / radius;
        if transient <= WITHIN_ERROR && room * radius >= 1.0 && present!(self.can_go_on(step, room))
        {
            match present!(&mut self.start(f, step, h)) {
                Ok(h) => return Ok(h),
                Err(refusal) => drop(refusal.into_rejection()?),
            }
        }
        self.policy.change_to(FALLBACK, 0.0);
        self.latest.work = 0.0;
        Ok(h.min(transient_step(radius)))
    }

    #[inline(always)]
    fn prepare<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        let Latest { work, radius, is_accepted } = self.latest;
        if work == 0.0 {
            return Ok(None);
        } else if f.settings.needs_implicit_steps() {
            let remedy = "with a mass matrix, the Jacobian's factors have to fit into memory; make it sparser";
            Error::check(
                present!(self.can_go_on(step, h)),
                "the number of states",
                step.scale.dimension() as f64,
                remedy,
            )?;
            return Ok(None);
        }
        self.latest.work = 0.0;
        let is_stability_limited = is_accepted
            && (lesser(h, 2.0 * step.h) * radius > self.limited_stiffness
                || present!(self.is_held_down()));
        let mut attempt = Attempt { work, plain_work: None, is_stability_limited, can_go_on: true };
        if self.policy.present != FALLBACK {
            let next = lesser(h, present!(self.longest_step(step)));
            let outlook = self.outlook(f, step, h);
            attempt.plain_work = Some(self.plain_rate(step, &outlook) * next);
            attempt.can_go_on = present!(self.can_go_on(step, h));
        }
        let is_in_layer = attempt.plain_work.is_none() && radius * f.clock.length() > FAST;
        self.slow_run.count(f.stats, work, is_stability_limited, is_in_layer);
        match self.policy.decide(attempt) {
            Action::Stay if !self.expects_stiffness => Ok(None),
            Action::Leave => {
                let outlook = self.outlook(f, step, h);
                // An offer's step may lie at the very edge of stability.
                self.change_to_cheapest(f, step, outlook, &|offer| h.min(0.75 * offer.step))
            }
            _ => self.compare(f, step, h, attempt),
        }
    }

    fn expect_stiffness(&mut self) {
        self.expects_stiffness = true;
    }

    fn longest_step(&self, step: &Step<X>) -> f64 {
        present!(self.longest_step(step))
    }

    #[inline(always)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let before = step.work.total(f.stats);
        let outcome = present!(&mut self.attempt(f, step));
        let (work, radius) =
            (step.work.total(f.stats) - before, outcome.as_ref().map_or(0.0, |it| it.radius));
        self.latest = Latest { work, radius, is_accepted: false };
        outcome
    }

    #[inline(always)]
    fn accept(&mut self, step: &mut Step<X>, stats: &mut Stats) {
        self.latest.is_accepted = true;
        present!(&mut self.accept(step, stats));
    }

    fn growth_rate(&self, step: &Step<X>) -> f64 {
        present!(self.growth_rate(step))
    }

    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        present!(&mut self.interpolate(f, step, curve))
    }

    fn project<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
        theta: f64,
        x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        present!(&mut self.project(f, step, theta, x))
    }
}

impl<M: ExplicitTableau, X: State> Selector<M, X> {
    #[inline(always)]
    pub(super) fn new(method: &M, allows_matrices: bool, settings: &Settings, like: &X) -> Self {
        Self {
            kinds: Kinds::new(method, settings, like),
            policy: Policy::new(),
            latest: Latest::default(),
            slow_run: SlowRun::default(),
            limited_stiffness: LIMITED_SHARE * method.butcher().traits().stability_interval,
            allows_matrices,
            expects_stiffness: false,
            next_look: 0.0,
        }
    }

    /// Chooses the first step of a run, where error control would try `h`.
    fn begin<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<f64, Halt<S::Error>> {
        step.update_spectrum(&mut f.erased())?;
        let radius = step.spectrum().radius();
        if f.settings.first_step.is_some() {
            return Ok(h);
        }
        // A start on the slow manifold has no transient to resolve.
        if step.scale.norm(&step.start.slope) <= WITHIN_ERROR * radius {
            let outlook = self.outlook(f, step, self.likely_step(f, step));
            let work_rate = self.plain_rate(step, &outlook);
            let outlook = Outlook { is_stability_limited: true, ..outlook };
            if let Some(h) = self.improve_on(f, step, outlook, work_rate, 0.0)? {
                return Ok(h);
            }
        }
        Ok(h.min(transient_step(radius)))
    }

    /// Compares the kinds after an `attempt`, where error control would go on with `h`.
    #[inline(never)]
    fn compare<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
        attempt: Attempt,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        let (before, next) = (step.work.total(f.stats), h.min(self.longest_step(step)));
        let usual = if self.latest.is_accepted { next.max(step.h) } else { next };
        let (work_rate, is_plain) = (attempt.work / usual, self.policy.present == FALLBACK);
        let mut outlook = self.outlook(f, step, h);
        let expects_stiffness = core::mem::take(&mut self.expects_stiffness) && is_plain;
        if !self.policy.may_pay(work_rate * outlook.remaining, attempt.work) {
            // The comparison stays due for a longer segment, whose first step may be all that it has.
            self.expects_stiffness = is_plain;
            // Among many short segments the monitors still need the eigenvalues now and then, to see a mode turn unstable.
            let elapsed = f.clock.elapsed(step.s);
            if attempt.is_stability_limited
                && !f.clock.is_last_segment()
                && elapsed > self.next_look.max(FAST / self.latest.radius)
            {
                step.update_spectrum(&mut f.erased())?;
                self.next_look = BACK_OFF * elapsed;
            }
            return Ok(None);
        }
        if attempt.is_stability_limited || expects_stiffness {
            step.update_spectrum(&mut f.erased())?;
            step.work.charge(step.linearization.eigenvalue_price());
            let stiffness = usual * step.spectrum().radius();
            outlook.is_stability_limited = true;
            outlook.suspects_stiff_band = is_plain && stiffness < self.limited_stiffness / 2.0;
            outlook.may_hop = (step.spectrum().radius() / self.latest.radius - 1.0).abs() > 0.1;
            if is_plain || h > next || present!(self.is_held_down()) {
                let hoped =
                    (STEP_GUESS_FACTOR * self.policy.waited / work_rate).min(outlook.remaining);
                let guess = outlook.accurate_step.max(self.likely_step(f, step)).max(hoped);
                outlook.accurate_step = guess.min(f.settings.max_step.unwrap_or(f64::INFINITY));
            }
        }
        let changed = self.improve_on(f, step, outlook, work_rate, next)?;
        self.policy.compared(step.work.total(f.stats) - before);
        Ok(changed)
    }

    /// Changes to the cheapest kind if that clearly beats steps of the length `h` that cost this `work_rate`.
    fn improve_on<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        outlook: Outlook,
        work_rate: f64,
        h: f64,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        let outlook = Outlook { rate_to_beat: Policy::rate_to_beat(work_rate), ..outlook };
        // An offer may rest on a guess, so the first step is half of one that would just pay.
        let first_step =
            |offer: Offer| (offer.work_per_step / work_rate / 2.0).max(h).min(offer.step);
        self.change_to_cheapest(f, step, outlook, &first_step)
    }

    /// Lets the kind with the cheapest offer take over, or the next if that refuses. Returns the length
    /// to try, which `first_step` suggests.
    #[inline(never)]
    fn change_to_cheapest<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        outlook: Outlook,
        first_step: &dyn Fn(Offer) -> f64,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        let must_change = outlook.rate_to_beat == f64::INFINITY;
        // Plain steps come back only when the policy drops a kind, which is what gives that its trial.
        let mut is_out = Kind::ALL.map(|kind| kind == FALLBACK && !must_change);
        while let Some((kind, offer)) = self.cheapest(step, outlook, is_out) {
            let may_hop = outlook.may_hop || self.policy.has_failed(kind);
            let outlook = Outlook { is_present: kind == self.policy.present, may_hop, ..outlook };
            let outcome = with_kind!(kind, &mut self.kinds, |method| {
                match method.investigate(&mut f.erased(), step, &outlook) {
                    Ok(true) => continue,
                    Ok(false) => method.take_over(f, step, &outlook, first_step(offer)),
                    Err(halt) => Err(halt.into()),
                }
            });
            let rejection = match outcome {
                Ok(h) => {
                    self.policy.change_to(kind, offer.work_per_step);
                    return Ok(Some(h));
                }
                Err(Refusal::Halt(halt)) if kind == FALLBACK => return Err(halt),
                Err(refusal) => refusal.into_rejection()?,
            };
            is_out[kind as usize] = true;
            if !outlook.suspects_stiff_band {
                self.policy.count_failure(kind);
            }
            // A fast transient that is still alive would hold the steps of any other kind down too.
            if rejection == Rejection::Transient && !must_change {
                break;
            }
        }
        Ok(None)
    }

    /// The cheapest offer that beats the rate in the `outlook`, of a kind that is not out.
    #[inline(never)]
    fn cheapest(
        &self,
        step: &Step<X>,
        mut outlook: Outlook,
        is_out: [bool; Kind::ALL.len()],
    ) -> Option<(Kind, Offer)> {
        let mut best = None;
        for kind in Kind::ALL.into_iter().filter(|&kind| !is_out[kind as usize]) {
            outlook.is_present = kind == self.policy.present;
            let offer = with_kind!(kind, &self.kinds, |method| method.offer(step, &outlook));
            let Some(offer) = offer else { continue };
            let work_rate = self.policy.weigh(kind, offer, outlook.remaining);
            if work_rate < outlook.rate_to_beat || kind == FALLBACK {
                (outlook.rate_to_beat, best) = (work_rate, Some((kind, offer)));
            }
        }
        best
    }

    /// The work per unit of time of plain steps.
    #[inline(always)]
    fn plain_rate(&self, step: &Step<X>, outlook: &Outlook) -> f64 {
        let offer = with_kind!(FALLBACK, &self.kinds, |method| method.offer(step, outlook));
        offer.map_or(f64::INFINITY, Offer::work_rate)
    }

    /// The step that accuracy should allow, by how fast the state moves.
    fn likely_step<S>(&self, f: &Evaluator<X, S>, step: &Step<X>) -> f64 {
        step.likely_length(f64::INFINITY, self.error_power()).min(f.clock.length() - step.s)
    }

    /// Where error control would go on with a step `h` of the present kind.
    #[inline(always)]
    fn outlook<S: System<X>>(&self, f: &Evaluator<X, S>, step: &Step<X>, h: f64) -> Outlook {
        let accurate_step = h / present!(self.relative_step(step));
        Outlook {
            accurate_step: lesser(accurate_step, f.settings.max_step.unwrap_or(f64::INFINITY)),
            remaining: f.clock.length() - step.s,
            rate_to_beat: f64::INFINITY,
            is_present: false,
            is_stability_limited: false,
            suspects_stiff_band: false,
            may_hop: false,
            allows_matrices: self.allows_matrices,
            is_split: f.system.is_split(),
        }
    }
}

/// Half the fastest time constant, which follows any transient closely.
fn transient_step(radius: f64) -> f64 {
    0.5 / radius
}
