//! Judges a step: by its defects, and by whether its Jacobian describes F at its end.
//!
//! A Jacobian that is too large makes Newton's corrections and the filtered defects tiny, whatever the
//! error; and a mode too small to show in the corrections can turn unstable. So the iteration's rate is
//! also measured directly. It is the largest eigenvalue of (σI − J)⁻¹(J at the end − J), which a power
//! iteration follows from step to step: one call of F *probes* a small move from the end.
//!
//! The probe vouches for F over that distance and no further, and F may bend well within the
//! tolerance. So Newton's iteration has converged only once it is within that distance too.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::matrix::NewtonMatrix;
use super::radau::{SHIFTS, Stages, WORST_THETA, dot, weights};
use super::stages::Collocation;
use crate::jacobian::{Site, irregular};
use crate::linear::Reals;
use crate::problem::{Evaluator, Halt, Settings, System, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, is_single, largest, rounding, scalar, value};

/// Newton's iteration aims at this many tolerances from its limit. What is left adds up from step to
/// step, which the method's own error at the steps' ends hardly does.
const CONVERGED: f64 = 0.1;

/// The curve's error is this share of the filtered defect at the step's start, and all of that inside.
const START_SHARE: f64 = 0.2;

/// The right-hand sides that are filtered together.
const START: usize = 0;
const INSIDE: usize = 1;
const END: usize = 2;
const PROBE: usize = 3;

/// The probe moves a state by up to one of these shares of its size. The first is far above rounding;
/// the others are tried in turn where F seems to bend within it. `f32` has room for one only.
const PROBE_SHARES: [f64; 4] = [1e-4, 1e-6, 1e-8, 1e-10];
const SINGLE_SHARE: f64 = 3e-3;

/// A state at 0 counts as this many times its atol.
const LEAST_SIZE: f64 = 10.0;

/// The share of a fresh direction in each step's probe, so that no mode dies out of it.
const FRESH_SHARE: f64 = 0.3;

/// One round can overstate the rate by far, where states differ in scale. A rate above `DOUBTFUL`
/// is measured again, in up to `ROUNDS` in all.
const DOUBTFUL: f64 = 0.5;
const ROUNDS: usize = 1 + PROBE_SHARES.len();

/// The sensitivities' defect is taken again at most so often, and not once their error is this small.
const MOST_CORRECTIONS: usize = 4;
const NO_HINDRANCE: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Verdict {
    /// The curve's error, in tolerances.
    pub error: f64,
    /// The end's distance from the limit of Newton's iteration, over its goal.
    pub residual: f64,
    /// The rate at which that iteration contracts at the end, in its worst direction.
    pub rate: f64,
    pub solves: usize,
}

#[derive(Debug)]
pub(crate) struct Defects<X> {
    /// For each state, 1 over the distance from its limit at which Newton's iteration has converged.
    pub inverse_goals: Vec<f64>,
    /// The states that are absent at the end. Steps keep them at exactly 0, so their modes do not matter.
    pub absent: usize,
    sides: Vec<Reals>,
    filtered: Vec<Reals>,
    /// Scratch for a second filtering; empty without sensitivities.
    again: Vec<Reals>,
    /// The power iteration's vector, in units of the states' `sizes`; and the move that it became.
    direction: Vec<f64>,
    sizes: Vec<f64>,
    moves: Vec<f64>,
    /// Which of the `PROBE_SHARES` is in use.
    fineness: usize,
    /// F at the end; and another state, with F there.
    end_slope: X,
    state: X,
    slope: X,
}

impl<X: State> Defects<X> {
    pub fn new(like: &X, has_sensitivities: bool) -> Self {
        let order = like.components().len();
        Self {
            inverse_goals: vec![0.0; order],
            sides: vec![Reals::default(); order],
            filtered: vec![Reals::default(); order],
            again: vec![Reals::default(); if has_sensitivities { order } else { 0 }],
            direction: vec![0.0; order],
            sizes: vec![0.0; order],
            moves: vec![0.0; order],
            fineness: 0,
            absent: 0,
            end_slope: like.clone(),
            state: like.clone(),
            slope: like.clone(),
        }
    }

    fn probe_share(&self) -> f64 {
        if is_single::<X::Scalar>() { SINGLE_SHARE } else { PROBE_SHARES[self.fineness] }
    }

    /// Sets the goals of Newton's iteration for a step from `start` that leads about to `end`.
    pub fn set_goals(&mut self, settings: &Settings, scale: &Scale<X>, (start, end): (&X, &X)) {
        let (share, noise) = (self.probe_share(), 20.0 * rounding::<X::Scalar>());
        let terms = start.components().iter().zip(end.components()).zip(scale.inverse.components());
        for (i, ((&start, &end), &inverse)) in terms.enumerate() {
            let (end, floor) = (value(end).abs(), LEAST_SIZE * scale.atol_of(settings, i) + 1e-280);
            self.sizes[i] = end + floor;
            // F is linear in the sensitivities, so it cannot bend within their tolerance.
            let vouched = if i < scale.dimension() { share * self.sizes[i] } else { f64::INFINITY };
            let goal = (CONVERGED / value(inverse)).min(vouched);
            self.inverse_goals[i] = 1.0 / (goal + noise * (end + value(start).abs()));
        }
    }

