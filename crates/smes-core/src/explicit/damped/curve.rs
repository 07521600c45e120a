//! Damps points of an accepted damped step's curve, for output and for events.

use crate::adaptive::Step;
use crate::curve::Curve;
use crate::damping::{Forecast, SplitDamper};
use crate::explicit::dense::SETTLED;
use crate::linearization::Site;
use crate::problem::{Evaluator, Halt, System, unless_outside_domain};
use crate::refine::Node;
use crate::state::{State, add_scaled, combine, copy, scalar, update};

/// The noise of a quartic that is right at both ends has three degrees of freedom.
const NOISY_TERMS: usize = 3;

pub(super) struct DampedCurve<'d, X> {
    pub damper: &'d mut SplitDamper<X>,
    pub forecast: &'d Forecast<X>,
    pub step: &'d Step<X>,
    pub h: f64,
    /// A slow slope near the point, and the damped point.
    pub buffers: &'d mut [X; 2],
}

impl<X: State> DampedCurve<'_, X> {
    /// Damps `x` at the share `theta` of the step, and writes the slope, roughly unless it
    /// `needs_slope`. False if that fails.
    pub fn damp<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        theta: f64,
        x: &X,
        slope: &mut X,
        needs_slope: bool,
    ) -> Result<bool, Halt<S::Error>> {
        let (Step { s, start, end, scale, .. }, [slow_slope, state]) =
            (self.step, &mut *self.buffers);
        combine(slow_slope, &start.slope, &end.slope, |_, a, b| {
            a + scalar::<X::Scalar>(theta) * (b - a)
        });
        copy(&mut self.damper.inner.acceleration, &self.forecast.acceleration);
        add_scaled(
            &mut self.damper.inner.acceleration,
            (theta - 1.0) * self.h,
            &self.forecast.jerk,
        );
        let from = Site { s: s + theta * self.h, x, slope: &*slow_slope };
        let damped = self.damper.damp_for_output(f, scale, from, slope, state, needs_slope);
        Ok(unless_outside_domain(damped)? == Some(true))
    }

    /// The point that the latest damping gave.
    pub fn state(&self) -> &X {
        &self.buffers[1]
    }

    /// Where the gap is so wide that the fast slopes are mostly rounding, the damped states still are
    /// exact. Makes the curve pass through more and more of them. False unless it settles.
    pub fn fit_to_manifold<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        curve: &mut Curve<X>,
        [x, slope]: [&mut X; 2],
    ) -> Result<bool, Halt<S::Error>> {
        let mut largest = 0.0_f64;
        for (count, node) in (1..).zip(Node::first(usize::MAX)) {
            curve.read(node.theta(), x);
            if !self.damp(f, node.theta(), x, slope, false)? {
                return Ok(false);
            }
            update(x, self.state(), |on_curve, damped| damped - on_curve);
            node.correct_value(curve, x);
            let moved = self.step.scale.norm(x);
            // Small corrections leave smaller errors; after large ones, one more node has to confirm.
            largest = if count <= NOISY_TERMS { largest.max(moved) } else { moved };
            if count >= NOISY_TERMS && largest <= NOISY_TERMS as f64 * SETTLED {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
