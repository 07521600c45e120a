//! A fixed-step run of several members in lockstep, with no branch that depends on a member.
//!
//! It takes the same steps through the same functions as a scalar run. It does not judge them, but
//! marks each member on which a guard could fire; the scalar run then decides.

use core::convert::Infallible;
use core::ops::RangeInclusive;

use super::instructions::Instructions;
use super::lanes::{Lanes, Real};
use crate::fixed::grid::Grid;
use crate::fixed::guard::{GROWING_STEPS, THROW, can_throw};
use crate::problem::Settings;
use crate::scheme::Scheme;
use crate::scheme::step::{large_step, small_steps};
use crate::stages::Stages;
use crate::state::State;
use crate::tableau::ExplicitTableau;

/// Whether lanes take the steps that a scalar run would: forward, with every stage inside its step,
/// and within the `budget` of evaluations.
pub(super) fn suits_lanes(scheme: &impl Scheme, span: &RangeInclusive<f64>, budget: u64) -> bool {
    let steps = ((span.end() - span.start()) / scheme.step()).ceil();
    let is_inside = scheme.method().butcher().c().iter().all(|node| (0.0..=1.0).contains(node));
    let settings = Settings::new(*span.start(), *span.end());
    is_inside
        && steps * scheme.evaluations_per_step() as f64 <= budget as f64
        && span.start() < span.end()
        && settings.check_period("the step", scheme.step()).is_ok()
}

/// Advances `x` over a span that [`suits_lanes`]. Returns which lanes can be trusted.
#[inline(always)]
pub(super) fn run_in_lockstep<const L: usize, I: Instructions, X: State<Scalar = Lanes<L, I>>>(
    scheme: &impl Scheme,
    span: &RangeInclusive<f64>,
    x: &mut X,
    mut f: impl FnMut(f64, &X, &mut X),
) -> [bool; L] {
    let (start, end) = (*span.start(), *span.end());
    let (grid, mut stages) = (Grid::new(scheme, end - start, false), Stages::new(x));
    let slope = &mut pass(
        #[inline(always)]
        |s: f64, x: &X, dx: &mut X| {
            f((start + s).min(end), x, dx);
            Ok(())
        },
    );
    let (mut doubts, mut damped) = (Lanes::<L, I>::from(0.0), x.clone());
    for index in 0.. {
        let step = grid.step(scheme, index);
        let Ok(()) = small_steps(
            scheme,
            &mut stages,
            step.start,
            step.small_step,
            0..step.small_steps,
            x,
            slope,
        );
        if step.large_step > 0.0 {
            let Ok(()) = slope(step.damped, x, &mut stages.slopes[0]);
            let (state, slope_step) = (size(x), size(&stages.slopes[0]) * scheme.step());
            doubts = (state * THROW).if_less(slope_step, doubts + 1.0, doubts);
            if can_throw(scheme) {
                damped.clone_from(x);
            }
            let Ok(()) = large_step(scheme, &mut stages, step.damped, step.large_step, x, slope);
            if can_throw(scheme) {
                crate::state::update(&mut damped, x, |before, after| after - before);
                doubts = ((state + slope_step) * THROW).if_less(
                    size(&damped),
                    f64::INFINITY.into(),
                    doubts,
                );
            }
        }
        if step.end >= end - start {
            break;
        }
    }
    let is_finite = |lane: usize| x.components().iter().all(|x| x.0[lane].is_finite());
    core::array::from_fn(|lane| doubts.0[lane] < f64::from(GROWING_STEPS) && is_finite(lane))
}

/// Lets a closure carry an attribute, which only an argument may.
#[inline(always)]
fn pass<X, F: FnMut(f64, &X, &mut X) -> Result<(), Infallible>>(f: F) -> F {
    f
}

#[inline(always)]
fn size<const L: usize, I: Instructions, X: State<Scalar = Lanes<L, I>>>(x: &X) -> Lanes<L, I> {
    let [first, rest @ ..] = x.components() else { return Lanes::from(0.0) };
    let mut most = first.abs();
    for component in rest {
        most = most.if_less(component.abs(), component.abs(), most);
    }
    most
}
