//! The eigenvalues of a sparse matrix, block by block.
//!
//! A block is a set of states that all act on one another: a strongly connected component of the
//! matrix's graph. In a suitable order the matrix is triangular in its blocks, so its eigenvalues are
//! theirs. Most networks have many small ones, and the QR iteration takes the cube of a block's size.

use alloc::vec::Vec;

use super::qr::{Square, eigenvalues, qr_price};
use super::values::Eigenvalue;
use crate::pattern::{Entry, Lists};

/// Larger blocks are passed over: the QR iteration on this one takes about a millisecond.
const LARGEST_BLOCK: usize = 64;

/// Up to this many states there are formulas, which are quicker than a search.
pub(crate) const BY_FORMULA: usize = 3;

/// A state on the path of the depth-first search.
#[derive(Debug, Clone, Copy)]
struct Visit {
    state: usize,
    /// How many entries of its row have been followed.
    followed: usize,
    /// The lowest place on the stack that it is known to reach.
    reaches: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    OnStack(usize),
    Done,
}

/// Scratch, which is kept from one matrix to the next.
#[derive(Debug, Default)]
pub(crate) struct Blocks {
    /// The indices of each row's entries.
    rows: Lists,
    marks: Vec<Mark>,
    /// The states whose block is not complete yet.
    stack: Vec<usize>,
    path: Vec<Visit>,
    square: Vec<f64>,
    /// What the QR iterations of the latest matrix took, in operations.
    price: f64,
}

impl Blocks {
    /// With room for a full matrix of so many states.
    pub fn with_room(dimension: usize) -> Self {
        let mut blocks = Self::default();
        if dimension > 0 {
            blocks.prepare(dimension, core::iter::repeat_n(0, dimension * dimension));
        }
        blocks
    }

    /// Appends the eigenvalues, one of each complex pair, of the matrix that has `value(entry)` in the
    /// place of each entry. False if some are missing.
    pub fn eigenvalues(
        &mut self,
        dimension: usize,
        entries: &[Entry],
        value: impl Fn(Entry) -> f64,
        found: &mut Vec<Eigenvalue>,
    ) -> bool {
        if dimension <= BY_FORMULA {
            let mut square = Square { entries: &mut [0.0; BY_FORMULA * BY_FORMULA], dimension };
            entries.iter().for_each(|&entry| square[(entry.0, entry.1)] += value(entry));
            self.price = 0.0;
            return eigenvalues(square, found);
        }
        let mut is_complete = true;
        self.search(dimension, entries, value, found, |_, values| {
            is_complete &= !values.is_empty()
        });
        is_complete
    }

    /// The same, and it shows `visit` each block's states with their eigenvalues; none if those are missing.
    pub fn search(
        &mut self,
        dimension: usize,
        entries: &[Entry],
        value: impl Fn(Entry) -> f64,
        found: &mut Vec<Eigenvalue>,
        mut visit: impl FnMut(&[usize], &[Eigenvalue]),
    ) {
        self.prepare(dimension, entries.iter().map(|entry| entry.0));
        for root in 0..dimension {
            if self.marks[root] == Mark::Unseen {
                self.enter(root);
            }
            while let Some(first) = self.next_block(entries, &value) {
                let known = found.len();
                let is_solved = self.solve_block(first, entries, &value, found);
                visit(&self.stack[first..], if is_solved { &found[known..] } else { &[] });
                self.stack.drain(first..).for_each(|state| self.marks[state] = Mark::Done);
            }
        }
    }

    /// The operations that the latest matrix took, if it had so many `entries`.
    pub fn price(&self, entries: usize) -> f64 {
        self.price + (10 * entries) as f64
    }

    fn prepare(&mut self, dimension: usize, rows_of_entries: impl Iterator<Item = usize> + Clone) {
        self.rows.refill(dimension, rows_of_entries.zip(0..));
        self.marks.clear();
        self.marks.resize(dimension, Mark::Unseen);
        self.stack.reserve(dimension);
        self.path.reserve(dimension);
        self.square.resize(dimension.min(LARGEST_BLOCK).pow(2), 0.0);
        self.price = 0.0;
    }

    fn enter(&mut self, state: usize) {
        self.marks[state] = Mark::OnStack(self.stack.len());
        self.path.push(Visit { state, followed: 0, reaches: self.stack.len() });
        self.stack.push(state);
    }

    /// Searches on until the top of the stack is a whole block (Tarjan, 1972), and returns where that
    /// begins.
    fn next_block(&mut self, entries: &[Entry], value: impl Fn(Entry) -> f64) -> Option<usize> {
        loop {
            let visit = self.path.last_mut()?;
            let Some(&index) = self.rows.of(visit.state).get(visit.followed) else {
                let Visit { state, reaches, .. } = self.path.pop()?;
                if self.marks[state] == Mark::OnStack(reaches) {
                    return Some(reaches);
                }
                let parent = self.path.last_mut()?;
                parent.reaches = parent.reaches.min(reaches);
                continue;
            };
            visit.followed += 1;
            let column = entries[index].1;
            match self.marks[column] {
                _ if value(entries[index]) == 0.0 => {}
                Mark::Unseen => self.enter(column),
                Mark::OnStack(place) => visit.reaches = visit.reaches.min(place),
                Mark::Done => {}
            }
        }
    }

    /// Appends the eigenvalues of the block that lies on the stack from the place `first` on.
    fn solve_block(
        &mut self,
        first: usize,
        entries: &[Entry],
        value: impl Fn(Entry) -> f64,
        found: &mut Vec<Eigenvalue>,
    ) -> bool {
        let dimension = self.stack.len() - first;
        if dimension > LARGEST_BLOCK {
            return false;
        }
        let mut square = Square { entries: &mut self.square[..dimension * dimension], dimension };
        square.entries.fill(0.0);
        for (row, &state) in self.stack[first..].iter().enumerate() {
            for entry in self.rows.of(state).iter().map(|&index| entries[index]) {
                if let Mark::OnStack(place) = self.marks[entry.1]
                    && place >= first
                {
                    square[(row, place - first)] += value(entry);
                }
            }
        }
        self.price += qr_price(dimension);
        square.entries.iter().all(|entry| entry.is_finite()) && eigenvalues(square, found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_is_found_between_what_drives_it_and_what_follows() {
        // 1 and 3 have the eigenvalues 2 ± 6i; 2 drives them, and 0 follows.
        let rotation = [(1, 1, 2.0), (1, 3, -4.0), (3, 1, 9.0), (3, 3, 2.0)];
        let others = [(1, 2, 7.0), (2, 2, -5.0), (0, 3, 7.0), (0, 0, -1.0), (2, 0, 0.0)];
        let (entries, mut found) = ([&rotation[..], &others].concat(), Vec::new());
        assert!(Blocks::default().eigenvalues(4, &entries, |entry| entry.2, &mut found));
        assert_eq!(
            found,
            [Eigenvalue::real(-5.0), Eigenvalue::new(2.0, 6.0), Eigenvalue::real(-1.0)]
        );
    }
}
