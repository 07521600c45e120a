//! Picks the cheapest way to factorise a pattern that fits into memory.

use alloc::boxed::Box;

use super::elimination::Elimination;
use super::factors::{Factors, Prices, SOLVES};
use super::ordering::Ordering;
#[cfg(feature = "sparse")]
use super::sparse::{Analysis, Sparse};
use crate::pattern::Entry;

/// Another ordering is looked for only if the best so far costs more than this for each state, about
/// that of five diagonals: the search takes time too.
const CHEAP: f64 = 400.0;

/// The most entries of a matrix, or of its factors, for so many `states`: a whole matrix up to 500
/// states, and beyond that memory in proportion to them.
pub(crate) fn most_entries(states: usize) -> usize {
    (501 * 500).max(120 * states)
}

/// A way to factorise, for which no memory has been taken yet.
#[derive(Debug)]
pub(crate) enum Choice {
    Elimination(Ordering),
    #[cfg(feature = "sparse")]
    Sparse(Analysis),
}

impl Choice {
    /// `None` if no way fits.
    pub fn new(dimension: usize, pattern: &[Entry]) -> Option<Self> {
        let eliminate = |ordering: Ordering| {
            (Elimination::cells(&ordering) <= most_entries(dimension))
                .then_some(Choice::Elimination(ordering))
        };
        let whole = dimension * dimension;
        let given = || eliminate(Ordering::band((0..dimension).collect(), pattern));
        let band = || eliminate(Ordering::narrow_band(dimension, pattern));
        let least_fill = || {
            (whole < most_entries(dimension))
                .then(|| Ordering::least_fill(dimension, pattern))
                .and_then(eliminate)
        };
        // Each search, with about the least that a step can cost by its result.
        let searches: [(&dyn Fn() -> Option<Choice>, usize); _] = [
            (&given, 0),
            (&band, 0),
            (&least_fill, whole),
            #[cfg(feature = "sparse")]
            (&|| sparse(dimension, pattern), 120 * pattern.len() + 500 * dimension),
        ];
        let mut best: Option<Self> = None;
        for (search, least) in searches {
            let to_beat = best.as_ref().map_or(f64::INFINITY, Self::step_price);
            // In a full matrix no order is better than another.
            if to_beat > (least as f64).max(CHEAP * dimension as f64)
                && (pattern.len() < whole || best.is_none())
            {
                best = search().filter(|new| new.step_price() < to_beat).or(best);
            }
        }
        best
    }

    pub fn prices(&self) -> Prices {
        match self {
            Choice::Elimination(ordering) => Elimination::prices(ordering),
            #[cfg(feature = "sparse")]
            Choice::Sparse(analysis) => analysis.prices(),
        }
    }

    /// Allocates the memory.
    #[cfg_attr(not(feature = "sparse"), allow(unused_variables))]
    pub fn build(self, pattern: &[Entry]) -> Box<dyn Factors> {
        match self {
            Choice::Elimination(ordering) => Box::new(Elimination::new(ordering)),
            #[cfg(feature = "sparse")]
            Choice::Sparse(analysis) => Box::new(Sparse::new(analysis, pattern)),
        }
    }

    fn step_price(&self) -> f64 {
        self.prices().factorization + SOLVES * self.prices().solve
    }
}

#[cfg(feature = "sparse")]
fn sparse(dimension: usize, pattern: &[Entry]) -> Option<Choice> {
    let fits = |analysis: &Analysis| analysis.entries <= most_entries(dimension) as f64;
    Analysis::new(dimension, pattern).filter(fits).map(Choice::Sparse)
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::linear::PerShift;

    const SHIFTS: PerShift = PerShift { real: 2.0, re: [1.5; _], im: [1.0; _] };

    /// Entries near a diagonal or anywhere, over many decades so that rows are exchanged.
    fn matrices() -> impl Strategy<Value = (usize, Vec<Entry>)> {
        (1..25_usize, 1..25_usize).prop_flat_map(|(dimension, width)| {
            let entry = (0..dimension, 0..=2 * width, -1.0..1.0, -2.0..5.5).prop_map(
                move |(row, offset, sign, decade)| {
                    (
                        row,
                        (row + offset).saturating_sub(width).min(dimension - 1),
                        sign * 10_f64.powf(decade),
                    )
                },
            );
            (Just(dimension), prop::collection::vec(entry, 0..4 * dimension))
        })
    }

    fn ways(dimension: usize, pattern: &[Entry]) -> impl Iterator<Item = Choice> {
        let ways = [
            Ordering::band((0..dimension).collect(), pattern),
            Ordering::narrow_band(dimension, pattern),
            Ordering::least_fill(dimension, pattern),
        ]
        .map(Choice::Elimination)
        .into_iter();
        #[cfg(feature = "sparse")]
        let ways = ways.chain(sparse(dimension, pattern));
        ways
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

        #[test]
        fn every_way_solves_its_systems_and_knows_the_determinants_sign((dimension, jacobian) in matrices()) {
            let mut real = DMatrix::from_diagonal_element(dimension, dimension, SHIFTS.real);
            jacobian.iter().for_each(|&(row, column, value)| real[(row, column)] -= value);
            for way in ways(dimension, &jacobian) {
                let mut factors = way.build(&jacobian);
                // Twice, since the first must leave nothing behind.
                factors.factorize(SHIFTS * 3.0, None, &jacobian);
                let pivots = factors.factorize(SHIFTS, None, &jacobian).unwrap();
                prop_assert_eq!(pivots.is_determinant_negative, real.determinant() < 0.0);
                let rhs: Vec<_> = (1..=dimension).map(|state| SHIFTS * state as f64).collect();
                let (mut x, mut reals) = (rhs.clone(), vec![[0.0; 4]; dimension]);
                factors.solve(&mut rhs.clone(), &mut x);
                factors.solve_real(&mut Vec::from_iter(rhs.iter().map(|side| [side.real; 4])), &mut reals);
                let mut residuals: Vec<_> = x.iter().zip(&rhs).map(|(&x, &side)| SHIFTS * x - side).collect();
                jacobian.iter().for_each(|&(row, column, value)| residuals[row] = residuals[row] - x[column] * value);
                let size = |v: &PerShift| v.re.iter().chain(&v.im).fold(v.real.abs(), |sum, part| sum + part.abs());
                let bound = 1e-10 * real.norm() * x.iter().map(size).sum::<f64>();
                prop_assert!(residuals.iter().all(|residual| size(residual) <= bound));
                prop_assert!(x.iter().zip(&reals).all(|(x, all)| (all[3] - x.real).abs() <= 1e-6 * x.real.abs()));
            }
        }
    }

    #[test]
    fn ten_thousand_states_never_get_a_whole_matrix() {
        let scattered =
            |row: usize| [1, 2, 3].map(|k| (row, (row * row * k + 7 * k) % 10_000, 1.0));
        let chain = |row: usize| [(row, row.saturating_sub(1), 1.0)];
        assert!(Choice::new(10_000, &Vec::from_iter((0..10_000).flat_map(chain))).is_some());
        let tangle = (0..10_000).flat_map(|row| {
            scattered(row).map(|(row, column, value)| (row, (column + row * 7919) % 10_000, value))
        });
        assert!(Choice::new(10_000, &Vec::from_iter(tangle)).is_none());
    }
}
