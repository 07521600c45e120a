//! Automatic steps in lanes. Each lane has its own time and step, and takes the next member when its own has ended.
//!
//! A member with too many doubtful steps is given up, to be run alone. No lane reads another, so no result depends
//! on a member's neighbours.

use core::ops::Range;
use std::vec;
use std::vec::Vec;

use super::attempt::{Attempt, Flight, atol};
use super::factors::Pattern;
use super::instructions::{Instructions, Job, dispatch};
use super::lanes::Lanes;
use super::rosenbrock::{LANES, LaneSystem};
use crate::problem::Settings;
use crate::scale::LEAST_SIZE;
use crate::spectrum::{Blocks, Eigenvalue, MOST_EIGENVALUES};
use crate::stats::Stats;

/// Below this tolerance, the automatic solver's higher orders and its care for rounding win.
const LEAST_TOLERANCE: f64 = 1e-9;

/// A member is given up after so many attempts, or once its doubtful steps outnumber a tenth of the good ones by so
/// many.
const MOST_ATTEMPTS: u64 = 2000;
const MOST_DOUBTS: f64 = 5.0;

/// Until it is larger, a state that starts at 0 counts as having this share of the least other one's size. If it stays
/// smaller, the member starts again with this share of that.
const FIRST_SIZE: f64 = 1e-6;

/// Whether lanes can take automatic steps on so many states with these `settings`. What those refuse is left to
/// single runs.
pub fn suits_controlled_lanes(settings: &Settings, dimension: usize) -> bool {
    let length = settings.end - settings.start;
    (1..=MOST_EIGENVALUES).contains(&dimension)
        && (LEAST_TOLERANCE..=0.1).contains(&settings.rtol)
        && [settings.atol.common, length].iter().all(|it| it.is_normal() && *it > 0.0)
        && settings.is_one_plain_segment()
        && settings.atol.is_common()
        && settings.max_step.or(settings.first_step).is_none()
}

/// Runs the members of a `system` with the widest instructions that the processor has.
#[expect(missing_debug_implementations, reason = "it holds closures")]
pub struct Controlled<'c> {
    /// Its Jacobian has the `pattern`.
    pub system: &'c mut dyn LaneSystem,
    /// See there.
    pub pattern: &'c Pattern,
    /// They must [suit](suits_controlled_lanes) lanes.
    pub settings: &'c Settings,
    /// The times of output, in rising order.
    pub times: &'c [f64],
    /// Takes a member, the index of a time and the state there. The index past the last stands for the end.
    pub keep: &'c mut dyn FnMut(usize, usize, &[f64]),
    /// One for each member: what it cost, unless it was given up.
    pub ends: &'c mut [Option<Stats>],
}

/// A lane's member.
#[derive(Default)]
struct Seat {
    /// `None` in a spare lane, which goes on with whatever it has.
    member: Option<usize>,
    next_time: usize,
    /// The size that states at 0 were given, and its share of the least other one.
    first_size: f64,
    share: f64,
    attempts: u64,
    steps: u64,
    doubts: f64,
    /// The steps in which a mode may have oscillated.
    unchecked: usize,
}

/// The members that wait, and scratch for one lane.
struct Ground {
    waiting: Range<usize>,
    numbers: [Vec<f64>; 3],
    blocks: Blocks,
    entries: Vec<(usize, usize, f64)>,
    eigenvalues: Vec<Eigenvalue>,
}

impl Job for Controlled<'_> {
    #[inline(always)]
    fn run<I: Instructions>(mut self) {
        let (mut flight, mut seats) =
            (Flight::<I>::new(self.pattern), [(); LANES].map(|()| Seat::default()));
        let (numbers, (blocks, entries, eigenvalues)) =
            ([(); 3].map(|()| vec![0.0; flight.x.len()]), Default::default());
        let ground =
            &mut Ground { waiting: 0..self.ends.len(), numbers, blocks, entries, eigenvalues };
        for (lane, seat) in seats.iter_mut().enumerate() {
            let member = ground.waiting.next();
            self.board(&mut flight, ground, (lane, seat), member, FIRST_SIZE);
        }
        while seats.iter().any(|seat| seat.member.is_some()) && self.system.goes_on() {
            let attempt = flight.attempt((self.system, self.pattern), self.settings);
            let most_attempts = (MOST_ATTEMPTS + self.times.len() as u64)
                .min(self.settings.max_evaluations / flight.method.calls);
            for (lane, seat) in seats.iter_mut().enumerate() {
                let is_accepted = attempt.is_accepted.0[lane];
                seat.doubts =
                    (seat.doubts + attempt.is_doubted.0[lane] - 0.1 * is_accepted).max(0.0);
                (seat.attempts, seat.steps) =
                    (seat.attempts + 1, seat.steps + u64::from(is_accepted > 0.0));
                let is_lost = seat.attempts > most_attempts
                    || seat.doubts > MOST_DOUBTS
                    || is_accepted * attempt.may_oscillate.0[lane] > 0.0
                        && self.oscillates(&flight, ground, (lane, seat), &attempt);
                if is_lost {
                    let member = ground.waiting.next();
                    self.board(&mut flight, ground, (lane, seat), member, FIRST_SIZE);
                } else if flight.elapsed.0[lane] == flight.goal.0[lane] {
                    self.arrive(&mut flight, ground, (lane, seat));
                }
            }
        }
    }
}

