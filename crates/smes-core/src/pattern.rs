//! Sparse matrices as lists of entries, and their patterns as lists of neighbours.

use alloc::vec;
use alloc::vec::Vec;

/// A row, a column and a value. Entries at the same place add up.
pub(crate) type Entry = (usize, usize, f64);

/// A list of numbers for each index, all in one vector.
#[derive(Debug, Clone, Default)]
pub(crate) struct Lists {
    starts: Vec<usize>,
    items: Vec<usize>,
}

impl Lists {
    /// Sorts `pairs` of an index and an item into `count` lists, each in the order given.
    pub fn new(count: usize, pairs: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let mut lists = Self::default();
        lists.refill(count, pairs);
        lists
    }

    /// The same in place, which takes no new memory for as many pairs as before.
    pub fn refill(&mut self, count: usize, pairs: impl Iterator<Item = (usize, usize)> + Clone) {
        let Self { starts, items } = self;
        starts.clear();
        starts.resize(count + 2, 0);
        pairs.clone().for_each(|(index, _)| starts[index + 2] += 1);
        (2..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        // Filling a list moves its start to the next one's, which is why they were kept one later.
        items.resize(starts[count + 1], 0);
        for (index, item) in pairs {
            items[starts[index + 1]] = item;
            starts[index + 1] += 1;
        }
        starts.pop();
    }

    pub fn count(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    pub fn of(&self, index: usize) -> &[usize] {
        &self.items[self.starts[index]..self.starts[index + 1]]
    }
}

/// A sparse matrix that can be read row by row.
#[derive(Debug, Clone, Default)]
pub(crate) struct Matrix {
    entries: Vec<Entry>,
    rows: Lists,
}

impl Matrix {
    pub fn new(rows: usize, entries: Vec<Entry>) -> Self {
        let mut matrix = Self::default();
        matrix.refill(rows, |own| *own = entries);
        matrix
    }

    /// Has `fill` append new entries in place of the old ones.
    pub fn refill(&mut self, rows: usize, fill: impl FnOnce(&mut Vec<Entry>)) {
        self.entries.clear();
        fill(&mut self.entries);
        self.rows.refill(rows, self.entries.iter().map(|entry| entry.0).zip(0..));
    }

    pub fn transposed(&self, columns: usize) -> Self {
        Self::new(
            columns,
            self.entries.iter().map(|&(row, column, entry)| (column, row, entry)).collect(),
        )
    }

    pub fn rows(&self) -> usize {
        self.rows.count()
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The columns and the values of a row's entries.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows.of(row).iter().map(|&index| (self.entries[index].1, self.entries[index].2))
    }
}

/// A number from 0.5 to 1 that differs from index to index, so that no symmetry of a model cancels a
/// move of several states. It is the same in every run.
pub(crate) fn irregular(index: usize) -> f64 {
    let bits = (index as u32).wrapping_add(1).wrapping_mul(0x9E37_79B9);
    0.5 + f64::from(bits.wrapping_mul(bits | 1)) / (1_u64 << 33) as f64
}

/// For each index, its place in a permutation.
pub(crate) fn inverse(permutation: &[usize]) -> Vec<usize> {
    let mut places = vec![0; permutation.len()];
    permutation.iter().enumerate().for_each(|(place, &index)| places[index] = place);
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_sorted_into_lists_that_keep_their_order() {
        let lists = Lists::new(4, [(2, 7), (0, 5), (2, 1)].into_iter());
        let all: Vec<_> = (0..lists.count()).map(|index| lists.of(index)).collect();
        assert_eq!(all, [&[5][..], &[], &[7, 1], &[]]);
    }
}
