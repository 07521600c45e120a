//! Keeps implicit steps from damping a mode that grows.
//!
//! A step of any length lets a decaying mode decay, but one much longer than 1/|λ| also damps a growing
//! mode, and no error estimate sees that while the mode is small. So steps are held to the time scale
//! of every mode that grows. The eigenvalues cost more than a step, and are computed only when the
//! pivots hint at growth, or the Jacobian has changed enough to have moved one across the axis.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::coefficients::SHIFTS;
use super::cost;
use super::defect::Defect;
use crate::adaptive::{FAST, Refusal, Rejection, Step, WITHIN_ERROR};
use crate::error::Error;
use crate::linear::Pivots;
use crate::linearization::Site;
use crate::problem::AnyEvaluator;
use crate::spectrum::Eigenvalue;
use crate::state::State;
use crate::stats::Notice;

/// Up to this h|λ| a step follows e^λt closely. One that reaches the method's pole, at the real shift,
/// is taken back.
const FOLLOWED: f64 = 0.6 * SHIFTS.real;

/// The measured change of the Jacobian may fall short of an eigenvalue's by this factor.
const CAUTION: f64 = 5.0;

/// Eigenvalues that only such change calls for may cost this share of the work. While some oscillation
/// has a damping ratio below `WEAK`, they may cost as much as the steps, and more as it falls.
const ROUTINE_SHARE: f64 = 0.1;
const WEAK: f64 = 0.9;

/// What matters of a set of eigenvalues.
#[derive(Debug, Clone, Copy, Default)]
struct Modes {
    /// The largest modulus among the modes that grow; 0 if none does.
    modulus: f64,
    /// Their greatest real part.
    rate: f64,
    /// The least damping ratio −Re λ / |λ| among those that do not.
    damping: f64,
}

impl Modes {
    const NONE: Self = Self { modulus: 0.0, rate: 0.0, damping: 1.0 };

    /// Records one more eigenvalue of a Jacobian with this spectral `radius`.
    fn include<X: State>(&mut self, value: Eigenvalue, radius: f64) {
        let noise = Eigenvalue::noise::<X::Scalar>(radius);
        if value.re > noise {
            (self.modulus, self.rate) = (self.modulus.max(value.modulus), self.rate.max(value.re));
        } else if value.im > FAST * noise {
            self.damping = self.damping.min(-value.re / value.modulus);
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct GrowthLimit {
    modes: Modes,
    /// Since the eigenvalues were computed: the Jacobian's relative change, and the work of the steps.
    change: f64,
    work: f64,
    /// The pivots and the number of absent states in the latest step.
    pivots: Pivots,
    absent: usize,
    /// The inner eigenvalues of a large system need its Jacobian, and so wait for the first step.
    lacks_inner: bool,
    /// The e-folds by which a mode has grown unseen since all were stable, and the time that this took.
    unseen_growth: f64,
    unseen_time: f64,
}

impl GrowthLimit {
    /// Starts from the eigenvalues that are known.
    pub fn restart<X: State>(&mut self, step: &Step<X>) {
        *self = Self { modes: Modes::NONE, lacks_inner: true, ..Self::default() };
        for value in step.spectrum().reliable(step.scale.dimension()) {
            self.modes.include::<X>(value, step.spectrum().radius());
        }
    }

    pub fn longest_step(&self) -> f64 {
        FOLLOWED / self.modes.modulus
    }

    /// Records an accurate step, with F at its end and its `defect`. Rejects it if it has damped a
    /// growing mode.
    pub fn check<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        end_slope: &X,
        defect: Defect,
    ) -> Result<(), Refusal<E>> {
        (self.change, self.work) =
            (self.change + defect.contraction, self.work + cost::usual(step, 0).step);
        let (pivots, is_growth_limited) =
            (step.linearization.solver.pivots, step.h > 0.99 * self.longest_step());
        let is_suspected = is_growth_limited
            || pivots.hint_at_more_growth_than(self.pivots)
            || defect.absent < self.absent;
        let is_due = is_suspected || self.is_routine_due(step);
        let (Step { s, h, end, scale, linearization, .. }, modes) = (step, &mut self.modes);
        let end = Site { s: *s + *h, x: &end.x, slope: end_slope, scale };
        if is_due {
            (*modes, self.change, self.work) = (Modes::NONE, 0.0, 0.0);
            linearization
                .visit_near_shift(end, &mut |value, radius| modes.include::<X>(value, radius));
            if !linearization.update_jacobian(f, end)? {
                return Err(Refusal::Retry(Rejection::NoConvergence));
            }
            linearization
                .visit_eigenvalues(end, &mut |value, radius| modes.include::<X>(value, radius));
        } else if self.lacks_inner {
            linearization.visit_blocks(end, &mut |value, radius| modes.include::<X>(value, radius));
        }
        self.lacks_inner = false;
        let time = f.clock.time(*s);
        let (is_given, elapsed) = (f.settings.atol.is_given, f.clock.elapsed(*s));
        if modes.modulus == 0.0 {
            (self.unseen_growth, self.unseen_time) = (0.0, 0.0);
        } else if defect.error < 0.1 && (is_growth_limited || *h * modes.modulus > FOLLOWED) {
            // The mode sets the length, and the error estimate hardly sees it.
            self.unseen_growth += (*h * modes.rate).min(FOLLOWED / 2.0);
            self.unseen_time += h.min(FOLLOWED / modes.modulus);
            if is_given && is_growth_limited && modes.modulus * elapsed > FAST {
                f.stats.notice(Notice::FastModeUnstable { time });
            }
        } else if !is_given
            && self.unseen_growth > WITHIN_ERROR.ln()
            && 2.0 * self.unseen_time < elapsed
        {
            // One that has grown from the start is the user's own, and the steps have followed it.
            if linearization.confirms_growth(end, self.unseen_growth / self.unseen_time) {
                return Err(Refusal::Halt(Error::GrownFromErrors { time }.into()));
            }
            (self.unseen_growth, self.unseen_time) = (0.0, 0.0);
        }
        if *h * modes.modulus > 0.9 * SHIFTS.real {
            return Err(Refusal::Retry(Rejection::Unstable));
        }
        (self.pivots, self.absent) = (pivots, defect.absent);
        Ok(())
    }

    /// Whether a mode may have begun to grow, and the steps since the latest eigenvalues pay for new ones.
    fn is_routine_due<X: State>(&self, step: &Step<X>) -> bool {
        let share = if self.modes.damping < WEAK {
            (WEAK / self.modes.damping).min(CAUTION)
        } else {
            ROUTINE_SHARE
        };
        CAUTION * self.change > self.modes.damping && share * self.work >= step.eigenvalue_cost()
    }
}
