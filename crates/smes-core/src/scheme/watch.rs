//! Reads the macro step's factor on the fastest mode off the slopes of the small steps, at no cost in F.
//!
//! A large step leaves the state off the slow manifold, so the first slopes of the next damping phase are mostly
//! that mode's, and their ratio gives its rate λ. The scheme's own arithmetic on x′ = λx then gives the factor. One
//! above 1 counts only if the last slopes show that the mode did outlast the small steps as that arithmetic says.

use core::convert::Infallible;
use core::ops::Range;

use super::step::{Phase, Slope, Workspace, first_stage, large_step, small_steps};
use super::{Scheme, SchemeKind};
use crate::state::{State, copy, distance, rounding, size, value};
use crate::tableau::ExplicitTableau;

/// A move or a slope is more than rounding from so many roundings of the state, or of the slope's terms.
pub const ROUNDINGS: f64 = 100.0;

/// The last slopes may miss what is predicted of them by this share.
pub const MISFIT: f64 = 0.3;

/// The lengths of the first and the last small step. `None` unless there are two or more, and the first is an Euler
/// step: others give no rate.
#[inline(always)]
pub fn watched_steps(scheme: &impl Scheme) -> Option<[f64; 2]> {
    match (scheme.kind(), scheme.targets()) {
        _ if scheme.small_steps() < 2 => None,
        (SchemeKind::Stabilized, _) if scheme.method().butcher().stages() > 1 => None,
        (_, [first, .., last]) => (!first.is_pair()).then(|| [first.length(), last.length()]),
        _ => Some([scheme.small_step(); 2]),
    }
}

/// The slopes of a damping phase's first, second and last small step.
#[derive(Debug, Clone)]
pub(crate) struct Samples<X>(pub [X; 3]);

/// The fastest mode, in one macro step.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    /// The modulus of its factor.
    pub factor: f64,
    /// The size of its slope before the damping.
    #[cfg_attr(not(feature = "alloc"), expect(dead_code))]
    pub slope: f64,
}

impl<X: State> Samples<X> {
    pub fn new(like: &X) -> Self {
        Self(core::array::from_fn(|_| like.clone()))
    }

    /// As [`small_steps`], and it keeps their slopes.
    #[inline(always)]
    pub fn small_steps<C: Scheme, E>(
        &mut self,
        scheme: &C,
        work: &mut Workspace<C::Method, X>,
        phase: Phase,
        Range { mut start, end }: Range<usize>,
        x: &mut X,
        f: &mut impl Slope<X, E>,
    ) -> Result<(), E> {
        let [first, second, last] = &mut self.0;
        if start == 0 && end > 0 {
            small_steps(scheme, work, phase, 0..1, x, f)?;
            copy(first, &work.stages.slopes[0]);
            start = 1;
        }
        if start == 1 && end > 1 {
            small_steps(scheme, work, phase, 1..2, x, f)?;
            copy(second, &work.stages.slopes[0]);
            start = 2;
        }
        small_steps(scheme, work, phase, start..end, x, f)?;
        if end > 1 {
            copy(last, &work.stages.slopes[0]);
        }
        Ok(())
    }

    /// A quick test that every unstable step passes: the mode is above the rounding in the state `x`, and what is left
    /// of it in the `damped` slope would undo the damping in a large step.
    #[inline(always)]
    pub fn is_suspect(&self, scheme: &impl Scheme, damped: &X, x: &X) -> bool {
        let ([first, _, last], Some([_, length])) = (&self.0, watched_steps(scheme)) else {
            return false;
        };
        let change = distance(damped, last);
        scheme.step() * change > MISFIT * length * size(first)
            && length * change > ROUNDINGS * rounding::<X::Scalar>() * size(x)
    }

    /// `None` where the slopes show no one mode.
    #[inline(never)]
    pub fn read(&self, scheme: &impl Scheme, damped: &X, x: &X) -> Option<Reading> {
        let ([first, second, last], [first_length, last_length]) =
            (&self.0, watched_steps(scheme)?);
        let at = |i: usize| [first, second, last, damped].map(|slope| value(slope.components()[i]));
        let change = |slopes: &[f64; 4]| (slopes[1] - slopes[0]).abs();
        let [k0, k1, before, after] =
            (0..x.components().len()).map(at).max_by(|a, b| change(a).total_cmp(&change(b)))?;
        let rate = (k1 - k0) / (first_length * k0);
        if !(rate < 0.0 && rate.is_finite()) {
            return None;
        }
        let (factor, last_change) = on_mode(scheme, rate);
        // Slow motion changes the slope as much in the last small step as in the first, and a mode does not.
        let (predicted, of_slow_motion) = (k0 * last_change, k0 * rate * last_length);
        let allowed = MISFIT * predicted.abs().min((predicted - of_slow_motion).abs());
        let is_confirmed =
            (after - before - predicted).abs() < allowed && self.is_suspect(scheme, damped, x);
        (factor <= 1.0 || is_confirmed).then_some(Reading { factor, slope: k0.abs() })
    }
}

/// The modulus of the factor on a mode with this `rate`, and the mode's change in the last small step.
fn on_mode<C: Scheme>(scheme: &C, rate: f64) -> (f64, f64) {
    let (mut x, work, phase) = (1.0, &mut Workspace::new(&1.0), Phase::new(scheme, 0.0));
    let f = &mut |_: f64, x: &f64, slope: &mut f64| {
        *slope = rate * x;
        Ok::<(), Infallible>(())
    };
    let Ok(()) = small_steps(scheme, work, phase, 0..phase.count, &mut x, f);
    let last_change = x - work.stages.slopes[0] / rate;
    let Ok(()) = first_stage(scheme, work, 0.0, &x, f);
    let Ok(()) = large_step(scheme, work, 0.0, scheme.large_step(), &mut x, f);
    (if x.is_nan() { f64::INFINITY } else { x.abs() }, last_change)
}
