//! Estimates a step's error from its defect, and tests whether its Jacobian describes F at its end.
//!
//! A Jacobian that is too large makes Newton's corrections and the filtered defects tiny, whatever the
//! error; and a mode too small to show in the corrections can turn unstable. So the iteration's rate is
//! also measured directly. It is the largest eigenvalue of (σM − J)⁻¹(J at the end − J), which a power
//! iteration follows from step to step: one call of F *probes* a small move from the end.
//!
//! The probe vouches for F over that distance and no further, and F may bend well within the
//! tolerance. So Newton's iteration has converged only once it is within that distance too.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::coefficients::{SHIFTS, Stages, WORST_THETA, dot, weights};
use super::cost;
use super::stages::Collocation;
use crate::adaptive::Step;
use crate::linear::Reals;
use crate::linearization::Site;
use crate::pattern::irregular;
use crate::problem::{Evaluator, Halt, System, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, is_single, largest, rounding, scalar, value};

/// Newton's iteration aims at this many tolerances from its limit. What is left adds up from step to
/// step, which the method's own error at the steps' ends hardly does.
const CONVERGED: f64 = 0.1;

/// The curve's error is this share of the filtered defect at the step's start, and all of that inside.
const START_SHARE: f64 = 0.2;

/// The probe moves a state by up to one of these shares of its size. The first is far above rounding;
/// the others are tried in turn where F seems to bend within it.
const PROBE_SHARES: [f64; 4] = [1e-4, 1e-6, 1e-8, 1e-10];

/// The share of a fresh direction in each step's probe, so that no mode dies out of it.
const FRESH_SHARE: f64 = 0.3;

/// A Jacobian that is too large gives a rate just below 1, so the step does not stand above this one. One
/// probe can overstate the rate by far, where states differ in scale, so such a rate is measured again.
pub(super) const WORST_RATE: f64 = 0.5;

/// The four right-hand sides that are filtered in one solve: the defects at three places of the step,
/// and what the probe found.
enum Column {
    Start,
    Inside,
    End,
    Probe,
}

/// What the defects and the probe say of a step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Defect {
    /// The curve's error, in tolerances.
    pub error: f64,
    /// The end's distance from the limit of Newton's iteration, over its tolerance.
    pub newton_error: f64,
    /// The rate at which that iteration contracts at the end, in its worst direction.
    pub contraction: f64,
    /// The states that are absent at the end. Steps keep them at exactly 0, so their modes do not matter.
    pub absent: usize,
}

#[derive(Debug)]
pub(super) struct DefectEstimator<X> {
    /// For each state, 1 over the distance from its limit at which Newton's iteration has converged.
    pub newton_weights: Vec<f64>,
    /// F at the step's end.
    pub end_slope: X,
    rhs: Vec<Reals>,
    filtered: Vec<Reals>,
    /// Scratch for a second filtering; empty without sensitivities.
    refiltered: Vec<Reals>,
    /// The power iteration's vector, in units of the states' `sizes`; and the move that it became.
    direction: Vec<f64>,
    sizes: Vec<f64>,
    moves: Vec<f64>,
    /// Which of the `PROBE_SHARES` is in use.
    fineness: usize,
    /// The solves of the present estimate.
    solves: u32,
    /// Another state, with F there.
    state: X,
    slope: X,
}

impl<X: State> DefectEstimator<X> {
    pub fn new(like: &X, has_sensitivities: bool) -> Self {
        let length = like.components().len();
        Self {
            newton_weights: vec![0.0; length],
            end_slope: like.clone(),
            rhs: vec![Reals::default(); length],
            filtered: vec![Reals::default(); length],
            refiltered: vec![Reals::default(); if has_sensitivities { length } else { 0 }],
            direction: vec![0.0; length],
            sizes: vec![0.0; length],
            moves: vec![0.0; length],
            fineness: 0,
            solves: 0,
            state: like.clone(),
            slope: like.clone(),
        }
    }

    fn probe_share(&self) -> f64 {
        // `f32` has the digits for one share only.
        if is_single::<X::Scalar>() { 3e-3 } else { PROBE_SHARES[self.fineness] }
    }

