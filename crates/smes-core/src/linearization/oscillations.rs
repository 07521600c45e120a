//! Tells from the signs in a large Jacobian how fast its oscillations can be.

use alloc::vec;
use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::pattern::Entry;

/// About the highest frequency of a mode among the states that `are_in` a block, where `value` gives an entry.
///
/// A mode that grows as it oscillates needs negative feedback. Two states that act on each other alike, as in
/// diffusion or binding, make none however fast they are.
pub(super) fn highest_frequency(
    entries: &[Entry],
    are_in: &[bool],
    value: impl Fn(Entry) -> f64,
) -> f64 {
    let couples = |&&(row, column, _): &&Entry| row != column && are_in[row] && are_in[column];
    let by_pair = |&entry: &Entry| {
        ((entry.0.min(entry.1), entry.0.max(entry.1)), entry.0 < entry.1, value(entry))
    };
    let mut couplings = Vec::from_iter(entries.iter().filter(couples).map(by_pair));
    couplings.sort_unstable_by_key(|coupling| coupling.0);
    let [mut sums, mut diagonal] = [(); 2].map(|()| vec![0.0; are_in.len()]);
    entries
        .iter()
        .filter(|entry| entry.0 == entry.1)
        .for_each(|entry| diagonal[entry.0] += entry.2);
    for pair in couplings.chunk_by(|a, b| a.0 == b.0) {
        let [there, back] = [true, false]
            .map(|way| pair.iter().filter(|it| it.1 == way).map(|it| it.2).sum::<f64>());
        let (i, j) = pair[0].0;
        // Inhibition that goes one way is part of a ring, which swings at about the rate of its slower members.
        let of_ring = (-there - back).min(diagonal[i].abs()).min(diagonal[j].abs());
        let frequency = if there * back == 0.0 { of_ring } else { (-there * back).max(0.0).sqrt() };
        [i, j].into_iter().for_each(|state| sums[state] += frequency.max(0.0));
    }
    sums.into_iter().fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_counts_and_diffusion_does_not() {
        let entries = [(0, 1, -4.0), (1, 0, 9.0), (1, 2, 1e6), (2, 1, 1e6), (2, 2, -2e6)];
        assert_eq!(highest_frequency(&entries, &[true; 3], |entry| entry.2), 6.0);
        assert_eq!(highest_frequency(&entries, &[false, true, true], |entry| entry.2), 0.0);
    }
}
