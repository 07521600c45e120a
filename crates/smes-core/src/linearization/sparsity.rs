//! Finds out which slopes depend on which states, by moving states and seeing which slopes change.
//!
//! A large system's states are moved in groups, by the remainders of their indices. The remainders
//! by p and by p + 1 tell an index below p², so n states take about 3.3 √n calls of F. A slope that
//! depends on several states gets false candidates too, and a third modulus removes most of those.

use alloc::vec::Vec;

use super::differences::{Differences, Site};
use crate::linear::most_entries;
use crate::pattern::irregular;
use crate::pattern::{Entry, Lists};
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::state::{State, is_single, value};

/// Up to this many states, each is moved alone: groups would save little, and leave many candidates.
const ONE_BY_ONE: usize = 100;

/// States are moved this many times as far as for a derivative, so that a weak dependence is not
/// lost in rounding; in `f32`, where they move far already, a hundredth of that.
const FAR: f64 = 1e3;

/// The places that can have entries, in order.
pub(super) struct Candidates {
    pub places: Vec<Entry>,
    pub may_be_false: bool,
}

/// Probes F around a site.
pub(super) struct Sparsity<'p, 'r, X, E> {
    pub f: &'p mut AnyEvaluator<'r, X, E>,
    pub site: Site<'p, X>,
    pub differences: &'p mut Differences<X>,
}

impl<X: State, E> Sparsity<'_, '_, X, E> {
    /// Calls `found` with each slope that depends on one of the `states`. Where F has no value there,
    /// nothing is learnt.
    fn probe(
        &mut self,
        states: impl Iterator<Item = usize>,
        found: impl FnMut(usize),
    ) -> Result<(), Halt<E>> {
        let (settings, site) = (self.f.settings, self.site);
        let far = if is_single::<X::Scalar>() { FAR / 100.0 } else { FAR };
        let moves =
            states.map(|state| (state, far * irregular(state) * site.increment(settings, state)));
        if let Some(changes) = unless_outside_domain(self.differences.take(self.f, site, moves))? {
            (0..site.scale.dimension()).filter(|&row| value(changes[row]) != 0.0).for_each(found);
        }
        Ok(())
    }

    /// For each slope, the remainders of the states that it depends on. `None` if they are too many.
    fn remainders(&mut self, modulus: usize) -> Result<Option<Lists>, Halt<E>> {
        let (dimension, mut pairs) = (self.site.scale.dimension(), Vec::new());
        for remainder in 0..modulus {
            self.probe((remainder..dimension).step_by(modulus), |row| {
                pairs.push((row, remainder))
            })?;
            if pairs.len() > most_entries(dimension) {
                return Ok(None);
            }
        }
        Ok(Some(Lists::new(dimension, pairs.iter().copied())))
    }

    /// `None` if there are too many.
    pub fn pattern(&mut self) -> Result<Option<Candidates>, Halt<E>> {
        let (dimension, mut pattern) = (self.site.scale.dimension(), Vec::new());
        if dimension <= ONE_BY_ONE {
            for column in 0..dimension {
                self.probe(column..column + 1, |row| pattern.push((row, column, 0.0)))?;
            }
            return Ok(Some(Candidates { places: pattern, may_be_false: false }));
        }
        let p = dimension.isqrt() + 1;
        let third = p + p / 3;
        let Some(by_p) = self.remainders(p)? else { return Ok(None) };
        let Some(by_next) = self.remainders(p + 1)? else { return Ok(None) };
        let Some(by_third) = self.remainders(third)? else { return Ok(None) };
        for row in 0..dimension {
            for &a in by_p.of(row) {
                // As p leaves −1 by p + 1, the index a + kp leaves a − k.
                let columns = by_next.of(row).iter().map(|&b| a + p * ((a + p + 1 - b) % (p + 1)));
                let is_confirmed = |&column: &usize| {
                    column < dimension && by_third.of(row).binary_search(&(column % third)).is_ok()
                };
                pattern.extend(columns.filter(is_confirmed).map(|column| (row, column, 0.0)));
            }
            if pattern.len() > most_entries(dimension) {
                return Ok(None);
            }
        }
        Ok(Some(Candidates { places: pattern, may_be_false: true }))
    }

    /// About how many entries a column has, from five samples; `None` for a system so small that its
    /// pattern costs little more. It takes no memory.
    pub fn entries_in_a_column(&mut self) -> Result<Option<usize>, Halt<E>> {
        let (dimension, mut counts) = (self.site.scale.dimension(), [0; 5]);
        if dimension <= ONE_BY_ONE {
            return Ok(None);
        }
        for (count, tenths) in counts.iter_mut().zip([1, 3, 5, 7, 9]) {
            self.probe([tenths * dimension / 10].into_iter(), |_| *count += 1)?;
        }
        // The fullest may be a hub in a sparse matrix.
        counts.sort_unstable();
        let [.., second_fullest, _] = counts;
        Ok(Some(second_fullest))
    }
}