    /// Sets the tolerances of Newton's iteration, for a step whose end is roughly known.
    pub fn set_newton_weights(&mut self, Step { start, end, scale, .. }: &Step<X>) {
        let (share, noise) = (self.probe_share(), 20.0 * rounding::<X::Scalar>());
        // The next step's guess magnifies what is left, and must still be where F is straight.
        let margin = if self.fineness > 0 { 1e-3 } else { 1.0 };
        let terms =
            start.x.components().iter().zip(end.x.components()).zip(scale.inverse.components());
        for (i, ((&start, &end), &inverse)) in terms.enumerate() {
            let end = value(end).abs();
            // A probe has to stand out from the rounding in the constraints.
            self.sizes[i] = end
                + scale.atol_of(i)
                + scale.rounding_of(i) / (PROBE_SHARES[0] * PROBE_SHARES[0])
                + 1e-280;
            // F is linear in the sensitivities, so it cannot bend within their tolerance.
            let vouched =
                if i < scale.dimension() { share * margin * self.sizes[i] } else { f64::INFINITY };
            let tolerance = (CONVERGED / value(inverse)).min(vouched);
            self.newton_weights[i] = 1.0
                / (tolerance + noise * (end + value(start).abs()) + 20.0 * scale.rounding_of(i));
        }
    }

