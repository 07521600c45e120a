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
use crate::jacobian::Site;
use crate::linear::Pivots;
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Evaluator, Halt, System};
use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES};
use crate::state::{State, is_single, value};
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

/// A step up to this share of the time so far is short enough to name in a notice.
const LOCATED: f64 = 0.1;

/// What matters of a set of eigenvalues.
#[derive(Debug, Clone, Copy, Default)]
struct Modes {
    /// The largest modulus among the modes that grow; 0 if none does.
    modulus: f64,
    /// The least damping ratio −Re λ / |λ| among those that do not.
    damping: f64,
}

impl Modes {
    const NONE: Self = Self { modulus: 0.0, damping: 1.0 };

    /// Whether one may have begun to grow after this relative `change` of the Jacobian, and the
    /// evaluations `spent` meanwhile pay for a look.
    #[inline]
    fn need_a_look(self, change: f64, spent: f64, look_cost: impl FnOnce() -> f64) -> bool {
        let share = if self.damping < WEAK { 1.0 } else { ROUTINE_SHARE };
        CAUTION * change > self.damping && share * spent >= look_cost()
    }

    /// A real part up to `least` counts as 0.
    fn include(&mut self, value: Eigenvalue, least: f64) {
        if value.re > least {
            self.modulus = self.modulus.max(value.modulus);
        } else if value.im > FAST * least {
            self.damping = self.damping.min(-value.re / value.modulus);
        }
    }
}

/// The least real part that counts as growth.
fn least_growth<X: State, S: ?Sized>(f: &Evaluator<X, S>, shared: &Shared<X>) -> f64 {
    let horizon = f.clock.elapsed(shared.s) + f.clock.remaining(shared.s);
    let share = if is_single::<X::Scalar>() { 1e3 * NOISE } else { NOISE };
    // A mode that takes the whole run to grow by a tenth is as good as steady.
    (share * shared.spectrum.radius()).max(0.1 / horizon)
}

#[derive(Debug, Default)]
pub(super) struct GrowingModes {
    modes: Modes,
    blocks: BlockWatch,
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

    /// Starts anew, as after a jump.
    pub fn begin<X: State, S: ?Sized>(&mut self, f: &Evaluator<X, S>, shared: &Shared<X>) {
        // The jump may have changed the Jacobian altogether.
        self.blocks.change = 1.0;
        self.read_spectrum(f, shared);
    }

    /// Starts from the eigenvalues that are known.
    fn read_spectrum<X: State, S: ?Sized>(&mut self, f: &Evaluator<X, S>, shared: &Shared<X>) {
        *self = Self {
            modes: Modes::NONE,
            blocks: self.blocks,
            ritz_values: core::mem::take(&mut self.ritz_values),
            ..Self::default()
        };
        // Of a large system, only the outermost Ritz values are near eigenvalues.
        let is_large = shared.scale.dimension() > MOST_EIGENVALUES;
        let trusted = if is_large { OUTERMOST * shared.spectrum.radius() } else { 0.0 };
        let least = least_growth(f, shared);
        for &value in shared.spectrum.eigenvalues.iter().filter(|value| value.modulus >= trusted) {
            self.modes.include(value, least);
        }
    }

    #[inline]
    pub fn longest_step(&self) -> f64 {
        FOLLOWED / self.modulus()
    }

    /// The largest modulus among the modes that are known to grow.
    #[inline]
    fn modulus(&self) -> f64 {
        self.blocks.modes.map_or(self.modes.modulus, |modes| modes.modulus.max(self.modes.modulus))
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
            (parts.1.pivots, parts.2.absent, h * self.modulus() > 0.99 * FOLLOWED);
        (self.change, self.spent) = (self.change + change, self.spent + cost);
        self.held += u32::from(is_held);
        let is_routine = self.modes.need_a_look(self.change, self.spent, || shared.survey_cost());
        let is_hinted = pivots.negative > self.pivots.negative
            || pivots.is_determinant_negative && !self.pivots.is_determinant_negative
            || absent < self.absent;
        let (stages, matrix, defects) = parts;
        let has_reason = is_hinted || self.held > self.wait;
        let looks_at_blocks = matrix.blocks.price > 0.0 && {
            let look_cost = matrix.jacobian.cost + matrix.blocks.price / shared.evaluation_price;
            self.blocks.is_due(change, cost, look_cost) || has_reason
        };
        if has_reason || is_routine {
            self.look(f, shared, h, is_hinted || self.held > 0, (stages, matrix, defects))?;
        }
        // This comes last, since it leaves the factors out of date.
        if looks_at_blocks {
            self.blocks.look(
                &mut f.erased(),
                shared,
                matrix,
                &defects.site(stages, &shared.end.x),
            )?;
        }
        if has_reason || is_routine || looks_at_blocks {
            self.judge(f, shared.s, (h, is_held && error < UNSEEN))?;
        }
        (self.pivots, self.absent) = (pivots, absent);
        Ok(())
    }