impl Controlled<'_> {
    /// Runs them.
    #[inline(never)]
    pub fn solve(self) {
        dispatch(self, true);
    }

    /// Starts a `member` in a lane.
    #[inline(never)]
    fn board<I>(
        &mut self,
        flight: &mut Flight<I>,
        ground: &mut Ground,
        (lane, seat): (usize, &mut Seat),
        member: Option<usize>,
        share: f64,
    ) {
        let x = &mut ground.numbers[0];
        self.system.board(lane, member.unwrap_or(0), x);
        let least = x.iter().map(|x| x.abs()).filter(|&size| size > 0.0).fold(1.0, f64::min);
        *seat = Seat { member, first_size: share * least, share, ..Seat::default() };
        for ((all, peaks), &own) in flight.x.iter_mut().zip(&mut flight.peaks).zip(&*x) {
            (all.0[lane], peaks.0[lane]) = (own, own.abs().max(seat.first_size));
        }
        (flight.elapsed.0[lane], flight.h.0[lane], flight.sunken_states.0[lane]) = (0.0, 0.0, 0.0);
        self.give_due(flight, (lane, seat), x);
    }

    /// Gives the state `x` for the times that a lane has reached, and sets its next goal.
    fn give_due<I>(&mut self, flight: &mut Flight<I>, (lane, seat): (usize, &mut Seat), x: &[f64]) {
        flight.goal.0[lane] = self.settings.length();
        let Some(member) = seat.member else { return };
        while let Some(time) = self.times.get(seat.next_time).map(|time| time - self.settings.start)
        {
            if time > flight.elapsed.0[lane] {
                flight.goal.0[lane] = time;
                break;
            }
            (self.keep)(member, seat.next_time, x);
            seat.next_time += 1;
        }
    }

    /// A lane has reached its goal.
    #[inline(never)]
    fn arrive<I>(
        &mut self,
        flight: &mut Flight<I>,
        ground: &mut Ground,
        (lane, seat): (usize, &mut Seat),
    ) {
        let (settings, elapsed, [x, tolerances, peaks]) =
            (self.settings, flight.elapsed.0[lane], &mut ground.numbers);
        let mut is_overrated = false;
        for i in 0..x.len() {
            let peak = flight.peaks[i].0[lane];
            x[i] = flight.x[i].0[lane];
            (tolerances[i], peaks[i]) =
                (atol(settings, peak) + settings.rtol * x[i].abs(), peak.copysign(x[i]));
            is_overrated |= peak == seat.first_size && x[i] != 0.0;
        }
        if is_overrated && !settings.atol.is_given && seat.share > LEAST_SIZE {
            let (member, share) = (seat.member, seat.share * FIRST_SIZE);
            return self.board(flight, ground, (lane, seat), member, share);
        }
        let time = settings.start + elapsed;
        if let Some(member) =
            seat.member.filter(|&it| self.system.accepts(it, time, [x, tolerances, peaks]))
        {
            self.give_due(flight, (lane, seat), x);
            if elapsed < settings.length() {
                return;
            }
            (self.keep)(member, self.times.len(), x);
            self.ends[member] = Some(Stats {
                evaluations: seat.attempts * flight.method.calls,
                implicit_steps: seat.steps,
                rejected_steps: seat.attempts - seat.steps,
                jacobians: seat.attempts,
                factorizations: seat.attempts,
                ..Stats::default()
            });
        }
        let member = ground.waiting.next();
        self.board(flight, ground, (lane, seat), member, FIRST_SIZE);
    }

    /// Whether a lane's step was too long for a mode that hardly decays. The eigenvalues cost as much as many steps
    /// in lanes, so they are taken now and then, and at the end.
    #[inline(never)]
    fn oscillates<I>(
        &self,
        flight: &Flight<I>,
        ground: &mut Ground,
        (lane, seat): (usize, &mut Seat),
        attempt: &Attempt<Lanes<LANES, I>>,
    ) -> bool {
        let (Ground { blocks, entries, eigenvalues, .. }, dimension) = (ground, flight.x.len());
        seat.unchecked += 1;
        if seat.unchecked % (2 * dimension) != 0 && flight.elapsed.0[lane] < self.settings.length()
        {
            return false;
        }
        let places = self.pattern.places.iter().zip(&flight.method.jacobian);
        entries.clear();
        entries.extend(places.map(|(&(row, column), entry)| (row, column, entry.0[lane])));
        let unit = |i: usize| flight.peaks[i].0[lane];
        eigenvalues.clear();
        !blocks.eigenvalues(
            dimension,
            entries,
            |(row, column, entry)| entry * unit(column) / unit(row),
            eigenvalues,
        ) || eigenvalues
            .iter()
            .any(|value| value.modulus * attempt.h.0[lane] > 2.0 && value.im > -3.0 * value.re)
    }
}
