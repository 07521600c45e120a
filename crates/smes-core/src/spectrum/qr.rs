//! The eigenvalues of a small real matrix, in place and without allocating.

use alloc::vec::Vec;
use core::ops::{Index, IndexMut, Range};

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::values::Eigenvalue;

/// QR iterations for one eigenvalue before giving up; two or three are usual.
const MOST_ITERATIONS: usize = 60;

/// The iteration on n states takes about these many times n² and n³ operations.
const PRICE: (f64, f64) = (60.0, 10.0);

#[inline]
pub(super) fn qr_price(dimension: usize) -> f64 {
    (PRICE.0 + PRICE.1 * dimension as f64) * (dimension * dimension) as f64
}

/// A square matrix, row after row.
pub(super) struct Square<'a> {
    pub entries: &'a mut [f64],
    pub dimension: usize,
}

impl Index<(usize, usize)> for Square<'_> {
    type Output = f64;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.entries[row * self.dimension + column]
    }
}

impl IndexMut<(usize, usize)> for Square<'_> {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.entries[row * self.dimension + column]
    }
}

/// Appends the eigenvalues, one of each complex pair. Destroys the matrix. False if QR fails.
#[inline]
pub(super) fn eigenvalues(mut matrix: Square<'_>, found: &mut Vec<Eigenvalue>) -> bool {
    match matrix.dimension {
        1 => found.push(Eigenvalue::real(matrix[(0, 0)])),
        2 => block(&matrix, 0, found),
        3 if dominated_cubic(&matrix, found) => {}
        _ => {
            reduce_to_hessenberg(&mut matrix);
            return iterate(&mut matrix, found);
        }
    }
    true
}

/// The eigenvalues as (re, im), one of each complex pair, of a balanced matrix with `dimension` rows that
/// is stored row after row. Destroys the matrix. `None` if QR fails.
pub fn dense_eigenvalues(entries: &mut [f64], dimension: usize) -> Option<Vec<(f64, f64)>> {
    let (mut matrix, mut found) = (Square { entries, dimension }, Vec::new());
    reduce_to_hessenberg(&mut matrix);
    iterate(&mut matrix, &mut found)
        .then(|| found.iter().map(|value| (value.re, value.im)).collect())
}

/// The roots of λ² − sum·λ + product.
#[inline]
fn quadratic(sum: f64, product: f64, discriminant: f64, found: &mut Vec<Eigenvalue>) {
    if discriminant < 0.0 {
        found.push(Eigenvalue::new(sum / 2.0, (-discriminant).sqrt()));
    } else {
        // The smaller root comes from the product, where nothing cancels.
        let larger = sum / 2.0 + discriminant.sqrt().copysign(sum);
        found.push(Eigenvalue::real(larger));
        found.push(Eigenvalue::real(if larger == 0.0 { 0.0 } else { product / larger }));
    }
}

/// The eigenvalues of the 2 × 2 block on the diagonal that starts at `top`.
#[inline]
fn block(m: &Square<'_>, top: usize, found: &mut Vec<Eigenvalue>) {
    let [a, b, c, d] = [m[(top, top)], m[(top, top + 1)], m[(top + 1, top)], m[(top + 1, top + 1)]];
    quadratic(a + d, a * d - b * c, (a - d) * (a - d) / 4.0 + b * c, found);
}

/// Three states with one dominant real root, the usual small stiff system: Newton's method on the
/// characteristic polynomial. False for any other spectrum.
#[inline]
fn dominated_cubic(m: &Square<'_>, found: &mut Vec<Eigenvalue>) -> bool {
    let minor = |i, j, k, l| m[(i, k)] * m[(j, l)] - m[(i, l)] * m[(j, k)];
    let trace = m[(0, 0)] + m[(1, 1)] + m[(2, 2)];
    let minors = minor(0, 1, 0, 1) + minor(0, 2, 0, 2) + minor(1, 2, 1, 2);
    let determinant = m[(0, 0)] * minor(1, 2, 1, 2) - m[(0, 1)] * minor(1, 2, 0, 2)
        + m[(0, 2)] * minor(1, 2, 0, 1);
    // Then the other roots are below 2 % of the trace, and two iterations leave under 1e-9.
    let is_dominated = minors.abs() < 0.005 * trace * trace
        && determinant.abs() < 1e-4 * (trace * trace * trace).abs();
    if is_dominated {
        let mut root = trace;
        for _ in 0..2 {
            let value = ((root - trace) * root + minors) * root - determinant;
            root -= value / ((3.0 * root - 2.0 * trace) * root + minors);
        }
        let inverse = 1.0 / root;
        let product = determinant * inverse;
        let sum = (minors - product) * inverse;
        found.push(Eigenvalue::real(root));
        quadratic(sum, product, sum * sum / 4.0 - product, found);
    }
    is_dominated
}

/// Similarity transformations by elimination with pivoting.
fn reduce_to_hessenberg(m: &mut Square<'_>) {
    let n = m.dimension;
    for column in 0..n.saturating_sub(2) {
        let below = column + 1;
        let larger = |&a: &usize, &b: &usize| m[(a, column)].abs().total_cmp(&m[(b, column)].abs());
        let pivot = (below..n).max_by(larger).unwrap_or(below);
        if pivot != below {
            (0..n).for_each(|j| m.entries.swap(pivot * n + j, below * n + j));
            (0..n).for_each(|i| m.entries.swap(i * n + pivot, i * n + below));
        }
        for row in below + 1..n {
            if m[(row, column)] != 0.0 {
                let factor = core::mem::take(&mut m[(row, column)]) / m[(below, column)];
                (below..n).for_each(|j| m[(row, j)] -= factor * m[(below, j)]);
                (0..n).for_each(|i| m[(i, below)] += factor * m[(i, row)]);
            }
        }
    }
}

