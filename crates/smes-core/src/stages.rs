//! The one Runge-Kutta stage loop.

use generic_array::GenericArray;
use generic_array::sequence::GenericSequence;
use generic_array::typenum::Unsigned;
use num_traits::Zero;

use crate::state::{State, add_scaled, copy, is_small, scalar};
use crate::tableau::ExplicitTableau;

/// The most stages that are unrolled.
const UNROLLED: usize = 13;

/// Runs `$body` for each stage below `$count`: unrolled, or as a loop for the longest tableaus.
///
/// A plain `for` unrolls four stages but not seven, and only unrolled code folds the coefficients.
macro_rules! each_stage {
    ($method:ty, $stage:ident < $count:expr, $body:block) => {
        each_stage!($method, $stage < $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12)
    };
    ($method:ty, $stage:ident < $count:expr, $body:block, $($index:literal)*) => {
        if const { <$method>::Stages::USIZE <= UNROLLED } {
            $(if const { $index < <$method>::Stages::USIZE } && $index < $count {
                let $stage: usize = $index;
                $body
            })*
        } else {
            #[allow(clippy::needless_range_loop)]
            for $stage in 0..$count $body
        }
    };
}

/// The slopes K of one step, and the state at which the latest was taken.
#[derive(Clone)]
pub(crate) struct Stages<M: ExplicitTableau, X> {
    pub(crate) slopes: GenericArray<X, M::Stages>,
    pub(crate) state: X,
}

impl<M: ExplicitTableau, X: State> Stages<M, X> {
    pub(crate) fn new(like: &X) -> Self {
        Self { slopes: GenericArray::generate(|_| like.clone()), state: like.clone() }
    }

    /// Fills in the slopes after the first, which the caller has set.
    ///
    /// `slope(i, Yᵢ, Kᵢ₋₁, Kᵢ)` writes Kᵢ for the state Yᵢ = x + h Σ aᵢⱼKⱼ, which it may change.
    #[inline(always)]
    pub(crate) fn run<E>(
        &mut self,
        method: &M,
        x: &X,
        h: f64,
        mut slope: impl FnMut(usize, &mut X, &X, &mut X) -> Result<(), E>,
    ) -> Result<(), E> {
        let butcher = method.butcher();
        each_stage!(M, stage < butcher.stages(), {
            if stage > 0 {
                let (earlier, later) = self.slopes.split_at_mut(stage);
                add_slopes::<M, X>(&mut self.state, Some(x), h, earlier, |j| butcher.a(stage, j));
                slope(stage, &mut self.state, &earlier[stage - 1], &mut later[0])?;
            }
        });
        Ok(())
    }

    /// x ← x + h Σ weight(i) Kᵢ
    #[inline(always)]
    pub(crate) fn add_to(&self, method: &M, x: &mut X, h: f64, weight: impl Fn(usize) -> f64) {
        add_slopes::<M, X>(x, None, h, &self.slopes[..method.butcher().stages()], weight);
    }
}

/// x ← `from` + h Σ weight(i) Kᵢ, where `from` is x itself if there is none.
#[inline(always)]
fn add_slopes<M: ExplicitTableau, X: State>(
    x: &mut X,
    from: Option<&X>,
    h: f64,
    slopes: &[X],
    weight: impl Fn(usize) -> f64,
) {
    // One pass over a long state beats one for each slope, if the stages unroll. The sums are the same.
    if const { !is_small::<X>() && M::Stages::USIZE <= UNROLLED } {
        let x = x.components_mut();
        let from = from.map(|from| &from.components()[..x.len()]);
        let mut terms: [(X::Scalar, &[X::Scalar]); UNROLLED] = [(Zero::zero(), &[]); UNROLLED];
        each_stage!(M, stage < slopes.len(), {
            terms[stage] = (scalar(h * weight(stage)), &slopes[stage].components()[..x.len()]);
        });
        for index in 0..x.len() {
            let mut sum = from.map_or(x[index], |from| from[index]);
            each_stage!(M, stage < slopes.len(), {
                if weight(stage) != 0.0 {
                    sum = sum + terms[stage].0 * terms[stage].1[index];
                }
            });
            x[index] = sum;
        }
        return;
    }
    if let Some(from) = from {
        copy(x, from);
    }
    each_stage!(M, stage < slopes.len(), {
        let weight = weight(stage);
        if weight != 0.0 {
            add_scaled(x, h * weight, &slopes[stage]);
        }
    });
}
