//! General sparse LU, by faer: one factorisation for each shift.
//!
//! The columns are ordered by approximate minimum degree, which suits pivots on the diagonal and
//! forecasts the fill. faer's simplicial LU keeps its memory from one factorisation to the next.

use alloc::vec;
use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};

use faer::dyn_stack::{MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::lu::simplicial::{self, SimplicialLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par, c64};

use super::factors::{Factors, Pivots, Prices, REAL_SIDES, Reals};
use super::per_shift::{PAIRS, PerShift};
use crate::pattern::Entry;

/// The prices of a product and of an entry in all the factorisations, and of an entry in all the solves.
const PRODUCT: f64 = 14.0;
const ENTRY: f64 = 80.0;
const SOLVED_ENTRY: f64 = 9.0;

/// A state costs as much as this many entries.
const STATE: f64 = 4.0;

/// A row is dense with this many times the root of the dimension in entries, as for minimum degree. As a
/// pivot's row it would fill the matrix, so it is weighed down until only the last columns take it.
const DENSE_ROW: usize = 10;
const DENSE_WEIGHT: f64 = 1e-10;

/// The pattern of σM − J in compressed columns, and the order of elimination.
#[derive(Debug)]
pub(crate) struct Analysis {
    starts: Vec<usize>,
    rows: Vec<usize>,
    columns: [Vec<usize>; 2],
    /// The entries of the factors off the diagonal, and the multiplications that they take.
    pub entries: f64,
    products: f64,
}

impl Analysis {
    /// `None` if memory runs out.
    pub fn new(dimension: usize, pattern: &[Entry]) -> Option<Self> {
        let places = pattern.iter().map(|&(row, column, _)| (column, row));
        let mut places: Vec<_> = places.chain((0..dimension).map(|state| (state, state))).collect();
        places.sort_unstable();
        places.dedup();
        let starts = (0..=dimension)
            .map(|column| places.partition_point(|place| place.0 < column))
            .collect();
        let rows = places.iter().map(|place| place.1).collect();
        let mut this =
            Self { starts, rows, columns: Default::default(), entries: 0.0, products: 0.0 };
        let [mut forward, mut backward] = [vec![0; dimension], vec![0; dimension]];
        let mut scratch = scratch(amd::order_scratch::<usize>(dimension, places.len()));
        let stack = MemStack::new(&mut scratch);
        let counts =
            amd::order(&mut forward, &mut backward, this.symbolic(), Default::default(), stack)
                .ok()?;
        (this.columns, this.entries, this.products) =
            ([forward, backward], 2.0 * counts.n_div, counts.n_mult_subs_lu);
        Some(this)
    }

    pub fn prices(&self) -> Prices {
        let entries = self.entries + STATE * self.dimension() as f64;
        Prices {
            factorization: PRODUCT * self.products + ENTRY * entries,
            solve: SOLVED_ENTRY * entries,
        }
    }

    fn dimension(&self) -> usize {
        self.starts.len() - 1
    }

    fn symbolic(&self) -> SymbolicSparseColMatRef<'_, usize> {
        SymbolicSparseColMatRef::new_checked(
            self.dimension(),
            self.dimension(),
            &self.starts,
            None,
            &self.rows,
        )
    }

    /// Where an entry of the pattern is stored.
    fn slot(&self, row: usize, column: usize) -> usize {
        let rows = &self.rows[self.starts[column]..self.starts[column + 1]];
        self.starts[column] + rows.partition_point(|&other| other < row)
    }
}

type Scratch = Vec<core::mem::MaybeUninit<u8>>;

fn scratch(need: StackReq) -> Scratch {
    vec![core::mem::MaybeUninit::uninit(); need.unaligned_bytes_required()]
}

fn permutation([forward, backward]: &[Vec<usize>; 2]) -> PermRef<'_, usize> {
    PermRef::new_checked(forward, backward, forward.len())
}

/// One of the systems.
struct System<T> {
    values: Vec<T>,
    lu: SimplicialLu<usize, T>,
    rows: [Vec<usize>; 2],
    /// Right-hand sides, one after another.
    rhs: Vec<T>,
}

impl<T: ComplexField + Copy + Default> System<T> {
    fn new(analysis: &Analysis, rhs: usize) -> Self {
        Self {
            values: vec![T::default(); analysis.rows.len()],
            lu: SimplicialLu::new(),
            rows: analysis.columns.clone(),
            rhs: vec![T::default(); rhs * analysis.dimension()],
        }
    }

    fn factorize(&mut self, analysis: &Analysis, stack: &mut MemStack) -> Option<()> {
        let (matrix, [forward, backward]) =
            (SparseColMatRef::new(analysis.symbolic(), &self.values), &mut self.rows);
        let columns = permutation(&analysis.columns);
        simplicial::factorize_simplicial_numeric_lu(
            forward,
            backward,
            &mut self.lu,
            matrix,
            columns,
            stack,
        )
        .ok()
    }

    /// Solves for the first `count` sides, in place.
    fn solve(&mut self, analysis: &Analysis, count: usize, stack: &mut MemStack) {
        let dimension = analysis.dimension();
        let rhs = MatMut::from_column_major_slice_mut(
            &mut self.rhs[..count * dimension],
            dimension,
            count,
        );
        let (rows, columns) = (permutation(&self.rows), permutation(&analysis.columns));
        self.lu.solve_in_place_with_conj(rows, columns, Conj::No, rhs, Par::Seq, stack);
    }
}

pub(super) struct Sparse {
    analysis: Analysis,
    /// Where each of the Jacobian's entries goes.
    slots: Vec<usize>,
    row_weights: Vec<f64>,
    real: System<f64>,
    complex: [System<c64>; PAIRS],
    scratch: Scratch,
    is_visited: Vec<bool>,
}

