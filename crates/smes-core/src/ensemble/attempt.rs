//! One attempt at a step in every lane, and whether the lane can vouch for it.
//!
//! Lanes have none of the automatic solver's monitors. They doubt a step wherever one of those might have something to
//! say. A flag is 1 or 0.

use std::vec;
use std::vec::Vec;

use super::factors::Pattern;
use super::instructions::Instructions;
use super::lanes::{Lanes, Real};
use super::rosenbrock::{GAMMA, LANES, LaneSystem, Rosenbrock, Row};
use crate::adaptive::MOST_FACTOR;
use crate::problem::{SLIVER, Settings, WITHIN_ERROR};
use crate::scale::ORDINARY_SIZE;
use crate::state::SIZE_AT_ZERO;

/// The members that are under way.
pub(super) struct Flight<I> {
    pub method: Rosenbrock<I>,
    pub x: Vec<Row>,
    /// The largest size that each state has had, and its atol in the latest attempt.
    pub peaks: Vec<Lanes<LANES, I>>,
    pub atols: Vec<Lanes<LANES, I>>,
    /// Flags: a state is below its atol, or the attempt took it clearly below 0.
    sunken: Vec<Lanes<LANES, I>>,
    fallen: Vec<Lanes<LANES, I>>,
    /// The time run, and the length to try next; 0 before the first step.
    pub elapsed: Lanes<LANES, I>,
    pub h: Lanes<LANES, I>,
    /// The time run at which the next step has to end. A curve between steps would not hold the fast states.
    pub goal: Lanes<LANES, I>,
    /// The number of states that were sunken in the latest attempt.
    pub sunken_states: Lanes<LANES, I>,
}

/// What an attempt came to.
pub(super) struct Attempt<T> {
    pub h: T,
    pub is_accepted: T,
    /// It was taken back, and not for its error alone.
    pub is_doubted: T,
    /// Feedback is quick enough for an oscillation that the step would pass over. Only the eigenvalues can tell.
    pub may_oscillate: T,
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

#[inline(always)]
fn any<I>(flags: &Lanes<LANES, I>) -> bool {
    flags.0.iter().fold(0, |any, flag| any | flag.to_bits()) != 0
}

/// The atol of a state that has had this `peak`.
#[inline(always)]
pub(super) fn atol<T: Real>(settings: &Settings, peak: T) -> T {
    let common = T::from(settings.atol.common);
    if settings.atol.is_given {
        common
    } else {
        lesser(common, peak * (settings.atol.common / ORDINARY_SIZE))
    }
}

impl<I: Instructions> Flight<I> {
    pub fn new(pattern: &Pattern) -> Self {
        let (zero, method) = (Lanes::from([0.0; LANES]), Rosenbrock::new(pattern));
        let [peaks, atols, sunken, fallen] = [(); 4].map(|()| vec![zero; pattern.dimension()]);
        Self {
            x: method.end.clone(),
            method,
            peaks,
            atols,
            sunken,
            fallen,
            elapsed: zero,
            h: zero,
            goal: zero,
            sunken_states: zero,
        }
    }

    /// Attempts a step, moves the lanes on where it stands, and sets the next length.
    #[inline(always)]
    pub fn attempt(
        &mut self,
        (system, pattern): (&mut dyn LaneSystem, &Pattern),
        settings: &Settings,
    ) -> Attempt<Lanes<LANES, I>> {
        let (one, zero) = (Lanes::from(1.0), Lanes::from(0.0));
        let (wanted, left) = (self.linearize(system, settings), self.goal - self.elapsed);
        // Only a step's start shows whether a sunken state grows, so one starts just before the end.
        let sliver = Lanes::from(SLIVER * settings.length());
        let stops_short = is_less(Lanes::from(settings.length()) - sliver, self.goal)
            * is_less(sliver * 2.0, left);
        let wanted =
            zero.if_less(stops_short * self.sunken_states, lesser(wanted, left - sliver), wanted);
        let h = lesser(wanted, left);
        let (rate, Self { method, x, .. }) = (one / h, &mut *self);

        // A pivot that is not positive shows a mode that grows within the step. One that has cancelled has lost digits.
        let (mut is_sound, mut may_oscillate, poor) =
            (one, zero, 100.0 * f64::EPSILON / settings.rtol);
        for (factor, entry) in method.factors.iter_mut().zip(&method.jacobian) {
            *factor = -entry.cast();
        }
        pattern.factorize(
            &mut method.factors,
            rate * (1.0 / GAMMA),
            #[inline(always)]
            |[pivot, first, feedback]| {
                is_sound *= is_less(greater(first, -first) * poor, pivot);
                may_oscillate += is_less(pivot, feedback * 2.0);
            },
        );
        method.step((system, pattern), x, rate);
        system.flag_resolved(&mut is_sound.0);
        let error = self.error(settings);
        if any(&self.sunken_states) {
            is_sound *= self.are_sunken_harmless(pattern, one / (self.elapsed + h), settings.rtol);
        }
        is_sound *= self.cross_truly(system, h) * is_less(error, f64::INFINITY.into());

        // The power 3/16 stands for the fifth root, since every processor rounds square roots alike.
        let root = error.sqrt().sqrt();
        let factor = root.sqrt().sqrt() / root * zero.if_less(is_sound, 0.85.into(), zero);
        let factor = lesser(greater((1.0 / MOST_FACTOR).into(), factor), MOST_FACTOR.into());
        let is_accepted = is_less(error, one) * is_sound;
        // A step that its goal cut short says nothing against the longer one.
        self.h = factor.if_less(one, h * factor, greater(h * factor, wanted));
        let elapsed = wanted.if_less(left, lesser(self.elapsed + h, self.goal), self.goal);
        self.elapsed = zero.if_less(is_accepted, elapsed, self.elapsed);
        for ((x, peak), end) in self.x.iter_mut().zip(&mut self.peaks).zip(&self.method.end) {
            let new = zero.if_less(is_accepted, end.cast(), x.cast());
            (*x, *peak) = (new.cast(), greater(*peak, greater(new, -new)));
        }
        Attempt { h, is_accepted, is_doubted: one - is_sound, may_oscillate }
    }

