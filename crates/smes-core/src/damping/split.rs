//! Damping of a split system x′ = f, ε z′ = g, whose small steps call g alone.
//!
//! They move x along a *held* line S + s·S′ in place of f. One damping is then:
//!
//! 1. damp under a forecast of that line;
//! 2. call f at the damped state, once: the new S. Its miss corrects S′ too;
//! 3. damp again under the new line.
//!
//! Steps 2 and 3 are a fixed-point iteration, which contracts by about ε. They repeat, with S′ from a
//! difference of f, while the state moves by over a tolerance or the slope is still in doubt. Where
//! that does not pay, the small steps call all of F.

use super::damper::{Damper, Goal};
use crate::linearization::Site;
use crate::problem::{Evaluator, Halt, Hold, System};
use crate::state::{State, add_scaled, clear, combine, copy, scalar};

/// The second damping may move the state by so many tolerances. A wrong S′ then bends the
/// fast states' curve between the ends of a step by under a third of that.
const MOST_MOVE: f64 = 3.0;

/// A forecast starts from the latest stage if that is within this share of the way from the step's start.
const CROWDED: f64 = 0.25;

/// After the first failure, so many attempts call all of F; after each further one, twice as many.
const FIRST_PAUSE: u32 = 4;

/// A [`Damper`] that holds the slow part of a split system, and is just that damper for any other.
#[derive(Debug)]
pub(crate) struct SplitDamper<X> {
    pub inner: Damper<X>,
    /// Made when a split system is first damped.
    slow: Option<SlowPart<X>>,
    /// The attempts that are still to call all of F, and the length of the next such pause.
    pause: u32,
    next_pause: u32,
}

/// What is known of the slow part. Only the slow components of these vectors matter.
#[derive(Debug)]
struct SlowPart<X> {
    /// S, S′ and S″ at the local time `s` where the step starts; unknown before the first damping.
    s: f64,
    start: [X; 3],
    is_known: bool,
    /// The local time of the latest damping for a step, and S and S′ there.
    latest: (f64, [X; 2]),
    /// By how much one round of steps 2 and 3 shrinks the slope's error.
    contraction: f64,
    /// A slope and a state.
    buffers: [X; 2],
}

impl<X: State> SplitDamper<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        Self { inner: Damper::new(like), slow: None, pause: 0, next_pause: FIRST_PAUSE }
    }

    /// Whether the small steps would call the fast part alone, if the system is split.
    pub fn may_hold(&self) -> bool {
        self.pause == 0
    }

    /// Whether they do.
    #[inline(always)]
    pub fn holds<S: System<X>>(&self, f: &Evaluator<X, S>) -> bool {
        f.system.is_split() && self.may_hold()
    }

    /// Calls all of F for a while.
    fn pause(&mut self) {
        (self.pause, self.next_pause) = (self.next_pause, self.next_pause.saturating_mul(2));
        self.forget();
    }

    /// Counts an attempt toward the end of a pause.
    pub fn count_attempt(&mut self) {
        self.pause = self.pause.saturating_sub(1);
    }

    /// The next damping does not continue the latest step.
    pub fn forget(&mut self) {
        self.slow.iter_mut().for_each(|slow| slow.is_known = false);
    }

    /// The next step starts where the latest damping for a step was, which gave this `slope`.
    pub fn start_from_latest(&mut self, slope: &X) {
        let may_hold = self.may_hold();
        let Some(slow) = self.slow.as_mut().filter(|_| may_hold) else { return };
        let ([start, rate, bend], (s, [_, latest_rate])) = (&mut slow.start, &slow.latest);
        if slow.is_known && *s > slow.s {
            let per_time: X::Scalar = scalar(1.0 / (s - slow.s));
            combine(bend, latest_rate, rate, |_, new, old| (new - old) * per_time);
        } else {
            clear(bend);
        }
        copy(start, slope);
        copy(rate, latest_rate);
        (slow.s, slow.is_known) = (*s, true);
    }

    /// As [`Damper::damp`], which has the results.
    #[inline(always)]
    pub fn damp<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        from: Site<X>,
        goal: Goal,
    ) -> Result<bool, Halt<S::Error>> {
        if self.holds(f) {
            let slow = self.slow.get_or_insert_with(|| SlowPart::new(from.x));
            match slow.damp(f, &mut self.inner, from, goal)? {
                Some(true) => return Ok(true),
                _ if goal.is_output() => {}
                Some(false) => return Ok(false),
                None => self.pause(),
            }
        }
        self.inner.damp(f, from, goal)
    }
}

fn hold<'f, X: State, S>(f: &'f mut Evaluator<X, S>, like: &X) -> &'f mut Hold<X> {
    f.hold.get_or_insert_with(|| Hold::new(like))
}

