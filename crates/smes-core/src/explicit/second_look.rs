//! Guards plain steps against narrow features of an F that has no formulas to bound.
//!
//! The stages leave half a step unseen, and the error estimate weighs what they do see by a few hundredths. So a
//! bold step is checked by one more call of F, in that gap. And since a feature that has surprised a step tends to
//! come again, as a diode's pulse does, the steps after it grow slowly.

use super::pair::Pair;
use crate::adaptive::{NOISE, Step, WITHIN_ERROR};
use crate::curve::Curve;
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{State, combine, greater, is_huge, lesser, scalar, size};
use crate::tableau::ExplicitTableau;

/// A step is bold if it takes the state's size this share beyond those that it has had.
const NEW_GROUND: f64 = 0.08;

/// After a surprise, a step spans at most this share of the time between two. It is bold from half of that.
const OF_CALM: f64 = 0.25;

#[derive(Debug)]
pub(super) struct SecondLook<X> {
    /// The time since an attempt last failed by far, and the longest such time that ended in one.
    calm: f64,
    longest_calm: f64,
    /// How far ahead that attempt reached.
    reach: f64,
    /// The state's size at the end of the latest attempt, and the least and the greatest that it has had.
    size: f64,
    sizes: Option<[f64; 2]>,
    /// The step's curve, a state on it with its slope, and F there. A huge system gets none, since its
    /// size tells nothing of any one.
    scratch: Option<(Curve<X>, [X; 3])>,
}

impl<X: State> SecondLook<X> {
    pub fn new(like: &X) -> Self {
        let new = || (Curve::new(like, 5), core::array::from_fn(|_| like.clone()));
        let scratch = (!is_huge(like)).then(new);
        Self { calm: 0.0, longest_calm: 0.0, reach: 0.0, size: 0.0, sizes: None, scratch }
    }

    #[inline(always)]
    pub fn longest_step(&self) -> f64 {
        if self.longest_calm > 0.0 {
            OF_CALM * greater(self.calm, self.longest_calm)
        } else {
            f64::INFINITY
        }
    }

    /// Records a step `h` that stands.
    #[inline(always)]
    pub fn pass(&mut self, h: f64) {
        self.calm += h;
        self.sizes =
            self.sizes.map(|[least, most]| [lesser(least, self.size), greater(most, self.size)]);
    }

    /// The error of an attempt whose stages gave this one.
    #[inline(always)]
    pub fn error<M: ExplicitTableau, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        (pair, step): (&Pair<M, X>, &Step<X>),
        mut error: f64,
    ) -> Result<f64, Halt<E>> {
        self.size = size(&step.end.x);
        let [least, most] = *self.sizes.get_or_insert_with(|| [size(&step.start.x); 2]);
        let is_bold = self.longest_calm > 0.0 && self.calm < self.reach
            || 2.0 * step.h > self.longest_step()
            || greater(least - self.size, self.size - most) > NEW_GROUND * most;
        if error <= 1.0 && is_bold && !pair.method.butcher().interpolant().is_empty() {
            error = greater(error, self.defect(f, pair, step)? / NOISE);
        }
        if error > WITHIN_ERROR {
            self.longest_calm = greater(self.longest_calm, self.calm);
            (self.reach, self.calm) = (greater(self.reach - self.calm, step.h), 0.0);
        }
        Ok(error)
    }

    /// h‖F − u′‖ in the widest gap between the nodes, for the step's curve u.
    #[inline(never)]
    fn defect<M: ExplicitTableau, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        pair: &Pair<M, X>,
        step: &Step<X>,
    ) -> Result<f64, Halt<E>> {
        let Some((curve, [x, of_curve, slope])) = &mut self.scratch else { return Ok(0.0) };
        let nodes = pair.method.butcher().c();
        let after =
            |&node: &f64| (node, nodes.iter().copied().filter(|&it| it > node).fold(1.0, f64::min));
        let widest = nodes.iter().map(after).max_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0)));
        let gap = widest.map_or(0.5, |(from, to)| from.midpoint(to));
        pair.interpolate(step, curve);
        curve.read_with_slope(gap, x, of_curve);
        f.call_anywhere(step.s + gap * step.h, x, slope)?;
        combine(x, slope, of_curve, |_, slope, of_curve| slope * scalar(step.h) - of_curve);
        Ok(step.scale.norm(x))
    }
}
