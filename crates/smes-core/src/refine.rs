//! Raises the degree of a step's curve until it is as exact as the step.
//!
//! Each correction is a multiple of a polynomial φ that keeps what the curve already gets right, as in
//! Newton's form of interpolation. Its factor is the curve's defect at one more node.

use crate::curve::{Curve, MOST_TERMS};
use crate::state::{State, add_scaled};

/// The inner nodes: Chebyshev's, in an order that spreads the first few over the step. The first is
/// off the middle, for about symmetric nodes some φ would have no slope.
const NODES: [f64; 7] = [0.46, 0.84, 0.14, 0.68, 0.29, 0.96, 0.04];

/// A polynomial in θ, by its coefficients from θ⁰ upward.
#[derive(Debug, Clone, Copy)]
struct Polynomial([f64; MOST_TERMS]);

impl Polynomial {
    /// θ(1 − θ) Π (θ − node)
    fn through(nodes: &[f64]) -> Self {
        let mut ends = Self([0.0; MOST_TERMS]);
        (ends.0[1], ends.0[2]) = (1.0, -1.0);
        nodes.iter().fold(ends, |product, &node| product.times_root(node))
    }

    fn times_root(self, root: f64) -> Self {
        Self(core::array::from_fn(|power| {
            power.checked_sub(1).map_or(0.0, |lower| self.0[lower]) - root * self.0[power]
        }))
    }

    fn integral(self) -> Self {
        Self(core::array::from_fn(|power| {
            power.checked_sub(1).map_or(0.0, |lower| self.0[lower] / power as f64)
        }))
    }

    fn at(self, theta: f64) -> f64 {
        self.0.iter().rfold(0.0, |sum, coefficient| sum * theta + coefficient)
    }

    /// Adds `factor` times this polynomial, of that `degree`, times `vector` to the curve.
    fn add_to<X: State>(mut self, curve: &mut Curve<X>, degree: usize, factor: f64, vector: &X) {
        for (index, term) in curve.terms_mut(degree + 1).iter_mut().enumerate() {
            // The curve nests its terms in θ and 1 − θ by turns, so divide by those.
            let (root, sign) = if index % 2 == 0 { (0.0, 1.0) } else { (1.0, -1.0) };
            let mut remainder = 0.0;
            for coefficient in self.0.iter_mut().rev() {
                (*coefficient, remainder) = (sign * remainder, remainder * root + *coefficient);
            }
            add_scaled(term, factor * remainder, vector);
        }
    }
}

/// One correction: to the curve's value or its slope at the node with this `index`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Node(usize);

impl Node {
    /// The first so many nodes, as far as there are any.
    pub fn first(count: usize) -> impl Iterator<Item = Self> {
        (0..count.min(NODES.len())).map(Self)
    }

    pub fn theta(self) -> f64 {
        NODES[self.0]
    }

    /// Moves the curve by `defect` here, and not at its ends or at the earlier nodes.
    pub fn correct_value<X: State>(self, curve: &mut Curve<X>, defect: &X) {
        let phi = Polynomial::through(&NODES[..self.0]);
        phi.add_to(curve, self.0 + 2, 1.0 / phi.at(self.theta()), defect);
    }

    /// Changes the curve's derivative in θ by `defect` here. It keeps its ends, and its slope at them
    /// and at the earlier nodes.
    pub fn correct_slope<X: State>(self, curve: &mut Curve<X>, defect: &X) {
        let base = Polynomial::through(&NODES[..self.0]);
        // One more root makes the integral over the step vanish.
        let root = base.times_root(0.0).integral().at(1.0) / base.integral().at(1.0);
        let slope = base.times_root(root);
        slope.integral().add_to(curve, self.0 + 4, 1.0 / slope.at(self.theta()), defect);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest error of the cubic for sin 2θ, after `correct` at each of the nodes.
    fn error(nodes: usize, correct: impl Fn(Node, &mut Curve<f64>)) -> f64 {
        let (mut curve, mut x) = (Curve::new(&0.0, MOST_TERMS), 0.0);
        curve.line(&0.0, &2_f64.sin());
        curve.leave_with(1.0, &2.0);
        curve.arrive_with(1.0, &(2.0 * 2_f64.cos()));
        Node::first(nodes).for_each(|node| correct(node, &mut curve));
        let errors = (0..=50).map(|index| f64::from(index) / 50.0).map(|theta| {
            curve.read(theta, &mut x);
            (x - (2.0 * theta).sin()).abs()
        });
        errors.fold(0.0, f64::max)
    }

    #[test]
    fn values_and_slopes_at_the_nodes_each_raise_the_order() {
        let by_value = |node: Node, curve: &mut Curve<f64>| {
            let mut x = 0.0;
            curve.read(node.theta(), &mut x);
            node.correct_value(curve, &((2.0 * node.theta()).sin() - x));
        };
        let by_slope = |node: Node, curve: &mut Curve<f64>| {
            let (mut x, mut slope) = (0.0, 0.0);
            curve.read_with_slope(node.theta(), &mut x, &mut slope);
            node.correct_slope(curve, &(2.0 * (2.0 * node.theta()).cos() - slope));
        };
        assert!(error(0, by_value) > 1e-2 && error(7, by_value) < 1e-7);
        assert!(error(4, by_slope) < 1e-5 && error(7, by_slope) < 1e-9);
    }
}
