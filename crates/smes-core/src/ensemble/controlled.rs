//! Automatic steps in lanes. Each lane has its own time and step, and takes the next member when its own has ended.
//!
//! The lanes have none of the automatic solver's monitors. They give a member up wherever one of those might have
//! something to say, and it is then run alone. No lane reads another, so no result depends on a member's neighbours.

use core::array::from_fn;
use std::vec::Vec;

use pulp::Simd;

use super::family::{End, Ending, Family};
use super::instructions::{Instructions, Job};
use super::lanes::{Lanes, Real};
use super::members::{Ensemble, Table};
use super::rosenbrock::{GAMMA, Rosenbrock};
use crate::Automatic;
use crate::problem::{Settings, WITHIN_ERROR};
use crate::scale::ORDINARY_SIZE;

/// Dense factors and differences pay up to this many states.
pub(super) const MOST_STATES: usize = 8;

/// Below this tolerance, the automatic solver's higher orders and its care for rounding win.
const LEAST_TOLERANCE: f64 = 1e-9;

/// A member is given up after so many attempts, or so many in which its Jacobian gave cause for doubt.
const MOST_ATTEMPTS: f64 = 2000.0;
const MOST_DOUBTS: f64 = 4.0;

/// From one step to the next, the length changes by a factor between these.
const FACTORS: [f64; 2] = [0.2, 5.0];

/// Until it is larger, a state that starts at 0 counts as having this share of the least other one's size.
const FIRST_SIZE: f64 = 1e-6;

/// Whether lanes can take automatic steps with these `settings`. What those refuse is left to single runs.
pub(super) fn suits_controlled_lanes(settings: &Settings) -> bool {
    let length = settings.end - settings.start;
    (LEAST_TOLERANCE..=0.1).contains(&settings.rtol)
        && settings.atol.common.is_normal()
        && settings.atol.common > 0.0
        && length.is_normal()
        && length > 0.0
}

pub(super) struct Controlled<'c, F, const N: usize, const P: usize> {
    pub ensemble: &'c Ensemble<F, N, P>,
    pub members: &'c [([f64; N], [f64; P])],
    pub table: Table<'c, N>,
    /// `None` for a trial, which takes one step.
    pub ends: Option<&'c mut Vec<Ending<N>>>,
}

impl<F: Family<N, P>, const N: usize, const P: usize> Job for Controlled<'_, F, N, P> {
    #[inline(always)]
    fn run<I: Instructions>(self) {
        // The test is for the compiler, which need not make the code for a larger family.
        if const { N > MOST_STATES } {
        } else if const { I::Simd::F64_LANES >= 8 } {
            self.in_lanes::<16, I>();
        } else {
            self.in_lanes::<8, I>();
        }
    }
}

/// The members that are under way.
struct Flight<T, const N: usize, const P: usize> {
    x: [T; N],
    parameters: [T; P],
    /// The largest size that each state has had, and the size that it is given at first.
    peaks: [T; N],
    first_size: T,
    /// The time run, and the length to try next; 0 before the first step.
    elapsed: T,
    h: T,
    /// The time run at which the next step has to end. A curve between steps would not hold the fast states.
    goal: T,
    attempts: T,
    doubts: T,
}

/// What an attempt came to in each lane. A flag is 1 or 0.
struct Attempt<T> {
    h: T,
    is_accepted: T,
    /// The time run, if it is.
    elapsed: T,
    /// Some state has changed its sign.
    has_crossed: T,
}

#[inline(always)]
fn greater<T: Real>(a: T, b: T) -> T {
    a.if_less(b, b, a)
}

#[inline(always)]
fn lesser<T: Real>(a: T, b: T) -> T {
    b.if_less(a, b, a)
}

#[inline(always)]
fn is_less<T: Real>(a: T, b: T) -> T {
    a.if_less(b, T::from(1.0), T::from(0.0))
}

impl<T: Real, const N: usize, const P: usize> Flight<T, N, P> {
    /// The atol of a state that has had this `peak`.
    #[inline(always)]
    fn atol(settings: &Settings, peak: T) -> T {
        let common = T::from(settings.atol.common);
        if settings.atol.is_given {
            common
        } else {
            lesser(common, peak * (settings.atol.common / ORDINARY_SIZE))
        }
    }