/// Francis' double-shift QR iteration on a Hessenberg matrix, deflating from the bottom.
fn iterate(m: &mut Square<'_>, found: &mut Vec<Eigenvalue>) -> bool {
    let (mut end, mut iterations) = (m.dimension, 0);
    while end > 0 {
        let last = end - 1;
        // A stubborn block may split early: differences of F are good to 1e-8 anyway.
        let negligible = if iterations < MOST_ITERATIONS / 2 { f64::EPSILON } else { 1e-8 };
        let splits = |&i: &usize| {
            m[(i, i - 1)].abs() <= negligible * (m[(i - 1, i - 1)].abs() + m[(i, i)].abs())
        };
        let top = (1..end).rev().find(splits).unwrap_or(0);
        match last - top {
            0 => found.push(Eigenvalue::real(m[(last, last)])),
            1 => block(m, top, found),
            _ if iterations == MOST_ITERATIONS => return false,
            _ => {
                iterations += 1;
                chase_bulge(m, top, last, iterations.is_multiple_of(10));
                continue;
            }
        }
        (end, iterations) = (top, 0);
    }
    true
}

/// One double-shift step on the rows `top..=last`. An `odd` shift breaks a cycle.
fn chase_bulge(m: &mut Square<'_>, top: usize, last: usize, odd: bool) {
    let (a, d) = (m[(last - 1, last - 1)], m[(last, last)]);
    let (sum, product) = if odd {
        let shift = d + m[(last, last - 1)].abs() + m[(last - 1, last - 2)].abs();
        (2.0 * shift, shift * shift)
    } else {
        (a + d, a * d - m[(last - 1, last)] * m[(last, last - 1)])
    };
    let (first, below) = (m[(top, top)], m[(top + 1, top)]);
    let mut column = [
        first * (first - sum) + product + m[(top, top + 1)] * below,
        below * (first + m[(top + 1, top + 1)] - sum),
        below * m[(top + 2, top + 1)],
    ];
    for row in top..last {
        let (columns, rows) =
            (row.saturating_sub(1).max(top)..last + 1, top..last.min(row + 3) + 1);
        if row + 2 <= last {
            reflect(m, column, row, columns, rows);
        } else {
            reflect(m, [column[0], column[1]], row, columns, rows);
        }
        if row > top {
            (row + 1..last.min(row + 2) + 1).for_each(|i| m[(i, row - 1)] = 0.0);
        }
        let entry = |i: usize| if row + i <= last { m[(row + i, row)] } else { 0.0 };
        column = [entry(1), entry(2), entry(3)];
    }
}

/// Applies, from both sides, the Householder reflection that maps `v` onto its first axis.
#[inline]
fn reflect<const N: usize>(
    m: &mut Square<'_>,
    mut v: [f64; N],
    at: usize,
    columns: Range<usize>,
    rows: Range<usize>,
) {
    let length = v.iter().map(|v| v * v).sum::<f64>().sqrt().copysign(v[0]);
    v[0] += length;
    let factor = 1.0 / (length * v[0]);
    if !factor.is_finite() {
        return;
    }
    let (dimension, scaled) = (m.dimension, v.map(|v| factor * v));
    let mut below = &mut m.entries[at * dimension..];
    let mut band: [&mut [f64]; N] = core::array::from_fn(|_| {
        let row;
        (row, below) = core::mem::take(&mut below).split_at_mut(dimension);
        &mut row[columns.clone()]
    });
    #[expect(clippy::needless_range_loop, reason = "j runs along all the rows of the band")]
    for j in 0..columns.len() {
        let along = (1..N).fold(v[0] * band[0][j], |sum, i| sum + v[i] * band[i][j]);
        (0..N).for_each(|i| band[i][j] -= along * scaled[i]);
    }
    for i in rows {
        let row = &mut m.entries[i * dimension + at..][..N];
        let along = (1..N).fold(v[0] * row[0], |sum, j| sum + v[j] * row[j]);
        (0..N).for_each(|j| row[j] -= along * scaled[j]);
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn ours(matrix: &DMatrix<f64>) -> Vec<Eigenvalue> {
        let (mut entries, mut found) = (matrix.transpose().as_slice().to_vec(), Vec::new());
        assert!(eigenvalues(
            Square { entries: &mut entries, dimension: matrix.nrows() },
            &mut found
        ));
        found
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn agree_with_nalgebra(
            dimension in 1..=12usize,
            entries in prop::collection::vec(-1.0..1.0f64, 144),
            stiffness in 0..7,
        ) {
            let row_scale = |row| if row == 0 { 10f64.powi(stiffness) } else { 1.0 };
            let matrix = DMatrix::from_fn(dimension, dimension, |i, j| entries[12 * i + j] * row_scale(i));
            let found = ours(&matrix);
            prop_assert_eq!(found.iter().map(|root| root.count()).sum::<usize>(), dimension);
            for exact in matrix.complex_eigenvalues().iter() {
                let miss = |root: &Eigenvalue| (root.re - exact.re).hypot(root.im - exact.im.abs());
                let nearest = found.iter().map(miss).fold(f64::INFINITY, f64::min);
                prop_assert!(nearest < 1e-6 * (1.0 + exact.re.hypot(exact.im)), "{exact} {found:?}");
            }
        }
    }

    #[test]
    fn a_permutation_which_stalls_plain_shifts_has_roots_on_the_unit_circle() {
        let found = ours(&DMatrix::from_fn(6, 6, |i, j| f64::from(i == (j + 1) % 6)));
        assert_eq!(found.len(), 4);
        assert!(found.iter().all(|root| (root.modulus - 1.0).abs() < 1e-9));
    }
}
