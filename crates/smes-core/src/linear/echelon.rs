//! Sparse Gaussian elimination that reveals the rank: it goes row by row, and lets a row vanish.

use alloc::collections::BinaryHeap;
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::ops::Range;

use crate::pattern::Matrix;

/// A sum below this share of its largest term has cancelled.
const CANCELLED: f64 = 1e-13;

#[derive(Debug, Clone)]
struct Row {
    /// The column and the value; `None` if the row is a combination of earlier ones.
    pivot: Option<(usize, f64)>,
    /// Among the cells: the multiples of earlier rows that were taken from it, and what is left beside the pivot.
    lower: Range<usize>,
    upper: Range<usize>,
}

/// The row that is being eliminated: for each column, the sum so far and its largest term.
#[derive(Debug, Clone, Default)]
struct Work {
    sums: Vec<Option<[f64; 2]>>,
    columns: Vec<usize>,
    /// The earlier rows that have their pivots in those columns.
    due: BinaryHeap<Reverse<usize>>,
}

impl Work {
    fn add(&mut self, column: usize, term: f64, pivot_rows: &[Option<usize>]) {
        let [sum, largest] = self.sums[column].get_or_insert_with(|| {
            self.columns.push(column);
            self.due.extend(pivot_rows[column].map(Reverse));
            [0.0; 2]
        });
        (*sum, *largest) = (*sum + term, largest.max(term.abs()));
    }

    fn take(&mut self, column: usize) -> Option<f64> {
        let [sum, largest] = self.sums[column].take()?;
        (sum.abs() > CANCELLED * largest).then_some(sum)
    }
}

/// The factors of a square matrix. New factors of the same pattern take no new memory.
#[derive(Debug, Clone, Default)]
pub(crate) struct Echelon {
    rows: Vec<Row>,
    cells: Vec<(usize, f64)>,
    /// For each column, the row that has its pivot there.
    pivot_rows: Vec<Option<usize>>,
    work: Work,
    is_seen: Vec<bool>,
}

impl Echelon {
    /// Factorises anew. False if the matrix is singular.
    pub fn factorize(&mut self, matrix: &Matrix) -> bool {
        let Self { rows, cells, pivot_rows, work, .. } = self;
        rows.clear();
        cells.clear();
        pivot_rows.clear();
        pivot_rows.resize(matrix.rows(), None);
        work.sums.resize(matrix.rows(), None);
        for index in 0..matrix.rows() {
            matrix.row(index).for_each(|(column, entry)| work.add(column, entry, pivot_rows));
            let start = cells.len();
            while let Some(Reverse(earlier)) = work.due.pop() {
                let Row { pivot: Some((column, pivot)), upper, .. } = &rows[earlier] else {
                    continue;
                };
                let Some(multiple) = work.take(*column).map(|entry| entry / pivot) else {
                    continue;
                };
                cells.push((earlier, multiple));
                for &(column, entry) in &cells[upper.clone()] {
                    work.add(column, -multiple * entry, pivot_rows);
                }
            }
            let middle = cells.len();
            while let Some(column) = work.columns.pop() {
                cells.extend(work.take(column).map(|entry| (column, entry)));
            }
            let largest = (middle..cells.len())
                .max_by(|&a, &b| cells[a].1.abs().total_cmp(&cells[b].1.abs()));
            let pivot = largest.map(|at| cells.swap_remove(at));
            pivot.iter().for_each(|pivot| pivot_rows[pivot.0] = Some(index));
            rows.push(Row { pivot, lower: start..middle, upper: middle..cells.len() });
        }
        self.dependent_rows().next().is_none()
    }

