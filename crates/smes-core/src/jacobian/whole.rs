//! The Jacobian of a small system, as a whole matrix.

use alloc::vec::Vec;

use super::site::{COLUMN_FLOOR, Site, increment};
use crate::problem::{Evaluator, Halt, System};
use crate::scale::Scale;
use crate::state::{State, copy, scalar, value, with_scratch};

/// The whole Jacobian, for one call of F for each state.
#[derive(Debug)]
pub(crate) struct Jacobian<X> {
    entries: Vec<f64>,
    /// A moved state, and F there.
    buffers: [X; 2],
}

impl<X: State> Jacobian<X> {
    #[inline]
    pub fn new(like: &X, order: usize) -> Self {
        let entries = Vec::with_capacity(order * order);
        Self { entries, buffers: [like.clone(), like.clone()] }
    }

    /// The entries ∂Fᵢ/∂Xⱼ, row after row.
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    #[cold]
    pub fn clear_row(&mut self, row: usize) {
        let order = self.entries.len().isqrt();
        self.entries[row * order..][..order].fill(0.0);
    }

    /// Jᵢⱼ = (Fᵢ(X + dⱼeⱼ) − Fᵢ(X)) / dⱼ at `site`, whose slope must be F's own.
    #[inline]
    pub fn form<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<(), Halt<S::Error>> {
        let states = &site.x.components()[..scale.dimension()];
        self.entries.resize(states.len() * states.len(), 0.0);
        let entries = &mut self.entries[..states.len() * states.len()];
        with_scratch::<X, _, _>(&mut self.buffers, |[moved, moved_slope]| {
            copy(moved, site.x);
            for (index, &x) in states.iter().enumerate() {
                // Upward, so that a concentration of 0 stays inside F's domain.
                let raised = x + scalar(increment(
                    f.settings,
                    scale.atol_of(f.settings, index),
                    x,
                    COLUMN_FLOOR,
                ));
                moved.components_mut()[index] = raised;
                f.call(site.s, moved, moved_slope)?;
                moved.components_mut()[index] = x;
                let inverse = 1.0 / value(raised - x);
                let slopes = moved_slope.components().iter().zip(site.slope.components());
                for (row, (&after, &before)) in slopes.take(states.len()).enumerate() {
                    entries[row * states.len() + index] = value(after - before) * inverse;
                }
            }
            Ok(())
        })
    }
}
