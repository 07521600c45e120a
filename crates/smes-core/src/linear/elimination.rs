//! Gaussian elimination in a band or a whole matrix, which passes over zeros.
//!
//! The factors are kept as lists of row operations, so a solve takes no longer than they have entries.

use alloc::vec;
use alloc::vec::Vec;
use core::array::from_fn;

use super::factors::{Factors, Pivots, Prices, Reals};
use super::ordering::Ordering;
use super::per_shift::PerShift;
use crate::pattern::{Entry, inverse};

/// The diagonal stays the pivot unless it is below this share of the column's largest entry. An
/// exchange would spoil the ordering, and Newton's iteration makes up for the digits lost.
const LEAST_PIVOT: f64 = 1e-4;

/// The prices of one product for all shifts, of looking at a cell, and of a pivot.
const PRODUCT: f64 = 6.0;
const LOOK: f64 = 1.0;
const PIVOT: f64 = 40.0;

/// target ← target − factor · source, between the numbers of two states.
#[derive(Debug, Clone, Copy)]
struct Operation {
    factor: PerShift,
    target: u32,
    source: u32,
}

#[derive(Debug)]
pub(super) struct Elimination {
    ordering: Ordering,
    places: Vec<usize>,
    /// The matrix in that order, with (i, j) at i · stride + j. It is all zero between factorisations.
    cells: Vec<PerShift>,
    /// Which cells are in use; that is quicker to look through.
    is_entry: Vec<bool>,
    stride: usize,
    /// For each place, the state whose equation has come to stand there, and its pivot's reciprocal.
    equations: Vec<usize>,
    reciprocals: Vec<PerShift>,
    /// L and U of L·D·U.
    lower: Vec<Operation>,
    upper: Vec<Operation>,
    /// The places of the entries below the pivot, and right of it.
    rows: Vec<usize>,
    columns: Vec<usize>,
}

impl Elimination {
    /// The cells in a row. Exchanges of rows widen the band above the diagonal.
    fn stride(ordering: &Ordering) -> usize {
        (2 * ordering.below + ordering.above).min(ordering.states.len())
    }

    /// The cells that the matrix takes; its factors take as many again.
    pub fn cells(ordering: &Ordering) -> usize {
        ordering.states.len() * (Self::stride(ordering) + 1)
    }

    pub fn prices(ordering: &Ordering) -> Prices {
        let dimension = ordering.states.len() as f64;
        let looks = dimension * ((ordering.below + ordering.above) as f64).min(dimension);
        Prices {
            factorization: PRODUCT * (ordering.products + 2.0 * ordering.entries)
                + LOOK * looks
                + PIVOT * dimension,
            solve: PRODUCT * (ordering.entries + dimension),
        }
    }

    pub fn new(ordering: Ordering) -> Self {
        let (dimension, below) = (ordering.states.len(), ordering.below);
        let triangle = |width: usize| (dimension * width).min(dimension * dimension / 2);
        Self {
            places: inverse(&ordering.states),
            cells: vec![PerShift::default(); Self::cells(&ordering)],
            is_entry: vec![false; Self::cells(&ordering)],
            stride: Self::stride(&ordering),
            equations: vec![0; dimension],
            reciprocals: vec![PerShift::default(); dimension],
            lower: Vec::with_capacity(triangle(below)),
            upper: Vec::with_capacity(triangle(below + ordering.above)),
            rows: vec![0; below + 1],
            columns: vec![0; (below + ordering.above).min(dimension) + 1],
            ordering,
        }
    }

    /// Lists the rows with an entry below the diagonal at `place`. Returns how many there are, and
    /// the row of the pivot.
    #[inline(always)]
    fn find_pivot(&mut self, place: usize) -> (usize, usize) {
        let (cells, is_entry, rows, stride) =
            (&self.cells[..], &self.is_entry[..], &mut self.rows[..], self.stride);
        let mut count = 0;
        for row in place + 1..self.places.len().min(place + self.ordering.below + 1) {
            rows[count] = row;
            count += usize::from(is_entry[row * stride + place]);
        }
        let mut best = (place, cells[place * stride + place].least_modulus() * (1.0 / LEAST_PIVOT));
        for &row in &rows[..count] {
            let cell = &cells[row * stride + place];
            // The real part bounds the least modulus, and is quicker to look at.
            if cell.real.abs() > best.1 && cell.least_modulus() > best.1 {
                best = (row, cell.least_modulus());
            }
        }
        (count, best.0)
    }

    /// Exchanges two rows, from the column `place` to before `end`.
    #[cold]
    fn exchange(&mut self, place: usize, other: usize, end: usize) {
        for column in place..end {
            let [a, b] = [place, other].map(|row| row * self.stride + column);
            self.cells.swap(a, b);
            self.is_entry.swap(a, b);
        }
        self.equations.swap(place, other);
    }

