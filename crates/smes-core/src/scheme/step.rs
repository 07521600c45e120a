//! The arithmetic of the fixed-step schemes: a damping phase, then a large step.
//!
//! The stepper, whole runs and ensembles all call these functions, so they agree to the last bit.
//!
//! A macro step reads F a few roundings inside its ends. If an input jumps on a tick, a last stage that saw the new
//! value would take an undamped slope into the large step.

use core::ops::Range;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::{Scheme, SchemeKind, Target};
use crate::stages::Stages;
use crate::state::{State, add_scaled, copy};
use crate::tableau::ExplicitTableau;

/// F, as the schemes call it.
pub(crate) trait Slope<X, E> {
    /// Writes all of F.
    fn whole(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), E>;

    /// Whether F has a slow part, which [`fast`](Self::fast) leaves as it finds it in `dx`.
    #[inline(always)]
    fn is_split(&self) -> bool {
        false
    }

    #[inline(always)]
    fn fast(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), E> {
        self.whole(t, x, dx)
    }

    /// Is shown each stage's slope that has no weight, and so never reaches the state.
    #[inline(always)]
    fn inspect(&mut self, _unweighted: &X) {}
}

impl<X, E, F: FnMut(f64, &X, &mut X) -> Result<(), E>> Slope<X, E> for F {
    #[inline(always)]
    fn whole(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), E> {
        self(t, x, dx)
    }
}

/// The buffers of a macro step.
#[derive(Clone)]
pub(crate) struct Workspace<M: ExplicitTableau, X> {
    pub stages: Stages<M, X>,
    /// The second slope of a small step for a complex pair.
    inner: X,
}

impl<M: ExplicitTableau, X: State> Workspace<M, X> {
    pub fn new(like: &X) -> Self {
        Self { stages: Stages::new(like), inner: like.clone() }
    }
}

/// A damping phase: `count` small steps from the time `start`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Phase {
    pub start: f64,
    pub count: usize,
    /// The length of equal steps.
    pub small_step: f64,
    /// Steps with targets keep their lengths, but for the last, of which this share is taken.
    pub last_share: f64,
}

impl Phase {
    /// The scheme's own phase.
    #[inline(always)]
    pub fn new(scheme: &impl Scheme, start: f64) -> Self {
        let (count, small_step) = (scheme.small_steps(), scheme.small_step());
        Self { start, count, small_step, last_share: 1.0 }
    }

    /// The time at which the small step with this `index` starts.
    #[inline(always)]
    pub fn time(&self, scheme: &impl Scheme, index: usize) -> f64 {
        if scheme.kind() == SchemeKind::Multirate {
            let earlier = scheme.targets().iter().cycle().take(index);
            earlier.fold(self.start, |t, target| t + target.length())
        } else {
            self.start + index as f64 * self.small_step
        }
    }
}

/// The time a few roundings after `t`, or with a `sign` of −1 before it.
#[inline(always)]
fn beside(t: f64, sign: f64) -> f64 {
    t + sign * 4.0 * f64::EPSILON * t.abs()
}

/// The time of the stage at this `node`, in a step `h` from `t`.
#[inline(always)]
fn stage_time(t: f64, node: f64, h: f64) -> f64 {
    if node == 1.0 { beside(t + h, -1.0) } else { t + node * h }
}

/// The small steps with the given `indices`. Between two calls for one phase, the first stage's
/// buffer holds the slow part of a split F.
// Without optimisation each inlined copy has its own stack space, which for wide lanes adds up to megabytes.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub(crate) fn small_steps<C: Scheme, X: State, E>(
    scheme: &C,
    Workspace { stages, inner }: &mut Workspace<C::Method, X>,
    phase: Phase,
    indices: Range<usize>,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let phase = Phase { start: beside(phase.start, 1.0), ..phase };
    match scheme.kind() {
        SchemeKind::Stabilized => {
            for index in indices {
                let t = phase.time(scheme, index);
                f.whole(t, x, &mut stages.slopes[0])?;
                method_step(scheme.method(), stages, t, phase.small_step, x, f)?;
            }
            Ok(())
        }
        SchemeKind::Multirate => {
            aimed_steps(scheme, phase, indices, Slow::Renew, [x, &mut stages.slopes[0], inner], f)
        }
        _ => euler_steps(phase, indices, x, &mut stages.slopes[0], f),
    }
}

/// Writes the first stage: the slope at the state `x`, whose damping ended at `t`.
#[inline(always)]
pub(crate) fn first_stage<C: Scheme, X: State, E>(
    scheme: &C,
    Workspace { stages, inner }: &mut Workspace<C::Method, X>,
    t: f64,
    x: &X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let t = beside(t, 1.0);
    f.whole(t, x, &mut stages.slopes[0])?;
    if scheme.kind() == SchemeKind::Multirate && f.is_split() {
        copy(&mut stages.state, x);
        damp_again(scheme, t, [&mut stages.state, &mut stages.slopes[0], inner], f)?;
    }
    Ok(())
}

