//! F's Jacobian J = ∂F/∂X, from forward differences: as a matrix, or applied to vectors.

use alloc::vec::Vec;

use crate::problem::{AnyEvaluator, Evaluator, Halt, Settings, System};
use crate::scale::Scale;
use crate::state::{Scalar, State, copy, rounding, scalar, value, with_scratch};

/// A state `x` at local time `s`, with a slope.
pub(crate) struct Site<'a, X> {
    pub s: f64,
    pub x: &'a X,
    pub slope: &'a X,
}

/// The whole Jacobian, for one call of F for each state.
#[derive(Debug)]
pub(crate) struct Jacobian<X> {
    entries: Vec<f64>,
    /// A moved state, and F there.
    buffers: [X; 2],
}

impl<X: State> Jacobian<X> {
    #[inline]
    pub fn new(like: &X) -> Self {
        let entries = Vec::with_capacity(like.components().len().pow(2));
        Self { entries, buffers: [like.clone(), like.clone()] }
    }

    /// The entries ∂Fᵢ/∂Xⱼ, row after row.
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    /// Jᵢⱼ = (Fᵢ(X + dⱼeⱼ) − Fᵢ(X)) / dⱼ at `site`, whose slope must be F's own.
    #[inline]
    pub fn form<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<(), Halt<S::Error>> {
        let states = site.x.components();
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
                for (row, (&after, &before)) in slopes.enumerate() {
                    entries[row * states.len() + index] = value(after - before) * inverse;
                }
            }
            Ok(())
        })
    }
}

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

    /// The map v ↦ D⁻¹JDv at `site`, for unit vectors v. D is the diagonal matrix of increments, so
    /// the map has J's eigenvalues and does not depend on the states' units.
    pub fn at<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> impl FnMut(&[f64], &mut [f64]) -> Result<(), Halt<E>> {
        let Self { moved, moved_slope, increments } = self;
        let states = site.x.components();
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

/// A component at 0 is moved as if it had this share of its typical size: F may bend within atol.
const COLUMN_FLOOR: f64 = 1e-3;

/// The entries of a long unit vector are small already, so products need the whole size.
const PRODUCT_FLOOR: f64 = 1.0;

/// How far to move a component: its size times the square root of the rounding, which balances
/// rounding against F's curvature.
#[inline]
fn increment<T: Scalar>(settings: &Settings, atol: f64, x: T, floor: f64) -> f64 {
    let size = value(x).abs() + floor * settings.size_for(atol);
    let share = if rounding::<T>() > f64::EPSILON { 3e-4 } else { 1e-8 };
    share * if size > 0.0 { size } else { 1e-20 }
}
