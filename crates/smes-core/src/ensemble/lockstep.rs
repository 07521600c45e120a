//! A fixed-step run of several members in lockstep, with no branch that depends on a member.
//!
//! It follows the same [`Grid`] through the same functions as a scalar run. It fails no member, but
//! marks each one on which a guard could fire; the scalar run then decides.

use core::convert::Infallible;
use core::ops::RangeInclusive;

use super::instructions::Instructions;
use super::lanes::{Lanes, Real};
use super::sampler::Sampler;
use crate::fixed::grid::Grid;
use crate::fixed::guard::{GROWING_STEPS, STRANDED_SHARE, THROW, can_throw};
use crate::problem::Settings;
use crate::scheme::step::{Phase, Slope, Workspace, first_stage, large_step, small_steps};
use crate::scheme::watch::{MISFIT, ROUNDINGS, Samples, watched_steps};
use crate::scheme::{Scheme, SchemeKind};
use crate::state::{State, combine, copy};
use crate::tableau::ExplicitTableau;

/// Whether lanes take the steps that a scalar run would: forward, in one segment, with every stage
/// inside its step, and within the budget of evaluations.
pub(super) fn suits_lanes(scheme: &impl Scheme, settings: &Settings) -> bool {
    let steps = (settings.length() / scheme.step()).ceil();
    scheme.method().butcher().c().iter().all(|node| (0.0..=1.0).contains(node))
        && steps * scheme.evaluations_per_step() as f64 <= settings.max_evaluations as f64
        && settings.start < settings.end
        && settings.check_step(Some(scheme.step())).is_ok()
        && settings.is_one_plain_segment()
}

/// F in the run's local time.
struct LaneSlope<F, T> {
    f: F,
    start: f64,
    end: f64,
    /// NaN in the lanes where a slope that never reached the state was not finite.
    poison: T,
}

impl<const L: usize, I: Instructions, X, E, F> Slope<X, E> for LaneSlope<F, Lanes<L, I>>
where
    X: State<Scalar = Lanes<L, I>>,
    F: FnMut(f64, &X, &mut X) -> Result<(), E>,
{
    #[inline(always)]
    fn whole(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), E> {
        (self.f)((self.start + s).min(self.end), x, dx)
    }

    #[inline(always)]
    fn inspect(&mut self, unweighted: &X) {
        for &slope in unweighted.components() {
            self.poison += slope * 0.0;
        }
    }
}

/// Advances `x` over a span that [`suits_lanes`], past the `sampler`'s times. Returns which lanes can be
/// trusted, or the error of `f`.
#[inline(always)]
pub(super) fn run_in_lockstep<
    const L: usize,
    I: Instructions,
    X: State<Scalar = Lanes<L, I>>,
    E,
>(
    scheme: &impl Scheme,
    span: &RangeInclusive<f64>,
    x: &mut X,
    mut sampler: Sampler<impl FnMut(usize, usize, Lanes<L, I>)>,
    f: impl FnMut(f64, &X, &mut X) -> Result<(), E>,
) -> Result<[bool; L], E> {
    let (start, end) = (*span.start(), *span.end());
    let (mut grid, mut work) = (Grid::new(scheme, end - start, false), Workspace::new(x));
    let f = &mut LaneSlope { f, start, end, poison: Lanes::from(0.0) };
    // The state and the slope at the start of the piece.
    let (mut from, mut leaving, mut has_slope) = (x.clone(), x.clone(), false);
    let (mut doubts, mut streak) = (Lanes::<L, I>::from(0.0), Lanes::<L, I>::from(0.0));
    let mut samples = Samples::new(x);
    let certain = Lanes::from(f64::INFINITY);
    loop {
        let recipe = grid.next_piece(scheme);
        if let Some(step) = recipe.large {
            if has_slope {
                let ends = [(&from, &leaving), (&*x, &work.stages.slopes[0])];
                streak = (streak + 1.0) * suspect(scheme, ends);
                doubts = streak.if_less(f64::from(GROWING_STEPS).into(), doubts, certain);
            } else {
                first_stage(scheme, &mut work, step.damped, x, f)?;
            }
            copy(&mut from, x);
            copy(&mut leaving, &work.stages.slopes[0]);
            let (state, slope_step) = (size(x), size(&leaving) * scheme.step());
            doubts = (state * THROW).if_less(slope_step, doubts + 1.0, doubts);
            if let Some([first_length, length]) = watched_steps(scheme) {
                // As `Samples::is_suspect`.
                let ([first, _, last], change) = (&samples.0, &mut work.stages.state);
                combine(change, &leaving, last, |_, after, before| after - before);
                let least = size(first) * (MISFIT * length / scheme.step());
                let noise = state * (ROUNDINGS * f64::EPSILON / length);
                let least = least.if_less(noise, noise, least);
                let mut is_suspect = least.if_less(size(change), 1.0.into(), Lanes::from(0.0));
                // Steps that are aimed at a range of rates leave that much even where they are stable.
                if scheme.kind() == SchemeKind::Multirate && is_suspect.0.contains(&1.0) {
                    is_suspect *= amplifies(scheme, &samples, first_length);
                }
                doubts += is_suspect;
            }
            large_step(scheme, &mut work, step.damped, step.large_step, x, f)?;
            if can_throw(scheme) {
                let moved = &mut work.stages.state;
                combine(moved, x, &from, |_, after, before| after - before);
                doubts = ((state + slope_step) * THROW).if_less(size(moved), certain, doubts);
            }
        } else {
            copy(&mut from, x);
        }
        samples.small_steps(scheme, &mut work, grid.step.phase, recipe.small.clone(), x, f)?;
        has_slope = recipe.find_end_slope(scheme, &mut work, x, f)?;
        let arriving = has_slope.then_some(&work.stages.slopes[0]);
        sampler.read(recipe.piece, [&from, x], [recipe.large.and(Some(&leaving)), arriving]);
        if recipe.piece.end >= end - start {
            f.inspect(arriving.unwrap_or(x));
            break;
        }
    }
    let is_finite =
        |lane: usize| x.components().iter().chain([&f.poison]).all(|x| x.0[lane].is_finite());
    Ok(core::array::from_fn(|lane| doubts.0[lane] < f64::from(GROWING_STEPS) && is_finite(lane)))
}

