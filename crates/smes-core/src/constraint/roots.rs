//! Newton's method for the unknowns of the constraints, at a frozen time.

use alloc::borrow::ToOwned;
use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::mass::Structure;
use super::matrix::ConstraintMatrix;
use crate::pattern::{Entry, irregular};
use crate::state::{SIZE_AT_ZERO, largest};

/// From far above its root, an exponential law takes one iteration for each e-fold.
const MOST_ITERATIONS: u32 = 1000;

/// Within the tolerance, so many more iterations may go into digits. A multiple root gains few in each.
const MOST_REFINEMENTS: u32 = 30;

/// Where F has no value at the guess, or g_z is singular, the guess is moved by these shares in turn.
const NUDGES: [f64; 3] = [1e-3, 0.1, 1.0];

/// A damped step keeps at least this share of Newton's.
const LEAST_SHARE: f64 = 1e-12;

/// F on plain numbers.
pub(crate) trait Equations {
    /// Writes F. False where it has no value.
    fn values(&mut self, t: f64, x: &[f64], f: &mut [f64]) -> bool;

    /// Appends the entries of F's Jacobian. False if the system does not give them.
    fn jacobian(&mut self, _t: f64, _x: &[f64], _entries: &mut Vec<Entry>) -> bool {
        false
    }

    /// The error that a `state` of this `size` may have.
    fn tolerance(&self, state: usize, size: f64) -> f64;

    /// The relative rounding of the numbers that F works with.
    fn rounding(&self) -> f64 {
        f64::EPSILON
    }
}

/// Why no root was found.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Obstacle {
    NoValue,
    /// g_z was singular wherever it was tried.
    Index,
    Singular,
}

/// The buffers of Newton's method. Once they have grown, it takes no new memory.
#[derive(Debug, Clone, Default)]
pub(crate) struct Roots {
    /// Where it was last taken.
    pub g_z: ConstraintMatrix,
    /// F and the residuals where they were last evaluated, and the correction that those call for.
    pub f: Vec<f64>,
    g: Vec<f64>,
    pub(super) correction: Vec<f64>,
    /// The correction that is being tried, and 1 over the weight of each unknown.
    step: Vec<f64>,
    weights: Vec<f64>,
    /// A moved state, and F there.
    moved: Vec<f64>,
    moved_f: Vec<f64>,
    entries: Vec<Entry>,
}

impl Roots {
    /// Evaluates F and the residuals. False where F has no value.
    pub fn evaluate(&mut self, f: &mut dyn Equations, mass: &Structure, t: f64, x: &[f64]) -> bool {
        self.f.resize(x.len(), 0.0);
        let has_value = f.values(t, x, &mut self.f);
        mass.residuals(&self.f, &mut self.g);
        has_value
    }

    /// Takes g_z where F has just been evaluated. False if it is singular.
    pub fn linearize(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        t: f64,
        x: &[f64],
    ) -> bool {
        let Self { g_z, f: at_x, moved, moved_f, entries, .. } = self;
        entries.clear();
        let is_usable =
            |&(row, column, entry): &Entry| row.max(column) < mass.dimension() && entry.is_finite();
        if mass.unknowns.is_empty() || f.jacobian(t, x, entries) && entries.iter().all(is_usable) {
            return g_z.take(mass, entries, 1.0);
        }
        let size = largest(x[..mass.dimension()].iter().copied());
        let (share, floor) =
            (f.rounding().sqrt(), SIZE_AT_ZERO * if size > 0.0 { size.min(1.0) } else { 1.0 });
        moved_f.resize(x.len(), 0.0);
        g_z.matrix.refill(mass.unknowns.len(), |entries| {
            for (unknown, &state) in mass.unknowns.iter().enumerate() {
                let distance = share * (x[state].abs() + floor);
                x.clone_into(moved);
                mass.moves[1]
                    .row(unknown)
                    .for_each(|(state, weight)| moved[state] += distance * weight);
                if !f.values(t, moved, moved_f) {
                    continue;
                }
                for constraint in 0..mass.unknowns.len() {
                    let changes = mass.constraints[0]
                        .row(constraint)
                        .map(|(i, c)| c * (moved_f[i] - at_x[i]));
                    let (sum, size) =
                        changes.fold((0.0, 0.0), |(sum, size), it| (sum + it, size + it.abs()));
                    // Differences are no more exact than this, so less is what is left of a cancellation.
                    entries.extend((sum.abs() > share * size).then_some((
                        constraint,
                        unknown,
                        sum / distance,
                    )));
                }
            }
        });
        g_z.echelon.factorize(&g_z.matrix)
    }