    /// Attempts a step, and sets the next length.
    #[inline(always)]
    fn attempt(
        &mut self,
        family: &impl Family<N, P>,
        settings: &Settings,
        method: &mut Rosenbrock<T, N>,
    ) -> Attempt<T> {
        let Self { x, parameters, peaks, elapsed, .. } = &*self;
        let (one, zero, length) = (T::from(1.0), T::from(0.0), T::from(settings.length()));
        let f = &core::convert::identity(
            #[inline(always)]
            |x: &[T; N], dx: &mut [T; N]| family.derivative(settings.start, x, parameters, dx),
        );
        let (mut atols, mut sizes) = (*x, *x);
        for i in 0..N {
            atols[i] = Self::atol(settings, peaks[i]);
            // At 0, a move by a share of the atol would be lost in the rounding of F's other terms.
            sizes[i] =
                greater(x[i].abs(), lesser(atols[i] * (1.0 / settings.rtol), peaks[i]) * 1e-3);
        }
        method.linearize(f, x, &sizes);
        let mut pace = one / length;
        for i in 0..N {
            pace = greater(
                pace,
                method.slope[i].abs() / (x[i].abs() + atols[i] * (1.0 / settings.rtol)),
            );
        }
        let first = T::from(settings.rtol.sqrt().sqrt() * ORDINARY_SIZE) / pace;
        let (wanted, left) = (zero.if_less(self.h, self.h, first), self.goal - *elapsed);
        let h = lesser(wanted, left);
        let rate = one / h;
        method.step(f, x, rate);

        let (mut error, mut has_crossed, mut sunken) = (zero, zero, [zero; N]);
        for i in 0..N {
            let (size, product) = (greater(x[i].abs(), method.end[i].abs()), x[i] * method.end[i]);
            let atol = greater(atols[i], Self::atol(settings, size));
            // A sum, unlike a maximum, keeps NaN.
            let share = method.stages[5][i].abs() / (atol + size * settings.rtol);
            error = greater(error, share) + share * 0.0;
            has_crossed += is_less(product, zero);
            if !settings.atol.is_given {
                sunken[i] = is_less(zero, product)
                    * is_less(size * (WITHIN_ERROR * settings.atol.common), atol);
            }
        }
        // The step follows any mode that is slower than its shift. But the error of a sunken state must not grow at all.
        let (shift, slowest) = (rate * (1.0 / GAMMA), one / (*elapsed + h));
        let mut is_sound = is_less(zero, method.least_pivot(shift, &[one; N]));
        if !settings.atol.is_given {
            is_sound *= is_less(zero, method.least_pivot(slowest, &sunken));
            is_sound *= is_less(
                steepest_reader(method, x, &atols, &sunken, slowest, settings.rtol),
                T::from(WITHIN_ERROR * WITHIN_ERROR),
            );
        }
        let is_accurate = is_less(error, one);
        let factor = T::from(0.9) / error.sqrt().sqrt();
        let factor = lesser(greater(T::from(FACTORS[0]), factor * is_sound), T::from(FACTORS[1]));
        let elapsed = wanted.if_less(left, lesser(*elapsed + h, self.goal), self.goal);
        // A step that its goal cut short says nothing against the longer one.
        let next = factor.if_less(one, h * factor, greater(h * factor, wanted));
        (self.h, self.attempts) = (next, self.attempts + 1.0);
        self.doubts += one - is_sound;
        Attempt { h, is_accepted: is_accurate * is_sound, elapsed, has_crossed }
    }

    /// Moves the lanes on whose `attempt` stands.
    #[inline(always)]
    fn move_on(&mut self, attempt: &Attempt<T>, end: &[T; N]) {
        let zero = T::from(0.0);
        for ((x, peak), &end) in self.x.iter_mut().zip(&mut self.peaks).zip(end) {
            *x = zero.if_less(attempt.is_accepted, end, *x);
            *peak = greater(*peak, x.abs());
        }
        self.elapsed = zero.if_less(attempt.is_accepted, attempt.elapsed, self.elapsed);
    }
}

/// By how many of its tolerances the atol of a `sunken` state can move another, as it does through a logarithm.
#[inline(always)]
fn steepest_reader<T: Real, const N: usize>(
    method: &Rosenbrock<T, N>,
    x: &[T; N],
    atols: &[T; N],
    sunken: &[T; N],
    slowest: T,
    rtol: f64,
) -> T {
    let (mut steepest, jacobian) = (T::from(0.0), &method.jacobian);
    for reader in 0..N {
        let mut push = T::from(0.0);
        for read in (0..N).filter(|&read| read != reader) {
            push += sunken[read] * jacobian[reader][read].abs() * atols[read];
        }
        let tolerance = atols[reader] + x[reader].abs() * rtol;
        steepest =
            greater(steepest, push / (tolerance * (slowest + jacobian[reader][reader].abs())));
    }
    steepest
}

impl<const L: usize, I: Instructions, const N: usize, const P: usize> Flight<Lanes<L, I>, N, P> {
    fn board(&mut self, lane: usize, (x, parameters): &([f64; N], [f64; P])) {
        let least = x.iter().map(|x| x.abs()).filter(|&size| size > 0.0).fold(1.0, f64::min);
        self.first_size.0[lane] = FIRST_SIZE * least;
        for ((all, peaks), &own) in self.x.iter_mut().zip(&mut self.peaks).zip(x) {
            (all.0[lane], peaks.0[lane]) = (own, own.abs().max(FIRST_SIZE * least));
        }
        self.parameters.iter_mut().zip(parameters).for_each(|(all, &own)| all.0[lane] = own);
        [&mut self.elapsed, &mut self.h, &mut self.attempts, &mut self.doubts]
            .into_iter()
            .for_each(|all| all.0[lane] = 0.0);
    }

