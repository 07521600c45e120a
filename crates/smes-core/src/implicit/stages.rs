//! The stages of a step: their first guess, Newton's corrections, and the curve through them.

use alloc::vec;
use alloc::vec::Vec;
use core::array::from_fn;

use super::coefficients::{
    NODES, SHIFTS, STAGES, Stages, dot, from_stages, nested, times, to_stages, weights,
};
use crate::adaptive::{SlopeSource, Step};
use crate::curve::Curve;
use crate::linear::PerShift;
use crate::linearization::{Linearization, Site};
use crate::problem::{Evaluator, Halt, System};
use crate::scale::Scale;
use crate::state::{State, largest, scalar, value};

/// The nodes from the last to the first.
const BACKWARD: Stages = {
    let mut nodes = NODES;
    nodes.reverse();
    nodes
};

#[derive(Debug)]
pub(super) struct Collocation<X> {
    /// The step, and the local time at which it starts.
    pub(super) h: f64,
    pub(super) s: f64,
    /// Z and W, component by component.
    pub(super) z: Vec<Stages>,
    w: Vec<PerShift>,
    rhs: Vec<PerShift>,
    corrections: Vec<PerShift>,
    /// The largest change that the latest correction made to a stage; NaN if it failed.
    changes: Vec<f64>,
    /// The stages' states before the latest correction, and F there.
    states: [X; STAGES],
    slopes: [X; STAGES],
    /// The latest accepted step's length, or 0, and its polynomial in Newton's form from the end.
    previous_step: f64,
    previous: Vec<Stages>,
}

impl<X: State> Collocation<X> {
    pub fn new(like: &X) -> Self {
        let dimension = like.components().len();
        Self {
            h: 0.0,
            s: 0.0,
            z: vec![[0.0; STAGES]; dimension],
            w: vec![PerShift::default(); dimension],
            rhs: vec![PerShift::default(); dimension],
            corrections: vec![PerShift::default(); dimension],
            changes: vec![0.0; dimension],
            states: from_fn(|_| like.clone()),
            slopes: from_fn(|_| like.clone()),
            previous_step: 0.0,
            previous: vec![[0.0; STAGES]; dimension],
        }
    }

    /// The next step does not continue the latest one.
    pub fn forget(&mut self) {
        self.previous_step = 0.0;
    }

    /// Keeps an accepted step, for the next guess.
    pub fn remember(&mut self) {
        self.previous_step = self.h;
        for (previous, &z) in self.previous.iter_mut().zip(&self.z) {
            *previous = times(&const { nested(BACKWARD) }, z);
        }
    }

    /// Guesses the stages of a step by continuing the previous step's polynomial.
    pub fn guess(&mut self, &Step { s, h, ref linearization, .. }: &Step<X>) {
        (self.s, self.h) = (s, h);
        let ratio = if self.previous_step > 0.0 { h / self.previous_step } else { 0.0 };
        let mut products = [[1.0; STAGES]; STAGES];
        for (node, products) in NODES.iter().zip(&mut products) {
            let mut product = 1.0;
            *products = BACKWARD.map(|root| {
                product *= 1.0 + ratio * node - root;
                product
            });
        }

        for ((z, w), terms) in self.z.iter_mut().zip(&mut self.w).zip(&self.previous) {
            // Far from its nodes a polynomial diverges, so the series ends where its terms stop falling.
            let (mut terms, mut diverges) = (*terms, false);
            let sizes: Stages = from_fn(|term| (terms[term] * products[STAGES - 1][term]).abs());
            for term in 2..STAGES {
                diverges |= (sizes[term] > sizes[term - 1]) & (sizes[term] > sizes[term - 2]);
                terms[term] = if diverges { 0.0 } else { terms[term] };
            }
            *z = times(&products, terms);
            *w = from_stages(*z);
        }
        // No correction changes a conserved total, so the guess must not either.
        for total in linearization.solver.totals().unwrap_or_default().chunk_by(|a, b| a.0 == b.0) {
            let others = total.iter().filter(|entry| entry.0 != entry.1);
            let z = from_fn(|stage| {
                -others.clone().map(|&(_, j, weight)| weight * self.z[j][stage]).sum::<f64>()
            });
            (self.z[total[0].0], self.w[total[0].0]) = (z, from_stages(z));
        }
    }

