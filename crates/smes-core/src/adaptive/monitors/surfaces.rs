//! Has a run slide along the switching surfaces that hold its state, and keeps its steps from missing the way off.

use alloc::vec::Vec;

use crate::adaptive::method::{Refusal, Rejection};
use crate::adaptive::step::Step;
use crate::curve::hermite;
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, load, store};
use crate::state::{State, largest, value};

/// The shares of a step at which the surfaces' demands are read. They are uneven, so that no period hides from them.
const SAMPLES: [f64; 4] = [0.0, 0.31, 0.68, 1.0];

/// A step that is cut keeps at least and at most these shares of its length.
const CUT: [f64; 2] = [0.1, 0.7];

#[derive(Debug)]
pub(in crate::adaptive) struct Surfaces<X> {
    /// The state and its tolerances as numbers, and the least and the greatest demand of each surface.
    numbers: [Vec<f64>; 2],
    ranges: Vec<[f64; 2]>,
    /// A state inside the step, and F there.
    scratch: [X; 2],
}

impl<X: State> Surfaces<X> {
    pub fn new(like: &X) -> Self {
        Self {
            numbers: Default::default(),
            ranges: Vec::new(),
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
        tolerances.extend(
            step.scale.inverse.components()[..dimension]
                .iter()
                .map(|&inverse| 1.0 / value(inverse)),
        );
        let has_changed = f.update_surfaces(step.s, step.h, &mut x[..dimension], tolerances)?;
        if f.is_sliding() && step.scale.has_sensitivities() {
            let reason =
                "the state slides along a switch there; smooth the switch, or end the span earlier";
            return Err(Error::Derivative { time: f.clock.time(step.s), reason }.into());
        } else if f.is_sliding() {
            store(&mut step.start.x, x);
        }
        Ok(has_changed)
    }

    /// Cuts an accurate step over which a surface's demand changes by more than its distance from letting go. While a
    /// body sticks, F is 0 and no error estimate sees the force on it.
    pub fn check_end<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &Step<X>,
    ) -> Result<(), Refusal<E>> {
        let (Step { s, h, start, end, scale, .. }, [x, slope]) = (step, &mut self.scratch);
        self.ranges.clear();
        for theta in SAMPLES {
            for (i, x) in x.components_mut().iter_mut().enumerate() {
                let slopes = [start, end].map(|point| Some(point.slope.components()[i]));
                *x = hermite(theta, *h, [start, end].map(|point| point.x.components()[i]), slopes);
            }
            f.call_anywhere(s + theta * h, x, slope)?;
            for (surface, (demand, _)) in f.constrained().sliding.demands().enumerate() {
                self.ranges.resize(self.ranges.len().max(surface + 1), [demand; 2]);
                let [least, most] = &mut self.ranges[surface];
                (*least, *most) = (least.min(demand), most.max(demand));
            }
        }
        let (sliding, mut share) = (&f.constrained().sliding, 1.0_f64);
        for (surface, ((_, is_astray), &[least, most])) in
            sliding.demands().zip(&self.ranges).enumerate()
        {
            let room = |bound: f64| (least - bound).max(bound - most);
            let jump = largest(
                (0..scale.dimension())
                    .map(|i| sliding.jump(surface, i) * value(scale.inverse.components()[i])),
            );
            // A change of the share that moves no state by its tolerance does not matter.
            let allowed = room(0.0).min(room(1.0)).max(1.0 / (h * jump));
            share = share.min(if is_astray { CUT[1] } else { allowed / (most - least) });
        }
        if share < 1.0 {
            Err(Refusal::Retry(Rejection::Unresolved((CUT[1] * share).max(CUT[0]))))
        } else {
            Ok(())
        }
    }
}
