//! Finite differences of F: the one routine behind every derivative that a system does not give.

use crate::problem::{AnyEvaluator, Halt, Settings};
use crate::scale::Scale;
use crate::state::{SIZE_AT_ZERO, State, copy, is_single, scalar, update, value};

/// A state `x` at the local time `s`, with a slope and the tolerances there.
pub(crate) struct Site<'a, X> {
    pub s: f64,
    pub x: &'a X,
    pub slope: &'a X,
    pub scale: &'a Scale<X>,
}

impl<X> Clone for Site<'_, X> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<X> Copy for Site<'_, X> {}

impl<X: State> Site<'_, X> {
    /// Whether a state and its slope are both exactly 0, as for a species that is absent.
    pub fn is_absent(&self, state: usize) -> bool {
        value(self.x.components()[state]) == 0.0 && value(self.slope.components()[state]) == 0.0
    }

    /// How far to move one state for a derivative: its size times the square root of the unit
    /// roundoff, which balances rounding against F's curvature.
    pub(super) fn increment(&self, settings: &Settings, state: usize) -> f64 {
        let usual = self.increment_above(SIZE_AT_ZERO * self.typical_size(settings, state), state);
        usual + self.scale.rounding_of(state) / (SIZE_AT_ZERO * SIZE_AT_ZERO)
    }

    /// The size of a state at which its two tolerances are equal.
    pub(super) fn typical_size(&self, settings: &Settings, state: usize) -> f64 {
        settings.size_for(self.scale.atol_of(state))
    }

    /// The same for a state that counts as having at least the size `floor`.
    pub(super) fn increment_above(&self, floor: f64, state: usize) -> f64 {
        let size = value(self.x.components()[state]).abs() + floor;
        let share = if is_single::<X::Scalar>() { 3e-4 } else { 1e-8 };
        share * if size > 0.0 { size } else { 1e-20 }
    }
}

/// A moved state, and the change of F that the move made.
#[derive(Debug)]
pub(super) struct Differences<X> {
    moved: X,
    change: X,
}

impl<X: State> Differences<X> {
    pub fn new(like: &X) -> Self {
        Self { moved: like.clone(), change: like.clone() }
    }

    /// Moves each state in `moves` by its distance, and takes F(moved) − F(site). The site's slope
    /// must be F's own.
    pub fn take<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
        moves: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<&[X::Scalar], Halt<E>> {
        copy(&mut self.moved, site.x);
        for (state, distance) in moves {
            self.moved.components_mut()[state] = site.x.components()[state] + scalar(distance);
        }
        f.call_anywhere(site.s, &self.moved, &mut self.change)?;
        update(&mut self.change, site.slope, |after, before| after - before);
        Ok(self.change.components())
    }

    /// Each slope's change over the distance by which `state` was really moved, after rounding.
    pub fn quotients(&self, site: Site<X>, state: usize) -> impl Fn(usize) -> f64 {
        let inverse = 1.0 / value(self.moved.components()[state] - site.x.components()[state]);
        move |row| value(self.change.components()[row]) * inverse
    }

    /// Writes D⁻¹JDv, where D is the diagonal matrix of the `increments`. That map has J's eigenvalues,
    /// and does not depend on the states' units.
    pub fn multiply<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
        increments: &[f64],
        v: &[f64],
        product: &mut [f64],
    ) -> Result<(), Halt<E>> {
        product.fill(0.0);
        let mut add = |sign: f64, part: fn(f64) -> f64| {
            let moves = increments.iter().zip(v).map(|(size, &along)| size * part(along));
            let changes = self.take(f, site, moves.enumerate())?;
            for (product, (&change, size)) in product.iter_mut().zip(changes.iter().zip(increments))
            {
                *product += sign * value(change) / size;
            }
            Ok(())
        };
        match add(1.0, |along| along) {
            // Two moves upward keep a concentration of 0 inside F's domain.
            Err(Halt::NotFinite(_)) => {
                add(1.0, |along| along.max(0.0))?;
                add(-1.0, |along| (-along).max(0.0))
            }
            outcome => outcome,
        }
    }
}
