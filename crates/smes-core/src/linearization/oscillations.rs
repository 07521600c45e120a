//! Tells from the signs in a large Jacobian how fast its oscillations can be.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::pattern::Entry;

/// Scratch, which is kept from one matrix to the next.
#[derive(Debug, Default)]
pub(super) struct Oscillations {
    /// Which states count.
    pub are_in: Vec<bool>,
    /// For each entry between two of them: the pair, whether it lies above the diagonal, and its value.
    couplings: Vec<((usize, usize), bool, f64)>,
    /// For each state, its entry on the diagonal and the sum of its pairs' frequencies.
    sums: Vec<[f64; 2]>,
}

impl Oscillations {
    /// About the highest frequency of a mode among those states, where `value` gives an entry.
    ///
    /// A mode that grows as it oscillates needs negative feedback. Two states that act on each other alike, as in
    /// diffusion or binding, make none however fast they are.
    pub fn highest_frequency(&mut self, entries: &[Entry], value: impl Fn(Entry) -> f64) -> f64 {
        let Self { are_in, couplings, sums } = self;
        couplings.clear();
        sums.clear();
        sums.resize(are_in.len(), [0.0; 2]);
        for &entry @ (row, column, _) in entries.iter().filter(|it| are_in[it.0] && are_in[it.1]) {
            if row == column {
                sums[row][0] += entry.2;
            } else {
                couplings.push(((row.min(column), row.max(column)), row < column, value(entry)));
            }
        }
        couplings.sort_unstable_by_key(|coupling| coupling.0);
        for pair in couplings.chunk_by(|a, b| a.0 == b.0) {
            let [there, back] = [true, false]
                .map(|way| pair.iter().filter(|it| it.1 == way).map(|it| it.2).sum::<f64>());
            let (i, j) = pair[0].0;
            // Inhibition that goes one way is part of a ring, which swings at about the rate of its slower members.
            let of_ring = (-there - back).min(sums[i][0].abs()).min(sums[j][0].abs());
            let frequency =
                if there * back == 0.0 { of_ring } else { (-there * back).max(0.0).sqrt() };
            [i, j].into_iter().for_each(|state| sums[state][1] += frequency.max(0.0));
        }
        sums.iter().map(|sums| sums[1]).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_counts_and_diffusion_does_not() {
        let entries = [(0, 1, -4.0), (1, 0, 9.0), (1, 2, 1e6), (2, 1, 1e6), (2, 2, -2e6)];
        let among = |are_in: [bool; 3]| {
            Oscillations { are_in: are_in.into(), ..Oscillations::default() }
                .highest_frequency(&entries, |entry| entry.2)
        };
        assert_eq!((among([true; 3]), among([false, true, true])), (6.0, 0.0));
    }
}