    /// Evaluates F at the stages of the step from `x`.
    pub fn evaluate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        x: &X,
    ) -> Result<(), Halt<S::Error>> {
        for (stage, (state, slope)) in self.states.iter_mut().zip(&mut self.slopes).enumerate() {
            let terms = x.components().iter().zip(&self.z[..x.components().len()]);
            for (state, (&x, z)) in state.components_mut().iter_mut().zip(terms) {
                *state = x + scalar(z[stage]);
            }
            f.call(self.s + NODES[stage] * self.h, state, slope)?;
        }
        Ok(())
    }

    /// A stage as it was last evaluated.
    pub fn site<'a>(&'a self, stage: usize, scale: &'a Scale<X>) -> Site<'a, X> {
        let s = self.s + NODES[stage] * self.h;
        Site { s, x: &self.states[stage], slope: &self.slopes[stage], scale }
    }

    /// One of Newton's corrections, once the stages are evaluated.
    pub fn correct(&mut self, linearization: &mut Linearization<X>) {
        let (dimension, shifts) = (self.states[0].components().len(), SHIFTS * (1.0 / self.h));
        let slopes = self.slopes.each_ref().map(|slope| &slope.components()[..dimension]);
        let (mass, mut mass_times_w) = (&linearization.mass, &self.w);
        if !mass.is_identity() {
            (0..dimension).for_each(|i| self.corrections[i] = mass.times(i, |j| self.w[j]));
            mass_times_w = &self.corrections;
        }
        for (i, (rhs, &w)) in self.rhs[..dimension].iter_mut().zip(mass_times_w).enumerate() {
            *rhs = from_stages(from_fn(|stage| value(slopes[stage][i]))) - shifts * w;
        }
        linearization.solver.solve(&mut self.rhs, &mut self.corrections);
        let outputs = self.z.iter_mut().zip(&mut self.w).zip(&mut self.changes);
        for (((z, w), change), &correction) in outputs.zip(&self.corrections) {
            *w = *w + correction;
            let old = core::mem::replace(z, to_stages(*w));
            *change = largest((0..STAGES).map(|stage| z[stage] - old[stage])) + 0.0 * z[STAGES - 1];
        }
    }

    /// The size of the latest correction, with these `weights` of the components from the `first` on.
    /// Infinite for NaN.
    pub fn correction_size(&self, first: usize, weights: &[f64]) -> f64 {
        let sizes =
            self.changes[first..].iter().zip(weights).map(|(change, weight)| change * weight);
        if sizes.clone().sum::<f64>().is_finite() { largest(sizes) } else { f64::INFINITY }
    }

    /// Writes the polynomial from `x` where the stages have these `weights`.
    #[inline(always)]
    pub fn write_at(&self, weights: &Stages, x: &X, state: &mut X) {
        for ((state, &x), z) in state.components_mut().iter_mut().zip(x.components()).zip(&self.z) {
            *state = x + scalar(dot(weights, z));
        }
    }

    /// Writes the end of the `step`, with u′ there.
    pub fn write_end<S>(&self, f: &Evaluator<X, S>, step: &mut Step<X>) {
        let (x, end) = (&step.start.x, &mut step.end);
        let outputs = end.x.components_mut().iter_mut().zip(end.slope.components_mut());
        let (inverse, of_curve) =
            (1.0 / self.h, |j: usize| dot(&const { weights(1.0)[1] }, &self.z[j]));
        for (i, ((end, slope), &x)) in outputs.zip(x.components()).enumerate() {
            *end = x + scalar(self.z[i][STAGES - 1]);
            *slope = scalar(of_curve(i) * inverse);
        }
        step.end.source = SlopeSource::Smoothed;
        step.weigh_end(f.settings, f.clock);
    }

    /// Writes the polynomial from `x`.
    pub fn write_curve(&self, x: &X, curve: &mut Curve<X>) {
        // The curve nests θ and 1 − θ by turns, which are θ − 0 and −(θ − 1).
        const ROOTS: Stages = {
            let (mut roots, mut term) = ([0.0; STAGES], 1);
            while term < STAGES {
                (roots[term], term) = (1.0, term + 2);
            }
            roots
        };
        curve.line(x, x);
        let terms = &mut curve.terms_mut(STAGES + 1)[1..];
        for (index, (term, weights)) in terms.iter_mut().zip(&const { nested(ROOTS) }).enumerate() {
            let sign = if index.div_ceil(2).is_multiple_of(2) { 1.0 } else { -1.0 };
            for (term, z) in term.components_mut().iter_mut().zip(&self.z) {
                *term = scalar(sign * dot(weights, z));
            }
        }
    }
}
