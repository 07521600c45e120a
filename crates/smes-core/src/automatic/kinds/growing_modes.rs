//! Keeps implicit steps from damping a mode that grows.
//!
//! A step of any length lets a decaying mode decay, but one much longer than 1/|λ| also damps a growing
//! mode, and no error estimate sees that while the mode is small. So steps are held to the time scale
//! of every mode that grows. The eigenvalues cost more than a step, and are looked at only when the
//! pivots hint at growth, or the Jacobian has changed enough to have moved one across.

use alloc::vec::Vec;

use crate::automatic::growth::FAST;
use crate::automatic::step::{Refusal, Rejection, Shared};
use crate::implicit::{Collocation, Defects, NewtonMatrix, SHIFTS};
use crate::linear::Pivots;
use crate::problem::{Evaluator, System};
use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES};
use crate::state::{State, is_single};
use crate::stats::Notice;

/// Up to this h|λ| a step follows e^λt closely. It stays clear of the method's pole at the real shift.
const FOLLOWED: f64 = 0.6 * SHIFTS.real;

/// A step that turns out this many times as long as that is taken back.
const TOO_LONG: f64 = 1.5;

/// Ritz values of σ / (σ − λ) are rough. They count from this modulus on, and if they make Re λ more
/// than this share of σ.
const LEAST_RITZ_VALUE: f64 = 0.1;
const LEAST_GROWTH: f64 = 0.3;

/// The share of the spectral radius from which a Ritz value counts as outermost.
const OUTERMOST: f64 = 0.1;

/// A real part below this share of the spectral radius may be an error of the differences; in `f32`,
/// a thousand times as much.
const NOISE: f64 = 1e-7;

/// The measured change of the Jacobian may fall short of an eigenvalue's by this factor.
const CAUTION: f64 = 5.0;

/// Looks for no other reason than such change may cost this share of the work; while some oscillation
/// is damped less than `WEAK`, as much as the steps do.
const ROUTINE_SHARE: f64 = 0.1;
const WEAK: f64 = 0.9;

/// A step that a mode holds down has an error below this if that mode is within the tolerance.
const UNSEEN: f64 = 0.1;

#[derive(Debug, Default)]
pub(super) struct GrowingModes {
    /// The largest modulus among the modes that grow; 0 if none does.
    modulus: f64,
    /// The least damping ratio −Re λ / |λ| among those that do not.
    damping: f64,
    /// Since the latest look: the Jacobian's relative change, the evaluations spent, and the steps that
    /// growth held down. So many of those call for the next look.
    change: f64,
    spent: f64,
    held: u32,
    wait: u32,
    /// The pivots that have been looked into, and the states that were absent then.
    pivots: Pivots,
    absent: usize,
    /// Scratch.
    ritz_values: Vec<Eigenvalue>,
}

type Parts<'p, X> = (&'p Collocation<X>, &'p mut NewtonMatrix<X>, &'p mut Defects<X>);

impl GrowingModes {
    pub fn new(states: usize) -> Self {
        let room = if states > MOST_EIGENVALUES { MOST_EIGENVALUES } else { 0 };
        Self { ritz_values: Vec::with_capacity(room), ..Self::default() }
    }

    /// Starts from the eigenvalues that are known.
    pub fn begin<X: State, S: ?Sized>(&mut self, f: &Evaluator<X, S>, shared: &Shared<X>) {
        let horizon = f.clock.elapsed(shared.s) + f.clock.remaining(shared.s);
        let share = if is_single::<X::Scalar>() { 1e3 * NOISE } else { NOISE };
        // A mode that takes the whole run to grow by a tenth is as good as steady.
        let least = (share * shared.spectrum.radius()).max(0.1 / horizon);
        *self = Self {
            damping: 1.0,
            ritz_values: core::mem::take(&mut self.ritz_values),
            ..Self::default()
        };
        // Of a large system, only the outermost Ritz values are near eigenvalues.
        let is_large = shared.start.x.components().len() > MOST_EIGENVALUES;
        let trusted = if is_large { OUTERMOST * shared.spectrum.radius() } else { 0.0 };
        for value in shared.spectrum.eigenvalues.iter().filter(|value| value.modulus >= trusted) {
            if value.re > least {
                self.modulus = self.modulus.max(value.modulus);
            } else if value.im > FAST * least {
                self.damping = self.damping.min(-value.re / value.modulus);
            }
        }
    }

