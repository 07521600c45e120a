//! LU factors of σ − J in every lane, on one pattern and with no exchange of rows.

use std::vec;
use std::vec::Vec;

use super::lanes::Real;

/// A column, and the slot that holds a row's entry in it.
type Slot = (usize, usize);

/// Where the factors have entries. The Jacobian's own take the first slots.
#[derive(Debug)]
pub struct Pattern {
    /// The row and the column of each entry of the Jacobian.
    pub(super) places: Vec<(usize, usize)>,
    /// The rows in the order of their elimination, each with its entries before and after the diagonal.
    rows: Vec<(usize, [Vec<Slot>; 2])>,
    /// For each row, its place in that order and the slot of each column.
    slots: Vec<(usize, Vec<usize>)>,
    pub(super) count: usize,
}

impl Pattern {
    /// For up to 64 states, whose Jacobian has entries at these different `places`.
    pub fn new(dimension: usize, places: Vec<(usize, usize)>) -> Self {
        let mut masks = Vec::from_iter((0..dimension).map(|row| 1_u64 << row));
        places.iter().for_each(|&(row, column)| masks[row] |= 1 << column);
        let (mut left, mut order) = (Vec::from_iter(0..dimension), Vec::new());
        let mut active = masks.iter().fold(0, |all, mask| all | mask);
        // Markowitz's choice: the pivot that can fill in least.
        while let Some(at) = (0..left.len()).min_by_key(|&at| {
            let readers = left.iter().filter(|&&row| masks[row] >> left[at] & 1 == 1).count();
            (readers - 1) * ((masks[left[at]] & active).count_ones() as usize - 1)
        }) {
            let pivot = left.remove(at);
            active &= !(1 << pivot);
            for &row in &left {
                masks[row] |= (masks[row] >> pivot & 1) * (masks[pivot] & active);
            }
            order.push(pivot);
        }
        let (mut slots, mut count) =
            (vec![(0, vec![usize::MAX; dimension]); dimension], places.len());
        places.iter().enumerate().for_each(|(slot, &(row, column))| slots[row].1[column] = slot);
        let row = |(rank, &row): (usize, &usize)| {
            let mut sides = [Vec::new(), Vec::new()];
            for (at, &column) in order.iter().enumerate().filter(|it| masks[row] >> it.1 & 1 == 1) {
                let slot = &mut slots[row].1[column];
                if *slot == usize::MAX {
                    (*slot, count) = (count, count + 1);
                }
                sides[usize::from(at > rank)].extend((at != rank).then_some((column, *slot)));
            }
            slots[row].0 = rank;
            (row, sides)
        };
        Self { rows: order.iter().enumerate().map(row).collect(), places, slots, count }
    }

    pub(super) fn dimension(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn diagonal(&self, row: usize) -> usize {
        self.slots[row].1[row]
    }

    /// Turns −J into the factors of `shift` − J. Shows `visit` each pivot, with the entry that it started from, and
    /// what negative feedback has added to that.
    #[inline(always)]
    pub(super) fn factorize<T: Real>(
        &self,
        factors: &mut [T],
        shift: T,
        mut visit: impl FnMut([T; 3]),
    ) {
        let zero = T::from(0.0);
        for &(row, [ref before, _]) in &self.rows {
            let slots = &self.slots[row].1;
            let (first, mut feedback) = (shift + factors[slots[row]], zero);
            let mut pivot = first;
            for &(column, slot) in before {
                let multiple = factors[slot] * factors[self.diagonal(column)];
                factors[slot] = multiple;
                for &(other, slot) in &self.rows[self.slots[column].0].1[1] {
                    let change = multiple * factors[slot];
                    if other == row {
                        pivot -= change;
                        feedback -= change.if_less(zero, change, zero);
                    } else {
                        factors[slots[other]] -= change;
                    }
                }
            }
            factors[slots[row]] = T::from(1.0) / pivot;
            visit([pivot, first, feedback]);
        }
    }

    #[inline(always)]
    pub(super) fn solve<T: Real>(&self, factors: &[T], u: &mut [T]) {
        for &(row, [ref before, _]) in self.rows.iter().filter(|it| !it.1[0].is_empty()) {
            u[row] = reduced(u[row], before, factors, u);
        }
        for &(row, [_, ref after]) in self.rows.iter().rev() {
            u[row] = reduced(u[row], after, factors, u) * factors[self.diagonal(row)];
        }
    }
}

#[inline(always)]
fn reduced<T: Real>(mut sum: T, entries: &[Slot], factors: &[T], u: &[T]) -> T {
    for &(column, slot) in entries {
        sum -= factors[slot] * u[column];
    }
    sum
}
