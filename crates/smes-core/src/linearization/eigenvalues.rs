//! Eigenvalues of the Jacobian: all of them for a small system, and the outer ones for a large one.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::convert::Infallible;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::differences::{Differences, Site};
use super::oscillations::Oscillations;
use super::shifted::ShiftedSolver;
use crate::constraint::Mass;
use crate::linear::Reals;
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Halt};
use crate::spectrum::{Arnoldi, BY_FORMULA, Blocks, Eigenvalue, MOST_EIGENVALUES, is_near};
use crate::state::{State, value};

/// Scratch. That for explicit steps is taken at once, so that they allocate nothing.
#[derive(Debug, Default)]
pub(super) struct Eigensolver {
    blocks: Blocks,
    oscillations: Oscillations,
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
            return Self {
                blocks: Blocks::with_room(if dimension > BY_FORMULA { dimension } else { 0 }),
                ..Self::default()
            };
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
        let (dimension, units) = (site.scale.dimension(), Units::new(site, entries));
        let balanced = |entry| units.entry(entry, skips_absent);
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
        let Ok(norm) =
            arnoldi(&mut self.arnoldi, dimension).ritz_values(&mut multiply, is_near, found);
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
        arnoldi(&mut self.arnoldi, site.scale.dimension()).ritz_values(
            &mut multiply,
            is_near,
            found,
        )
    }

    /// Shows `visit` the exact eigenvalues of a large matrix's small blocks. Returns the highest frequency that
    /// may be among those of the others.
    pub fn visit_blocks<X: State>(
        &mut self,
        entries: &[Entry],
        site: Site<X>,
        visit: &mut dyn FnMut(Eigenvalue),
    ) -> f64 {
        let (dimension, units) = (site.scale.dimension(), Units::new(site, entries));
        let balanced = |entry| units.entry(entry, true);
        let are_left = &mut self.oscillations.are_in;
        are_left.clear();
        self.blocks.search(dimension, entries, balanced, &mut self.found, |block, values| {
            if values.is_empty() {
                are_left.resize(dimension, false);
                block.iter().for_each(|&state| are_left[state] = true);
            }
        });
        self.found.drain(..).for_each(visit);
        if are_left.is_empty() {
            0.0
        } else {
            self.oscillations.highest_frequency(entries, balanced)
        }
    }

    /// Shows `visit` the eigenvalues λ near the solver's real shift σ. They are the outer eigenvalues
    /// μ = σ / (σ − λ) of (σM − J)⁻¹σM, which so many `steps` of Arnoldi's method find.
    pub fn visit_near_shift<X: State>(
        &mut self,
        (solver, mass, entries): (&mut ShiftedSolver, &Mass, &[Entry]),
        site: Site<X>,
        steps: usize,
        visit: &mut dyn FnMut(Eigenvalue),
    ) {
        let (shift, [rhs, solution]) = (solver.shift, &mut self.rhs);
        let units = Units::new(site, entries);
        let inverse_unit = |state: usize| units.inverse(state);
        let mut multiply = |v: &[f64], product: &mut [f64]| {
            let scaled = |i: usize| if site.is_absent(i) { 0.0 } else { v[i] / inverse_unit(i) };
            (0..v.len()).for_each(|i| rhs[i] = [shift * mass.times(i, scaled); _]);
            solver.solve_real(rhs, solution);
            (0..v.len()).for_each(|i| product[i] = solution[i][0] * inverse_unit(i));
            Ok::<(), Infallible>(())
        };
        let arnoldi = arnoldi(&mut self.arnoldi, site.scale.dimension());
        let usual = arnoldi.steps();
        arnoldi.set_steps(steps.max(usual));
        let Ok(norm) = arnoldi.ritz_values(&mut multiply, unshift, &mut self.found);
        arnoldi.set_steps(usual);
        let found = self.found.drain(..).filter(|_| norm.is_some());
        found.for_each(|ratio| visit(Eigenvalue::new(shift * ratio.re, shift * ratio.im)));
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

/// Turns a Ritz value μ into λ / σ = 1 − 1/μ, which grows only if its `residual` leaves no doubt. False if it is
/// too rough, or too far from the shift to tell.
fn unshift(mu: &mut Eigenvalue, residual: f64) -> bool {
    // In a matrix that is far from normal, the error can be many times the residual.
    let (square, error) = (mu.modulus.powi(2), 10.0 * residual + 1e-6);
    let is_clear = mu.modulus > error.max(0.1);
    let re = 1.0 - mu.re / square;
    *mu = Eigenvalue::new(if re > error / square { re } else { re.min(0.0) }, mu.im / square);
    is_clear
}

fn arnoldi(slot: &mut Option<Box<Arnoldi>>, dimension: usize) -> &mut Arnoldi {
    slot.get_or_insert_with(|| Box::new(Arnoldi::new(dimension)))
}

/// The units in which the states are measured, for a matrix that is well balanced.
struct Units<'u, X> {
    site: Site<'u, X>,
    /// They are the tolerances, and not the model's own.
    are_tolerances: bool,
}

impl<'u, X: State> Units<'u, X> {
    /// The tolerances, unless those of tiny states make a large matrix with these `entries` far from normal. Arnoldi's
    /// method would then find modes that are not there. The eigenvalues are the same in any units, so the norm tells.
    #[inline(always)]
    fn new(site: Site<'u, X>, entries: &[Entry]) -> Units<'u, X> {
        let squares = |are_tolerances| {
            entries
                .iter()
                .map(|&it| Units { site, are_tolerances }.entry(it, false).powi(2))
                .sum::<f64>()
        };
        let are_tolerances =
            site.scale.dimension() <= MOST_EIGENVALUES || squares(true) <= 100.0 * squares(false);
        Units { site, are_tolerances }
    }

    #[inline(always)]
    fn inverse(&self, state: usize) -> f64 {
        if self.are_tolerances { value(self.site.scale.inverse.components()[state]) } else { 1.0 }
    }

    /// An entry in these units, Jᵢⱼ wⱼ / wᵢ. It is 0 in the row of a state that is absent, if it `skips_absent`.
    #[inline(always)]
    fn entry(&self, (row, column, entry): Entry, skips_absent: bool) -> f64 {
        if skips_absent && self.site.is_absent(row) {
            0.0
        } else {
            entry * (self.inverse(row) / self.inverse(column))
        }
    }
}