/// 1 in the lanes where the scheme may amplify the mode that the `samples` show, as `Samples::read` finds it.
#[inline(always)]
fn amplifies<const L: usize, I: Instructions, X: State<Scalar = Lanes<L, I>>>(
    scheme: &impl Scheme,
    Samples([first, second, _]): &Samples<X>,
    first_length: f64,
) -> Lanes<L, I> {
    let (zero, one) = (Lanes::from(0.0), Lanes::from(1.0));
    let (mut slope, mut change) = (one, zero);
    for (&k0, &k1) in first.components().iter().zip(second.components()) {
        let [most, own] = [change.abs(), (k1 - k0).abs()];
        (slope, change) = (own.if_less(most, slope, k0), own.if_less(most, change, k1 - k0));
    }
    let (rate, mut x, phase) = (change / (slope * first_length), [one], Phase::new(scheme, 0.0));
    let (work, f) = (&mut Workspace::new(&x), &mut Mode(rate));
    let Ok(()) = small_steps(scheme, work, phase, 0..phase.count, &mut x, f);
    let Ok(()) = first_stage(scheme, work, 0.0, &x, f);
    let Ok(()) = large_step(scheme, work, 0.0, scheme.large_step(), &mut x, f);
    rate.if_less(zero, x[0].abs().if_less(one, zero, one), zero)
}

/// x′ = λx, with a rate λ for each lane.
struct Mode<T>(T);

impl<const L: usize, I: Instructions> Slope<[Lanes<L, I>; 1], Infallible> for Mode<Lanes<L, I>> {
    #[inline(always)]
    fn whole(
        &mut self,
        _: f64,
        [x]: &[Lanes<L, I>; 1],
        [dx]: &mut [Lanes<L, I>; 1],
    ) -> Result<(), Infallible> {
        *dx = self.0 * *x;
        Ok(())
    }
}

/// 1 in the lanes where `Runaway` or `Stranded` could suspect some component of the step between two states with
/// their slopes, and 0 in the others. It asks less than they do, which saves operations.
#[inline(always)]
fn suspect<const L: usize, I: Instructions, X: State<Scalar = Lanes<L, I>>>(
    scheme: &impl Scheme,
    [(x0, k0), (x1, k1)]: [(&X, &X); 2],
) -> Lanes<L, I> {
    let (mut any, one) = (Lanes::from(0.0), Lanes::from(1.0));
    let large = size(x0) * (STRANDED_SHARE / scheme.step());
    for (i, (&k0, &k1)) in k0.components().iter().zip(k1.components()).enumerate() {
        let moved = x1.components()[i] - x0.components()[i];
        let defect = (moved - (k0 + k1) * (scheme.step() / 2.0)).abs();
        let least = if scheme.kind() == SchemeKind::Plain {
            k0.abs().if_less(large, k0.abs(), large)
        } else {
            large
        };
        any = (k1.abs() * (0.4 * scheme.step())).if_less(
            defect,
            least.if_less(k1.abs(), one, any),
            any,
        );
        if scheme.kind() != SchemeKind::Plain {
            any = (k0 * (k0 + k1)).if_less(0.0.into(), one, any);
        }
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