    /// The end of the step that was judged last, with F there.
    #[inline]
    pub fn site<'a>(&'a self, stages: &Collocation<X>, x: &'a X) -> Site<'a, X> {
        Site { s: stages.s + stages.h, x, slope: &self.end_slope }
    }

    /// Judges the step from a state with its slope, `start`, to `end`.
    pub fn judge<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (scale, start, end): (&Scale<X>, (&X, &X), &X),
        stages: &Collocation<X>,
        matrix: &mut NewtonMatrix<X>,
    ) -> Result<Verdict, Halt<S::Error>> {
        let (s, fineness) = (stages.s + stages.h, self.fineness);
        f.call(s, end, &mut self.end_slope)?;
        self.take_defects(f, start, stages)?;
        self.absent = 0;
        for (i, along) in self.direction[..scale.dimension()].iter_mut().enumerate() {
            let is_absent = Site { s, x: end, slope: &self.end_slope }.is_absent(i);
            *along = if is_absent { 0.0 } else { *along + FRESH_SHARE * irregular(i) };
            self.absent += usize::from(is_absent);
        }
        let rate = self.probe(f, (s, end), matrix)?;
        let residuals = self
            .filtered
            .iter()
            .zip(&self.inverse_goals)
            .map(|(filtered, inverse)| filtered[END] * inverse);
        let mut verdict = Verdict {
            error: self.error(scale, 0..end.components().len()),
            residual: largest(residuals),
            rate,
            solves: 1,
        };
        if !self.filtered.iter().flatten().sum::<f64>().is_finite() {
            verdict.error = f64::INFINITY;
        }
        if scale.has_sensitivities() && verdict.error.is_finite() {
            self.judge_sensitivities(f, (scale, start.0), stages, matrix, &mut verdict)?;
        }
        let earlier = verdict.solves - 1;
        while verdict.rate > DOUBTFUL && verdict.error <= 1.0 && verdict.solves - earlier < ROUNDS {
            self.fineness =
                (self.fineness + usize::from(verdict.solves - earlier > 1)) % PROBE_SHARES.len();
            verdict.rate = self.probe(f, (s, end), matrix)?;
            verdict.solves += 1;
        }
        if verdict.rate > DOUBTFUL {
            self.fineness = fineness;
        } else if self.fineness > fineness {
            // The iteration has not been held to the finer goal yet.
            verdict.residual = f64::INFINITY;
        }
        Ok(verdict)
    }

    /// The curve's error in these components, in tolerances.
    #[inline]
    fn error(&self, scale: &Scale<X>, components: Range<usize>) -> f64 {
        let terms =
            self.filtered[components.clone()].iter().zip(&scale.inverse.components()[components]);
        largest(terms.map(|(filtered, &inverse)| {
            value(inverse) * largest([START_SHARE * filtered[START], filtered[INSIDE]].into_iter())
        }))
    }

    /// The filter leaves out how the states act on the sensitivities. A fast state that is off by δ
    /// between the nodes then shows as an error of δ/ε in its derivative by ε, which that does not have.
    /// So their defect is taken again, at states from which the error found is removed.
    #[inline(never)]
    fn judge_sensitivities<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (scale, x): (&Scale<X>, &X),
        Collocation { s, h, z, .. }: &Collocation<X>,
        matrix: &mut NewtonMatrix<X>,
        verdict: &mut Verdict,
    ) -> Result<(), Halt<S::Error>> {
        const INNER: [Stages; 2] = weights(WORST_THETA);
        let (order, length) = (scale.dimension(), x.components().len());
        let of_states = self.error(scale, 0..order);
        for ((state, &x), z) in self.state.components_mut().iter_mut().zip(x.components()).zip(z) {
            *state = x + scalar(dot(&INNER[0], z));
        }
        self.moves.fill(0.0);
        for _ in 0..MOST_CORRECTIONS {
            if of_states > 1.0 || verdict.error <= (2.0 * of_states).max(NO_HINDRANCE) {
                break;
            }
            for ((state, moved), filtered) in self.state.components_mut()[..order]
                .iter_mut()
                .zip(&mut self.moves)
                .zip(&self.filtered)
            {
                (*state, *moved) = (*state + scalar(filtered[INSIDE]), *moved + filtered[INSIDE]);
            }
            let called = f.call(s + WORST_THETA * h, &self.state, &mut self.slope);
            if unless_outside_domain(called)?.is_none() {
                break;
            }
            for (i, side) in self.sides.iter_mut().enumerate() {
                let defect = value(self.slope.components()[i])
                    - (dot(&INNER[1], &z[i]) + SHIFTS.real * self.moves[i]) / h;
                (side[INSIDE], side[PROBE]) = (defect, 0.0);
            }
            matrix.factors().solve_real(&mut self.sides, &mut self.again);
            self.filtered
                .iter_mut()
                .zip(&self.again)
                .for_each(|(filtered, again)| filtered[INSIDE] = again[INSIDE]);
            let (before, error) = (verdict.error, self.error(scale, order..length));
            (verdict.error, verdict.solves) = (error.max(of_states), verdict.solves + 1);
            if error > before / 2.0 {
                break;
            }
        }
        Ok(())
    }

    /// The slope at the start is the previous step's, so its defect costs no call of F. It shows
    /// what happens before the first node.
    #[inline(always)]
    fn take_defects<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (x, slope): (&X, &X),
        Collocation { s, h, z, .. }: &Collocation<X>,
    ) -> Result<(), Halt<S::Error>> {
        const VALUE: Stages = weights(WORST_THETA)[0];
        const SLOPES: [Stages; 3] = [weights(0.0)[1], weights(WORST_THETA)[1], weights(1.0)[1]];
        for ((state, &x), z) in self.state.components_mut().iter_mut().zip(x.components()).zip(z) {
            *state = x + scalar(dot(&VALUE, z));
        }
        f.call(s + WORST_THETA * h, &self.state, &mut self.slope)?;
        let (order, inverse) = (x.components().len(), 1.0 / h);
        let slopes =
            [slope, &self.slope, &self.end_slope].map(|slope| &slope.components()[..order]);
        for (i, (side, z)) in self.sides[..order].iter_mut().zip(z).enumerate() {
            for place in [START, INSIDE, END] {
                side[place] = value(slopes[place][i]) - dot(&SLOPES[place], z) * inverse;
            }
        }
        Ok(())
    }

    /// One round of the power iteration at the step's `end`, which filters the other sides with it.
    /// Returns the rate; 0 where F has no value at the probe.
    fn probe<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        (s, end): (f64, &X),
        matrix: &mut NewtonMatrix<X>,
    ) -> Result<f64, Halt<S::Error>> {
        let share = self.probe_share();
        let Self { sides, filtered, direction, sizes, moves, state, slope, end_slope, .. } = self;
        let terms = end.components().iter().zip(direction.iter().zip(&*sizes));
        for ((state, moved), (&x, (along, size))) in
            state.components_mut().iter_mut().zip(&mut *moves).zip(terms)
        {
            *state = x + scalar(share * along * size);
            *moved = value(*state - x);
        }
        if unless_outside_domain(f.call(s, state, slope))?.is_some() {
            // Sensitivities do not act back on the states, so they have no part in the rate.
            for (side, (&after, &before)) in sides[..f.settings.dimension(end)]
                .iter_mut()
                .zip(slope.components().iter().zip(end_slope.components()))
            {
                side[PROBE] = value(after - before);
            }
            matrix
                .entries()
                .iter()
                .for_each(|&(row, column, entry)| sides[row][PROBE] -= entry * moves[column]);
        } else {
            sides.iter_mut().for_each(|side| side[PROBE] = 0.0);
        }
        matrix.factors().solve_real(sides, filtered);
        let before = largest(direction.iter().copied());
        for (along, (filtered, size)) in direction.iter_mut().zip(filtered.iter().zip(&*sizes)) {
            *along = filtered[PROBE] / (share * size);
        }
        let after = largest(direction.iter().copied());
        let inverse = 1.0 / (after + 1e-290);
        direction
            .iter_mut()
            .for_each(|along| *along = if along.is_finite() { *along * inverse } else { 0.0 });
        Ok(after / (before + 1e-290))
    }

    /// Writes σ(σI − J)⁻¹v for the real σ of a step `h` to `end`, in units of the states' sizes and
    /// without the absent ones.
    pub fn apply_resolvent(
        &mut self,
        matrix: &mut NewtonMatrix<X>,
        (h, end): (f64, &X),
        v: &[f64],
        product: &mut [f64],
    ) {
        let end = Site { s: 0.0, x: end, slope: &self.end_slope };
        for (i, (side, (v, size))) in
            self.sides.iter_mut().zip(v.iter().zip(&self.sizes)).enumerate()
        {
            *side = [if end.is_absent(i) { 0.0 } else { v * size * SHIFTS.real / h }; _];
        }
        matrix.factors().solve_real(&mut self.sides, &mut self.filtered);
        for (product, (filtered, size)) in
            product.iter_mut().zip(self.filtered.iter().zip(&self.sizes))
        {
            *product = filtered[0] / size;
        }
    }
}
