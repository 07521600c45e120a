//! Notices when a state that has sunk below its tolerance turns out to matter.
//!
//! The default atol goes by the largest size that a state has had, and far below that the state has no
//! correct digit. Mostly it stays there, and following it down would be a waste. But it may multiply itself
//! again, as a population does after a trough, and its error with it; or F may read its logarithm. Such
//! states are then *followed*, to relative accuracy, and the run goes over its way so far once more.

use alloc::vec;
use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::coupling::{Coupling, Member};
use crate::adaptive::step::{SlopeSource, Step, WITHIN_ERROR};
use crate::linearization::Site;
use crate::problem::{AnyEvaluator, Halt, Settings, unless_outside_domain};
use crate::scale::{LEAP, LEAST_SIZE};
use crate::state::{State, copy, greater, is_huge, scalar, value};

/// What is known of one sunken state.
#[derive(Debug, Clone, Copy, Default)]
struct History {
    is_sunken: bool,
    /// Its least size since it last changed sign, or was last found to be harmless.
    low: f64,
    /// It has come near its atol, and F was then tested for reading it.
    was_near_atol: bool,
    /// The worst relative tolerance of a step that was too long to be exact anyway: so far, and before the
    /// place that the run can go back to.
    loss: f64,
    lasting_loss: f64,
    /// It has just grown as an exponential does, at this rate; else 0.
    rate: f64,
    /// The size from which it has.
    trough: f64,
    /// The e-folds by which the Jacobian says that it has lately grown.
    growth: f64,
    /// The rate that it gave at the latest look, if it did.
    seen_rate: Option<f64>,
}

#[derive(Debug)]
pub(in crate::adaptive) struct Sunken<X> {
    /// Empty if the atol is given; and in a huge system, until a state sinks.
    states: Vec<History>,
    /// The time run and the work done at the latest look at the Jacobian.
    looked_at: f64,
    looked_after: f64,
    is_postponed: bool,
    /// How many more jumps get a look before the steps have paid for one.
    jump_looks: u32,
    /// How often states have been found to matter.
    findings: u32,
    coupling: Coupling,
    /// F at the step's end; that state without those that are only errors, and F there.
    scratch: Option<[X; 3]>,
}

impl<X: State> Sunken<X> {
    #[inline]
    pub fn new(settings: &Settings, like: &X) -> Self {
        let dimension =
            if settings.atol.is_given || is_huge(like) { 0 } else { settings.dimension(like) };
        let (states, coupling) = (vec![History::default(); dimension], Coupling::new(dimension));
        Self {
            states,
            looked_at: 0.0,
            looked_after: 0.0,
            is_postponed: false,
            jump_looks: LEAP as u32,
            findings: 0,
            coupling,
            scratch: (dimension > 0).then(|| core::array::from_fn(|_| like.clone())),
        }
    }

    /// Starts again from the place that the run can go back to.
    pub fn rewind(&mut self) {
        for state in &mut self.states {
            *state = History {
                loss: state.lasting_loss,
                lasting_loss: state.lasting_loss,
                ..History::default()
            };
        }
        self.looked_at = 0.0;
    }

    /// The run cannot go back further than to here.
    pub fn commit(&mut self) {
        self.states.iter_mut().for_each(|state| state.lasting_loss = state.loss);
    }