    /// Renews the eigenvalues. Growth `is_suspected` if it has been hinted at, or seen before.
    #[cold]
    fn look<X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
        is_suspected: bool,
        (stages, matrix, defects): Parts<X>,
    ) -> Result<(), Refusal<S::Error>> {
        let (held, wait, site) = (self.held, self.wait, defects.site(stages, &shared.end.x));
        shared.estimator.estimate_among(f, &shared.scale, (site, true), &mut shared.spectrum)?;
        self.read_spectrum(f, shared);
        let shift = SHIFTS.real / h;
        let is_proved = matrix.pivots.is_determinant_negative && defects.absent == 0;
        if is_proved {
            self.modes.modulus = self.modes.modulus.max(shift);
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
                self.modes.modulus = if value.re > LEAST_GROWTH * shift {
                    self.modes.modulus.max(value.modulus)
                } else {
                    self.modes.modulus
                };
            }
        }
        self.wait = if self.modulus() > 0.0 && held > 0 { 2 * wait + 1 } else { 0 };
        Ok(())
    }

    /// `is_unseen` says that a growing mode held the step down, which accuracy did not.
    fn judge<X: State, S: System<X>>(
        &self,
        f: &mut Evaluator<X, S>,
        s: f64,
        (h, is_unseen): (f64, bool),
    ) -> Result<(), Refusal<S::Error>> {
        let is_too_long = h * self.modulus() > TOO_LONG * FOLLOWED;
        // A long step does not tell when the growth began. The shorter ones after it will.
        let is_located = is_too_long && h < LOCATED * f.clock.elapsed(s);
        if (is_unseen || is_located) && self.modulus() * f.clock.elapsed(s) > FAST {
            f.stats.notice(Notice::FastModeUnstable { time: f.clock.time(s) });
        }
        if is_too_long { Err(Refusal::Retry(Rejection::Unstable)) } else { Ok(()) }
    }
}

/// Follows the eigenvalues of a large system's small blocks, which are exact wherever they lie.
#[derive(Debug, Clone, Copy, Default)]
struct BlockWatch {
    modes: Option<Modes>,
    /// Since the latest look: the Jacobian's relative change, and the evaluations spent.
    change: f64,
    spent: f64,
}

impl BlockWatch {
    /// Notes a step, and tells whether a look that costs so many evaluations is due.
    fn is_due(&mut self, change: f64, cost: f64, look_cost: f64) -> bool {
        (self.change, self.spent) = (self.change + change, self.spent + cost);
        self.modes.is_none_or(|modes| modes.need_a_look(self.change, self.spent, || look_cost))
    }

    /// Renews the Jacobian at `site`, and finds its blocks' modes.
    #[cold]
    fn look<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &Shared<X>,
        matrix: &mut NewtonMatrix<X>,
        site: &Site<X>,
    ) -> Result<(), Halt<E>> {
        let (mut modes, least) = (Modes::NONE, least_growth(f, shared));
        if matrix.renew(f, &shared.scale, site)? {
            // In units of the tolerance, the matrix is well balanced.
            let inverse = |state: usize| value(shared.scale.inverse.components()[state]);
            let scaled = |(row, column, entry): Entry| {
                if site.is_absent(row) { 0.0 } else { entry * inverse(row) / inverse(column) }
            };
            let visit = &mut |value| modes.include(value, least);
            matrix.blocks.each_eigenvalue(matrix.jacobian.entries(), &scaled, visit);
        }
        *self = Self { modes: Some(modes), ..Self::default() };
        Ok(())
    }
}