/// The large step of length `h` from the damped state `x` at `t`, whose slope is the first stage.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub(crate) fn large_step<C: Scheme, X: State, E>(
    scheme: &C,
    Workspace { stages, inner }: &mut Workspace<C::Method, X>,
    t: f64,
    h: f64,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let (method, butcher) = (scheme.method(), scheme.method().butcher());
    if matches!(scheme.kind(), SchemeKind::Plain | SchemeKind::Stabilized) {
        return method_step(method, stages, t, h, x, f);
    }
    // Read once: a scheme that is chosen at run time would be asked again at each stage.
    let (kind, own) = (scheme.kind(), Phase::new(scheme, t));
    let tau = own.count as f64 * own.small_step;
    stages.run(
        method,
        x,
        h,
        #[inline(always)]
        |stage, y, previous, slope| {
            let t = stage_time(t, butcher.c()[stage], h);
            // Damping drifts along the slow manifold for τ, so it starts that much earlier.
            add_scaled(y, -tau, previous);
            let phase = Phase { start: t - tau, ..own };
            if kind == SchemeKind::Projective {
                euler_steps(phase, 0..phase.count, y, slope, f)?;
                return f.whole(t, y, slope);
            }
            if f.is_split() {
                copy(slope, previous);
            }
            aimed_steps(scheme, phase, 0..phase.count, Slow::Hold, [y, slope, inner], f)?;
            f.whole(t, y, slope)?;
            if f.is_split() { damp_again(scheme, t, [y, slope, inner], f) } else { Ok(()) }
        },
    )?;
    combine(method, stages, h, x, f);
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
        |stage, y, _, slope| f.whole(stage_time(t, butcher.c()[stage], h), y, slope),
    )?;
    combine(method, stages, h, x, f);
    Ok(())
}

/// x ← x + h Σ bᵢKᵢ
#[inline(always)]
fn combine<M: ExplicitTableau, X: State, E>(
    method: &M,
    stages: &Stages<M, X>,
    h: f64,
    x: &mut X,
    f: &mut impl Slope<X, E>,
) {
    let weights = method.butcher().b();
    stages.add_to(method, x, h, |stage| weights[stage]);
    for (slope, &weight) in stages.slopes.iter().zip(weights) {
        if weight == 0.0 {
            f.inspect(slope);
        }
    }
}

#[inline(always)]
fn euler_steps<X: State, E>(
    Phase { start, small_step, .. }: Phase,
    indices: Range<usize>,
    x: &mut X,
    slope: &mut X,
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    for index in indices {
        f.whole(start + index as f64 * small_step, x, slope)?;
        add_scaled(x, small_step, slope);
    }
    Ok(())
}

/// Where the slow part of a split F comes from, during a phase.
#[derive(Clone, Copy, PartialEq)]
enum Slow {
    /// The phase's first evaluation gives it.
    Renew,
    /// The slope's buffer has it.
    Hold,
}

/// Small steps that each remove their target; see [`Multirate`](crate::Multirate).
#[inline(always)]
fn aimed_steps<X: State, E>(
    scheme: &impl Scheme,
    phase: Phase,
    indices: Range<usize>,
    slow: Slow,
    [x, slope, inner]: [&mut X; 3],
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let mut t = phase.time(scheme, indices.start);
    let targets = scheme.targets().iter().cycle().skip(indices.start);
    for (index, &target) in indices.zip(targets) {
        if f.is_split() && slow == Slow::Renew && index == 0 {
            f.whole(t, x, slope)?;
        } else {
            f.fast(t, x, slope)?;
        }
        // A share of a step is a mean of the step and of none, so it raises no mode more than they do.
        let share = if index + 1 == phase.count { phase.last_share } else { 1.0 };
        let b = share * target.length();
        if target.is_pair() {
            pair_step(target, t, share, [x, slope, inner], f)?;
        } else {
            add_scaled(x, b, slope);
        }
        t += b;
    }
    Ok(())
}

/// Multiplies a mode by 1 + bλ + r²λ², where b and r² are that `share` of the target's own.
#[inline(always)]
fn pair_step<X: State, E>(
    target: Target,
    t: f64,
    share: f64,
    [x, slope, inner]: [&mut X; 3],
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    // The inner point stays within the step, which is short for a lightly damped pair.
    let (b, r_squared) = (share * target.length(), share / target.squared_modulus());
    let s = r_squared.sqrt().min(b);
    add_scaled(x, s, slope);
    if f.is_split() {
        copy(inner, slope);
    }
    f.fast(t + s, x, inner)?;
    add_scaled(inner, -1.0, slope);
    add_scaled(x, b - s, slope);
    add_scaled(x, r_squared / s, inner);
    Ok(())
}

/// The fast states of `y` were damped under an older slow part than `slope` has, so their slopes
/// lag. This damps up to `t` once more, under the new one, and renews them.
#[inline(always)]
fn damp_again<X: State, E>(
    scheme: &impl Scheme,
    t: f64,
    [y, slope, inner]: [&mut X; 3],
    f: &mut impl Slope<X, E>,
) -> Result<(), E> {
    let tau = scheme.small_steps() as f64 * scheme.small_step();
    let phase = Phase::new(scheme, t - tau);
    add_scaled(y, -tau, slope);
    aimed_steps(scheme, phase, 0..phase.count, Slow::Hold, [y, slope, inner], f)?;
    f.fast(t, y, slope)
}
