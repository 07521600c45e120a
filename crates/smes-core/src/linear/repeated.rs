//! The factors of a matrix that has one block again and again along its diagonal.

use alloc::boxed::Box;

use super::bundle::Bundle;
use super::factors::{Factors, Pivots, Prices, Reals};
use crate::pattern::Entry;

#[derive(Debug)]
pub(crate) struct Repeated {
    /// The factors of one block, and its order.
    pub block: Box<dyn Factors>,
    pub order: usize,
}

impl Factors for Repeated {
    fn factorize(&mut self, shifts: Bundle, jacobian: &[Entry]) -> Option<Pivots> {
        self.block.factorize(shifts, jacobian)
    }

    fn solve(&mut self, sides: &mut [Bundle], solution: &mut [Bundle]) {
        for (sides, solution) in sides.chunks_mut(self.order).zip(solution.chunks_mut(self.order)) {
            self.block.solve(sides, solution);
        }
    }

    fn solve_real(&mut self, sides: &mut [Reals], solution: &mut [Reals]) {
        for (sides, solution) in sides.chunks_mut(self.order).zip(solution.chunks_mut(self.order)) {
            self.block.solve_real(sides, solution);
        }
    }

    /// Those of one block.
    fn prices(&self) -> Prices {
        self.block.prices()
    }
}
