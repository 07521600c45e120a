//! Has a run slide along the switching surfaces that hold its state, and keeps its steps from missing the way off.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::adaptive::method::{Refusal, Rejection};
use crate::adaptive::step::{NOISE, Step};
use crate::curve::hermite;
use crate::error::Error;
use crate::integrator::NEAR_END;
use crate::problem::{AnyEvaluator, Halt, load, store};
use crate::state::{SUMMED_ROUNDING, State, largest, value};

/// The shares of a step at which the surfaces' demands are read. They are uneven, so that no period hides from them.
const SAMPLES: [f64; 4] = [0.0, 0.31, 0.68, 1.0];

/// Inside a step, a demand may bend by this share of its distance from letting go.
const BEND: f64 = 0.1;

#[derive(Debug)]
pub(in crate::adaptive) struct Surfaces<X> {
    /// The state and its tolerances as numbers, and the demands of each surface at the `SAMPLES`.
    numbers: [Vec<f64>; 2],
    demands: Vec<[f64; SAMPLES.len()]>,
    /// A state inside the step, and F there.
    scratch: [X; 2],
}

impl<X: State> Surfaces<X> {
    pub fn new(like: &X) -> Self {
        Self {
            numbers: Default::default(),
            demands: Vec::new(),
            scratch: [like.clone(), like.clone()],
        }
    }

    /// Takes up and gives up surfaces at `step.start`, and moves it onto them. True if that has changed F.
    pub fn update<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<bool, Halt<E>> {
        let ([x, tolerances], dimension) = (&mut self.numbers, step.scale.dimension());
        load(x, &step.start.x);
        tolerances.clear();
        // Steps that hop about a surface stay some tolerances away. And a relative one never reaches a surface at 0.
        let instant = SUMMED_ROUNDING * f.clock.elapsed(step.s);
        let terms = step.scale.inverse.components().iter().zip(step.start.slope.components());
        let reach = |(&inverse, &slope)| {
            (NOISE / value(inverse)).max(instant * value::<X::Scalar>(slope).abs())
        };
        tolerances.extend(terms.take(dimension).map(reach));
        let has_changed = f.update_surfaces(step.s, step.h, &mut x[..dimension], tolerances)?;
        if f.is_sliding() && step.scale.has_sensitivities() {
            let reason =
                "the state slides along a switch there; smooth the switch, or end the span earlier";
            return Err(Error::Derivative { time: f.clock.time(step.s), reason }.into());
        } else if f.is_sliding() || has_changed {
            store(&mut step.start.x, x);
        }
        Ok(has_changed)
    }

    /// Cuts a step where a surface lets go, and one that does not resolve a surface's demand. While a body sticks, F is 0
    /// and no error estimate sees the force on it.
    pub fn check_end<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
    ) -> Result<(), Refusal<E>> {
        let (Step { s, h, start, end, scale, .. }, [x, slope]) = (step, &mut self.scratch);
        self.demands.resize(f.constrained().sliding.demands().count(), Default::default());
        for (sample, theta) in SAMPLES.into_iter().enumerate() {
            for (i, x) in x.components_mut().iter_mut().enumerate() {
                let slopes = [start, end].map(|point| Some(point.slope.components()[i]));
                *x = hermite(theta, *h, [start, end].map(|point| point.x.components()[i]), slopes);
            }
            f.call_anywhere(s + theta * h, x, slope)?;
            let own = self.demands.iter_mut().zip(f.constrained().sliding.demands());
            own.for_each(|(all, (demand, _))| all[sample] = demand);
        }
        let (settings, mut share) = (f.settings, 1.0_f64);
        let sliding = &f.constrained().sliding;
        for (surface, ((_, is_astray), demands)) in sliding.demands().zip(&self.demands).enumerate()
        {
            let weight = |i: usize| {
                value(scale.inverse.components()[i]).min(1.0 / (settings.atol_of(i) * NEAR_END))
            };
            // A change of the share that moves no state by its tolerance does not matter.
            let least = 1.0
                / (h * largest(
                    (0..scale.dimension()).map(|i| sliding.jump(surface, i) * weight(i)),
                ));
            share = share.min(if is_astray { 0.5 } else { resolved_share(demands, least) });
        }
        if share < 1.0 { Err(Refusal::Retry(Rejection::Unresolved(share))) } else { Ok(()) }
    }
}

/// The share of a step to keep, from a surface's `demands` in it. Changes below the `least` do not count.
fn resolved_share(demands: &[f64; SAMPLES.len()], least: f64) -> f64 {
    let [first, .., last] = *demands;
    let points = || SAMPLES.into_iter().zip(demands);
    for ((from, &before), (to, &after)) in points().zip(points().skip(1)) {
        let bound = f64::from(before + after > 1.0);
        let theta = from + (to - from) * (bound - before) / (after - before);
        if (before - bound) * (after - bound) < 0.0
            && (NEAR_END..1.0 - NEAR_END).contains(&theta)
            && (last - bound).abs().max((after - bound).abs()) > least
        {
            return theta;
        }
    }
    let excess = largest(points().map(|(theta, demand)| {
        let room = demand.abs().min((1.0 - demand).abs());
        (demand - (first + theta * (last - first))) / (BEND * room).max(least).max(f64::EPSILON)
    }));
    // The bend goes with the square of the length.
    if excess > 1.0 { (0.5 / excess).sqrt().max(BEND) } else { 1.0 }
}
