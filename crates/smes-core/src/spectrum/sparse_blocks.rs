//! The exact eigenvalues of a large sparse matrix's small blocks.
//!
//! As in `blocks`, a block is a set of states that all act on one another: a strongly connected
//! component of the matrix's graph. Arnoldi's method finds only the outer eigenvalues of a large
//! matrix, while these may lie anywhere.

use alloc::vec;
use alloc::vec::Vec;

use super::qr::{Square, eigenvalues, qr_price};
use super::values::Eigenvalue;
use crate::pattern::{Entry, Lists};

/// The QR iteration on a block of this order takes about a millisecond.
const LARGEST_BLOCK: usize = 64;

/// The blocks of two to `LARGEST_BLOCK` states, which are those that can oscillate.
#[derive(Debug, Default)]
pub(crate) struct SparseBlocks {
    orders: Vec<usize>,
    /// For each block, the indices of its entries in the matrix's list.
    entries: Lists,
    /// Each state's place in its block.
    places: Vec<usize>,
    /// Scratch.
    square: Vec<f64>,
    found: Vec<Eigenvalue>,
    /// What all their eigenvalues take, in operations; 0 if there are no such blocks.
    pub price: f64,
}

impl SparseBlocks {
    /// Finds the blocks from the places of the `entries`.
    pub fn new(order: usize, entries: &[Entry]) -> Self {
        let leaders = leaders(order, entries);
        let (mut sizes, mut places) = (vec![0; order], vec![0; order]);
        for (place, &leader) in places.iter_mut().zip(&leaders) {
            *place = sizes[leader];
            sizes[leader] += 1;
        }
        let (mut orders, mut blocks) = (Vec::new(), vec![None; order]);
        for leader in (0..order).filter(|&leader| (2..=LARGEST_BLOCK).contains(&sizes[leader])) {
            blocks[leader] = Some(orders.len());
            orders.push(sizes[leader]);
        }
        let inside = entries.iter().enumerate().filter_map(|(index, &(row, column, _))| {
            Some((blocks[leaders[row]].filter(|_| leaders[row] == leaders[column])?, index))
        });
        let largest = orders.iter().copied().max().unwrap_or(0);
        Self {
            entries: Lists::new(orders.len(), inside),
            places,
            square: vec![0.0; largest * largest],
            found: Vec::with_capacity(largest),
            price: orders.iter().map(|&order| qr_price(order)).sum(),
            orders,
        }
    }

    /// Hands `visit` the blocks' eigenvalues, one of each pair. `value` gives the entries' values.
    pub fn each_eigenvalue(
        &mut self,
        entries: &[Entry],
        value: &dyn Fn(Entry) -> f64,
        visit: &mut dyn FnMut(Eigenvalue),
    ) {
        for (block, &order) in self.orders.iter().enumerate() {
            let mut square = Square { entries: &mut self.square[..order * order], order };
            square.entries.fill(0.0);
            for entry in self.entries.of(block).iter().map(|&index| entries[index]) {
                square[(self.places[entry.0], self.places[entry.1])] += value(entry);
            }
            self.found.clear();
            if square.entries.iter().all(|x| x.is_finite()) && eigenvalues(square, &mut self.found)
            {
                self.found.iter().copied().for_each(&mut *visit);
            }
        }
    }
}

/// For each state, one state of its block that stands for it, by Kosaraju's two searches.
fn leaders(order: usize, entries: &[Entry]) -> Vec<usize> {
    let forward = Lists::new(order, entries.iter().map(|&(row, column, _)| (row, column)));
    let backward = Lists::new(order, entries.iter().map(|&(row, column, _)| (column, row)));
    let (mut finished, mut leaders) = (Vec::with_capacity(order), vec![0; order]);
    search(&forward, 0..order, |_, state| finished.push(state));
    search(&backward, finished.into_iter().rev(), |root, state| leaders[state] = root);
    leaders
}

/// Searches depth first from each root in turn, and calls `finish(root, state)` on leaving a state.
fn search(graph: &Lists, roots: impl Iterator<Item = usize>, mut finish: impl FnMut(usize, usize)) {
    let (mut is_seen, mut path) = (vec![false; graph.count()], Vec::new());
    for root in roots {
        if !core::mem::replace(&mut is_seen[root], true) {
            path.push((root, graph.of(root).iter()));
        }
        while let Some((state, neighbours)) = path.last_mut() {
            if let Some(&next) = neighbours.find(|&&next| !is_seen[next]) {
                is_seen[next] = true;
                path.push((next, graph.of(next).iter()));
            } else {
                finish(root, *state);
                path.pop();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_is_found_between_what_drives_it_and_what_follows() {
        // 1 and 3 have the eigenvalues 2 ± 6i; 2 drives them, and 0 follows.
        let rotation = [(1, 1, 2.0), (1, 3, -4.0), (3, 1, 9.0), (3, 3, 2.0)];
        let entries = [&rotation[..], &[(1, 2, 7.0), (2, 2, -5.0), (0, 3, 7.0)]].concat();
        let mut found = Vec::new();
        let visit = &mut |value| found.push(value);
        SparseBlocks::new(4, &entries).each_eigenvalue(&entries, &|entry| entry.2, visit);
        assert_eq!(found, [Eigenvalue::new(2.0, 6.0)]);
    }
}