impl Sparse {
    pub fn new(analysis: Analysis, pattern: &[Entry]) -> Self {
        let dimension = analysis.dimension();
        let mut counts = vec![0; dimension];
        analysis.rows.iter().for_each(|&row| counts[row] += 1);
        let weight = |count| if count > DENSE_ROW * dimension.isqrt() { DENSE_WEIGHT } else { 1.0 };
        let to_factorize =
            simplicial::factorize_simplicial_numeric_lu_scratch::<usize, c64>(dimension, dimension);
        let to_solve =
            simplicial::solve_in_place_scratch::<usize, c64>(dimension, REAL_SIDES, Par::Seq);
        Self {
            slots: pattern.iter().map(|&(row, column, _)| analysis.slot(row, column)).collect(),
            row_weights: counts.into_iter().map(weight).collect(),
            real: System::new(&analysis, REAL_SIDES),
            complex: core::array::from_fn(|_| System::new(&analysis, 1)),
            scratch: scratch(to_factorize.or(to_solve)),
            is_visited: vec![false; dimension],
            analysis,
        }
    }

    fn fill(&mut self, shifts: PerShift, mass: Option<&[Entry]>, jacobian: &[Entry]) {
        let Self { real, complex, row_weights, analysis, .. } = self;
        real.values.fill(0.0);
        for (&slot, &(row, _, value)) in self.slots.iter().zip(jacobian) {
            real.values[slot] -= row_weights[row] * value;
        }
        for system in &mut *complex {
            system.values.iter_mut().zip(&real.values).for_each(|(to, &from)| *to = from.into());
        }
        let add_shifted = |(row, column, value): Entry| {
            let (slot, entry) = (analysis.slot(row, column), shifts * (row_weights[row] * value));
            real.values[slot] += entry.real;
            for (pair, system) in complex.iter_mut().enumerate() {
                system.values[slot] += c64::new(entry.re[pair], entry.im[pair]);
            }
        };
        match mass {
            Some(entries) => entries.iter().copied().for_each(add_shifted),
            None => (0..row_weights.len()).map(|state| (state, state, 1.0)).for_each(add_shifted),
        }
    }

    /// Reads the real factors' pivots, and their size.
    fn read_factors(&mut self) -> Option<Pivots> {
        let (lower, upper) = (self.real.lu.l_factor_unsorted(), self.real.lu.u_factor_unsorted());
        let (analysis, mut pivots) = (&mut self.analysis, Pivots::default());
        let forecast = analysis.entries;
        analysis.entries =
            (lower.compute_nnz() + upper.compute_nnz() - 2 * analysis.dimension()) as f64;
        // The products go about with the square of the fill.
        analysis.products *= ((analysis.entries + 1.0) / (forecast + 1.0)).powi(2);
        self.is_visited.fill(false);
        for place in 0..analysis.dimension() {
            // faer's triangular solves also rely on a column's diagonal entry being its last.
            pivots.count(*upper.val_of_col(place).last().filter(|pivot| pivot.is_normal())?);
            // Each cycle that takes the rows to the columns' order is one exchange fewer than it is long.
            let mut next = place;
            while !core::mem::replace(&mut self.is_visited[next], true) {
                pivots.is_determinant_negative ^= next != place;
                next = analysis.columns[1][self.real.rows[0][next]];
            }
        }
        Some(pivots)
    }
}

impl Factors for Sparse {
    fn factorize(
        &mut self,
        shifts: PerShift,
        mass: Option<&[Entry]>,
        jacobian: &[Entry],
    ) -> Option<Pivots> {
        self.fill(shifts, mass, jacobian);
        let (analysis, stack) = (&self.analysis, MemStack::new(&mut self.scratch));
        self.real.factorize(analysis, stack)?;
        self.complex.iter_mut().try_for_each(|system| system.factorize(analysis, stack))?;
        self.read_factors()
    }

    fn solve(&mut self, rhs: &mut [PerShift], solution: &mut [PerShift]) {
        let (analysis, stack) = (&self.analysis, MemStack::new(&mut self.scratch));
        rhs.iter_mut().zip(&self.row_weights).for_each(|(side, &weight)| *side = *side * weight);
        self.real.rhs.iter_mut().zip(&*rhs).for_each(|(to, from)| *to = from.real);
        self.real.solve(analysis, 1, stack);
        solution.iter_mut().zip(&self.real.rhs).for_each(|(to, &from)| to.real = from);
        for (pair, system) in self.complex.iter_mut().enumerate() {
            for (to, from) in system.rhs.iter_mut().zip(&*rhs) {
                *to = c64::new(from.re[pair], from.im[pair]);
            }
            system.solve(analysis, 1, stack);
            for (to, from) in solution.iter_mut().zip(&system.rhs) {
                (to.re[pair], to.im[pair]) = (from.re, from.im);
            }
        }
    }

    fn solve_real(&mut self, rhs: &mut [Reals], solution: &mut [Reals]) {
        let dimension = self.analysis.dimension();
        for (side, column) in self.real.rhs.chunks_mut(dimension).enumerate() {
            let terms = column.iter_mut().zip(&*rhs).zip(&self.row_weights);
            terms.for_each(|((to, from), weight)| *to = from[side] * weight);
        }
        self.real.solve(&self.analysis, REAL_SIDES, MemStack::new(&mut self.scratch));
        for (side, column) in self.real.rhs.chunks(dimension).enumerate() {
            solution.iter_mut().zip(column).for_each(|(to, &from)| to[side] = from);
        }
    }

    fn prices(&self) -> Prices {
        self.analysis.prices()
    }
}

impl Debug for Sparse {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sparse").finish_non_exhaustive()
    }
}
