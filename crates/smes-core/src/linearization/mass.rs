//! The constant matrix M in M X′ = F(t, X). It is singular where equations are constraints.

use alloc::vec::Vec;
use core::ops::{Add, Mul};

use crate::pattern::{Entry, Lists};

/// A mass matrix; by default the identity, which takes no memory.
#[derive(Debug, Default)]
pub(crate) struct Mass {
    /// The entries, and the indices of those in each row.
    general: Option<(Vec<Entry>, Lists)>,
}

impl Mass {
    #[cfg(test)]
    pub fn new(dimension: usize, entries: Vec<Entry>) -> Self {
        let rows = Lists::new(dimension, entries.iter().map(|entry| entry.0).zip(0..));
        Self { general: Some((entries, rows)) }
    }

    /// `None` for the identity.
    pub fn entries(&self) -> Option<&[Entry]> {
        self.general.as_ref().map(|(entries, _)| &entries[..])
    }

    /// One component of M v, where `v` gives a component by its index. Sensitivities obey the same M
    /// as the states, so a longer v is multiplied block by block.
    #[inline(always)]
    pub fn times<V>(&self, component: usize, v: impl Fn(usize) -> V) -> V
    where
        V: Default + Add<Output = V> + Mul<f64, Output = V>,
    {
        let Some((entries, rows)) = &self.general else { return v(component) };
        core::hint::cold_path();
        let row = component % rows.count();
        let terms = rows.of(row).iter().map(|&index| entries[index]);
        terms
            .fold(V::default(), |sum, (_, column, entry)| sum + v(component - row + column) * entry)
    }
}
