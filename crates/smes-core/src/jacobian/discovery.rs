//! Finds out which slopes depend on which states, by moving states and seeing which slopes change.
//!
//! A large system's states are moved in groups, by the remainders of their indices. The remainders
//! by p and by p + 1 tell an index below p², so n states take about 3.3 √n calls of F. A slope that
//! depends on several states gets false candidates too, and a third modulus removes most of those.

use alloc::vec::Vec;

use super::site::{COLUMN_FLOOR, Site, increment, irregular};
use crate::linear::most_entries;
use crate::pattern::{Entry, Lists};
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, copy, is_single, scalar};

/// Up to this many states, each is moved alone: groups would save little, and leave many candidates.
const ONE_BY_ONE: usize = 100;

/// States are moved this many times as far as for a derivative, so that a weak dependence is not
/// lost in rounding; in `f32`, where they move far already, a hundredth of that.
const BOLDNESS: f64 = 1e3;

/// The columns whose entries are counted to tell a dense Jacobian.
const SAMPLES: usize = 5;

/// Moves states, and reports the slopes that change.
pub(super) struct Prober<'p, 'r, X, E> {
    pub f: &'p mut AnyEvaluator<'r, X, E>,
    pub scale: &'p Scale<X>,
    pub site: &'p Site<'p, X>,
    pub moved: &'p mut X,
    pub moved_slope: &'p mut X,
}

impl<X: State, E> Prober<'_, '_, X, E> {
    /// Calls `found` with each slope that depends on one of the `states`. Where F has no value there,
    /// nothing is learnt.
    fn probe(
        &mut self,
        states: impl Iterator<Item = usize> + Clone,
        mut found: impl FnMut(usize),
    ) -> Result<(), Halt<E>> {
        let Self { f, scale, site, moved, moved_slope } = self;
        let boldness = if is_single::<X::Scalar>() { BOLDNESS / 100.0 } else { BOLDNESS };
        for state in states.clone() {
            let x = site.x.components()[state];
            let size = increment(f.settings, scale.atol_of(f.settings, state), x, COLUMN_FLOOR);
            moved.components_mut()[state] = x + scalar(boldness * irregular(state) * size);
        }
        let called = unless_outside_domain(f.call_anywhere(site.s, moved, moved_slope))?;
        states.for_each(|state| moved.components_mut()[state] = site.x.components()[state]);
        let slopes =
            moved_slope.components()[..scale.dimension()].iter().zip(site.slope.components());
        let changed = slopes
            .enumerate()
            .filter(|&(_, (&after, &before))| !num_traits::Zero::is_zero(&(after - before)));
        changed.take_while(|_| called.is_some()).for_each(|(row, _)| found(row));
        Ok(())
    }

    /// For each slope, the remainders of the states that it depends on. `None` if they are too many.
    fn remainders(&mut self, modulus: usize) -> Result<Option<Lists>, Halt<E>> {
        let (order, mut pairs) = (self.scale.dimension(), Vec::new());
        for remainder in 0..modulus {
            self.probe((remainder..order).step_by(modulus), |row| pairs.push((row, remainder)))?;
            if pairs.len() > most_entries(order) {
                return Ok(None);
            }
        }
        Ok(Some(Lists::new(order, pairs.iter().copied())))
    }

    /// The places that can have entries, in order, and whether some of them may be false. `None` if
    /// they are too many.
    pub fn pattern(&mut self) -> Result<Option<(Vec<Entry>, bool)>, Halt<E>> {
        let (order, mut pattern) = (self.scale.dimension(), Vec::new());
        copy(self.moved, self.site.x);
        if order <= ONE_BY_ONE {
            for column in 0..order {
                self.probe(column..column + 1, |row| pattern.push((row, column, 0.0)))?;
            }
            return Ok(Some((pattern, false)));
        }
        let p = order.isqrt() + 1;
        let third = p + p / 3;
        let Some(by_p) = self.remainders(p)? else { return Ok(None) };
        let Some(by_next) = self.remainders(p + 1)? else { return Ok(None) };
        let Some(by_third) = self.remainders(third)? else { return Ok(None) };
        for row in 0..order {
            for &a in by_p.of(row) {
                // As p leaves −1 by p + 1, the index a + kp leaves a − k.
                let columns = by_next.of(row).iter().map(|&b| a + p * ((a + p + 1 - b) % (p + 1)));
                let is_confirmed = |&column: &usize| {
                    column < order && by_third.of(row).binary_search(&(column % third)).is_ok()
                };
                pattern.extend(columns.filter(is_confirmed).map(|column| (row, column, 0.0)));
            }
            if pattern.len() > most_entries(order) {
                return Ok(None);
            }
        }
        Ok(Some((pattern, true)))
    }
}

/// About how many entries a column has, from a few samples; `None` for a system so small that its
/// pattern costs little more. It takes no memory but the two `buffers`.
pub(crate) fn sample_columns<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    scale: &Scale<X>,
    site: &Site<X>,
    [moved, moved_slope]: [&mut X; 2],
) -> Result<Option<usize>, Halt<E>> {
    let (order, mut counts) = (scale.dimension(), [0; SAMPLES]);
    if order <= ONE_BY_ONE {
        return Ok(None);
    }
    copy(moved, site.x);
    let mut prober = Prober { f, scale, site, moved, moved_slope };
    for (sample, count) in counts.iter_mut().enumerate() {
        let column = (2 * sample + 1) * order / (2 * SAMPLES);
        prober.probe(column..column + 1, |_| *count += 1)?;
    }
    // The fullest may be a hub in a sparse matrix.
    counts.sort_unstable();
    Ok(Some(counts[SAMPLES - 2]))
}
