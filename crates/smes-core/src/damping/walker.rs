//! Takes small steps.

use super::sweep::SmallStep;
use crate::problem::{Evaluator, Halt, System};
use crate::spectrum::Site;
use crate::state::{State, add_scaled, combine, copy, scalar};

/// Where the small steps stand.
#[derive(Debug, Clone)]
pub(super) struct Walker<X> {
    pub origin: f64,
    pub elapsed: f64,
    pub x: X,
    pub slope: X,
    inner: X,
    inner_slope: X,
}

impl<X: State> Walker<X> {
    pub fn new(like: &X) -> Self {
        let [x, slope, inner, inner_slope] = core::array::from_fn(|_| like.clone());
        Self { origin: 0.0, elapsed: 0.0, x, slope, inner, inner_slope }
    }

    #[inline(always)]
    pub fn start<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        from: &Site<X>,
    ) -> Result<(), Halt> {
        (self.origin, self.elapsed) = (from.s, 0.0);
        copy(&mut self.x, from.x);
        f.call(from.s, &self.x, &mut self.slope)
    }

    /// A real root: X ← X + bF + (b²/2) A.
    /// A pair: X ← X + bF + r (F(t + r, X + rF + (r²/2) A) − F) + (b²/2 − r²) A.
    ///
    /// Without the A terms the steps leave the manifold where it curves, which the fast direction
    /// turns into an error that no estimate sees.
    #[inline(always)]
    pub fn step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: SmallStep,
        acceleration: &X,
    ) -> Result<(), Halt> {
        let SmallStep { length: b, inner: r } = step;
        let advance = |x: &mut X, slope: &X, by: f64, bend: f64| {
            let (by, bend): (X::Scalar, X::Scalar) = (scalar(by), scalar(bend));
            combine(x, slope, acceleration, |x, slope, a| (x + bend * a) + by * slope);
        };
        if r != 0.0 {
            copy(&mut self.inner, &self.x);
            advance(&mut self.inner, &self.slope, r, r * r / 2.0);
            f.call(self.origin + (self.elapsed + r), &self.inner, &mut self.inner_slope)?;
            let r: X::Scalar = scalar(r);
            combine(&mut self.x, &self.inner_slope, &self.slope, |x, far, near| {
                x + r * (far - near)
            });
        }
        advance(&mut self.x, &self.slope, b, b * b / 2.0 - r * r);
        self.elapsed += b;
        f.stats.small_steps += 1;
        f.call(self.origin + self.elapsed, &self.x, &mut self.slope)
    }

    /// X − sF/2 extrapolates to the same state as X does, one order better; X − sF, at degree 0.
    #[inline(always)]
    pub fn trace_back<const DEGREE: usize>(&self, state: &mut X) {
        copy(state, &self.x);
        add_scaled(
            state,
            if DEGREE == 0 { -self.elapsed } else { -self.elapsed / 2.0 },
            &self.slope,
        );
    }
}