impl<X: State> SlowPart<X> {
    fn new(like: &X) -> Self {
        let (start, buffers) =
            (core::array::from_fn(|_| like.clone()), [like.clone(), like.clone()]);
        Self {
            s: 0.0,
            start,
            is_known: false,
            latest: (0.0, buffers.clone()),
            contraction: 1.0,
            buffers,
        }
    }

    /// Writes the line that is expected at `from`.
    fn forecast(&self, from: Site<X>, line: &mut Hold<X>) {
        line.s = from.s;
        if !self.is_known {
            copy(&mut line.slope, from.slope);
            return clear(&mut line.rate);
        }
        let ([slope, rate, bend], (s, [latest, latest_rate])) = (&self.start, &self.latest);
        // Late stages crowd together, and each is then the better guide to the next.
        let (slope, rate, ahead) = if (from.s - s).abs() < CROWDED * (from.s - self.s) {
            (latest, latest_rate, from.s - s)
        } else {
            (slope, rate, from.s - self.s)
        };
        let [whole, half] = [ahead, ahead / 2.0].map(scalar::<X::Scalar>);
        combine(&mut line.rate, rate, bend, |_, rate, bend| rate + whole * bend);
        combine(&mut line.slope, rate, bend, |_, rate, bend| whole * (rate + half * bend));
        add_scaled(&mut line.slope, 1.0, slope);
    }

    /// Steps 1 to 3. Returns whether the small steps converge; `None` if they do, but the slow part cannot
    /// be held.
    #[inline(never)]
    fn damp<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        damper: &mut Damper<X>,
        from: Site<X>,
        goal: Goal,
    ) -> Result<Option<bool>, Halt<S::Error>> {
        // Each round starts from the state of the one before.
        let (goal, before) =
            (if goal == Goal::Stage { Goal::End } else { goal }, f.stats.evaluations);
        self.forecast(from, hold(f, from.x));
        if !f.holding(|f| damper.damp(f, from, goal))? {
            return Ok(Some(false));
        }
        // A round calls f up to twice, and all must cost less than one damping with f would.
        let rounds = 1 + (f.stats.evaluations - before) / 2;
        let (mut contraction, mut previous) = (self.contraction, None);
        for round in 0..rounds {
            self.renew_line(f, from.s, damper, round > 0 || !self.is_known)?;
            let [slope, x] = &mut self.buffers;
            copy(slope, &damper.slope);
            copy(x, &damper.state);
            if !f.holding(|f| damper.damp(f, Site { x, slope, ..from }, goal))? {
                return Ok(Some(false));
            }
            let change = from.scale.distance(&damper.slope, slope);
            if let Some(previous) = previous.replace(change) {
                contraction = (change / previous).min(1.0);
            }
            let is_settled = goal == Goal::OutputState
                || contraction * change <= damper.plan.tolerance + damper.noise;
            if is_settled && from.scale.distance(&damper.state, x) <= MOST_MOVE {
                if !goal.is_output() {
                    let (line, (s, [latest, rate])) = (hold(f, from.x), &mut self.latest);
                    (*s, self.contraction) = (from.s, contraction);
                    copy(latest, &line.slope);
                    copy(rate, &line.rate);
                }
                return Ok(Some(true));
            }
        }
        Ok(None)
    }

    /// Step 2, at the `damper`'s latest state and slope. S′ comes from a difference if it must be `exact`.
    fn renew_line<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        s: f64,
        Damper { plan, slope, state, .. }: &Damper<X>,
        exact: bool,
    ) -> Result<(), Halt<S::Error>> {
        let ([fresh, beside], h, spacing) = (&mut self.buffers, plan.step(), plan.cycle.length);
        f.erased().call_anywhere(s, state, fresh)?;
        let line = hold(f, slope);
        if !exact {
            // Close to the step's start, the miss says little about S′.
            let gain: X::Scalar = scalar(1.0 / (s - self.s).max(h / 10.0));
            combine(&mut line.rate, fresh, &line.slope, |rate, new, old| rate + gain * (new - old));
            copy(&mut line.slope, fresh);
            return Ok(());
        }
        copy(&mut line.slope, fresh);
        // It looks back where it can, since F may end with the step.
        let spacing = if s >= spacing { -spacing } else { spacing };
        combine(beside, state, slope, |_, x, slope| x + scalar::<X::Scalar>(spacing) * slope);
        f.erased().call_anywhere(s + spacing, beside, fresh)?;
        let (line, per_time) = (hold(f, slope), scalar::<X::Scalar>(1.0 / spacing));
        combine(&mut line.rate, fresh, &line.slope, |_, there, here| (there - here) * per_time);
        Ok(())
    }
}
