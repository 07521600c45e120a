//! What one large step asks of its dampings, and what they find out about their roots.

use super::Refusal;
use super::extrapolation::HIGHEST_DEGREE;
use super::sweep::{SmallStep, Sweep};
use crate::problem::{Evaluator, System};
use crate::spectrum::Root;
use crate::state::State;

/// h times the error of a slope may be this many tolerances.
const SETTLED: f64 = 0.1;

/// A small step confirms its root if it leaves under this share of a fast slope that exceeds the
/// slow one.
const LEFT: f64 = 0.01;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Demand {
    /// The degree of the extrapolation; and that for inner stages, which yield no state.
    pub degree: usize,
    pub inner_degree: usize,
    /// The error allowed in a slope.
    pub tolerance: f64,
    /// The size of the slow slope, and of its change over the step.
    pub pace: f64,
    /// The rounding noise in F, for each unit of the state.
    pub noise: f64,
}

#[derive(Debug)]
pub(crate) struct Course {
    pub(super) sweep: Sweep,
    pub(super) demand: Demand,
    /// For one real root: the small step, as the latest damping found it.
    pub(super) tuned: Option<f64>,
    /// There is one root or one pair, which is too far left to stop decaying unseen.
    pub(super) is_lone: bool,
    /// Steps are whole multiples of the time's rounding, where that changes them little.
    pub(super) rounds_steps: bool,
    /// The latest local time at which a small step confirmed its root.
    confirmed: f64,
    /// Every damping so far has contracted as the roots predict.
    pub(super) is_as_predicted: bool,
}

impl Course {
    #[inline]
    pub(super) fn new(states: usize) -> Self {
        Self {
            sweep: Sweep::new(states),
            demand: Demand::default(),
            tuned: None,
            is_lone: false,
            rounds_steps: false,
            confirmed: 0.0,
            is_as_predicted: false,
        }
    }

    /// Freezes the `roots` for a large step of length `h`, in which the slow slope has the size
    /// `pace`, and a forecast of the acceleration misses by about `bend`. `rounding` is the
    /// scalar's, times the scaled Jacobian's norm.
    #[inline(always)]
    pub fn prepare(
        &mut self,
        roots: &[Root],
        rounding: f64,
        h: f64,
        (pace, bend): (f64, f64),
    ) -> Result<(), Refusal> {
        if roots.iter().any(|root| root.re >= 0.0) {
            return Err(Refusal::Unstable);
        }
        if !self.sweep.plan(roots) {
            return Err(Refusal::Stall);
        }
        self.tuned = matches!(roots, [root] if root.im == 0.0).then_some(self.sweep.length);
        self.is_lone = matches!(roots, [root] if root.re < -5.0 * LEFT * root.modulus);
        (self.confirmed, self.is_as_predicted) = (f64::NEG_INFINITY, true);
        // Each degree lowers the drift's share in the slope by about the sweep's length over h.
        let (ratio, mut degree) = (1.2 * self.sweep.length / h, 0);
        let mut drift = 1.2 * self.sweep.length * pace;
        while degree < HIGHEST_DEGREE && drift > SETTLED {
            (degree, drift) = (degree + 1, drift * ratio);
        }
        let noise = 2.0 * rounding;
        // A forecast of the acceleration can take that drift out, for one sweep less.
        let inner_degree =
            if degree == 1 && 1.2 * self.sweep.length * h * bend <= SETTLED { 0 } else { degree };
        self.demand = Demand { degree, inner_degree, tolerance: SETTLED / h, pace, noise };
        Ok(())
    }

    /// The error that a step `h` owes to a forecast of the acceleration that missed by `bend`.
    #[inline(always)]
    pub fn forecast_error(&self, h: f64, bend: f64) -> f64 {
        let relies_on_it = self.demand.inner_degree < self.demand.degree;
        if relies_on_it { 1.2 * self.sweep.length * h * bend } else { 0.0 }
    }

    /// The evaluations of one sweep.
    pub fn sweep_evaluations(&self) -> usize {
        self.sweep.evaluations
    }

    /// Whether the dampings since [`prepare`](Self::prepare) show that a lone root has stayed
    /// where it was, up to the local time `s`.
    #[inline(always)]
    pub fn confirms_root(&self, s: f64) -> bool {
        self.is_as_predicted && self.confirmed >= s
    }

    #[inline(always)]
    pub(super) fn rounded<X: State, S: System<X>>(
        &self,
        f: &Evaluator<X, S>,
        s: f64,
        step: SmallStep,
    ) -> SmallStep {
        if self.rounds_steps { step.rounded(f.time(s).abs()) } else { step }
    }

    /// Takes the products of the fast slope before and after a sweep on a lone root. The root has
    /// moved if a share is left that stands out from the slow slope's own change; for a real root,
    /// that share gives it anew.
    #[inline(always)]
    pub(super) fn observe(&mut self, s: f64, [before, product, after]: [f64; 3]) {
        let slow = self.demand.pace * self.demand.pace;
        if after <= 4.0 * slow {
            let is_clear = before > slow && after < LEFT * LEFT * before;
            self.confirmed = if is_clear { s } else { self.confirmed };
            return;
        }
        self.is_as_predicted = false;
        if product * product > 4.0 * slow * before
            && (-2.0 * before..0.7 * before).contains(&product)
        {
            self.tuned = self.tuned.map(|length| length * before / (before - product));
        }
    }
}
