//! Ritz values of a large Jacobian, from its products with a few vectors.

use alloc::vec;
use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::qr::{Square, eigenvalues, qr_price};
use super::values::{Eigenvalue, MOST_EIGENVALUES};

/// Enough for a few separate scales, or for the ends of a cluster.
const FIRST_STEPS: usize = 8;

/// `multiply(v, product)` applies the Jacobian.
type Product<'p, E> = dyn FnMut(&[f64], &mut [f64]) -> Result<(), E> + 'p;

#[derive(Debug)]
pub(crate) struct Arnoldi {
    states: usize,
    steps: usize,
    /// Orthonormal vectors, one after another. The first stays.
    basis: Vec<f64>,
    hessenberg: [[f64; MOST_EIGENVALUES]; MOST_EIGENVALUES + 1],
    /// A copy of that, which the QR iteration destroys.
    square: [f64; MOST_EIGENVALUES * MOST_EIGENVALUES],
}

impl Arnoldi {
    pub fn new(states: usize) -> Self {
        // There is room to widen the search once. Few systems need more, and take it when they do.
        let mut basis = vec![0.0; states * (2 * FIRST_STEPS + 1)];
        // Irregular, so that no symmetry of a model hides a mode; fixed, so that runs repeat.
        let mut bits: u64 = 0x9E37_79B9_7F4A_7C15;
        for entry in &mut basis[..states] {
            bits = bits.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let uniform = (bits >> 11) as f64 / (1_u64 << 52) as f64 - 1.0;
            *entry = uniform + 0.5_f64.copysign(uniform);
        }
        let first = &mut basis[..states];
        divide(first, dot(first, first).sqrt());
        Self {
            states,
            steps: FIRST_STEPS.min(states),
            basis,
            hessenberg: [[0.0; _]; _],
            square: [0.0; _],
        }
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn set_steps(&mut self, steps: usize) {
        self.steps = steps.min(MOST_EIGENVALUES).min(self.states);
    }

    /// The operations that the Ritz values of a matrix with so many `entries` take.
    pub fn price(&self, entries: usize) -> f64 {
        qr_price(self.steps) + (4 * self.steps * (self.steps * self.states + entries)) as f64
    }

    /// Appends the Ritz values, as `judge` leaves them when it is shown each with its residual. Returns the
    /// projected matrix's norm, which is `None` if QR fails.
    pub fn ritz_values<E>(
        &mut self,
        multiply: &mut Product<E>,
        judge: fn(&mut Eigenvalue, f64) -> bool,
        values: &mut Vec<Eigenvalue>,
    ) -> Result<Option<f64>, E> {
        self.basis.resize(self.basis.len().max(self.states * (self.steps + 1)), 0.0);
        let (mut size, mut remainder, mut squares) = (0, 0.0, 0.0);
        while size < self.steps {
            let (known, next) = self.basis.split_at_mut((size + 1) * self.states);
            let next = &mut next[..self.states];
            multiply(&known[size * self.states..], next)?;
            let length = dot(next, next).sqrt();
            self.hessenberg.iter_mut().for_each(|row| row[size] = 0.0);
            // Where scales lie far apart, making it orthogonal once leaves only rounding.
            for _ in 0..2 {
                for (row, vector) in self.hessenberg.iter_mut().zip(known.chunks(self.states)) {
                    let along = dot(vector, next);
                    row[size] += along;
                    next.iter_mut().zip(vector).for_each(|(next, vector)| *next -= along * vector);
                }
            }
            remainder = dot(next, next).sqrt();
            divide(next, remainder);
            self.hessenberg[size + 1][size] = remainder;
            (size, squares) = (size + 1, squares + length * length);
            if remainder <= 1e-14 * length {
                break;
            }
        }
        for (row, target) in self.hessenberg.iter().zip(self.square.chunks_mut(size)).take(size) {
            target.copy_from_slice(&row[..size]);
        }
        if !(squares.is_finite()
            && eigenvalues(Square { entries: &mut self.square, dimension: size }, values))
        {
            return Ok(None);
        }
        values.retain_mut(|value| judge(value, remainder / self.eigenvector_length(*value, size)));
        Ok(Some(squares.sqrt()))
    }

    /// The length of the eigenvalue's eigenvector whose last entry is 1, by substitution from the bottom.
    /// The Ritz pair's residual is the remainder over this.
    fn eigenvector_length(&self, value: Eigenvalue, size: usize) -> f64 {
        let (mut re, mut im) = ([0.0; MOST_EIGENVALUES], [0.0; MOST_EIGENVALUES]);
        re[size - 1] = 1.0;
        for (i, row) in self.hessenberg[..size].iter().enumerate().skip(1).rev() {
            let product = |y: &[f64]| dot(&row[i..size], &y[i..size]);
            re[i - 1] = (value.re * re[i] - value.im * im[i] - product(&re)) / row[i - 1];
            im[i - 1] = (value.re * im[i] + value.im * re[i] - product(&im)) / row[i - 1];
        }
        // Overflow means that the last entry is nothing beside the others.
        (dot(&re, &re) + dot(&im, &im)).sqrt().min(f64::INFINITY)
    }
}

/// Whether a Ritz `value` with this `residual` is near an eigenvalue.
pub(crate) fn is_near(value: &mut Eigenvalue, residual: f64) -> bool {
    residual < value.modulus / 2.0
}

/// Sums in four lanes, which the compiler may not choose for itself.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        sums = core::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

fn divide(vector: &mut [f64], length: f64) {
    let inverse = 1.0 / length;
    vector.iter_mut().for_each(|entry| *entry *= inverse);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_separate_fast_scales_among_many_slow_ones() {
        let rate = |index| match index {
            17 => -1e8,
            60 => -1e4,
            _ => -1.0 - index as f64 / 100.0,
        };
        let mut multiply = |v: &[f64], product: &mut [f64]| {
            (0..100).for_each(|index| product[index] = rate(index) * v[index]);
            Ok::<(), ()>(())
        };
        let mut values = Vec::new();
        Arnoldi::new(100).ritz_values(&mut multiply, is_near, &mut values).unwrap();
        values.sort_by(|a, b| a.re.total_cmp(&b.re));
        assert!(
            (values[0].re / -1e8 - 1.0).abs() < 1e-9 && (values[1].re / -1e4 - 1.0).abs() < 1e-9
        );
        assert!(values[2..].iter().all(|value| (1.0..2.0).contains(&value.modulus)));
    }
}