    /// Whether each state that a lane's step has taken across 0 also crosses when it is exactly there. A saturated rate
    /// does not, though no stage may see that.
    fn crosses_truly(
        &self,
        family: &impl Family<N, P>,
        t: f64,
        lane: usize,
        (end, h): ([f64; N], f64),
    ) -> bool {
        let (start, parameters) =
            (from_fn::<_, N, _>(|i| self.x[i].0[lane]), from_fn(|i| self.parameters[i].0[lane]));
        (0..N).filter(|&i| start[i] * end[i] < 0.0).all(|i| {
            let (theta, mut slope) = (start[i] / (start[i] - end[i]), end);
            let at_zero =
                from_fn(|j| if j == i { 0.0 } else { start[j] + theta * (end[j] - start[j]) });
            family.derivative(t, &at_zero, &parameters, &mut slope);
            h * slope[i] / (end[i] - start[i]) > 1e-3
        })
    }

    /// Whether some state has stayed below the size that it was given at first, so that its atol was too large.
    fn has_overrated_state(&self, lane: usize) -> bool {
        (0..N).any(|i| self.peaks[i].0[lane] == self.first_size.0[lane] && self.x[i].0[lane] != 0.0)
    }
}

impl<F: Family<N, P>, const N: usize, const P: usize> Controlled<'_, F, N, P> {
    #[inline(always)]
    fn in_lanes<const L: usize, I: Instructions>(self) {
        let Self { ensemble, members, mut table, ends } = self;
        let (Ensemble { family, settings, .. }, times, zero) =
            (ensemble, table.times, Lanes::<L, I>::from(0.0));
        let (x, parameters) = ([zero; N], [zero; P]);
        let mut flight = Flight {
            x,
            parameters,
            peaks: x,
            first_size: zero,
            elapsed: zero,
            h: zero,
            goal: zero,
            attempts: zero,
            doubts: zero,
        };
        let affordable = (settings.max_evaluations / (6 + N as u64)) as f64;
        let most_attempts = affordable.min(MOST_ATTEMPTS + times.len() as f64);
        let (mut method, mut waiting, mut found) =
            (Rosenbrock::new(), 0..members.len(), std::vec![None; members.len()]);
        // Each lane's member, and the next of its times. A spare lane repeats the first member.
        let (mut seats, mut is_free) = ([None::<(usize, usize)>; L], [true; L]);
        loop {
            for (lane, seat) in seats.iter_mut().enumerate() {
                let mut is_due = flight.elapsed.0[lane] == flight.goal.0[lane];
                is_free[lane] |=
                    flight.attempts.0[lane] > most_attempts || flight.doubts.0[lane] > MOST_DOUBTS;
                while is_due || is_free[lane] {
                    if core::mem::take(&mut is_free[lane]) {
                        *seat = waiting.next().map(|member| (member, 0));
                        flight.board(lane, &members[seat.map_or(0, |seat| seat.0)]);
                    }
                    let (x, elapsed) = (from_fn(|i| flight.x[i].0[lane]), flight.elapsed.0[lane]);
                    (flight.goal.0[lane], is_due, is_free[lane]) =
                        (settings.length(), false, elapsed == settings.length());
                    let Some((member, next)) = seat else { continue };
                    while let Some(time) = times.get(*next).map(|time| time - settings.start) {
                        if time > elapsed {
                            flight.goal.0[lane] = time;
                            break;
                        }
                        table.rows[*member * times.len() + *next] = x;
                        *next += 1;
                    }
                    if is_free[lane]
                        && (settings.atol.is_given || !flight.has_overrated_state(lane))
                    {
                        found[*member] = Some(x);
                    }
                }
            }
            if seats.iter().all(Option::is_none) {
                break;
            }
            let attempt = flight.attempt(family, settings, &mut method);
            if ends.is_none() {
                core::hint::black_box(attempt.is_accepted);
                return;
            }
            for lane in (0..L)
                .filter(|&lane| attempt.is_accepted.0[lane] * attempt.has_crossed.0[lane] > 0.0)
            {
                let step = (from_fn(|i| method.end[i].0[lane]), attempt.h.0[lane]);
                is_free[lane] = !flight.crosses_truly(family, settings.start, lane, step);
            }
            flight.move_on(&attempt, &method.end);
        }
        let all = members.iter().zip(found).map(|(member, found)| match (found, table.take(1)) {
            (Some(state), _) => Ok(End { state, error: None }),
            (None, table) => ensemble.alone(member, Automatic::default(), table),
        });
        if let Some(ends) = ends {
            ends.extend(all);
        }
    }
}
