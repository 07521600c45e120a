//! What every problem offers to the solvers.

/// What the peers' linear solvers can make use of.
#[derive(Clone, Copy, PartialEq)]
pub enum Structure {
    /// A few states, which fit an array.
    Small,
    /// No entry is further than this from the diagonal.
    Banded(usize),
    /// Few entries, in no narrow band.
    Sparse,
    /// Many states, all coupled.
    Dense,
}

#[cfg_attr(not(feature = "sundials"), allow(dead_code, reason = "the peers use the rest"))]
pub trait Equations: Copy + 'static {
    const STRUCTURE: Structure = Structure::Small;

    fn slope(&self, x: &[f64], dx: &mut [f64]);

    /// Calls `set(row, column, value)` once for each entry that can be other than zero, always in
    /// the same order.
    fn jacobian(&self, x: &[f64], set: impl FnMut(usize, usize, f64));

    /// Stores in `prepared` whatever all products at the state `x` have in common.
    fn prepare_products(&self, _x: &[f64], _prepared: &mut Vec<f64>) {}

    /// Writes J v, for iterative linear solvers.
    fn jacobian_times(&self, x: &[f64], _prepared: &[f64], v: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        self.jacobian(x, |row, column, value| product[row] += value * v[column]);
    }

    /// Solves (I − γJ) z = r approximately.
    fn precondition(&self, _gamma: f64, _prepared: &[f64], r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
    }
}

/// A problem of N states.
#[derive(Clone)]
pub struct Case<E, const N: usize> {
    pub equations: E,
    pub initial: Vec<f64>,
    pub end: f64,
    /// atol / rtol
    pub atol_share: f64,
}

impl<E, const N: usize> Case<E, N> {
    pub fn new(equations: E, initial: [f64; N], end: f64) -> Self {
        Self { equations, initial: initial.into(), end, atol_share: 1.0 }
    }

    pub fn initial_array(&self) -> [f64; N] {
        std::array::from_fn(|index| self.initial[index])
    }
}
