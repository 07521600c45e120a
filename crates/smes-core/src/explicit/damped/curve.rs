//! Damps points of an accepted damped step's curve, for output and for events.

use crate::adaptive::Step;
use crate::curve::Curve;
use crate::damping::{Forecast, Goal, SplitDamper};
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
    /// Scratch for a slow slope near the point.
    pub slope: &'d mut X,
}

impl<X: State> DampedCurve<'_, X> {
    /// Damps `x` at the share `theta` of the step, and returns the result that the `goal` names. `None` if
    /// that fails.
    pub fn damp<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        theta: f64,
        x: &X,
        goal: Goal,
    ) -> Result<Option<&X>, Halt<S::Error>> {
        let Self { damper, forecast, step: Step { s, h, start, end, scale, .. }, slope } = self;
        combine(*slope, &start.slope, &end.slope, |_, a, b| {
            a + scalar::<X::Scalar>(theta) * (b - a)
        });
        copy(&mut damper.inner.acceleration, &forecast.acceleration);
        add_scaled(&mut damper.inner.acceleration, (theta - 1.0) * *h, &forecast.jerk);
        let from = Site { s: s + theta * *h, x, slope, scale };
        let damped = unless_outside_domain(damper.damp(f, from, goal))?;
        let result =
            if goal == Goal::OutputState { &damper.inner.state } else { &damper.inner.slope };
        Ok((damped == Some(true)).then_some(result))
    }

    /// Where the gap is so wide that the fast slopes are mostly rounding, the damped states still are
    /// exact. Makes the curve pass through more and more of them. False unless it settles.
    pub fn fit_to_manifold<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        curve: &mut Curve<X>,
        x: &mut X,
    ) -> Result<bool, Halt<S::Error>> {
        let mut largest = 0.0_f64;
        for (count, node) in (1..).zip(Node::first(usize::MAX)) {
            curve.read(node.theta(), x);
            let Some(damped) = self.damp(f, node.theta(), x, Goal::OutputState)? else {
                return Ok(false);
            };
            update(x, damped, |on_curve, damped| damped - on_curve);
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
