//! Solves (σM − J) x = b, with factors that are laid out once for each pattern of J.

use alloc::borrow::Cow;
use alloc::boxed::Box;

use super::jacobian::Jacobian;
use super::mass::Mass;
use crate::linear::{Choice, Factors, PerShift, Pivots, Prices, Reals};
use crate::pattern::Entry;
use crate::state::State;

#[derive(Debug, Default)]
pub(crate) struct ShiftedSolver {
    dimension: usize,
    /// Sensitivities repeat J along the diagonal, so the same factors serve this many blocks.
    blocks: usize,
    /// The way to factorise a new pattern, until the first factorisation takes its memory.
    choice: Option<Choice>,
    factors: Option<Box<dyn Factors>>,
    /// The Jacobian's versions that were last analysed, and last factorised.
    analysed: Option<u64>,
    factorized: Option<u64>,
    /// The real shift and the pivots of the latest factors.
    pub(super) shift: f64,
    pub pivots: Pivots,
}

impl ShiftedSolver {
    #[inline]
    pub(super) fn new(dimension: usize, components: usize) -> Self {
        Self { dimension, blocks: components / dimension, ..Self::default() }
    }

    /// Chooses how to factorise, if the pattern is new. False if no way fits into memory.
    pub(super) fn analyse<X: State>(&mut self, mass: &Mass, jacobian: &Jacobian<X>) -> bool {
        if self.analysed.replace(jacobian.pattern_version) != Some(jacobian.pattern_version) {
            self.choice = Choice::new(self.dimension, &pattern(mass, jacobian));
            self.factors.take_if(|_| self.choice.is_none());
        }
        self.choice.is_some() || self.factors.is_some()
    }

    pub(super) fn factorize<X: State>(
        &mut self,
        shifts: PerShift,
        mass: &Mass,
        jacobian: &Jacobian<X>,
    ) -> bool {
        self.analyse(mass, jacobian);
        if let Some(choice) = self.choice.take() {
            self.factors = Some(choice.build(&pattern(mass, jacobian)));
        }
        let Some(factors) = &mut self.factors else { return false };
        let pivots = factors.factorize(shifts, mass.entries(), jacobian.entries());
        self.factorized = pivots.map(|_| jacobian.version);
        (self.shift, self.pivots) = (shifts.real, pivots.unwrap_or_default());
        pivots.is_some()
    }

    pub(super) fn shift_for<X>(&self, jacobian: &Jacobian<X>) -> Option<f64> {
        (self.factorized == Some(jacobian.version)).then_some(self.shift)
    }

    /// Solves the systems of all the shifts. It destroys the right-hand sides.
    pub fn solve(&mut self, rhs: &mut [PerShift], solution: &mut [PerShift]) {
        let Some(factors) = &mut self.factors else { return };
        let blocks = rhs.chunks_mut(self.dimension).zip(solution.chunks_mut(self.dimension));
        blocks.for_each(|(rhs, solution)| factors.solve(rhs, solution));
    }

    /// The same for the real shift alone.
    pub fn solve_real(&mut self, rhs: &mut [Reals], solution: &mut [Reals]) {
        let Some(factors) = &mut self.factors else { return };
        let blocks = rhs.chunks_mut(self.dimension).zip(solution.chunks_mut(self.dimension));
        blocks.for_each(|(rhs, solution)| factors.solve_real(rhs, solution));
    }

    /// What a factorisation and a solve cost; `None` until a pattern has been found to fit.
    pub fn prices(&self) -> Option<Prices> {
        let once = match &self.choice {
            Some(choice) => choice.prices(),
            None => self.factors.as_ref()?.prices(),
        };
        Some(Prices { solve: once.solve * self.blocks as f64, ..once })
    }
}

/// The places of J's entries, followed by those of M's.
fn pattern<'j, X: State>(mass: &Mass, jacobian: &'j Jacobian<X>) -> Cow<'j, [Entry]> {
    match mass.entries() {
        None => jacobian.entries().into(),
        Some(entries) => [jacobian.entries(), entries].concat().into(),
    }
}