    /// Records an accepted step. Gives `BelowAtol` if a sunken state matters; its tolerance is then
    /// refined, unless going back would not help.
    #[inline(never)]
    pub fn after_step<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<(), Halt<E>> {
        let has_sunk =
            |i: usize| step.scale.is_sunken(f.settings, i, value(step.end.x.components()[i]));
        if self.states.is_empty() && (0..step.scale.dimension()).any(has_sunk) {
            self.states = vec![History::default(); step.scale.dimension()];
        }
        let (mut is_due, mut has_zero, mut has_turned, mut has_noise) =
            (self.is_postponed, false, false, false);
        for (i, state) in self.states.iter_mut().enumerate() {
            let [from, to] = [&step.start.x, &step.end.x].map(|x| value(x.components()[i]));
            // One that is on its way up from 0 has no error to speak of.
            let is_rising = to.abs() >= from.abs() && (step.s > 0.0 || from == 0.0);
            if state.is_sunken
                || !is_rising
                    && step.scale.is_sunken(f.settings, i, to)
                    && f.settings.mass.has_own_slope(i)
            {
                is_due |= state.record(f.settings, step, i);
                has_zero |= !to.is_normal();
                has_noise |= state.was_near_atol;
                has_turned |= (from < 0.0) != (to < 0.0);
            }
        }
        // An event may have cut the previous step short.
        self.looked_at = self.looked_at.min(f.clock.elapsed(step.s));
        // Growth does not show in a state that is exactly 0, or only slowly in one that oscillates.
        let (elapsed, work) = (f.clock.elapsed(step.end_time()), step.work.total(f.stats));
        let affordable = (work - self.looked_after) / (LEAP * (2.0 + step.eigenvalue_cost()));
        // Nothing holds the steps short then, so it is looked at after each long one and at the end of a segment.
        let is_overdue =
            elapsed > (1.0 + 1.0 / LEAP) * self.looked_at || step.end_time() >= f.clock.length();
        is_due |= (has_zero || has_turned) && affordable > 1.0 || has_zero && is_overdue;
        is_due |= has_noise && step.end_time() >= f.clock.length() && LEAP * step.h > elapsed;
        // A law that is steep at 0, such as a root, can defeat Newton's iteration on a state that has no correct digit.
        let rejected = f.stats.rejected_steps as f64;
        if has_noise && rejected > LEAP.powi(3) && rejected > 0.7 * f.stats.steps() as f64 {
            let is_noise = |&(i, state): &(usize, &History)| {
                state.was_near_atol && value(step.end.x.components()[i]) > 0.0
            };
            for (i, _) in self.states.iter().enumerate().filter(is_noise) {
                step.scale.follow(f.settings, i, 0.0);
            }
            // Such a law has kept its errors from growing, so the run need not go back.
            step.scale.was_refined = false;
        }
        // F may come to read a state later, above all after a jump.
        let is_after_jump = step.s == 0.0 && (affordable > 1.0 || self.jump_looks > 0);
        self.jump_looks =
            if affordable > 1.0 { LEAP as u32 } else { self.jump_looks - u32::from(is_after_jump) };
        is_due |= has_noise && (is_after_jump || affordable > 3.0);
        // A repeat that ended on an event might or might not fire it.
        self.is_postponed =
            is_due && step.s == 0.0 && !self.is_postponed && step.h < f.clock.remaining(0.0);
        if is_due && !self.is_postponed {
            self.look(f, step)?;
            (self.looked_at, self.looked_after) = (elapsed, step.work.total(f.stats));
        }
        Ok(())
    }

