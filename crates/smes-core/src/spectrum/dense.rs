//! All the eigenvalues of a sparse matrix, by way of a dense one.

use alloc::vec;
use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::qr::dense_eigenvalues;
use super::values::Eigenvalue;
use crate::pattern::Entry;

/// The rows and columns of these `states`, of a matrix of this `dimension`, row after row.
pub(crate) fn dense_among(states: &[usize], dimension: usize, entries: &[Entry]) -> Vec<f64> {
    let (mut places, mut dense) = (vec![None; dimension], vec![0.0; states.len() * states.len()]);
    states.iter().enumerate().for_each(|(place, &state)| places[state] = Some(place));
    for &(row, column, entry) in entries {
        places[row]
            .zip(places[column])
            .into_iter()
            .for_each(|(i, j)| dense[i * states.len() + j] += entry);
    }
    dense
}

/// The eigenvalues of that part, one of each pair. Rows and columns are first scaled to like sizes, which small
/// eigenvalues need (Parlett and Reinsch, Numerische Mathematik 13, 1969).
pub(crate) fn balanced_eigenvalues(
    states: &[usize],
    dimension: usize,
    entries: &[Entry],
) -> Option<Vec<Eigenvalue>> {
    let (mut dense, count) = (dense_among(states, dimension, entries), states.len());
    (count > 0 && dense.iter().all(|entry| entry.is_finite())).then_some(())?;
    // Each sweep about halves the imbalance, in decades.
    for i in (0..8).flat_map(|_| 0..count) {
        let others = (0..count).filter(|&j| j != i);
        let [row, column] = [[count, 1], [1, count]]
            .map(|[a, b]| others.clone().map(|j| dense[i * a + j * b].abs()).sum::<f64>());
        // A state that acts on none, or that none acts on, has its own entry as an eigenvalue.
        let factors = if row * column > 0.0 {
            [(column / row).sqrt(), (row / column).sqrt()]
        } else {
            [0.0; 2]
        };
        for j in others {
            (dense[i * count + j], dense[j * count + i]) =
                (dense[i * count + j] * factors[0], dense[j * count + i] * factors[1]);
        }
    }
    Some(
        dense_eigenvalues(&mut dense, count)?
            .into_iter()
            .map(|(re, im)| Eigenvalue::new(re, im))
            .collect(),
    )
}
