//! Where sensitivities lie in a state: the model's own states come first, and then one block of the
//! same length for each parameter.

use alloc::vec::Vec;

#[derive(Debug, Clone)]
pub(crate) struct Blocks {
    /// The length of one block. Without sensitivities it is `usize::MAX`, so all components lie in
    /// the first.
    pub dimension: usize,
    /// For each parameter, the atol of its sensitivities over that of the states.
    pub atol_factors: Vec<f64>,
}

impl Blocks {
    pub const NONE: Self = Self { dimension: usize::MAX, atol_factors: Vec::new() };

    /// For a state of this whole `length`, and parameters with these `values`.
    pub fn new(length: usize, values: impl IntoIterator<Item = f64>) -> Self {
        // Changing p by its own size, or by 1, should move x by no more than atol through an error in s.
        let atol_factors = Vec::from_iter(values.into_iter().map(|p| 1.0 / p.abs().max(1.0)));
        Self { dimension: (length / (1 + atol_factors.len())).max(1), atol_factors }
    }

    /// The state that a component is, or is a sensitivity of; and its atol over that state's.
    pub fn state_and_factor(&self, component: usize) -> (usize, f64) {
        if component < self.dimension {
            return (component, 1.0);
        }
        (component % self.dimension, self.atol_factors[component / self.dimension - 1])
    }
}
