//! The linearization of M X′ = F(t, X): the Jacobian J = ∂F/∂X, its eigenvalues, and solves with σM − J.
//!
//! A run has one, which every kind of step reads and renews. J is the system's own if it has one.
//!
//! | file | its job |
//! |---|---|
//! | `jacobian` | J as a list of entries: the system's, or from `differences` by `colours` |
//! | `sparsity` | finds out which entries a closure's J has |
//! | `eigenvalues` | all of them for a small system, the outer ones for a large one |
//! | `oscillations` | how far from the origin a large one has to be searched for more |
//! | `shifted` | the factors of σM − J |
//! | `one_off` | the same for code that has no run of automatic steps |

mod colours;
mod differences;
mod eigenvalues;
mod jacobian;
mod one_off;
mod oscillations;
mod shifted;
mod sparsity;

pub(crate) use differences::Site;
pub(crate) use one_off::growth_rate_at_start;
pub use one_off::{dense_jacobian, outer_eigenvalues, without_constraints};

use eigenvalues::Eigensolver;
use jacobian::Jacobian;
use shifted::ShiftedSolver;

use alloc::borrow::Cow;
use alloc::vec::Vec;

use crate::constraint::{MOST_REDUCED, Mass, reduced_jacobian};
use crate::linear::PerShift;
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES, Spectrum, balanced_eigenvalues};
use crate::state::State;

#[derive(Debug)]
pub(crate) struct Linearization<X> {
    pub mass: Mass,
    pub jacobian: Jacobian<X>,
    pub solver: ShiftedSolver,
    /// The eigenvalues where they were last computed. With an M, only a small system has any.
    pub spectrum: Spectrum,
    eigensolver: Eigensolver,
    /// The factorisations that the latest eigenvalues took.
    shifts_tried: f64,
}

impl<X: State> Linearization<X> {
    /// For a state `like` this one, whose first `dimension` components are no sensitivities.
    #[inline]
    pub fn new(mass: Mass, like: &X, dimension: usize) -> Self {
        Self {
            mass,
            jacobian: Jacobian::new(like, dimension),
            solver: ShiftedSolver::new(dimension, like.components().len()),
            spectrum: Spectrum::new(dimension),
            eigensolver: Eigensolver::new(dimension),
            shifts_tried: 0.0,
        }
    }

    /// Evaluates J at `site`, whose slope must be F's own, for the solves that follow. False if J or its
    /// factors would take too much memory.
    pub fn update_jacobian<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<bool, Halt<E>> {
        f.stats.jacobians += 1;
        if self.is_spectrum_partial(site) {
            self.eigensolver.make_room_for_solves(site.scale.dimension());
        }
        Ok(self.jacobian.update_sparse(f, site)? && self.solver.analyse(&self.mass, &self.jacobian))
    }

    /// The same without any solves in mind. False, with nothing done, if J would take a search for its pattern.
    pub fn update_jacobian_if_cheap<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<bool, Halt<E>> {
        Ok(self.jacobian.update_if_cheap(f, site)?
            || self.solver.prices().is_some() && self.update_jacobian(f, site)?)
    }