    /// Finds the correction for the latest residuals, and returns its size under the present weights.
    fn correct(&mut self) -> f64 {
        self.g_z.solve(&self.g, &mut self.correction);
        let sizes = self
            .correction
            .iter()
            .zip(&self.weights)
            .map(|(correction, weight)| correction * weight);
        if sizes.clone().all(f64::is_finite) { largest(sizes) } else { f64::INFINITY }
    }

    fn weigh(&mut self, mass: &Structure, weight: impl Fn(usize) -> f64) {
        self.weights.clear();
        self.weights
            .extend(mass.unknowns.iter().map(|&state| 1.0 / (weight(state) + f64::MIN_POSITIVE)));
    }

    /// By how many tolerances `x` lies from its root, to first order.
    pub fn distance(&mut self, f: &mut dyn Equations, mass: &Structure, t: f64, x: &[f64]) -> f64 {
        self.weigh(mass, |state| f.tolerance(state, x[state].abs()));
        if self.evaluate(f, mass, t, x) && self.linearize(f, mass, t, x) {
            self.correct()
        } else {
            f64::INFINITY
        }
    }

    /// Moves `x` to a root, as exactly as rounding allows. Steps are damped until the next correction is smaller
    /// (Deuflhard, Newton Methods for Nonlinear Problems, 2004, 3.3).
    pub fn find(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        t: f64,
        x: &mut [f64],
    ) -> Result<(), Obstacle> {
        let (mut nudges, mut refinements, mut obstacle) =
            (NUDGES.into_iter(), 0, Obstacle::NoValue);
        let mut has_value = self.evaluate(f, mass, t, x);
        for _ in 0..MOST_ITERATIONS {
            if !has_value || !self.linearize(f, mass, t, x) {
                obstacle = if has_value && obstacle == Obstacle::NoValue {
                    Obstacle::Index
                } else {
                    obstacle
                };
                let share = nudges.next().ok_or(obstacle)?;
                self.step.clear();
                self.step.extend(
                    mass.unknowns.iter().map(|&state| irregular(state) * (1.0 + x[state].abs())),
                );
                mass.shift(x, share, &self.step);
                has_value = self.evaluate(f, mass, t, x);
                continue;
            }
            obstacle = Obstacle::Singular;
            self.weigh(mass, |state| f.tolerance(state, x[state].abs()));
            let (size, digits) = (self.correct(), f.rounding().sqrt());
            refinements += u32::from(size <= 1.0);
            let mut terms = self.correction.iter().zip(&mass.unknowns);
            if refinements > MOST_REFINEMENTS
                || terms.all(|(it, &state)| it.abs() <= digits * x[state].abs())
            {
                mass.shift(x, -1.0, &self.correction);
                return Ok(());
            } else if !self.take_damped_step(f, mass, t, x, size) {
                return if size <= 1.0 { Ok(()) } else { Err(obstacle) };
            }
        }
        Err(obstacle)
    }

    /// Takes as much of the correction, which has this `size`, as makes the next one smaller. False if none does.
    fn take_damped_step(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        t: f64,
        x: &mut [f64],
        size: f64,
    ) -> bool {
        self.step.clone_from(&self.correction);
        let (mut trial, mut share) = (core::mem::take(&mut self.moved), 1.0);
        if let Some(to_zero) = self.root_before_zero(f, mass, t, x, &mut trial) {
            mass.shift(x, -0.9 * to_zero, &self.step);
            self.moved = trial;
            return self.evaluate(f, mass, t, x);
        }
        let is_taken = loop {
            x.clone_into(&mut trial);
            mass.shift(&mut trial, -share, &self.step);
            if self.evaluate(f, mass, t, &trial) && self.correct() < (1.0 - share / 4.0) * size {
                x.copy_from_slice(&trial);
                break true;
            }
            share /= 2.0;
            if share < LEAST_SHARE || !size.is_finite() {
                break false;
            }
        };
        self.moved = trial;
        is_taken
    }

