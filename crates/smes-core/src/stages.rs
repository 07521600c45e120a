//! The one Runge-Kutta stage loop.

use generic_array::GenericArray;
use generic_array::sequence::GenericSequence;
use generic_array::typenum::Unsigned;

use crate::state::{State, add_scaled, copy};
use crate::tableau::ExplicitTableau;

/// Runs `$body` for each stage below `$count`: unrolled, or as a loop for the longest tableaus.
///
/// A plain `for` unrolls four stages but not seven, and only unrolled code folds the coefficients.
macro_rules! each_stage {
    ($method:ty, $stage:ident < $count:expr, $body:block) => {
        each_stage!($method, $stage < $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12)
    };
    ($method:ty, $stage:ident < $count:expr, $body:block, $($index:literal)*) => {
        if const { <$method>::Stages::USIZE <= 13 } {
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
                copy(&mut self.state, x);
                add_slopes::<M, X>(&mut self.state, h, earlier, |j| butcher.a(stage, j));
                slope(stage, &mut self.state, &earlier[stage - 1], &mut later[0])?;
            }
        });
        Ok(())
    }

    /// x ← x + h Σ weight(i) Kᵢ
    #[inline(always)]
    pub(crate) fn add_to(&self, method: &M, x: &mut X, h: f64, weight: impl Fn(usize) -> f64) {
        add_slopes::<M, X>(x, h, &self.slopes[..method.butcher().stages()], weight);
    }
}

#[inline(always)]
fn add_slopes<M: ExplicitTableau, X: State>(
    x: &mut X,
    h: f64,
    slopes: &[X],
    weight: impl Fn(usize) -> f64,
) {
    each_stage!(M, stage < slopes.len(), {
        let weight = weight(stage);
        if weight != 0.0 {
            add_scaled(x, h * weight, &slopes[stage]);
        }
    });
}
