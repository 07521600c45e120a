//! The stages of a step: their first guess, Newton's corrections, and the curve through them.

use alloc::vec;
use alloc::vec::Vec;
use core::array::from_fn;

use super::radau::{
    NODES, SHIFTS, STAGES, Stages, dot, from_stages, nested, times, to_stages, weights,
};
use crate::curve::Curve;
use crate::jacobian::Site;
use crate::linear::{Bundle, Factors};
use crate::problem::{Evaluator, Halt, System};
use crate::state::{State, largest, scalar, value};

/// The stage at which the Jacobian is taken: from the middle, it differs least from that at the others.
pub(crate) const MIDDLE: usize = STAGES / 2;

/// The nodes from the last to the first.
const BACKWARD: Stages = {
    let mut nodes = NODES;
    nodes.reverse();
    nodes
};

#[derive(Debug)]
pub(crate) struct Collocation<X> {
    /// The step, and the local time at which it starts.
    pub(super) h: f64,
    pub(super) s: f64,
    /// Z and W, component by component.
    pub(super) z: Vec<Stages>,
    w: Vec<Bundle>,
    sides: Vec<Bundle>,
    corrections: Vec<Bundle>,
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
        let order = like.components().len();
        Self {
            h: 0.0,
            s: 0.0,
            z: vec![[0.0; STAGES]; order],
            w: vec![Bundle::default(); order],
            sides: vec![Bundle::default(); order],
            corrections: vec![Bundle::default(); order],
            changes: vec![0.0; order],
            states: from_fn(|_| like.clone()),
            slopes: from_fn(|_| like.clone()),
            previous_step: 0.0,
            previous: vec![[0.0; STAGES]; order],
        }
    }

    /// The next step does not continue the latest one.
    pub fn forget(&mut self) {
        self.previous_step = 0.0;
    }

    /// Whether there is a step to continue.
    #[inline]
    pub fn has_previous(&self) -> bool {
        self.previous_step > 0.0
    }

    /// Keeps an accepted step, for the next guess.
    pub fn remember(&mut self) {
        self.previous_step = self.h;
        for (previous, &z) in self.previous.iter_mut().zip(&self.z) {
            *previous = times(&const { nested(BACKWARD) }, z);
        }
    }

    /// Guesses the stages of a step `h` from `s` by continuing the previous step's polynomial.
    pub fn guess(&mut self, s: f64, h: f64) {
        (self.s, self.h) = (s, h);
        let ratio = if self.has_previous() { h / self.previous_step } else { 0.0 };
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
    }

    /// Evaluates F at the stages of the step from `x`.
    #[inline]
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
    #[inline]
    pub fn site(&self, stage: usize) -> Site<'_, X> {
        Site {
            s: self.s + NODES[stage] * self.h,
            x: &self.states[stage],
            slope: &self.slopes[stage],
        }
    }

    /// One of Newton's corrections, once the stages are evaluated.
    pub fn correct(&mut self, factors: &mut dyn Factors) {
        let (order, shifts) = (self.states[0].components().len(), SHIFTS * (1.0 / self.h));
        let slopes = self.slopes.each_ref().map(|slope| &slope.components()[..order]);
        for (i, (side, &w)) in self.sides[..order].iter_mut().zip(&self.w).enumerate() {
            *side = from_stages(from_fn(|stage| value(slopes[stage][i]))) - shifts * w;
        }
        factors.solve(&mut self.sides, &mut self.corrections);
        let outputs = self.z.iter_mut().zip(&mut self.w).zip(&mut self.changes);
        for (((z, w), change), &correction) in outputs.zip(&self.corrections) {
            *w = *w + correction;
            let old = core::mem::replace(z, to_stages(*w));
            *change = largest((0..STAGES).map(|stage| z[stage] - old[stage])) + 0.0 * z[STAGES - 1];
        }
    }

    /// The size of the latest correction, with these `weights` of the components from the `first` on.
    /// Infinite for NaN.
    #[inline]
    pub fn correction(&self, first: usize, weights: &[f64]) -> f64 {
        let sizes =
            self.changes[first..].iter().zip(weights).map(|(change, weight)| change * weight);
        if sizes.clone().sum::<f64>().is_finite() { largest(sizes) } else { f64::INFINITY }
    }

    /// Writes the end of the step from `x`, and the polynomial's slope there.
    #[inline]
    pub fn write_end(&self, x: &X, end: &mut X, slope: &mut X) {
        let (outputs, inverse) =
            (end.components_mut().iter_mut().zip(slope.components_mut()), 1.0 / self.h);
        for ((end, slope), (&x, z)) in outputs.zip(x.components().iter().zip(&self.z)) {
            *end = x + scalar(z[STAGES - 1]);
            *slope = scalar(dot(&const { weights(1.0)[1] }, z) * inverse);
        }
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