    #[inline]
    pub fn longest_step(&self) -> f64 {
        FOLLOWED / self.modulus
    }

    #[inline]
    pub fn has_just_looked(&self) -> bool {
        self.spent == 0.0
    }

    /// Takes an accurate step by its length, error and cost, over which the Jacobian made this relative
    /// `change`. Rejects it if it has damped a growing mode.
    #[inline]
    pub fn check<X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        (h, error, cost): (f64, f64, f64),
        change: f64,
        parts: Parts<X>,
    ) -> Result<(), Refusal<S::Error>> {
        let (pivots, absent, is_held) =
            (parts.1.pivots, parts.2.absent, h * self.modulus > 0.99 * FOLLOWED);
        (self.change, self.spent) = (self.change + change, self.spent + cost);
        self.held += u32::from(is_held);
        let share = if self.damping < WEAK { 1.0 } else { ROUTINE_SHARE };
        let is_routine =
            CAUTION * self.change > self.damping && share * self.spent >= shared.survey_cost();
        let is_hinted = pivots.negative > self.pivots.negative
            || pivots.is_determinant_negative && !self.pivots.is_determinant_negative
            || absent < self.absent;
        if is_hinted || is_routine || self.held > self.wait {
            let doubts = (is_hinted || self.held > 0, is_held && error < UNSEEN);
            self.look(f, shared, h, doubts, parts)?;
        }
        (self.pivots, self.absent) = (pivots, absent);
        Ok(())
    }

    /// `is_unseen` says that a growing mode held the step down, which accuracy did not.
    #[cold]
    fn look<X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
        (is_suspected, is_unseen): (bool, bool),
        (stages, matrix, defects): Parts<X>,
    ) -> Result<(), Refusal<S::Error>> {
        let (held, wait, site) = (self.held, self.wait, defects.site(stages, &shared.end.x));
        shared.estimator.estimate_among(f, &shared.scale, (site, true), &mut shared.spectrum)?;
        self.begin(f, shared);
        let shift = SHIFTS.real / h;
        let is_proved = matrix.pivots.is_determinant_negative && defects.absent == 0;
        if is_proved {
            self.modulus = self.modulus.max(shift);
        } else if is_suspected {
            // Of a large system only the outer eigenvalues are known. Those near σ are outermost in σ / (σ − λ).
            let end = (h, &shared.end.x);
            let resolvent = &mut |v: &[f64], product: &mut [f64]| {
                defects.apply_resolvent(matrix, end, v, product)
            };
            shared.estimator.ritz_values(resolvent, &mut self.ritz_values);
            for mu in self.ritz_values.iter().filter(|mu| mu.modulus > LEAST_RITZ_VALUE) {
                let square = mu.modulus * mu.modulus;
                let value = Eigenvalue::new(shift * (1.0 - mu.re / square), shift * mu.im / square);
                self.modulus = if value.re > LEAST_GROWTH * shift {
                    self.modulus.max(value.modulus)
                } else {
                    self.modulus
                };
            }
        }
        self.wait = if self.modulus > 0.0 && held > 0 { 2 * wait + 1 } else { 0 };
        let is_too_long = h * self.modulus > TOO_LONG * FOLLOWED;
        if (is_unseen || is_too_long) && self.modulus * f.clock.elapsed(shared.s) > FAST {
            f.stats.notice(Notice::FastModeUnstable { time: f.clock.time(shared.s) });
        }
        if is_too_long { Err(Refusal::Retry(Rejection::Unstable)) } else { Ok(()) }
    }
}