    /// Takes F and its Jacobian. Returns the length to try.
    #[inline(always)]
    fn linearize(&mut self, system: &mut dyn LaneSystem, settings: &Settings) -> Lanes<LANES, I> {
        let (Self { method, x, peaks, atols, h, .. }, per_rtol) = (self, 1.0 / settings.rtol);
        for (own, &peak) in atols.iter_mut().zip(&*peaks) {
            *own = atol(settings, peak);
        }
        // At 0, a move by a share of the atol would be lost in the rounding of F's other terms.
        method.linearize(
            system,
            x,
            #[inline(always)]
            |i| greater(x[i].cast().abs(), lesser(atols[i] * per_rtol, peaks[i]) * SIZE_AT_ZERO),
        );
        let (zero, mut pace) = (Lanes::from(0.0), Lanes::from(1.0 / settings.length()));
        if any(&(Lanes::from(1.0) - is_less(zero, *h))) {
            for ((slope, x), &atol) in method.slope.iter().zip(&*x).zip(&*atols) {
                pace = greater(pace, slope.cast().abs() / (x.cast().abs() + atol * per_rtol));
            }
        }
        zero.if_less(*h, *h, Lanes::from(settings.rtol.sqrt().sqrt() * ORDINARY_SIZE) / pace)
    }

    /// The attempt's error in tolerances. It sets the flags of the states, and counts the sunken ones.
    #[inline(always)]
    fn error(&mut self, settings: &Settings) -> Lanes<LANES, I> {
        let zero = Lanes::from(0.0);
        let (mut error, mut sunken) = (Lanes::from(1e-20), zero);
        for (i, estimate) in self.method.stages.last().into_iter().flatten().enumerate() {
            let (x, end) = (self.x[i].cast(), self.method.end[i].cast());
            let size = greater(x.abs(), end.abs());
            let atol = greater(self.atols[i], atol(settings, size));
            // A sum, unlike a maximum, keeps NaN.
            let share = estimate.abs() / (atol + size * settings.rtol);
            error = greater(error, share) + share * 0.0;
            self.fallen[i] = (-self.atols[i]).if_less(x, is_less(end, -self.atols[i]), zero);
            if !settings.atol.is_given {
                self.sunken[i] = zero.if_less(
                    x.abs(),
                    is_less(size * (WITHIN_ERROR * settings.atol.common), atol),
                    zero,
                );
                sunken += self.sunken[i];
            }
        }
        self.sunken_states = sunken;
        error
    }

    /// The error of a sunken state must not grow even at the `slowest` rate. Nor may its atol move another state by
    /// many tolerances, as it does through a logarithm.
    #[inline(always)]
    fn are_sunken_harmless(
        &mut self,
        pattern: &Pattern,
        slowest: Lanes<LANES, I>,
        rtol: f64,
    ) -> Lanes<LANES, I> {
        let Self { method: Rosenbrock { jacobian, factors, .. }, x, atols, sunken, .. } = self;
        let (zero, mut is_harmless) = (Lanes::from(0.0), Lanes::from(1.0));
        factors[pattern.places.len()..].fill(zero);
        for ((factor, entry), &(reader, read)) in
            factors.iter_mut().zip(&*jacobian).zip(&pattern.places)
        {
            *factor = -entry.cast() * sunken[read];
            if reader != read && any(&sunken[read]) {
                let tolerance = atols[reader] + x[reader].cast().abs() * rtol;
                let rate = slowest
                    + jacobian[pattern.diagonal(reader)].cast().abs()
                    + jacobian[pattern.diagonal(read)].cast().abs();
                is_harmless *= is_less(
                    factor.abs() * atols[read],
                    greater(tolerance, atols[read]) * rate * WITHIN_ERROR.powi(2),
                );
            }
        }
        pattern.factorize(
            factors,
            slowest,
            #[inline(always)]
            |[pivot, ..]| is_harmless *= is_less(zero, pivot),
        );
        is_harmless
    }

    /// Whether each state that has fallen below 0 in a step `h` also falls when it is exactly there. A saturated rate
    /// does not, though no stage may see that.
    #[inline(always)]
    fn cross_truly(&mut self, system: &mut dyn LaneSystem, h: Lanes<LANES, I>) -> Lanes<LANES, I> {
        let (Rosenbrock { end, f, .. }, mut is_true) = (&mut self.method, Lanes::from(1.0));
        for (i, &has_fallen) in self.fallen.iter().enumerate().filter(|it| any(it.1)) {
            let below = core::mem::replace(&mut end[i], [0.0; LANES].into());
            system.derivative(end, f);
            end[i] = below;
            let falls = is_less(h * f[i].cast(), (below.cast() - self.x[i].cast()) * 1e-3);
            is_true *= Lanes::from(0.0).if_less(has_fallen, falls, 1.0.into());
        }
        is_true
    }
}
