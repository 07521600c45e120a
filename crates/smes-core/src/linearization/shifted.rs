//! Solves (σM − J) x = b, with factors that are laid out once for each pattern of J.
//!
//! Where σ is lost in the rounding of J, a total that F conserves makes the matrix singular, and the rounding in
//! b makes the total drift. So each total that is known replaces one equation, and no solution changes it.

use alloc::borrow::Cow;
use alloc::boxed::Box;
use alloc::vec::Vec;

use super::jacobian::Jacobian;
use crate::constraint::Mass;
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
    /// As the system gives them; `None` until it has been asked.
    totals: Option<Vec<Entry>>,
}

impl ShiftedSolver {
    #[inline]
    pub(super) fn new(dimension: usize, components: usize) -> Self {
        Self { dimension, blocks: components / dimension, ..Self::default() }
    }

    pub fn totals(&self) -> Option<&[Entry]> {
        self.totals.as_deref()
    }

    /// Keeps these `totals` from now on. M must be the identity.
    pub fn set_totals(&mut self, totals: Option<Vec<Entry>>) {
        if self.totals.iter().chain(&totals).any(|totals| !totals.is_empty()) {
            (self.analysed, self.factorized) = (None, None);
        }
        self.totals = totals;
    }

    /// M and J, with the totals in place of their equations.
    fn matrices<'m, X: State>(
        &self,
        mass: &'m Mass,
        jacobian: &'m Jacobian<X>,
    ) -> (Option<Cow<'m, [Entry]>>, Cow<'m, [Entry]>) {
        let Some(totals @ [_, ..]) = self.totals() else {
            return (mass.entries().map(Cow::from), jacobian.entries().into());
        };
        let mut kept = alloc::vec![1.0; self.dimension];
        totals.iter().for_each(|total| kept[total.0] = 0.0);
        let mass =
            kept.iter().enumerate().map(|(i, &kept)| (i, i, kept)).chain(totals.iter().copied());
        let rest = jacobian.entries().iter().map(|&(i, j, entry)| (i, j, kept[i] * entry));
        (Some(mass.collect()), rest.collect())
    }

    /// The places of J's entries, followed by those of M's.
    fn pattern<'m, X: State>(&self, mass: &'m Mass, jacobian: &'m Jacobian<X>) -> Cow<'m, [Entry]> {
        match self.matrices(mass, jacobian) {
            (None, jacobian) => jacobian,
            (Some(mass), jacobian) => [jacobian, mass].concat().into(),
        }
    }

    /// Chooses how to factorise, if the pattern is new. False if no way fits into memory.
    pub(super) fn analyse<X: State>(&mut self, mass: &Mass, jacobian: &Jacobian<X>) -> bool {
        if self.analysed.replace(jacobian.pattern_version) != Some(jacobian.pattern_version) {
            self.choice = Choice::new(self.dimension, &self.pattern(mass, jacobian));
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
            self.factors = Some(choice.build(&self.pattern(mass, jacobian)));
        }
        let (mass, entries) = self.matrices(mass, jacobian);
        let Some(factors) = &mut self.factors else { return false };
        let pivots = factors.factorize(shifts, mass.as_deref(), &entries);
        self.factorized = pivots.map(|_| jacobian.version);
        (self.shift, self.pivots) = (shifts.real, pivots.unwrap_or_default());
        pivots.is_some()
    }

    pub(super) fn shift_for<X>(&self, jacobian: &Jacobian<X>) -> Option<f64> {
        (self.factorized == Some(jacobian.version)).then_some(self.shift)
    }

    /// Solves the systems of all the shifts. It destroys the right-hand sides.
    pub fn solve(&mut self, rhs: &mut [PerShift], solution: &mut [PerShift]) {
        self.totals.iter().flatten().for_each(|total| rhs[total.0] = PerShift::default());
        let Some(factors) = &mut self.factors else { return };
        let blocks = rhs.chunks_mut(self.dimension).zip(solution.chunks_mut(self.dimension));
        blocks.for_each(|(rhs, solution)| factors.solve(rhs, solution));
    }

    /// The same for the real shift alone.
    pub fn solve_real(&mut self, rhs: &mut [Reals], solution: &mut [Reals]) {
        self.totals.iter().flatten().for_each(|total| rhs[total.0] = Reals::default());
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