    /// Eliminates the listed `rows` with the row at `place`, which ends before the column `end`. Moves
    /// that row and the pivot's column into the factors. Returns the products that it took.
    #[inline(always)]
    fn eliminate(&mut self, place: usize, rows: usize, end: usize) -> usize {
        let (cells, is_entry, columns) =
            (&mut self.cells[..], &mut self.is_entry[..], &mut self.columns[..]);
        let (states, equations, stride) =
            (&self.ordering.states[..], &self.equations[..], self.stride);
        let (start, mut count) = (place * stride, 0);
        for (column, &is_entry) in (place + 1..).zip(&is_entry[start + place + 1..start + end]) {
            columns[count] = column;
            count += usize::from(is_entry);
        }
        let reciprocal = core::mem::take(&mut cells[start + place]).reciprocal();
        self.reciprocals[place] = reciprocal;
        let first = self.upper.len();
        self.upper.extend(columns[..count].iter().map(|&column| Operation {
            factor: core::mem::take(&mut cells[start + column]) * reciprocal,
            target: states[place] as u32,
            source: states[column] as u32,
        }));
        let pivot_row = &self.upper[first..];
        self.lower.extend(self.rows[..rows].iter().map(|&row| {
            let entry = core::mem::take(&mut cells[row * stride + place]);
            for (&column, Operation { factor, .. }) in columns.iter().zip(pivot_row) {
                let cell = &mut cells[row * stride + column];
                (*cell, is_entry[row * stride + column]) = (*cell - entry * *factor, true);
            }
            Operation {
                factor: entry * reciprocal,
                target: equations[row] as u32,
                source: equations[place] as u32,
            }
        }));
        rows * count
    }

    #[inline(always)]
    fn substitute<V: Copy>(
        &self,
        (rhs, solution): (&mut [V], &mut [V]),
        times: impl Fn(&PerShift, V) -> V,
        minus: impl Fn(V, V) -> V,
    ) {
        let apply = |Operation { factor, target, source }: &Operation, vector: &mut [V]| {
            let change = times(factor, vector[*source as usize]);
            vector[*target as usize] = minus(vector[*target as usize], change);
        };
        self.lower.iter().for_each(|operation| apply(operation, rhs));
        let pivots = self.ordering.states.iter().zip(&self.equations).zip(&self.reciprocals);
        for ((&state, &equation), reciprocal) in pivots {
            solution[state] = times(reciprocal, rhs[equation]);
        }
        self.upper.iter().rev().for_each(|operation| apply(operation, solution));
    }
}

impl Factors for Elimination {
    fn factorize(
        &mut self,
        shifts: PerShift,
        mass: Option<&[Entry]>,
        jacobian: &[Entry],
    ) -> Option<Pivots> {
        let (dimension, stride) = (self.places.len(), self.stride);
        let (cells, is_entry, places) =
            (&mut self.cells[..], &mut self.is_entry[..], &self.places[..]);
        is_entry.fill(false);
        let diagonal = if mass.is_none() { shifts } else { PerShift::default() };
        (0..dimension).for_each(|place| {
            (cells[place * (stride + 1)], is_entry[place * (stride + 1)]) = (diagonal, true)
        });
        for &(row, column, value) in mass.unwrap_or_default() {
            let cell = places[row] * stride + places[column];
            (cells[cell], is_entry[cell]) = (cells[cell] + shifts * value, true);
        }
        for &(row, column, value) in jacobian.iter().filter(|entry| entry.2 != 0.0) {
            let cell = places[row] * stride + places[column];
            cells[cell].add_real(-value);
            is_entry[cell] = true;
        }
        self.equations.copy_from_slice(&self.ordering.states);
        self.lower.clear();
        self.upper.clear();
        let (mut pivots, mut products, mut end) = (Pivots::default(), 0, 0);
        for place in 0..dimension {
            let (rows, pivot_row) = self.find_pivot(place);
            end = end.max(pivot_row + self.ordering.above + 1).min(dimension);
            if pivot_row != place {
                self.exchange(place, pivot_row, end);
                pivots.is_determinant_negative ^= true;
            }
            let pivot = self.cells[place * stride + place];
            if !pivot.least_modulus().is_normal() {
                self.cells.fill(PerShift::default());
                return None;
            }
            pivots.count(pivot.real);
            products += self.eliminate(place, rows, end);
        }
        self.ordering.entries = (self.lower.len() + self.upper.len()) as f64;
        self.ordering.products = products as f64;
        Some(pivots)
    }

    fn solve(&mut self, rhs: &mut [PerShift], solution: &mut [PerShift]) {
        self.substitute((rhs, solution), |&factor, v| factor * v, |a, b| a - b);
    }

    fn solve_real(&mut self, rhs: &mut [Reals], solution: &mut [Reals]) {
        let times = |factor: &PerShift, v: Reals| v.map(|v| factor.real * v);
        self.substitute((rhs, solution), times, |a, b| from_fn(|side| a[side] - b[side]));
    }

    fn prices(&self) -> Prices {
        Self::prices(&self.ordering)
    }
}
