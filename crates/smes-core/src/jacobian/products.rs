//! The Jacobian applied to vectors.

use super::site::{Site, increment};
use crate::problem::{AnyEvaluator, Halt};
use crate::scale::Scale;
use crate::state::{State, copy, scalar, value};

/// The entries of a long unit vector are small already, so products need the whole size.
const PRODUCT_FLOOR: f64 = 1.0;

/// Products of the Jacobian with vectors, for one call of F each and in linear memory.
#[derive(Debug)]
pub(crate) struct JacobianProducts<X> {
    moved: X,
    moved_slope: X,
    increments: X,
}

impl<X: State> JacobianProducts<X> {
    pub fn new(like: &X) -> Self {
        Self { moved: like.clone(), moved_slope: like.clone(), increments: like.clone() }
    }

    pub fn spare_states(&mut self) -> [&mut X; 2] {
        [&mut self.moved, &mut self.moved_slope]
    }

    /// The map v ↦ D⁻¹JDv at `site`, for unit vectors v. D is the diagonal matrix of increments, so
    /// the map has J's eigenvalues and does not depend on the states' units.
    pub fn at<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> impl FnMut(&[f64], &mut [f64]) -> Result<(), Halt<E>> {
        let Self { moved, moved_slope, increments } = self;
        let states = &site.x.components()[..scale.dimension()];
        if states.len() < site.x.components().len() {
            copy(moved, site.x);
        }
        for (index, (size, &x)) in increments.components_mut().iter_mut().zip(states).enumerate() {
            *size =
                scalar(increment(f.settings, scale.atol_of(f.settings, index), x, PRODUCT_FLOOR));
        }
        move |vector, product| {
            let sizes = increments.components();
            // Adds the product with the `part` of the vector, times `sign`.
            let mut add = |product: &mut [f64], sign: f64, part: fn(f64) -> f64| {
                let terms = states.iter().zip(sizes).zip(vector);
                for (moved, ((&x, &size), &along)) in moved.components_mut().iter_mut().zip(terms) {
                    *moved = x + size * scalar(part(along));
                }
                f.call_anywhere(site.s, moved, moved_slope)?;
                let terms = moved_slope.components().iter().zip(site.slope.components()).zip(sizes);
                for (product, ((&after, &before), &size)) in product.iter_mut().zip(terms) {
                    *product += sign * value(after - before) / value(size);
                }
                Ok(())
            };
            product.fill(0.0);
            if let Err(halt) = add(product, 1.0, |along| along) {
                let Halt::NotFinite(_) = halt else { return Err(halt) };
                // Two moves upward keep a concentration of 0 inside F's domain.
                add(product, 1.0, |along| along.max(0.0))?;
                add(product, -1.0, |along| (-along).max(0.0))?;
            }
            Ok(())
        }
    }
}
