//! The derivative g_z of the constraints by their unknowns, and what follows from it.

use alloc::borrow::ToOwned;
use alloc::vec;
use alloc::vec::Vec;

use super::mass::{Mass, Structure};
use crate::linear::Echelon;
use crate::pattern::{Entry, Matrix};
use crate::spectrum::Blocks;

/// The reduced Jacobian can be full, and takes a solve for each column. So it is formed for at most so many states.
pub(crate) const MOST_REDUCED: usize = 500;

/// g_z and its factors.
#[derive(Debug, Clone, Default)]
pub(crate) struct ConstraintMatrix {
    pub matrix: Matrix,
    pub echelon: Echelon,
    rhs: Vec<f64>,
}

impl ConstraintMatrix {
    /// Becomes `factor` · C J N, for the Jacobian J with these `entries`. False if that is singular.
    pub fn take(&mut self, mass: &Structure, entries: &[Entry], factor: f64) -> bool {
        self.matrix.refill(mass.unknowns.len(), |product| {
            for &(row, column, entry) in entries {
                for (constraint, left) in mass.constraints[1].row(row) {
                    let moves = mass.moves[0].row(column);
                    product.extend(moves.map(|(unknown, right)| {
                        (constraint, unknown, factor * left * entry * right)
                    }));
                }
            }
        });
        self.echelon.factorize(&self.matrix)
    }

    /// Replaces `z` by g_z⁻¹ `g`.
    pub fn solve(&mut self, g: &[f64], z: &mut Vec<f64>) {
        g.clone_into(&mut self.rhs);
        z.resize(g.len(), 0.0);
        self.echelon.solve(&mut self.rhs, z);
    }

    /// The same matrix, in which the unknowns that are `absent` decay by themselves. Nothing can excite those.
    pub fn without(&self, absent: &[bool]) -> Self {
        let (count, is_absent) = (self.matrix.rows(), |k: usize| absent.get(k) == Some(&true));
        let kept = self.matrix.entries().iter().copied().filter(|entry| !is_absent(entry.0));
        let decaying = (0..count).filter(|&k| is_absent(k)).map(|k| (k, k, -1.0));
        let mut new =
            Self { matrix: Matrix::new(count, kept.chain(decaying).collect()), ..Self::default() };
        new.echelon.factorize(&new.matrix);
        new
    }

    /// Whether z′ = g leads to the root, for the first unknowns, which are `quasi_steady`, while the other
    /// constraints hold. Large coupled blocks get the benefit of the doubt.
    pub fn attracts(&self, quasi_steady: usize) -> bool {
        let (count, entries) = (self.matrix.rows(), self.matrix.entries());
        let layer = Mass::new(count, (0..quasi_steady).map(|k| (k, k, 1.0)).collect(), &[]);
        let reduced = layer.structure().map(|layer| reduced_jacobian(layer, entries));
        let entries = match &reduced {
            Some(Some(reduced)) => reduced,
            Some(None) => return true,
            None => entries,
        };
        let mut attracts = true;
        Blocks::default().search(
            quasi_steady,
            entries,
            |entry| entry.2,
            &mut Vec::new(),
            |_, values| {
                attracts &= values.iter().all(|value| value.re < -f64::EPSILON * value.modulus);
            },
        );
        attracts
    }
}

/// The Jacobian of the ordinary equations that are left once the unknowns follow their constraints, from F's
/// `entries`. The unknowns' rows and columns are empty. `None` if g_z is singular, or there are too many states.
pub(crate) fn reduced_jacobian(mass: &Structure, entries: &[Entry]) -> Option<Vec<Entry>> {
    let (dimension, mut g_z) = (mass.dimension(), ConstraintMatrix::default());
    (dimension <= MOST_REDUCED && g_z.take(mass, entries, 1.0)).then_some(())?;
    let columns = Matrix::new(dimension, entries.to_vec()).transposed(dimension);
    let (mut reduced, mut g, mut z) = (Vec::new(), Vec::new(), Vec::new());
    let [mut change, mut slope] = [vec![0.0; dimension], vec![0.0; dimension]];
    for state in (0..dimension).filter(|state| !mass.unknowns.contains(state)) {
        change.fill(0.0);
        columns.row(state).for_each(|(row, entry)| change[row] += entry);
        mass.residuals(&change, &mut g);
        g_z.solve(&g, &mut z);
        for &(moved, k, weight) in mass.moves[0].entries().iter().filter(|entry| z[entry.1] != 0.0)
        {
            columns.row(moved).for_each(|(row, entry)| change[row] -= entry * weight * z[k]);
        }
        mass.slope_at_fixed_unknowns(&mut change, &mut slope);
        reduced.extend(
            (0..dimension).filter(|&row| slope[row] != 0.0).map(|row| (row, state, slope[row])),
        );
    }
    Some(reduced)
}
