//! The arithmetic of the fixed-step schemes: a damping phase, then a large step.
//!
//! The stepper, whole runs and ensembles all call these functions, so they agree to the last bit.

use core::ops::Range;

use super::{Scheme, SchemeKind};
use crate::stages::Stages;
use crate::state::{State, add_scaled};
use crate::tableau::ExplicitTableau;

/// F, as the schemes call it.
pub(crate) trait Slope<X, E>: FnMut(f64, &X, &mut X) -> Result<(), E> {}

impl<X, E, F: FnMut(f64, &X, &mut X) -> Result<(), E>> Slope<X, E> for F {}

/// One macro step from `t`.
#[inline(always)]
pub(crate) fn macro_step<C: Scheme, X: State, E>(
    scheme: &C,
    stages: &mut Stages<C::Method, X>,
    t: f64,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let (count, small) = (scheme.small_steps(), scheme.small_step());
    small_steps(scheme, stages, t, small, 0..count, x, f)?;
    let damped = t + count as f64 * small;
    f(damped, x, &mut stages.slopes[0])?;
    large_step(scheme, stages, damped, scheme.large_step(), x, f)
}

/// The small steps with the given `indices`, of a damping phase that starts at `t`.
#[inline(always)]
pub(crate) fn small_steps<C: Scheme, X: State, E>(
    scheme: &C,
    stages: &mut Stages<C::Method, X>,
    t: f64,
    small: f64,
    indices: Range<usize>,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    if scheme.kind() != SchemeKind::Stabilized {
        return euler_steps(t, small, indices, x, &mut stages.slopes[0], f);
    }
    for index in indices {
        let t = t + index as f64 * small;
        f(t, x, &mut stages.slopes[0])?;
        method_step(scheme.method(), stages, t, small, x, f)?;
    }
    Ok(())
}

/// The large step of length `h` from the damped state `x` at `t`, whose slope is the first stage.
#[inline(always)]
pub(crate) fn large_step<C: Scheme, X: State, E>(
    scheme: &C,
    stages: &mut Stages<C::Method, X>,
    t: f64,
    h: f64,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let (method, butcher) = (scheme.method(), scheme.method().butcher());
    if scheme.kind() != SchemeKind::Projective {
        return method_step(method, stages, t, h, x, f);
    }
    let (count, small) = (scheme.small_steps(), scheme.small_step());
    let phase = count as f64 * small;
    stages.run(
        method,
        x,
        h,
        #[inline(always)]
        |stage, y, previous, slope| {
            let t = t + butcher.c()[stage] * h;
            // Damping drifts along the slow manifold for τ, so it starts that much earlier.
            add_scaled(y, -phase, previous);
            euler_steps(t - phase, small, 0..count, y, slope, f)?;
            f(t, y, slope)
        },
    )?;
    stages.add_to(method, x, h, |stage| butcher.b()[stage]);
    Ok(())
}

/// One step of the base method, whose first slope is set.
#[inline(always)]
fn method_step<M: ExplicitTableau, X: State, E>(
    method: &M,
    stages: &mut Stages<M, X>,
    t: f64,
    h: f64,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let butcher = method.butcher();
    stages.run(
        method,
        x,
        h,
        #[inline(always)]
        |stage, y, _, slope| f(t + butcher.c()[stage] * h, y, slope),
    )?;
    stages.add_to(method, x, h, |stage| butcher.b()[stage]);
    Ok(())
}

#[inline(always)]
fn euler_steps<X: State, E>(
    t: f64,
    small: f64,
    indices: Range<usize>,
    x: &mut X,
    slope: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    for index in indices {
        f(t + index as f64 * small, x, slope)?;
        add_scaled(x, small, slope);
    }
    Ok(())
}