    /// The rows that are combinations of earlier ones.
    pub fn dependent_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.rows.len()).filter(|&row| self.rows[row].pivot.is_none())
    }

    /// The row that has its pivot in a column; `None` if the column is *free*.
    pub fn pivot_row(&self, column: usize) -> Option<usize> {
        self.pivot_rows[column]
    }

    /// Writes the solution that is 0 in the free columns, and ignores the dependent rows. It destroys `rhs`.
    pub fn solve(&self, rhs: &mut [f64], solution: &mut [f64]) {
        for (index, row) in self.rows.iter().enumerate() {
            rhs[index] -= self.dot(&row.lower, rhs);
        }
        solution.fill(0.0);
        self.substitute_back(|row| rhs[row], solution);
    }

    fn substitute_back(&self, rhs: impl Fn(usize) -> f64, solution: &mut [f64]) {
        for (index, row) in self.rows.iter().enumerate().rev() {
            if let Some((column, pivot)) = row.pivot {
                solution[column] = (rhs(index) - self.dot(&row.upper, solution)) / pivot;
            }
        }
    }

    fn dot(&self, cells: &Range<usize>, vector: &[f64]) -> f64 {
        self.cells[cells.clone()].iter().map(|&(index, entry)| entry * vector[index]).sum()
    }

    /// The weights under which the rows add up to 0. The `dependent` row has the weight 1.
    pub fn left_null_vector(&self, dependent: usize) -> Vec<(usize, f64)> {
        if self.rows[dependent].lower.is_empty() {
            return vec![(dependent, 1.0)];
        }
        let mut weights = vec![0.0; dependent + 1];
        weights[dependent] = 1.0;
        for (index, row) in self.rows[..=dependent].iter().enumerate().rev() {
            for &(earlier, multiple) in &self.cells[row.lower.clone()] {
                weights[earlier] -= multiple * weights[index];
            }
        }
        (0..).zip(weights).filter(|it| it.1 != 0.0).collect()
    }

    /// For each of the `free` columns, the vector that the matrix takes to 0. It is 1 there, and 0 in the others.
    pub fn null_vectors(&self, free: &[usize]) -> Vec<Vec<(usize, f64)>> {
        let mut is_read = vec![false; self.rows.len()];
        let upper = self.rows.iter().flat_map(|row| &self.cells[row.upper.clone()]);
        upper.for_each(|cell| is_read[cell.0] = true);
        let vector = |&column: &usize| {
            if !is_read[column] {
                return vec![(column, 1.0)];
            }
            let mut vector = vec![0.0; self.rows.len()];
            vector[column] = 1.0;
            self.substitute_back(|_| 0.0, &mut vector);
            (0..).zip(vector).filter(|it| it.1 != 0.0).collect()
        };
        free.iter().map(vector).collect()
    }

    /// The sign of the determinant, or 0.
    pub fn sign(&mut self) -> f64 {
        self.is_seen.clear();
        self.is_seen.resize(self.rows.len(), false);
        let mut sign = 1.0;
        for start in 0..self.rows.len() {
            // A cycle of k columns takes k − 1 exchanges.
            let mut row = start;
            while !core::mem::replace(&mut self.is_seen[row], true) {
                let Some((column, pivot)) = self.rows[row].pivot else { return 0.0 };
                sign *= if column == start { pivot.signum() } else { -pivot.signum() };
                row = column;
            }
        }
        sign
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(26), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn rank_sign_solutions_and_null_vectors_agree_with_dense_algebra(
            entries in prop::collection::vec((0..6_usize, 0..6_usize, -3..=3), 0..40),
        ) {
            let entries = Vec::from_iter(entries.into_iter().map(|(i, j, entry)| (i, j, f64::from(entry))));
            let (mut dense, mut echelon) = (DMatrix::<f64>::zeros(6, 6), Echelon::default());
            entries.iter().for_each(|&(i, j, entry)| dense[(i, j)] += entry);
            echelon.factorize(&Matrix::new(6, entries));
            prop_assert_eq!(6 - echelon.dependent_rows().count(), dense.rank(1e-9));
            prop_assert_eq!(echelon.sign(), dense.determinant().round().clamp(-1.0, 1.0));

            let spread = |sparse: Vec<(usize, f64)>| DVector::from_fn(6, |i, _| sparse.iter().find(|it| it.0 == i).map_or(0.0, |it| it.1));
            for row in echelon.dependent_rows() {
                prop_assert!((dense.transpose() * spread(echelon.left_null_vector(row))).amax() < 1e-9);
            }
            let free = Vec::from_iter((0..6).filter(|&column| echelon.pivot_row(column).is_none()));
            for vector in echelon.null_vectors(&free) {
                prop_assert!((&dense * spread(vector)).amax() < 1e-9);
            }
            let (rhs, mut solution) = (&dense * DVector::repeat(6, 1.0), DVector::zeros(6));
            echelon.solve(rhs.clone().as_mut_slice(), solution.as_mut_slice());
            prop_assert!((&dense * solution - rhs).amax() < 1e-9);
        }
    }
}
