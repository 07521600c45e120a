//! Notices a tolerance that cannot work: one below the rounding in F, or one above every state.

use crate::adaptive::step::Step;
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, Settings, unless_outside_domain};
use crate::state::{State, rounding, scalar, value};
use crate::stats::{Notice, Stats};

/// A tolerance is kept this many times above what rounding in a slope adds up to.
const NOISE_MARGIN: f64 = 100.0;

/// A given atol swamps a state that stays below this many times it: not one digit is controlled.
const SWAMPED: f64 = 10.0;

#[derive(Debug)]
pub(super) struct Tolerances<X> {
    /// Whether every state has stayed near or below its atol, and whether any has left 0.
    is_swamped: bool,
    has_moved: bool,
    /// A state that is moved by a few roundings, F there, and F where it was.
    scratch: [X; 3],
}

impl<X: State> Tolerances<X> {
    pub fn new(like: &X) -> Self {
        Self { is_swamped: true, has_moved: false, scratch: core::array::from_fn(|_| like.clone()) }
    }

    pub fn may_be_swamped(&self) -> bool {
        self.is_swamped
    }

    pub fn see_sizes(&mut self, settings: &Settings, x: &X) {
        if self.is_swamped {
            for (index, size) in x.components().iter().map(|&x| value(x).abs()).enumerate() {
                self.is_swamped &=
                    settings.given_atol(index).is_some_and(|atol| size < SWAMPED * atol);
                self.has_moved |= size > 0.0;
            }
        }
    }

    pub fn conclude(&mut self, settings: &Settings, x: &X, stats: &mut Stats) {
        self.see_sizes(settings, x);
        if self.is_swamped && self.has_moved && stats.steps() > 0 {
            stats.notice(Notice::AtolSwampsStates);
        }
    }

    /// Measures the rounding in F at the start, after a rejected step. A state whose slope is nothing but
    /// rounding, as where two terms cancel, has no size worth following, so its atol rises. So does the
    /// tolerance of a sensitivity, by the rounding that adds up before it is forgotten.
    #[cold]
    pub fn raise_above_rounding<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<(), Halt<E>> {
        let rate = step.spectrum().radius().max(1.0 / step.h);
        let (s, x, scale) = (step.s, &step.start.x, &mut step.scale);
        let [moved, moved_slope, slope] = &mut self.scratch;
        for (i, (moved, &x)) in moved.components_mut().iter_mut().zip(x.components()).enumerate() {
            // The moves differ from state to state and from time to time, so that they do not cancel.
            let units = ((i + f.stats.rejected_steps as usize) % 7).pow(2) % 7;
            *moved = x * scalar(1.0 + (2.0 * units as f64 - 3.0) * rounding::<X::Scalar>());
        }
        let later = s + 4.0 * f64::EPSILON * f.clock.time(s).abs().max(s);
        let called =
            f.call_anywhere(s, x, slope).and_then(|()| f.call_anywhere(later, moved, moved_slope));
        if unless_outside_domain(called)?.is_none() {
            return Ok(());
        }
        for (i, (&a, &b)) in moved_slope.components().iter().zip(slope.components()).enumerate() {
            let (noise, x) = (NOISE_MARGIN * value(a - b).abs(), value(x.components()[i]));
            if i >= scale.dimension() {
                if scale.allow_noise(f.settings, i, x, noise / rate)
                    > NOISE_MARGIN * NOISE_MARGIN * NOISE_MARGIN
                {
                    let reason = "rounding in the states swamps one, as it does those by a tiny parameter or through an \
                        extremely steep switch; leave that one out, or loosen the tolerance";
                    return Err(Error::Derivative { time: f.clock.time(s), reason }.into());
                }
            } else if x.abs() <= noise * f.clock.elapsed(s) {
                scale.loosen(i, noise * f.settings.length());
            }
        }
        Ok(())
    }
}