    /// The share of the step at which it takes an unknown across 0, if a root lies before that. A concentration's law
    /// often has a pole at 0, and a root of no use beyond it.
    fn root_before_zero(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        t: f64,
        x: &[f64],
        trial: &mut Vec<f64>,
    ) -> Option<f64> {
        let shares =
            mass.unknowns.iter().zip(&self.step).map(|(&state, step)| x[state] / step).enumerate();
        let (first, share) =
            shares.filter(|it| it.1 > 0.0 && it.1 < 1.0).min_by(|a, b| a.1.total_cmp(&b.1))?;
        x.clone_into(trial);
        mass.shift(trial, -share * (1.0 - LEAST_SHARE), &self.step);
        let has_value = self.evaluate(f, mass, t, trial) && self.correct().is_finite();
        (has_value && self.correction[first] * self.step[first] < 0.0).then_some(share)
    }

    /// Moves `x` to the root beside it by a fixed number of `steps`, and leaves F there in `f`. The determinant of g_z
    /// has to keep its `sign`, which it loses at a fold.
    pub fn follow(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        t: f64,
        x: &mut [f64],
        (steps, sign): (usize, f64),
    ) -> Result<(), Obstacle> {
        self.evaluate(f, mass, t, x).then_some(()).ok_or(Obstacle::NoValue)?;
        let (share, mut size) = (newton_tolerance(f.rounding()), 0.0);
        self.weigh(mass, |state| share * (x[state].abs() + SIZE_AT_ZERO));
        for _ in 0..if mass.unknowns.is_empty() { 0 } else { steps } {
            if !self.linearize(f, mass, t, x) || self.g_z.echelon.sign() != sign {
                return Err(Obstacle::Singular);
            }
            let before = self.correct();
            mass.shift(x, -1.0, &self.correction);
            size = if self.evaluate(f, mass, t, x) { self.correct() } else { f64::INFINITY };
            // A step that does not contract may have landed on another branch.
            if size > (before / 2.0).max(1.0) {
                return Err(Obstacle::Singular);
            }
        }
        if size <= 1.0 { Ok(()) } else { Err(Obstacle::Singular) }
    }

    /// Moves the sensitivities in `x` onto their constraints, which are linear. g_z must be that at `x`.
    pub fn settle_sensitivities(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        t: f64,
        x: &mut [f64],
    ) {
        // The second round makes up for the error in g_z.
        for _ in 0..2 {
            if x.len() > mass.dimension() && self.evaluate(f, mass, t, x) {
                for (block, f) in
                    x.chunks_mut(mass.dimension()).zip(self.f.chunks(mass.dimension())).skip(1)
                {
                    mass.residuals(f, &mut self.g);
                    self.g_z.solve(&self.g, &mut self.correction);
                    mass.shift(block, -1.0, &self.correction);
                }
            }
        }
    }

    /// Writes X′. That of the unknowns comes from how g changes over the short time `ahead`; they stand still if that
    /// is 0 or g_z is singular. False where F has no value.
    pub fn slope(
        &mut self,
        f: &mut dyn Equations,
        mass: &Structure,
        (t, ahead): (f64, f64),
        x: &[f64],
        slope: &mut [f64],
    ) -> bool {
        if !self.evaluate(f, mass, t, x) {
            return false;
        }
        let is_regular = self.linearize(f, mass, t, x);
        mass.slope_at_fixed_unknowns(&mut self.f, slope);
        let (ahead, mut moved) = ((t + ahead) - t, core::mem::take(&mut self.moved));
        moved.clear();
        moved.extend(x.iter().zip(&*slope).map(|(x, slope)| x + ahead * slope));
        self.step.clone_from(&self.g);
        if is_regular && ahead != 0.0 && self.evaluate(f, mass, t + ahead, &moved) {
            self.g.iter_mut().zip(&self.step).for_each(|(after, before)| *after -= before);
            self.g_z.solve(&self.g, &mut self.correction);
            mass.shift(slope, -1.0 / ahead, &self.correction);
        }
        self.moved = moved;
        true
    }
}

/// The relative error that a fixed number of Newton's steps may leave, at this `rounding`: about 1e-6 in `f64`.
pub fn newton_tolerance(rounding: f64) -> f64 {
    rounding.powf(0.375)
}
