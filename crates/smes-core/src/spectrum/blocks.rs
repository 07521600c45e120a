//! Splits a matrix into the blocks of states that all act on one another.
//!
//! In a suitable order the matrix is triangular in those blocks, so its eigenvalues are theirs. Most
//! networks have many small ones, and the QR iteration takes the cube of a block's size.

use super::values::MOST_EIGENVALUES;

/// A set of states.
type Set = u32;

const _: () = assert!(MOST_EIGENVALUES <= Set::BITS as usize);

fn members(mut set: Set) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        first
    })
}

/// Lends `work` each block of the matrix, with its order, until that returns false. Both are stored
/// row after row, and `work` may destroy them.
pub(super) fn each_block(
    entries: &mut [f64],
    order: usize,
    work: &mut dyn FnMut(&mut [f64], usize) -> bool,
) -> bool {
    let mut reach = [0; MOST_EIGENVALUES];
    let reach = &mut reach[..order];
    for (state, (set, row)) in reach.iter_mut().zip(entries.chunks(order)).enumerate() {
        *set = (0..)
            .zip(row)
            .fold(1 << state, |set, (other, &entry)| set | Set::from(entry != 0.0) << other);
    }
    // Warshall's closure.
    for via in 0..order {
        let beyond = reach[via];
        reach.iter_mut().for_each(|set| *set |= beyond * (*set >> via & 1));
    }
    // States that reach each other reach the same set.
    let block_of = |state: usize| {
        members(reach[state])
            .filter(|&other| reach[other] == reach[state])
            .fold(0, |block: Set, other| block | 1 << other)
    };
    let largest = (0..order).map(block_of).max_by_key(|block| block.count_ones()).unwrap_or(0);
    // The others are copied out. The largest is then moved to the front, where no entry overtakes another.
    let mut small = [0.0; MOST_EIGENVALUES * MOST_EIGENVALUES / 4];
    let mut done = largest;
    for state in 0..order {
        if done >> state & 1 == 0 {
            let block = block_of(state);
            let size = block.count_ones() as usize;
            places(block, order).zip(&mut small).for_each(|(place, entry)| *entry = entries[place]);
            if !work(&mut small[..size * size], size) {
                return false;
            }
            done |= block;
        }
    }
    let size = largest.count_ones() as usize;
    places(largest, order).enumerate().for_each(|(to, from)| entries[to] = entries[from]);
    work(&mut entries[..size * size], size)
}

fn places(block: Set, order: usize) -> impl Iterator<Item = usize> {
    members(block).flat_map(move |row| members(block).map(move |column| row * order + column))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn states_that_act_one_way_only_are_blocks_of_their_own() {
        // 0 and 3 act on each other; 1 follows them; 2 drives them.
        let mut matrix = [
            [1.0, 0.0, 9.0, 2.0],
            [9.0, 5.0, 0.0, 0.0],
            [0.0, 0.0, 6.0, 0.0],
            [3.0, 0.0, 0.0, 4.0],
        ]
        .concat();
        let mut blocks = Vec::new();
        each_block(&mut matrix, 4, &mut |block, _| {
            blocks.push(block.to_vec());
            true
        });
        assert_eq!(blocks, [&[5.0][..], &[6.0], &[1.0, 2.0, 3.0, 4.0]]);
    }
}
