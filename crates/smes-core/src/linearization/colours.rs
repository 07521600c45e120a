//! Groups of columns that share no row, so that one call of F gives them all (Curtis, Powell and
//! Reid, 1974).

use alloc::vec;

use crate::pattern::{Entry, Lists};

#[derive(Debug)]
pub(super) struct Colours {
    /// The columns of each colour.
    pub columns: Lists,
    /// Each column's entries, by their index in the pattern; of those at one place, only the first.
    pub entries: Lists,
}

impl Colours {
    /// Gives each column in turn the first colour that it can have.
    pub fn new(dimension: usize, pattern: &[Entry]) -> Self {
        let all = Lists::new(
            dimension,
            pattern.iter().enumerate().map(|(index, entry)| (entry.1, index)),
        );
        let (mut is_first, mut latest_column) =
            (vec![false; pattern.len()], vec![usize::MAX; dimension]);
        for column in 0..dimension {
            for &index in all.of(column) {
                is_first[index] =
                    core::mem::replace(&mut latest_column[pattern[index].0], column) != column;
            }
        }
        let firsts = pattern.iter().enumerate().filter(|&(index, _)| is_first[index]);
        let entries = Lists::new(dimension, firsts.clone().map(|(index, entry)| (entry.1, index)));
        let rows = Lists::new(dimension, firsts.map(|(_, entry)| (entry.0, entry.1)));
        // A row that is half full allows few columns to share a colour, and makes the search slow.
        if (0..dimension).any(|row| 2 * rows.of(row).len() > dimension) {
            return Self { columns: Lists::new(dimension, (0..dimension).zip(0..)), entries };
        }
        let (mut colours, mut taken_for, mut count) =
            (vec![0; dimension], vec![usize::MAX; dimension], 0);
        for column in 0..dimension {
            let rivals = entries.of(column).iter().flat_map(|&index| rows.of(pattern[index].0));
            rivals
                .filter(|&&rival| rival < column)
                .for_each(|&rival| taken_for[colours[rival]] = column);
            colours[column] = taken_for.iter().take_while(|&&taker| taker == column).count();
            count = count.max(colours[column] + 1);
        }
        Self { columns: Lists::new(count, colours.iter().copied().zip(0..)), entries }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_diagonals_take_three_colours_and_a_repeated_entry_counts_once() {
        let row = |i: usize| [i.saturating_sub(1), i, (i + 1).min(49)].map(|j| (i, j, 0.0));
        let colours = Colours::new(50, &Vec::from_iter((0..50).flat_map(row)));
        assert_eq!((colours.columns.count(), &colours.columns.of(1)[..3]), (3, &[1, 4, 7][..]));
        assert_eq!(colours.entries.of(0), [0, 3]);
    }
}
