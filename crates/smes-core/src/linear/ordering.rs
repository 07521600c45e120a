//! Orders in which to eliminate the states, so that few zeros fill in.

use alloc::vec;
use alloc::vec::Vec;

use crate::pattern::{Entry, Lists, inverse};

/// An order of the states, with the shape and the size of the factors that it gives.
#[derive(Debug)]
pub(crate) struct Ordering {
    pub states: Vec<usize>,
    /// The diagonals below and above the main one that can have entries.
    pub below: usize,
    pub above: usize,
    /// The entries of the factors off the diagonal, and the multiplications that they take.
    pub entries: f64,
    pub products: f64,
}

impl Ordering {
    /// The band that this order of the `states` gives the pattern.
    pub fn band(states: Vec<usize>, pattern: &[Entry]) -> Self {
        let (places, dimension) = (inverse(&states), states.len() as f64);
        let (below, above) = pattern.iter().fold((0, 0), |(below, above), &(row, column, _)| {
            let (row, column) = (places[row], places[column]);
            (row.saturating_sub(column).max(below), column.saturating_sub(row).max(above))
        });
        // The band is cut off in the corners.
        let [lower, upper] = [below, above].map(|width| width as f64);
        let entries =
            [lower, upper].map(|width| width * (dimension - (width + 1.0) / 2.0)).iter().sum();
        let products = lower * upper * (dimension - lower.max(upper) * 2.0 / 3.0);
        Self { states, below, above, entries, products }
    }

    /// A narrow band, by the reversed order of a breadth-first search (Cuthill and McKee, 1969).
    pub fn narrow_band(dimension: usize, pattern: &[Entry]) -> Self {
        let links = pattern.iter().flat_map(|&(row, column, _)| [(row, column), (column, row)]);
        let neighbours = Lists::new(dimension, links);
        let (mut states, mut searches) = (Vec::with_capacity(dimension), vec![0_u8; dimension]);
        for first in 0..dimension {
            if searches[first] > 0 {
                continue;
            }
            // The first search finds a state at the rim of this connected part; the second starts there.
            let (done, mut root) = (states.len(), first);
            for search in 1..=2 {
                states.truncate(done);
                states.push(root);
                searches[root] = search;
                let mut next = done;
                while let Some(&state) = states.get(next) {
                    let level = states.len();
                    for &other in neighbours.of(state) {
                        if core::mem::replace(&mut searches[other], search) != search {
                            states.push(other);
                        }
                    }
                    states[level..].sort_unstable_by_key(|&new| (neighbours.of(new).len(), new));
                    (root, next) = (state, next + 1);
                }
            }
        }
        states.reverse();
        Self::band(states, pattern)
    }

    /// Always the state whose row and column can fill in the fewest entries (Markowitz, 1957). It
    /// takes memory for a whole matrix, and makes no band.
    pub fn least_fill(dimension: usize, pattern: &[Entry]) -> Self {
        let mut left = Remainder {
            dimension,
            is_entry: vec![false; dimension * dimension],
            counts: vec![[0; 2]; dimension],
        };
        pattern.iter().for_each(|&(row, column, _)| left.insert(row, column));
        let (mut states, mut entries, mut products) = (Vec::from_iter(0..dimension), 0, 0);
        let (mut rows, mut columns) =
            (Vec::with_capacity(dimension), Vec::with_capacity(dimension));
        for done in 0..dimension {
            let fill = |&place: &usize| left.counts[states[place]].iter().product::<usize>();
            let best = (done..dimension).min_by_key(fill).unwrap_or(done);
            states.swap(done, best);
            let (pivot, others) = (states[done], &states[done + 1..]);
            rows.clear();
            rows.extend(others.iter().filter(|&&row| left.is_entry[row * dimension + pivot]));
            columns.clear();
            columns
                .extend(others.iter().filter(|&&column| left.is_entry[pivot * dimension + column]));
            rows.iter().for_each(|&row: &usize| left.counts[row][0] -= 1);
            columns.iter().for_each(|&column: &usize| left.counts[column][1] -= 1);
            for &row in &rows {
                columns.iter().for_each(|&column| left.insert(row, column));
            }
            entries += rows.len() + columns.len();
            products += rows.len() * columns.len();
        }
        let width = dimension.saturating_sub(1);
        Self {
            states,
            below: width,
            above: width,
            entries: entries as f64,
            products: products as f64,
        }
    }
}

/// The pattern that is still to be eliminated, without its diagonal.
struct Remainder {
    dimension: usize,
    is_entry: Vec<bool>,
    /// The entries in each state's row and in its column.
    counts: Vec<[usize; 2]>,
}

impl Remainder {
    fn insert(&mut self, row: usize, column: usize) {
        if row != column
            && !core::mem::replace(&mut self.is_entry[row * self.dimension + column], true)
        {
            self.counts[row][0] += 1;
            self.counts[column][1] += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn symmetric(links: impl Iterator<Item = (usize, usize)>) -> Vec<Entry> {
        links.flat_map(|(a, b)| [(a, b, 1.0), (b, a, 1.0)]).collect()
    }

    #[test]
    fn a_shuffled_chain_becomes_tridiagonal() {
        let chain = symmetric((0..100).map(|link| ((link * 37 + 5) % 101, (link * 37 + 42) % 101)));
        let band = Ordering::narrow_band(101, &chain);
        assert_eq!((band.below, band.above, band.entries), (1, 1, 200.0));
    }

    #[test]
    fn the_hub_of_a_star_waits_so_that_nothing_fills_in() {
        let star = Ordering::least_fill(20, &symmetric((1..20).map(|leaf| (0, leaf))));
        assert_eq!((star.entries, star.products), (38.0, 19.0));
    }
}