    /// Finds the sunken states that matter, from the Jacobian at the step's end if one is at hand.
    #[cold]
    fn look<E>(&mut self, f: &mut AnyEvaluator<X, E>, step: &mut Step<X>) -> Result<(), Halt<E>> {
        let (s, elapsed) = (step.end_time(), f.clock.elapsed(step.end_time()));
        let (
            Step { end, scale, linearization, .. },
            Self { states, coupling, scratch, findings, looked_at, .. },
        ) = (step, self);
        let [slope, bare, bare_slope] =
            scratch.get_or_insert_with(|| core::array::from_fn(|_| end.x.clone()));
        copy(slope, &end.slope);
        let mut evaluate = || {
            if end.source != SlopeSource::Evaluated {
                f.call_anywhere(s, &end.x, slope)?;
            }
            linearization.update_jacobian_if_cheap(f, Site { s, x: &end.x, slope, scale })
        };
        let entries = (unless_outside_domain(evaluate())? == Some(true))
            .then(|| linearization.slope_jacobian())
            .flatten();
        let entries = entries.as_deref();
        let (tolerance, interval) = (f.settings.atol.common, elapsed - *looked_at);
        let terms = states.iter().zip(scale.inverse.components()).zip(end.x.components());
        let weigh = |((state, &inverse), &x): ((&History, _), _)| {
            Member::new(
                state.is_sunken,
                1.0 / value(inverse),
                tolerance * value::<X::Scalar>(x).abs(),
            )
        };
        coupling.find_growth(terms.map(weigh), entries);

        let mut first = None;
        for (i, state) in states.iter_mut().enumerate() {
            let member = coupling.members.get_mut(i);
            let rate = member.as_ref().map_or(Err(f64::INFINITY), |member| member.rate);
            // The first interval in which it grows may have begun with decay. The rate is then taken to have risen evenly.
            let (now, before) =
                (rate.unwrap_or(0.0), core::mem::replace(&mut state.seen_rate, rate.ok()));
            let share = match before {
                _ if state.growth > 0.0 => 1.0,
                Some(before) if before <= 0.0 && now > 0.0 => now / (now - before) / 2.0,
                _ => f64::MIN_POSITIVE,
            };
            state.growth = greater(0.0, state.growth + share * now * interval);
            let is_own_growth =
                state.rate > 0.0 && 2.0 * rate.unwrap_or_else(|most| most) > state.rate;
            if is_own_growth || state.growth > scale.room_to_grow(f.settings, i, LEAP).ln() {
                let error = scale.below_atol(f.clock.time(s), i);
                if scale.is_bottomless(i) || state.lasting_loss > WITHIN_ERROR.powi(2) * tolerance {
                    return Err(error.into());
                }
                // Where the trough had no correct digit, nothing is known of its depth.
                let is_known = is_own_growth && state.trough > LEAP * scale.atol_of(i);
                let floor = if is_known { tolerance * state.trough / LEAP } else { 0.0 };
                match member {
                    Some(member) => member.choose(floor),
                    None => scale.follow(f.settings, i, floor),
                }
                first.get_or_insert(error);
            }
            state.rate = 0.0;
        }
        // A saturated rate is flat at a state's noise, and falls only far below that.
        copy(bare, &end.x);
        for (i, member) in coupling.members.iter_mut().enumerate() {
            let [x, slope] = [&end.x, &*slope].map(|all| value(all.components()[i]));
            if member.is_sunken && x != 0.0 && x.abs() < WITHIN_ERROR * scale.atol_of(i) {
                (bare.components_mut()[i], member.pace) =
                    (scalar(x * LEAST_SIZE), Some((slope / x).abs()));
            }
        }
        // On a switch that holds the state, F reads the side that it is on, and no size.
        if coupling.members.iter().any(|member| member.pace.is_some())
            && !f.is_sliding()
            && unless_outside_domain(f.call_anywhere(s, bare, bare_slope))?.is_some()
        {
            let changes = slope.components().iter().zip(bare_slope.components());
            coupling
                .members
                .iter_mut()
                .zip(changes)
                .for_each(|(it, (&a, &b))| it.noise = value(a - b).abs());
        }
        coupling.choose_those_read(entries.unwrap_or_default(), elapsed);
        let members = &coupling.members;
        let is_new = |&i: &usize| members[i].floor.is_some() && !scale.is_bottomless(i);
        let read = (0..members.len()).find(is_new).map(|i| scale.below_atol(f.clock.time(s), i));
        let Some(error) = first.or(read) else { return Ok(()) };
        // Each finding costs a repeat of the run, so in the end all that have sunk are followed.
        *findings += 1;
        for (i, state) in states.iter().enumerate() {
            let floor = members.get(i).and_then(|member| member.floor);
            let floor = if *findings > 3 && state.is_sunken { Some(0.0) } else { floor };
            floor.into_iter().for_each(|floor| scale.follow(f.settings, i, floor));
        }
        Err(error.into())
    }
}

impl History {
    /// Records the step of the state with this index. True if that calls for a look at the Jacobian.
    #[inline(always)]
    fn record<X: State>(
        &mut self,
        settings: &Settings,
        Step { h, start, end, scale, .. }: &Step<X>,
        i: usize,
    ) -> bool {
        let [from, to, leaving, arriving] =
            [&start.x, &end.x, &start.slope, &end.slope].map(|all| value(all.components()[i]));
        let (size, atol) = (to.abs(), scale.atol_of(i));
        // That is |hλ| > 1/2, from where on a method's own relative error may be above the usual tolerance.
        if 4.0 * h * (arriving - leaving).abs() > greater(from.abs(), size) {
            self.loss = greater(self.loss, atol / size);
        }
        if !self.is_sunken || (from < 0.0) != (to < 0.0) || size < self.low || from == 0.0 {
            (self.is_sunken, self.low) = (true, size);
        } else if size > scale.room_to_grow(settings, i, LEAP) * self.low {
            // What is fed from elsewhere rises ever more slowly for its size.
            let rate = arriving / to;
            self.trough = self.low;
            (self.rate, self.low) = (
                if scale.is_sunken(settings, i, self.low)
                    && LEAP * rate > (LEAP - 2.0) * leaving / from
                {
                    rate.max(0.0)
                } else {
                    0.0
                },
                size,
            );
            if self.rate == 0.0 && !scale.is_sunken(settings, i, to) {
                *self = Self::default();
            }
        }
        let is_near_atol = self.is_sunken && size < WITHIN_ERROR * atol;
        let has_just_come_near = is_near_atol && !self.was_near_atol;
        self.was_near_atol |= is_near_atol;
        self.rate > 0.0 || has_just_come_near
    }
}
