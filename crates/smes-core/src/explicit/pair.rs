//! The embedded pair's stages, and the end, the error estimate and the interpolant that they give.

use crate::adaptive::Step;
use crate::curve::Curve;
use crate::stages::Stages;
use crate::state::{State, add_scaled, clear, copy};
use crate::tableau::{ExplicitTableau, Traits};

/// Steps keep h|λ| within this share of the stability interval, since λ is only an estimate.
const STABLE_SHARE: f64 = 0.76;

pub(super) struct Pair<M: ExplicitTableau, X> {
    pub method: M,
    /// Their `state` is the step's end once [`finish`](Self::finish) has been called.
    pub stages: Stages<M, X>,
    /// h Σ (bⱼ − b̂ⱼ) Kⱼ
    pub error: X,
}

impl<M: ExplicitTableau, X: State> Pair<M, X> {
    #[inline]
    pub fn new(method: M, like: &X) -> Self {
        Self { method, stages: Stages::new(like), error: like.clone() }
    }

    pub fn traits(&self) -> Traits {
        self.method.butcher().traits()
    }

    /// The slopes that one step takes.
    pub fn evaluations(&self) -> f64 {
        self.method.butcher().new_slopes() as f64
    }

    /// The longest step that is safely stable on an eigenvalue of this `modulus`.
    pub fn stable_step(&self, modulus: f64) -> f64 {
        STABLE_SHARE * self.traits().stability_interval / modulus
    }

    pub fn last_slope(&self) -> &X {
        &self.stages.slopes[self.method.butcher().stages() - 1]
    }

    /// Works out the end and the error of the step `h` from `start`, once the stages are taken.
    #[inline(always)]
    pub fn finish(&mut self, start: &X, h: f64) {
        let Self { method, stages, error } = self;
        let butcher = method.butcher();
        if !butcher.traits().ends_on_last_stage {
            // By way of `error`, since `add_to` borrows all of the stages.
            copy(error, start);
            stages.add_to(method, error, h, |stage| butcher.b()[stage]);
            copy(&mut stages.state, error);
        }
        clear(error);
        stages.add_to(method, error, h, |stage| butcher.error_weight(stage));
    }

    /// Hermite's cubic, raised by the tableau's interpolation weights. Where the end was projected,
    /// that move is spread evenly over the step.
    pub fn interpolate(&self, Step { h, start, end, .. }: &Step<X>, curve: &mut Curve<X>) {
        curve.line(&start.x, &self.stages.state);
        curve.leave_with(*h, &start.slope);
        curve.arrive_with(*h, &end.slope);
        let (weights, stages) =
            (self.method.butcher().interpolant(), self.method.butcher().stages());
        if !weights.is_empty() {
            let bulge = curve.bulge();
            clear(bulge);
            self.stages.add_to(&self.method, bulge, *h, |stage| weights[stage]);
            add_scaled(bulge, *h * weights.get(stages).unwrap_or(&0.0), &end.slope);
        }
        curve.tilt_to(&end.x);
    }
}
