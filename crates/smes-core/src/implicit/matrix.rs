//! The matrices σI − J of Newton's iteration: the Jacobian, and factors that follow it and the step.

use alloc::boxed::Box;

use super::radau::SHIFTS;
use crate::jacobian::{Site, SparseJacobian};
use crate::linear::{Choice, Factors, Pivots, Prices, Repeated};
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Halt};
use crate::scale::Scale;
use crate::spectrum::{MOST_EIGENVALUES, SparseBlocks};
use crate::state::State;
use crate::stats::Stats;

/// Factors serve a step that differs from theirs by this share, which adds as much to Newton's rate.
const SAME_STEP: f64 = 1e-3;

#[derive(Debug)]
pub(crate) struct NewtonMatrix<X> {
    pub jacobian: SparseJacobian<X>,
    /// The way to factorise the present pattern, until its memory is taken.
    choice: Option<Choice>,
    factors: Box<dyn Factors>,
    /// The step that the factors are for; 0 if they are out of date.
    h: f64,
    pub pivots: Pivots,
    /// The small blocks of a large Jacobian.
    pub blocks: SparseBlocks,
    /// The Jacobian's order, and how many times the factors serve: once, and for each sensitivity.
    order: usize,
    repeats: usize,
}

impl<X: State> NewtonMatrix<X> {
    pub fn new(like: &X, order: usize) -> Self {
        Self {
            jacobian: SparseJacobian::new(like),
            choice: None,
            factors: Choice::none(),
            h: 0.0,
            pivots: Pivots::default(),
            blocks: SparseBlocks::default(),
            order,
            repeats: like.components().len() / order,
        }
    }

    #[inline]
    pub fn entries(&self) -> &[Entry] {
        self.jacobian.entries()
    }

    /// The largest modulus on the diagonal, which rises and falls about as the spectral radius does;
    /// and the sum of all the moduli, which bounds that radius.
    pub fn sizes(&self) -> (f64, f64) {
        self.entries().iter().fold((0.0, 0.0), |(diagonal, sum), &(row, column, entry)| {
            (
                if row == column && entry.abs() > diagonal { entry.abs() } else { diagonal },
                sum + entry.abs(),
            )
        })
    }

    #[inline]
    pub fn prices(&self) -> Prices {
        let once = self.choice.as_ref().map_or_else(|| self.factors.prices(), Choice::prices);
        Prices { solve: once.solve * self.repeats as f64, ..once }
    }

    /// Takes the Jacobian at `site`. False if it, or its factors, would take too much memory.
    pub fn renew<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<bool, Halt<E>> {
        self.h = 0.0;
        if !self.jacobian.renew(f, scale, site)? {
            return Ok(false);
        }
        if core::mem::take(&mut self.jacobian.has_new_pattern) {
            let order = self.order;
            self.choice = Choice::new(order, self.entries());
            if order > MOST_EIGENVALUES {
                self.blocks = SparseBlocks::new(order, self.entries());
            }
            return Ok(self.choice.is_some());
        }
        Ok(true)
    }

    /// Whether the factors are those of a step `h`.
    #[inline]
    pub fn suits(&self, h: f64) -> bool {
        (h - self.h).abs() <= SAME_STEP * h
    }

    /// False if a matrix is singular.
    pub fn factorize(&mut self, h: f64, stats: &mut Stats) -> bool {
        if let Some(choice) = self.choice.take() {
            let (block, order) = (choice.build(self.entries()), self.order);
            self.factors =
                if self.repeats > 1 { Box::new(Repeated { block, order }) } else { block };
        }
        stats.factorizations += 1;
        let pivots = self.factors.factorize(SHIFTS * (1.0 / h), self.jacobian.entries());
        (self.h, self.pivots) =
            (if pivots.is_some() { h } else { 0.0 }, pivots.unwrap_or_default());
        pivots.is_some()
    }

    #[inline]
    pub fn factors(&mut self) -> &mut dyn Factors {
        &mut *self.factors
    }
}
