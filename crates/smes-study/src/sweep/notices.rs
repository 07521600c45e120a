//! Sums up the notices of a sweep's points.

use std::mem::discriminant;

use smes::{Notice, Stats};

/// The first notice of each kind, with the index of its point and how many points gave one.
#[derive(Debug, Default)]
pub struct Notices(pub Vec<(Notice, u64, u64)>);

impl Notices {
    /// Adds those of the point with this `index`.
    pub fn add(&mut self, index: u64, stats: &Stats) {
        for notice in stats.notices() {
            match self.0.iter_mut().find(|known| discriminant(&known.0) == discriminant(notice)) {
                Some(known) => known.2 += 1,
                None => self.0.push((*notice, index, 1)),
            }
        }
    }
}
