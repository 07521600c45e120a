//! Eigenvalues of the Jacobian: all of them for a small system, and the outer ones for a large one.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::convert::Infallible;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::differences::{Differences, Site};
use super::mass::Mass;
use super::shifted::ShiftedSolver;
use crate::linear::Reals;
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Halt};
use crate::spectrum::{Arnoldi, Blocks, Eigenvalue, MOST_EIGENVALUES};
use crate::state::{State, value};

/// Ritz values of σ / (σ − λ) are rough. One counts as growth if its modulus, and Re λ over σ, exceed this.
const CLEAR_GROWTH: f64 = 0.2;

/// Scratch. That for explicit steps is taken at once, so that they allocate nothing.
#[derive(Debug, Default)]
pub(super) struct Eigensolver {
    blocks: Blocks,
    arnoldi: Option<Box<Arnoldi>>,
    /// The unit of each state.
    units: Vec<f64>,
    rhs: [Vec<Reals>; 2],
    found: Vec<Eigenvalue>,
}

impl Eigensolver {
    #[inline]
    pub fn new(dimension: usize) -> Self {
        if dimension <= MOST_EIGENVALUES {
            return Self { blocks: Blocks::with_room(dimension), ..Self::default() };
        }
        let arnoldi = Some(Box::new(Arnoldi::new(dimension)));
        Self { arnoldi, units: Vec::with_capacity(dimension), ..Self::default() }
    }

    /// Allocates the scratch that only implicit steps need.
    pub fn make_room_for_solves(&mut self, dimension: usize) {
        self.rhs.iter_mut().for_each(|rhs| rhs.resize(dimension, Reals::default()));
        self.found.reserve(dimension);
    }

    /// Appends the eigenvalues of the matrix with these `entries`, without the absent states if it
    /// `skips_absent`. Returns its norm in units of the tolerance; `None` if the QR iteration fails.
    pub fn of_entries<X: State>(
        &mut self,
        entries: &[Entry],
        site: Site<X>,
        skips_absent: bool,
        found: &mut Vec<Eigenvalue>,
    ) -> Option<f64> {
        let (dimension, balanced) =
            (site.scale.dimension(), |entry| balanced(entry, site, skips_absent));
        if dimension <= MOST_EIGENVALUES {
            let squares: f64 = entries.iter().map(|&entry| balanced(entry).powi(2)).sum();
            let is_found =
                squares.is_finite() && self.blocks.eigenvalues(dimension, entries, balanced, found);
            return is_found.then(|| squares.sqrt());
        }
        let mut multiply = |v: &[f64], product: &mut [f64]| {
            product.fill(0.0);
            entries.iter().for_each(|&entry| product[entry.0] += balanced(entry) * v[entry.1]);
            Ok::<(), Infallible>(())
        };
        let Ok(norm) = arnoldi(&mut self.arnoldi, dimension).ritz_values(&mut multiply, found);
        norm
    }

    /// The same for a large system, from one call of F for each product with a vector.
    pub fn of_differences<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
        differences: &mut Differences<X>,
        found: &mut Vec<Eigenvalue>,
    ) -> Result<Option<f64>, Halt<E>> {
        self.units.clear();
        // The entries of a long unit vector are small already, so each state moves by its typical size.
        let unit = |state| site.increment_above(site.typical_size(f.settings, state), state);
        self.units.extend((0..site.scale.dimension()).map(unit));
        let mut multiply =
            |v: &[f64], product: &mut [f64]| differences.multiply(f, site, &self.units, v, product);
        arnoldi(&mut self.arnoldi, site.scale.dimension()).ritz_values(&mut multiply, found)
    }

    /// Shows `visit` the exact eigenvalues of a large matrix's small blocks.
    pub fn visit_blocks<X: State>(
        &mut self,
        entries: &[Entry],
        site: Site<X>,
        visit: &mut dyn FnMut(Eigenvalue),
    ) {
        let balanced = |entry| balanced(entry, site, true);
        self.blocks.eigenvalues(site.scale.dimension(), entries, balanced, &mut self.found);
        self.found.drain(..).for_each(visit);
    }

    /// The largest modulus among the growing eigenvalues λ near the solver's real shift σ. They are the outer
    /// eigenvalues μ = σ / (σ − λ) of (σM − J)⁻¹σM, which Arnoldi's method finds.
    pub fn growth_near_shift<X: State>(
        &mut self,
        solver: &mut ShiftedSolver,
        mass: &Mass,
        site: Site<X>,
    ) -> f64 {
        let (shift, [rhs, solution]) = (solver.shift, &mut self.rhs);
        let inverse_unit = |state: usize| value(site.scale.inverse.components()[state]);
        let mut multiply = |v: &[f64], product: &mut [f64]| {
            let scaled = |i: usize| if site.is_absent(i) { 0.0 } else { v[i] / inverse_unit(i) };
            (0..v.len()).for_each(|i| rhs[i] = [shift * mass.times(i, scaled); _]);
            solver.solve_real(rhs, solution);
            (0..v.len()).for_each(|i| product[i] = solution[i][0] * inverse_unit(i));
            Ok::<(), Infallible>(())
        };
        let arnoldi = arnoldi(&mut self.arnoldi, site.scale.dimension());
        let Ok(norm) = arnoldi.ritz_values(&mut multiply, &mut self.found);
        let clear = self.found.drain(..).filter(|mu| norm.is_some() && mu.modulus > CLEAR_GROWTH);
        // λ / σ = 1 − 1/μ
        let ratios = clear.map(|mu| {
            Eigenvalue::new(1.0 - mu.re / mu.modulus.powi(2), mu.im / mu.modulus.powi(2))
        });
        shift
            * ratios
                .filter(|ratio| ratio.re > CLEAR_GROWTH)
                .fold(0.0, |most, ratio| ratio.modulus.max(most))
    }

    pub fn widen(&mut self) {
        self.arnoldi.iter_mut().for_each(|arnoldi| arnoldi.set_steps(2 * arnoldi.steps()));
    }

    pub fn set_steps(&mut self, dimension: usize, steps: usize) {
        arnoldi(&mut self.arnoldi, dimension).set_steps(steps);
    }

    /// The operations that the latest eigenvalues of a matrix with so many `entries` took.
    pub fn price(&self, entries: usize) -> f64 {
        self.blocks.price(entries)
            + self.arnoldi.as_ref().map_or(0.0, |arnoldi| arnoldi.price(entries))
    }
}

fn arnoldi(slot: &mut Option<Box<Arnoldi>>, dimension: usize) -> &mut Arnoldi {
    slot.get_or_insert_with(|| Box::new(Arnoldi::new(dimension)))
}

/// An entry in units of the tolerance, Jᵢⱼ wⱼ / wᵢ, in which the matrix is well balanced. It is 0 in the
/// row of a state that is absent, if it `skips_absent`.
#[inline(always)]
fn balanced<X: State>((row, column, entry): Entry, site: Site<X>, skips_absent: bool) -> f64 {
    if skips_absent && site.is_absent(row) {
        return 0.0;
    }
    let inverses = site.scale.inverse.components();
    entry * (value(inverses[row]) / value(inverses[column]))
}
