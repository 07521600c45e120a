//! What all the dampings of one large step have in common, and what they learn of its eigenvalues.

use super::cycle::{Cycle, UNCERTAINTY};
use super::extrapolation::HIGHEST_DEGREE;
use crate::spectrum::Eigenvalue;

/// h times the error of a damped slope may be this many tolerances: little beside the step's own.
const SLOPE_ERROR: f64 = 0.1;

/// The size of the slow motion over a large step h, in tolerances per unit of time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SlowMotion {
    /// ‖K‖ + h‖A‖
    pub slope_norm: f64,
    /// By how much a forecast of A is expected to miss.
    pub forecast_error: f64,
}

#[derive(Debug)]
pub(crate) struct DampingPlan {
    pub cycle: Cycle,
    /// The degree q of the extrapolation.
    degree: usize,
    /// The degree for inner stages. It is 0 in place of 1 where the forecast of A is good enough,
    /// which saves a cycle at each.
    inner_degree: usize,
    /// The error allowed in a slope.
    pub(super) tolerance: f64,
    pub(super) slope_norm: f64,
    /// The rounding noise in F, for each unit of the state.
    pub(super) noise: f64,
    /// For one real eigenvalue: the small step, as the latest damping corrected it.
    pub(super) real_step: Option<f64>,
    /// There is one fast eigenvalue (a conjugate pair counts as one), so well damped that the damping
    /// would fail before it turned unstable. It then needs no other watch.
    pub(super) is_single: bool,
    /// Small steps are whole multiples of the time's rounding; see `Damper::check_time_rounding`.
    pub(super) rounds_steps: bool,
    /// The latest local time at which a small step confirmed its eigenvalue.
    confirmed_at: f64,
    /// Every damping so far has contracted as the eigenvalues predict.
    pub(super) is_as_predicted: bool,
}

impl DampingPlan {
    #[inline]
    pub(super) fn new(states: usize) -> Self {
        Self {
            cycle: Cycle::new(states),
            degree: 0,
            inner_degree: 0,
            tolerance: 0.0,
            slope_norm: 0.0,
            noise: 0.0,
            real_step: None,
            is_single: false,
            rounds_steps: false,
            confirmed_at: 0.0,
            is_as_predicted: false,
        }
    }

    /// Plans to damp the `fast` eigenvalues, which must decay, in a large step `h`. `noise` is
    /// the rounding noise in F for each unit of the state. False if a cycle would be too long.
    #[inline(always)]
    pub fn prepare(&mut self, fast: &[Eigenvalue], noise: f64, h: f64, slow: SlowMotion) -> bool {
        if !self.cycle.plan(fast) {
            return false;
        }
        self.real_step = matches!(fast, [one] if one.im == 0.0).then_some(self.cycle.length);
        self.is_single = matches!(fast, [one] if one.re < -5.0 * UNCERTAINTY * one.modulus);
        (self.confirmed_at, self.is_as_predicted) = (f64::NEG_INFINITY, true);
        // Each degree lowers the error that the slow motion causes by the cycle's length over h.
        let distance = self.cycle.length;
        let (mut degree, mut error) = (0, distance * slow.slope_norm);
        while degree < HIGHEST_DEGREE && error > SLOPE_ERROR {
            (degree, error) = (degree + 1, error * (distance / h));
        }
        let trusts_forecast = degree == 1 && distance * h * slow.forecast_error <= SLOPE_ERROR;
        (self.degree, self.inner_degree) = (degree, if trusts_forecast { 0 } else { degree });
        (self.tolerance, self.slope_norm, self.noise) = (SLOPE_ERROR / h, slow.slope_norm, noise);
        true
    }

    /// The degree of the extrapolation.
    #[inline(always)]
    pub(super) fn degree(&self, is_inner_stage: bool) -> usize {
        if is_inner_stage { self.inner_degree } else { self.degree }
    }

    /// The large step.
    #[inline]
    pub(super) fn step(&self) -> f64 {
        SLOPE_ERROR / self.tolerance
    }

    /// Whether the dampings of this step show that a single eigenvalue has stayed where it was, up
    /// to the local time `s`. Estimating it again is then a waste.
    #[inline]
    pub fn confirms_eigenvalue(&self, s: f64) -> bool {
        self.is_as_predicted && self.confirmed_at >= s
    }

    /// Records the fast part of the slope before (u) and after (v) a cycle on a single eigenvalue, as
    /// the products u·u, u·v and v·v.
    ///
    /// If v stands out from the slow slope's own change, the eigenvalue has moved. A step b leaves
    /// v = (1 + bλ) u, which gives a real eigenvalue λ anew.
    #[inline]
    pub(super) fn observe(&mut self, s: f64, [before, product, after]: [f64; 3]) {
        let slow = self.slope_norm * self.slope_norm;
        if after <= 4.0 * slow {
            let is_clear = before > slow && after < UNCERTAINTY * UNCERTAINTY * before;
            self.confirmed_at = if is_clear { s } else { self.confirmed_at };
            return;
        }
        self.is_as_predicted = false;
        // A correction by more than a factor of about 3 is no longer the same eigenvalue.
        let is_plausible = (-2.0 * before..0.7 * before).contains(&product);
        if product * product > 4.0 * slow * before && is_plausible {
            self.real_step = self.real_step.map(|length| length * before / (before - product));
        }
    }
}