    /// The defect of the `step` through these `stages`. It takes three calls of F, as a rule.
    pub fn estimate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        stages: &Collocation<X>,
    ) -> Result<Defect, Halt<S::Error>> {
        let (s, fineness) = (stages.s + stages.h, self.fineness);
        f.call(s, &step.end.x, &mut self.end_slope)?;
        self.write_defects(f, step, stages)?;
        let absent = self.refresh_direction(step);
        self.solves = 0;
        let mut contraction = self.probe(f, s, step)?;
        let at_end = self.filtered.iter().map(|filtered| filtered[Column::End as usize]);
        let mut newton_error =
            largest(at_end.zip(&self.newton_weights).map(|(at_end, inverse)| at_end * inverse));
        let is_finite = self.filtered.iter().flatten().sum::<f64>().is_finite();
        let mut error =
            if is_finite { self.error(&step.scale, 0..self.sizes.len()) } else { f64::INFINITY };
        if step.scale.has_sensitivities() && is_finite {
            error = self.error_with_sensitivities(f, step, stages, error)?;
        }
        // The first repeat only lets the power iteration converge; each further one is finer too.
        for repeat in 0..PROBE_SHARES.len() {
            if contraction <= WORST_RATE || error > 1.0 {
                break;
            }
            self.fineness = (self.fineness + usize::from(repeat > 0)) % PROBE_SHARES.len();
            contraction = self.probe(f, s, step)?;
        }
        if contraction > WORST_RATE {
            self.fineness = fineness;
        } else if self.fineness > fineness {
            // The iteration has not been held to the finer tolerance yet.
            newton_error = f64::INFINITY;
        }
        step.work.charge(f64::from(self.solves) * cost::prices(step).solve);
        Ok(Defect { error, newton_error, contraction, absent })
    }

    /// Writes F − Mu′ at the start, inside and at the end. The slope at the start is the previous
    /// step's, so its defect costs no call of F. It shows what happens before the first node.
    #[inline(always)]
    fn write_defects<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        Step { start, linearization, .. }: &Step<X>,
        stages: &Collocation<X>,
    ) -> Result<(), Halt<S::Error>> {
        const SLOPES: [Stages; 3] = [weights(0.0)[1], weights(WORST_THETA)[1], weights(1.0)[1]];
        stages.write_at(&const { weights(WORST_THETA)[0] }, &start.x, &mut self.state);
        f.call(stages.s + WORST_THETA * stages.h, &self.state, &mut self.slope)?;
        let (length, inverse) = (start.x.components().len(), 1.0 / stages.h);
        let slopes =
            [&start.slope, &self.slope, &self.end_slope].map(|slope| &slope.components()[..length]);
        for (i, side) in self.rhs[..length].iter_mut().enumerate() {
            let at_start = |j: usize| value(slopes[0][j]) - dot(&SLOPES[0], &stages.z[j]) * inverse;
            side[Column::Start as usize] = linearization.mass.times(i, at_start);
            for place in [Column::Inside, Column::End].map(|place| place as usize) {
                let of_curve = linearization.mass.times(i, |j| dot(&SLOPES[place], &stages.z[j]));
                side[place] = value(slopes[place][i]) - of_curve * inverse;
            }
        }
        Ok(())
    }

    /// Mixes a fresh direction into the probe's, but for the states that are absent at the `end`.
    /// Returns how many those are.
    ///
    /// The probe points the way that the defect pushes. Just past a kink, as when a diode has stopped conducting, a probe
    /// the other way would find the stiff side, and vouch for a Jacobian that no longer holds.
    fn refresh_direction(&mut self, Step { end, scale, .. }: &Step<X>) -> usize {
        let (end, mut absent) = (Site { s: 0.0, x: &end.x, slope: &self.end_slope, scale }, 0);
        let mut agreement = 0.0;
        for (i, along) in self.direction[..scale.dimension()].iter_mut().enumerate() {
            *along = if end.is_absent(i) { 0.0 } else { *along + FRESH_SHARE * irregular(i) };
            absent += usize::from(end.is_absent(i));
            agreement +=
                *along * self.rhs[i][Column::End as usize] * value(scale.inverse.components()[i]);
        }
        if agreement < 0.0 {
            self.direction.iter_mut().for_each(|along| *along = -*along);
        }
        absent
    }

    /// One round of the power iteration at the step's `end`, which filters the other sides with it.
    /// Returns the rate; 0 where F has no value at the probe.
    fn probe<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        s: f64,
        Step { end, linearization, .. }: &mut Step<X>,
    ) -> Result<f64, Halt<S::Error>> {
        let (share, probe) = (self.probe_share(), Column::Probe as usize);
        let Self { rhs, filtered, direction, sizes, moves, state, slope, end_slope, .. } = self;
        let terms = end.x.components().iter().zip(direction.iter().zip(&*sizes));
        for ((state, moved), (&x, (along, size))) in
            state.components_mut().iter_mut().zip(&mut *moves).zip(terms)
        {
            *state = x + scalar(share * along * size);
            *moved = value(*state - x);
        }
        if unless_outside_domain(f.call(s, state, slope))?.is_some() {
            // Sensitivities do not act back on the states, so they have no part in the rate.
            let changes = slope.components().iter().zip(end_slope.components());
            for (side, (&after, &before)) in
                rhs[..f.settings.dimension(&end.x)].iter_mut().zip(changes)
            {
                side[probe] = value(after - before);
            }
            for &(row, column, entry) in linearization.jacobian.entries() {
                rhs[row][probe] -= entry * moves[column];
            }
        } else {
            rhs.iter_mut().for_each(|side| side[probe] = 0.0);
        }
        linearization.solver.solve_real(rhs, filtered);
        self.solves += 1;
        let before = largest(direction.iter().copied());
        for (along, (filtered, size)) in direction.iter_mut().zip(filtered.iter().zip(&*sizes)) {
            *along = filtered[probe] / (share * size);
        }
        let after = largest(direction.iter().copied());
        let inverse = 1.0 / (after + 1e-290);
        direction
            .iter_mut()
            .for_each(|along| *along = if along.is_finite() { *along * inverse } else { 0.0 });
        Ok(after / (before + 1e-290))
    }

    /// The curve's error in these components, in tolerances.
    fn error(&self, scale: &Scale<X>, components: Range<usize>) -> f64 {
        let terms =
            self.filtered[components.clone()].iter().zip(&scale.inverse.components()[components]);
        largest(terms.map(|(&[at_start, inside, ..], &inverse)| {
            value(inverse) * largest([START_SHARE * at_start, inside].into_iter())
        }))
    }

    /// The filter leaves out how the states act on the sensitivities. A fast state that is off by δ
    /// between the nodes then shows as an `error` of δ/ε in its derivative by ε, which that does not have.
    /// So their defect is taken again, at states from which the error found is removed, while that helps.
    #[inline(never)]
    fn error_with_sensitivities<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        Step { start, scale, linearization, .. }: &mut Step<X>,
        stages: &Collocation<X>,
        mut error: f64,
    ) -> Result<f64, Halt<S::Error>> {
        const INNER: [Stages; 2] = weights(WORST_THETA);
        let (dimension, inside) = (scale.dimension(), Column::Inside as usize);
        let (of_states, mut previous) = (self.error(scale, 0..dimension), f64::INFINITY);
        stages.write_at(&INNER[0], &start.x, &mut self.state);
        self.moves.fill(0.0);
        while of_states <= 1.0 && error > 2.0 * of_states && error < previous / 2.0 {
            let states = self.state.components_mut()[..dimension].iter_mut();
            for ((state, moved), filtered) in states.zip(&mut self.moves).zip(&self.filtered) {
                (*state, *moved) = (*state + scalar(filtered[inside]), *moved + filtered[inside]);
            }
            let called = f.call(stages.s + WORST_THETA * stages.h, &self.state, &mut self.slope);
            if unless_outside_domain(called)?.is_none() {
                break;
            }
            let of_curve = |j: usize| dot(&INNER[1], &stages.z[j]) + SHIFTS.real * self.moves[j];
            for (i, (side, &slope)) in self.rhs.iter_mut().zip(self.slope.components()).enumerate()
            {
                side[inside] = value(slope) - linearization.mass.times(i, of_curve) / stages.h;
            }
            linearization.solver.solve_real(&mut self.rhs, &mut self.refiltered);
            self.solves += 1;
            for (filtered, refiltered) in self.filtered.iter_mut().zip(&self.refiltered) {
                filtered[inside] = refiltered[inside];
            }
            (previous, error) =
                (error, self.error(scale, dimension..self.sizes.len()).max(of_states));
        }
        Ok(error)
    }
}
