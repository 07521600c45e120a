//! A fixed-step run of several members in lockstep, with no branch that depends on a member.
//!
//! It takes the same steps through the same functions as a scalar run. It does not judge them, but
//! marks each member on which a guard could fire; the scalar run then decides.

use core::convert::Infallible;
use core::ops::RangeInclusive;

use super::instructions::Instructions;
use super::lanes::{Lanes, Real};
use super::sampler::Sampler;
use crate::fixed::grid::{Grid, after_layer_piece};
use crate::fixed::guard::{GROWING_STEPS, THROW, can_throw};
use crate::fixed::stage_at_end;
use crate::integrator::Piece;
use crate::problem::Settings;
use crate::scheme::step::{Slope, Workspace, large_step, small_steps};
use crate::scheme::{Scheme, SchemeKind};
use crate::state::{State, copy, update};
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

/// F in the run's local time.
struct LaneSlope<F, T> {
    f: F,
    start: f64,
    end: f64,
    /// NaN in the lanes where a slope that never reached the state was not finite.
    poison: T,
}

impl<const L: usize, I: Instructions, X, F> Slope<X, Infallible> for LaneSlope<F, Lanes<L, I>>
where
    X: State<Scalar = Lanes<L, I>>,
    F: FnMut(f64, &X, &mut X),
{
    #[inline(always)]
    fn whole(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Infallible> {
        (self.f)((self.start + s).min(self.end), x, dx);
        Ok(())
    }

    #[inline(always)]
    fn inspect(&mut self, unweighted: &X) {
        for &slope in unweighted.components() {
            self.poison += slope * 0.0;
        }
    }
}

/// Advances `x` over a span that [`suits_lanes`], past the `sampler`'s times. Returns which lanes can be
/// trusted.
#[inline(always)]
pub(super) fn run_in_lockstep<const L: usize, I: Instructions, X: State<Scalar = Lanes<L, I>>>(
    scheme: &impl Scheme,
    span: &RangeInclusive<f64>,
    x: &mut X,
    mut sampler: Sampler<impl FnMut(usize, usize, Lanes<L, I>)>,
    f: impl FnMut(f64, &X, &mut X),
) -> [bool; L] {
    let (start, end) = (*span.start(), *span.end());
    let (grid, mut work) = (Grid::new(scheme, end - start, false), Workspace::new(x));
    let slope = &mut LaneSlope { f, start, end, poison: Lanes::from(0.0) };
    let (mut doubts, mut damped) = (Lanes::<L, I>::from(0.0), x.clone());
    let (mut previous, mut streak) = ([x.clone(), x.clone()], Lanes::<L, I>::from(0.0));
    // The local time of `previous`.
    let mut reached = 0.0;
    for index in 0.. {
        let (step, mut taken) = (grid.step(scheme, index), 0);
        while taken < step.phase.count {
            let is_read = index == 0 && sampler.wants(step.damped);
            let until = if is_read {
                after_layer_piece(taken).min(step.phase.count)
            } else {
                step.phase.count
            };
            if is_read {
                copy(&mut previous[0], x);
            }
            let Ok(()) = small_steps(scheme, &mut work, step.phase, taken..until, x, slope);
            if is_read {
                let [start, end] = [taken, until].map(|count| step.after_small(scheme, count));
                sampler.read(Piece { start, end }, [(&previous[0], None), (x, None)]);
            }
            taken = until;
        }
        let is_read = index > 0 && sampler.wants(step.damped);
        let has_slope = step.large_step > 0.0 || is_read && taken >= scheme.small_steps();
        if has_slope {
            let Ok(()) = slope.whole(step.damped, x, &mut work.stages.slopes[0]);
        }
        if is_read {
            slope.inspect(&work.stages.slopes[0]);
            let ends = [
                (&previous[0], Some(&previous[1])),
                (x, has_slope.then_some(&work.stages.slopes[0])),
            ];
            sampler.read(Piece { start: reached, end: step.damped }, ends);
        }
        reached = step.damped;
        if step.large_step > 0.0 {
            let (state, slope_step) = (size(x), size(&work.stages.slopes[0]) * scheme.step());
            doubts = (state * THROW).if_less(slope_step, doubts + 1.0, doubts);
            if index > 0 {
                streak = (streak + 1.0) * suspect(scheme, &previous, [x, &work.stages.slopes[0]]);
                doubts =
                    streak.if_less(f64::from(GROWING_STEPS).into(), doubts, f64::INFINITY.into());
            }
            copy(&mut previous[0], x);
            copy(&mut previous[1], &work.stages.slopes[0]);
            if can_throw(scheme) {
                damped.clone_from(x);
            }
            let Ok(()) = large_step(scheme, &mut work, step.damped, step.large_step, x, slope);
            if can_throw(scheme) {
                update(&mut damped, x, |before, after| after - before);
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
    if sampler.wants(end - start) {
        let arriving = stage_at_end(scheme).map(|stage| &work.stages.slopes[stage]);
        let ends = [(&previous[0], Some(&previous[1])), (&*x, arriving)];
        sampler.read(Piece { start: reached, end: end - start }, ends);
    }
    let is_finite =
        |lane: usize| x.components().iter().chain([&slope.poison]).all(|x| x.0[lane].is_finite());
    core::array::from_fn(|lane| doubts.0[lane] < f64::from(GROWING_STEPS) && is_finite(lane))
}

/// 1 in the lanes where `Runaway` could suspect some component of the step between two states with
/// their slopes, and 0 in the others.
#[inline(always)]
fn suspect<const L: usize, I: Instructions, X: State<Scalar = Lanes<L, I>>>(
    scheme: &impl Scheme,
    [x0, k0]: &[X; 2],
    [x1, k1]: [&X; 2],
) -> Lanes<L, I> {
    let (mut any, one) = (Lanes::from(0.0), Lanes::from(1.0));
    for (i, (&k0, &k1)) in k0.components().iter().zip(k1.components()).enumerate() {
        any = if scheme.kind() == SchemeKind::Plain {
            let defect =
                x1.components()[i] - x0.components()[i] - (k0 + k1) * (scheme.step() / 2.0);
            (k1.abs() * (0.4 * scheme.step())).if_less(
                defect.abs(),
                k0.abs().if_less(k1.abs(), one, any),
                any,
            )
        } else {
            (k0 * (k0 + k1)).if_less(0.0.into(), one, any)
        };
    }
    any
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
