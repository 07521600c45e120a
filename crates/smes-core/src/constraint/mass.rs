//! The constant matrix M in M X′ = F(t, X), and the constraints that it implies.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Add, Mul};

use crate::linear::Echelon;
use crate::pattern::{Entry, Matrix};

/// A mass matrix; by default the identity, which takes no memory. The crate `smes` does not export this.
#[derive(Debug, Clone, Default)]
pub struct Mass(Option<Box<Structure>>);

/// Constraints and unknowns are numbered from 0, and those of quasi-steady states come first.
#[derive(Debug, Clone)]
pub(crate) struct Structure {
    matrix: Matrix,
    echelon: Echelon,
    /// For each constraint the row of M that vanishes, and for each unknown the state that has its value.
    pub equations: Vec<usize>,
    pub unknowns: Vec<usize>,
    pub quasi_steady: usize,
    /// C and N, each followed by its transpose.
    pub constraints: [Matrix; 2],
    pub moves: [Matrix; 2],
}

impl Mass {
    /// The matrix with these `entries`, but for those in the rows and columns of the `quasi_steady` states.
    pub fn new(dimension: usize, mut entries: Vec<Entry>, quasi_steady: &[usize]) -> Self {
        let mut is_slow = vec![true; dimension];
        quasi_steady.iter().for_each(|&state| is_slow[state] = false);
        entries.retain(|&(row, column, entry)| entry != 0.0 && is_slow[row] && is_slow[column]);
        if entries.iter().copied().eq((0..dimension).map(|i| (i, i, 1.0))) {
            return Self(None);
        }
        let (matrix, mut echelon) = (Matrix::new(dimension, entries), Echelon::default());
        echelon.factorize(&matrix);
        let mut equations = Vec::from_iter(echelon.dependent_rows());
        let mut unknowns =
            Vec::from_iter((0..dimension).filter(|&state| echelon.pivot_row(state).is_none()));
        [&mut equations, &mut unknowns]
            .into_iter()
            .for_each(|list| list.sort_by_key(|&i| is_slow[i]));
        let of_rows = |rows: Vec<Vec<(usize, f64)>>| {
            let entries = (0..)
                .zip(&rows)
                .flat_map(|(k, row)| row.iter().map(move |&(i, weight)| (k, i, weight)));
            Matrix::new(rows.len(), entries.collect())
        };
        let c = of_rows(equations.iter().map(|&row| echelon.left_null_vector(row)).collect());
        let n_transposed = of_rows(echelon.null_vectors(&unknowns));
        let (c_transposed, n) = (c.transposed(dimension), n_transposed.transposed(dimension));
        let quasi_steady = is_slow.iter().filter(|&&is_slow| !is_slow).count();
        let (constraints, moves) = ([c, c_transposed], [n, n_transposed]);
        Self(Some(Box::new(Structure {
            matrix,
            echelon,
            equations,
            unknowns,
            quasi_steady,
            constraints,
            moves,
        })))
    }

    /// The same matrix, with these states `quasi_steady`.
    pub(crate) fn with_quasi_steady(&self, dimension: usize, quasi_steady: &[usize]) -> Self {
        let entries =
            self.entries().map_or_else(|| (0..dimension).map(|i| (i, i, 1.0)).collect(), Vec::from);
        Self::new(dimension, entries, quasi_steady)
    }

    /// `None` for the identity.
    pub(crate) fn structure(&self) -> Option<&Structure> {
        self.0.as_deref()
    }

    /// Whether M is the identity.
    #[inline(always)]
    pub fn is_identity(&self) -> bool {
        self.0.is_none()
    }

    /// The states that the constraints determine.
    pub fn unknowns(&self) -> &[usize] {
        self.structure().map_or(&[], |it| &it.unknowns)
    }

    /// Those of them that are quasi-steady.
    pub(crate) fn quasi_steady(&self) -> &[usize] {
        self.structure().map_or(&[], |it| &it.unknowns[..it.quasi_steady])
    }

    /// `None` for the identity.
    pub(crate) fn entries(&self) -> Option<&[Entry]> {
        self.structure().map(|it| it.matrix.entries())
    }

    /// Whether a state's slope is its own component of F, times a positive number.
    pub(crate) fn has_own_slope(&self, state: usize) -> bool {
        self.structure().is_none_or(|it| {
            it.matrix.row(state).map(|(j, entry)| (j, entry > 0.0)).eq([(state, true)])
        })
    }

    /// One component of M v, where `v` gives a component by its index. Sensitivities obey the same M
    /// as the states, so a longer v is multiplied block by block.
    #[inline(always)]
    pub(crate) fn times<V>(&self, component: usize, v: impl Fn(usize) -> V) -> V
    where
        V: Default + Add<Output = V> + Mul<f64, Output = V>,
    {
        let Some(Structure { matrix, .. }) = self.structure() else { return v(component) };
        core::hint::cold_path();
        let row = if component < matrix.rows() { component } else { component % matrix.rows() };
        matrix
            .row(row)
            .fold(V::default(), |sum, (column, entry)| sum + v(component - row + column) * entry)
    }
}

impl Structure {
    /// The number of states.
    pub fn dimension(&self) -> usize {
        self.matrix.rows()
    }

    /// Replaces `g` by C `f`.
    pub fn residuals(&self, f: &[f64], g: &mut Vec<f64>) {
        g.clear();
        g.extend(
            (0..self.equations.len())
                .map(|k| self.constraints[0].row(k).map(|(i, c)| c * f[i]).sum::<f64>()),
        );
    }

    /// Adds `factor` · N z to `x`.
    pub fn shift(&self, x: &mut [f64], factor: f64, z: &[f64]) {
        self.moves[0]
            .entries()
            .iter()
            .for_each(|&(state, k, weight)| x[state] += factor * weight * z[k]);
    }

    /// Writes, block by block, the slope that `f` gives if the unknowns stand still. It destroys `f`.
    pub fn slope_at_fixed_unknowns(&self, f: &mut [f64], slope: &mut [f64]) {
        let blocks = f.chunks_mut(self.dimension()).zip(slope.chunks_mut(self.dimension()));
        blocks.for_each(|(f, slope)| self.echelon.solve(f, slope));
    }
}