    /// The Jacobian of the slopes: the latest J, or with an M that of the reduced equations, if there is one.
    pub fn slope_jacobian(&self) -> Option<Cow<'_, [Entry]>> {
        slope_jacobian(&self.mass, &self.jacobian)
    }

    /// Factorises σM − J for each of the `shifts` σ. False if one of them is singular.
    pub fn factorize(&mut self, shifts: PerShift) -> bool {
        self.solver.factorize(shifts, &self.mass, &self.jacobian)
    }

    /// The real shift of the present factors, unless J has changed since they were made.
    pub fn factorized_shift(&self) -> Option<f64> {
        self.solver.shift_for(&self.jacobian)
    }

    /// Renews the [`spectrum`](Self::spectrum) at `site`, whose slope must be F's own.
    pub fn update_spectrum<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<(), Halt<E>> {
        let mut spectrum = core::mem::take(&mut self.spectrum);
        let outcome = self.write_spectrum(f, site, &mut spectrum);
        self.spectrum = spectrum;
        outcome
    }

    /// Writes the eigenvalues at `site` into another `spectrum`. It is empty where F has no value nearby.
    #[inline(never)]
    pub fn write_spectrum<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
        spectrum: &mut Spectrum,
    ) -> Result<(), Halt<E>> {
        let Self { jacobian, eigensolver, mass, .. } = self;
        spectrum.eigenvalues.clear();
        if !mass.is_identity() && site.scale.dimension() > MOST_EIGENVALUES {
            return Ok(());
        }
        let found = &mut spectrum.eigenvalues;
        let norm = match jacobian.update_if_cheap(f, site) {
            Ok(true) => Ok(slope_jacobian(mass, jacobian)
                .and_then(|it| eigensolver.of_entries(&it, site, false, found))),
            Ok(false) => eigensolver.of_differences(f, site, &mut jacobian.differences, found),
            Err(halt) => Err(halt),
        };
        spectrum.complete(unless_outside_domain(norm)?.flatten());
        Ok(())
    }

    /// Shows `visit` every eigenvalue that can be relied on, wherever it lies, of the J that has just
    /// been taken at `site`, with the spectral radius. Absent states are left out, since steps keep them at exactly 0.
    pub fn visit_eigenvalues(&mut self, site: Site<X>, visit: &mut dyn FnMut(Eigenvalue, f64)) {
        let Self { jacobian, eigensolver, spectrum, mass, .. } = self;
        let is_small = site.scale.dimension() <= MOST_EIGENVALUES;
        let Some(entries) =
            (is_small || mass.is_identity()).then(|| slope_jacobian(mass, jacobian)).flatten()
        else {
            return;
        };
        spectrum.eigenvalues.clear();
        let norm = eigensolver.of_entries(&entries, site, true, &mut spectrum.eigenvalues);
        spectrum.complete(norm);
        spectrum.reliable(site.scale.dimension()).for_each(|value| visit(value, spectrum.radius()));
        self.visit_blocks(site, visit);
    }

    /// The part of that which the spectrum of a large system lacks: the eigenvalues of J's small blocks, and those
    /// of its large ones that oscillate too fast for the latest step to follow. It may change the factors.
    pub fn visit_blocks(&mut self, site: Site<X>, visit: &mut dyn FnMut(Eigenvalue, f64)) {
        if site.scale.dimension() <= MOST_EIGENVALUES || !self.mass.is_identity() {
            return;
        }
        let Self { jacobian, eigensolver, spectrum, mass, solver, shifts_tried } = self;
        let (visit, of_step) = (&mut |value| visit(value, spectrum.radius()), solver.shift);
        let mut frequency = eigensolver.visit_blocks(jacobian.entries(), site, visit);
        *shifts_tried = 0.0;
        while frequency.is_finite() && frequency > of_step {
            let mut shifts = PerShift::default();
            shifts.add_real(frequency / 4.0);
            if solver.factorize(shifts, mass, jacobian) {
                eigensolver.visit_near_shift(
                    (solver, mass, jacobian.entries()),
                    site,
                    MOST_EIGENVALUES / 2,
                    visit,
                );
            }
            (frequency, *shifts_tried) = (frequency / 20.0, *shifts_tried + 1.0);
        }
    }

    /// Shows `visit` the eigenvalues that the latest factors reveal. That covers what
    /// [`visit_eigenvalues`](Self::visit_eigenvalues) may miss in a large system.
    pub fn visit_near_shift(&mut self, site: Site<X>, visit: &mut dyn FnMut(Eigenvalue, f64)) {
        // A negative determinant proves a real eigenvalue above the shift, however far.
        let is_proof = self.solver.pivots.is_determinant_negative && self.mass.is_identity();
        let visit = &mut |value| visit(value, 0.0);
        if is_proof && !(0..site.scale.dimension()).any(|state| site.is_absent(state)) {
            visit(Eigenvalue::real(self.solver.shift));
        } else if self.is_spectrum_partial(site) {
            self.eigensolver.visit_near_shift(
                (&mut self.solver, &self.mass, self.jacobian.entries()),
                site,
                0,
                visit,
            );
        }
    }

    /// Whether all the eigenvalues of the latest J bear out that a mode grows at about this `rate`. Arnoldi's method can
    /// find one that is not there, and a run must not fail for that. It is believed where they are too dear.
    #[cold]
    pub fn confirms_growth(&self, site: Site<X>, rate: f64) -> bool {
        let dimension = site.scale.dimension();
        let is_checked =
            self.is_spectrum_partial(site) && dimension <= MOST_REDUCED && self.mass.is_identity();
        let present = Vec::from_iter((0..dimension).filter(|&state| !site.is_absent(state)));
        let all = is_checked
            .then(|| balanced_eigenvalues(&present, dimension, self.jacobian.entries()))
            .flatten();
        all.is_none_or(|all| all.iter().any(|it| it.re > 0.1 * rate))
    }

    fn is_spectrum_partial(&self, site: Site<X>) -> bool {
        site.scale.dimension() > MOST_EIGENVALUES
    }

    /// Looks for more eigenvalues from now on, since some may have been missed.
    pub fn widen_search(&mut self) {
        self.eigensolver.widen();
    }

    /// What the latest eigenvalues took beside their Jacobian, in operations.
    pub fn eigenvalue_price(&self) -> f64 {
        let prices = self.solver.prices().unwrap_or_default();
        let of_shift = prices.factorization + MOST_EIGENVALUES as f64 / 4.0 * prices.solve;
        let of_products = self.eigensolver.price(self.jacobian.entries().len());
        of_products + self.shifts_tried * (of_shift + of_products)
    }
}

fn slope_jacobian<'j, X: State>(
    mass: &Mass,
    jacobian: &'j Jacobian<X>,
) -> Option<Cow<'j, [Entry]>> {
    match mass.structure() {
        Some(mass) => reduced_jacobian(mass, jacobian.entries()).map(Cow::from),
        None => Some(jacobian.entries().into()),
    }
}
