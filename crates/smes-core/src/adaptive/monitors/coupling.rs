//! What the Jacobian says of the states that have sunk below their atol: whether they can grow, and who reads them.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::adaptive::step::WITHIN_ERROR;
use crate::pattern::Entry;
use crate::spectrum::{Blocks, Eigenvalue, MOST_EIGENVALUES};

/// One state, sunken or not.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub is_sunken: bool,
    /// Its tolerance, and what that would be if it were followed.
    weight: f64,
    finer_weight: f64,
    /// The rate at which it can grow among the sunken states that it acts on and that act on it. If those are too
    /// many to tell, the error is a bound on it.
    pub rate: Result<f64, f64>,
    /// If it matters: how far down its atol has to follow it.
    pub floor: Option<f64>,
    /// If it is within its errors of 0: its slope over its size.
    pub pace: Option<f64>,
    /// By how much its slope changes if all such states vanish.
    pub noise: f64,
    /// Its entry on the diagonal, and the sizes of the other sunken ones in its row and in its column.
    diagonal: f64,
    radii: [f64; 2],
}

impl Member {
    pub fn new(is_sunken: bool, weight: f64, finer_weight: f64) -> Self {
        let (rate, floor) = (Err(f64::INFINITY), None);
        Self {
            is_sunken,
            weight,
            finer_weight,
            rate,
            floor,
            pace: None,
            noise: 0.0,
            diagonal: 0.0,
            radii: [0.0; 2],
        }
    }

    pub fn choose(&mut self, floor: f64) {
        (self.floor, self.weight) = (Some(floor), self.finer_weight);
    }
}

#[derive(Debug, Default)]
pub(super) struct Coupling {
    pub members: Vec<Member>,
    /// Scratch.
    rates: Vec<Result<f64, f64>>,
    blocks: Blocks,
    found: Vec<Eigenvalue>,
}

impl Coupling {
    /// With room for so many states. The Jacobian of a large system takes its memory when it is first evaluated.
    #[inline]
    pub fn new(dimension: usize) -> Self {
        let dimension = if dimension <= MOST_EIGENVALUES { dimension } else { 0 };
        let blocks = Blocks::with_room(dimension);
        let (members, rates) = (Vec::with_capacity(dimension), Vec::with_capacity(dimension));
        Self { members, rates, blocks, found: Vec::with_capacity(dimension) }
    }

    /// Starts with new `members`, and finds their rates. It has none unless the Jacobian's `entries` are known.
    pub fn find_growth(
        &mut self,
        members: impl Iterator<Item = Member>,
        entries: Option<&[Entry]>,
    ) {
        self.members.clear();
        let Some(entries) = entries else { return };
        self.members.extend(members);
        let Self { members, rates, blocks, found } = self;
        for &(row, column, entry) in entries {
            if row == column {
                members[row].diagonal += entry;
            } else if members[row].is_sunken && members[column].is_sunken {
                members[row].radii[0] += entry.abs();
                members[column].radii[1] += entry.abs();
            }
        }
        let among_sunken = |(row, column, entry): Entry| match (&members[row], &members[column]) {
            (row, column) if row.is_sunken && column.is_sunken => {
                entry * (column.weight / row.weight)
            }
            _ => 0.0,
        };
        rates.resize(members.len(), Ok(0.0));
        found.clear();
        blocks.search(members.len(), entries, among_sunken, found, |block, values| {
            let radius = values.iter().fold(0.0, |most, value| value.modulus.max(most));
            let rate = values
                .iter()
                .map(|value| value.re - Eigenvalue::noise::<f64>(radius))
                .reduce(f64::max);
            // No eigenvalue lies to the right of all of Gershgorin's discs, by rows or by columns.
            let bound = |way: usize| {
                block
                    .iter()
                    .map(|&i| members[i].diagonal + members[i].radii[way])
                    .fold(0.0, f64::max)
            };
            let most = bound(0).min(bound(1));
            let rate = rate.map(|rate| rate.min(most)).ok_or(most);
            block.iter().for_each(|&state| rates[state] = rate);
        });
        members.iter_mut().zip(rates).for_each(|(member, rate)| member.rate = *rate);
    }

    /// Chooses the sunken states whose errors are enough to make another wrong within the time `elapsed`. Those
    /// that are chosen have finer weights, so what feeds them counts too.
    pub fn choose_those_read(&mut self, entries: &[Entry], elapsed: f64) {
        let mut is_complete = false;
        while !core::mem::replace(&mut is_complete, true) {
            for &(row, column, entry) in entries {
                let (reader, read) = (&self.members[row], &self.members[column]);
                if !read.is_sunken || read.floor.is_some() {
                    continue;
                }
                // A state that is merely smaller than what feeds it is as right as that, unless it multiplies itself.
                let is_delicate = reader.floor.is_some() || reader.diagonal * elapsed > 1.0;
                let allowed =
                    if is_delicate { reader.weight } else { reader.weight.max(read.weight) };
                // An error lasts until the quicker of the two has forgotten it, or until they have swung.
                let rate = 1.0 / elapsed + reader.diagonal.abs().max(read.diagonal.abs());
                // Either may be off by as much as errors can account for, and no harm is done.
                let push = entry.abs() * read.weight / WITHIN_ERROR.powi(2);
                let swing = || {
                    let back = entries.iter().filter(|it| (it.1, it.0) == (row, column));
                    (entry * back.map(|it| it.2).sum::<f64>()).abs().sqrt()
                };
                let is_steep = push > allowed * rate && push > allowed * swing();
                let lasting_noise = read.pace.map_or(0.0, |pace| reader.noise / (rate + pace));
                if allowed > 0.0 && is_steep {
                    let floor = read.finer_weight.min(allowed * rate / entry.abs());
                    self.members[column].choose(floor);
                    is_complete = false;
                } else if allowed > 0.0
                    && lasting_noise > WITHIN_ERROR.powi(2) * allowed.max(read.weight)
                {
                    self.members[column].choose(0.0);
                    is_complete = false;
                }
            }
        }
    }
}
