//! Keeps implicit steps from damping a mode that grows.
//!
//! A step of any length lets a decaying mode decay, but one much longer than 1/|λ| also damps a growing
//! mode, and no error estimate sees that while the mode is small. So steps are held to the time scale
//! of every mode that grows. The eigenvalues cost more than a step, and are computed only when the
//! pivots hint at growth, or the Jacobian has changed enough to have moved one across the axis.

use super::coefficients::SHIFTS;
use super::defect::Defect;
use crate::adaptive::{FAST, Refusal, Rejection, Step};
use crate::linear::Pivots;
use crate::linearization::{Linearization, Site};
use crate::problem::AnyEvaluator;
use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES, Spectrum};
use crate::state::{State, is_single};
use crate::stats::Notice;

/// Up to this h|λ| a step follows e^λt closely. One that reaches the method's pole, at the real shift,
/// is taken back.
const FOLLOWED: f64 = 0.6 * SHIFTS.real;

/// A real part below this share of the spectral radius may be an error of the differences; in `f32`,
/// a thousand times as much.
const NOISE: f64 = 1e-7;

/// The measured change of the Jacobian may fall short of an eigenvalue's by this factor.
const CAUTION: f64 = 5.0;

/// Eigenvalues that only such change calls for may cost this share of the work. While some oscillation
/// has a damping ratio below `WEAK`, they may cost as much as the steps.
const ROUTINE_SHARE: f64 = 0.1;
const WEAK: f64 = 0.9;

#[derive(Debug, Default)]
pub(super) struct GrowthLimit {
    /// The largest modulus among the modes that grow; 0 if none does.
    modulus: f64,
    /// The least damping ratio −Re λ / |λ| among those that do not.
    damping: f64,
    /// Since the eigenvalues were computed: the Jacobian's relative change, and the work of the steps.
    change: f64,
    work: f64,
    /// The pivots and the number of absent states in the latest step.
    pivots: Pivots,
    absent: usize,
    /// Of a large system, only the outer eigenvalues are known.
    lacks_inner: bool,
}

impl GrowthLimit {
    /// Starts from the eigenvalues that are known.
    pub fn restart<X: State>(&mut self, spectrum: &Spectrum, step: &Step<X>) {
        let lacks_inner = step.scale.dimension() > MOST_EIGENVALUES;
        *self = Self { damping: 1.0, lacks_inner, ..Self::default() };
        spectrum
            .reliable(step.scale.dimension())
            .for_each(|value| self.include::<X>(value, spectrum.radius()));
    }

    #[inline]
    pub fn longest_step(&self) -> f64 {
        FOLLOWED / self.modulus
    }

    /// Takes an accurate step to `end`, with its `defect` and its `cost` in evaluations. Rejects it if it
    /// has damped a growing mode.
    #[inline]
    pub fn check<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
        linearization: &mut Linearization<X>,
        end: Site<X>,
        defect: Defect,
        cost: f64,
    ) -> Result<(), Refusal<E>> {
        let (h, pivots) = (end.s - step.s, linearization.solver.pivots);
        let is_held = h * self.modulus > 0.99 * FOLLOWED;
        let is_suspected =
            is_held || pivots.hint_at_more_growth_than(self.pivots) || defect.absent < self.absent;
        (self.change, self.work) = (self.change + defect.rate, self.work + cost);
        if core::mem::take(&mut self.lacks_inner) {
            linearization.visit_blocks(&step.scale, end, &mut |value, radius| {
                self.include::<X>(value, radius)
            });
        }
        if is_suspected || self.is_routine_due(step, linearization) {
            self.renew(f, step, linearization, end, is_suspected)?;
            // The mode set the length, and the error estimate hardly saw it.
            if is_held && defect.error < 0.1 && self.modulus * f.clock.elapsed(step.s) > FAST {
                f.stats.notice(Notice::FastModeUnstable { time: f.clock.time(step.s) });
            }
        }
        if h * self.modulus > 0.9 * SHIFTS.real {
            return Err(Refusal::Retry(Rejection::Unstable));
        }
        (self.pivots, self.absent) = (pivots, defect.absent);
        Ok(())
    }

    /// Whether a mode may have begun to grow, and the steps since the latest eigenvalues pay for new ones.
    #[inline]
    fn is_routine_due<X: State>(&self, step: &Step<X>, linearization: &Linearization<X>) -> bool {
        let share = if self.damping < WEAK { 1.0 } else { ROUTINE_SHARE };
        let cost = || {
            linearization.jacobian.cost + step.work.of_operations(linearization.eigenvalue_price())
        };
        CAUTION * self.change > self.damping && share * self.work >= cost()
    }

    /// Computes the eigenvalues at the step's `end`.
    #[cold]
    fn renew<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
        linearization: &mut Linearization<X>,
        end: Site<X>,
        is_suspected: bool,
    ) -> Result<(), Refusal<E>> {
        let mut near_shift = 0.0_f64;
        if is_suspected {
            let visit = &mut |value: Eigenvalue| near_shift = near_shift.max(value.modulus);
            linearization.visit_growing_near_shift(&step.scale, end, visit);
        }
        if !linearization.update_jacobian(f, &step.scale, end)? {
            return Err(Refusal::Retry(Rejection::NoConvergence));
        }
        *self = Self { modulus: near_shift, damping: 1.0, ..Self::default() };
        linearization.visit_eigenvalues(&step.scale, end, &mut |value, radius| {
            self.include::<X>(value, radius)
        });
        Ok(())
    }

    fn include<X: State>(&mut self, value: Eigenvalue, radius: f64) {
        let noise = radius * if is_single::<X::Scalar>() { 1e3 * NOISE } else { NOISE };
        if value.re > noise {
            self.modulus = self.modulus.max(value.modulus);
        } else if value.im > FAST * noise {
            self.damping = self.damping.min(-value.re / value.modulus);
        }
    }
}
