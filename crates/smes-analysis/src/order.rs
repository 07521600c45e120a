//! The order of a method, by Butcher's conditions on rooted trees, to the digits that it is given in.

use smes_core::Butcher;

/// Order conditions are checked up to here; there are 7,813 of them.
const HIGHEST_ORDER: usize = 12;

/// A condition holds within this share, however many digits are printed: methods that an optimiser
/// found are no more exact.
const SATISFIED: f64 = 1e-7;

/// A coefficient with fewer digits is meant exactly. Rounded that far, its sums would be refused.
const FEWEST_DIGITS: i32 = 7;

/// What rounding does to a condition is measured on this many copies of the tableau, with each last
/// digit moved by a half. The residual may be `LEEWAY` times the most that they move it.
const COPIES: u32 = 4;
const LEEWAY: f64 = 10.0;

/// A rooted tree, as far as its condition b · Φ = 1 / γ needs it.
struct Tree {
    order: usize,
    density: f64,
    /// Φ, for the tableau and for each copy.
    weights: Vec<Vec<f64>>,
    /// A Φ, which it contributes as a branch.
    as_branch: Vec<Vec<f64>>,
    /// The index of the branch grafted last. Grafting in rising order makes each tree once.
    last_branch: usize,
}

/// The order with the weights `b`.
pub(crate) fn order(butcher: Butcher<'_>, b: &[f64]) -> usize {
    let copies: Vec<_> = (0..=COPIES).map(|copy| Coefficients::new(butcher, b, copy)).collect();
    let tree = |order, density, weights: Vec<Vec<f64>>, last_branch| {
        let as_branch = copies.iter().zip(&weights).map(|(copy, v)| copy.times_a(v)).collect();
        Tree { order, density, weights, as_branch, last_branch }
    };
    let holds = |tree: &Tree| {
        let mut sums =
            copies.iter().zip(&tree.weights).map(|(copy, v)| tree.density * dot(&copy.b, v));
        let given = sums.next().unwrap_or(f64::NAN);
        let by_rounding = sums.fold(0.0, |most: f64, sum| most.max((sum - given).abs()));
        (given - 1.0).abs() <= SATISFIED + LEEWAY * by_rounding
    };
    let mut trees = vec![tree(1, 1.0, vec![vec![1.0; b.len()]; copies.len()], 0)];
    for order in 2..=HIGHEST_ORDER {
        let mut grown = Vec::new();
        for trunk in &trees {
            let branches = trees.iter().enumerate().skip(trunk.last_branch);
            for (index, branch) in
                branches.filter(|(_, branch)| trunk.order + branch.order == order)
            {
                let density = trunk.density / trunk.order as f64 * branch.density * order as f64;
                let pairs = trunk.weights.iter().zip(&branch.as_branch);
                let weights = pairs.map(|(a, b)| a.iter().zip(b).map(|(a, b)| a * b).collect());
                grown.push(tree(order, density, weights.collect(), index));
            }
        }
        if !grown.iter().all(holds) {
            return order - 1;
        }
        trees.append(&mut grown);
    }
    HIGHEST_ORDER
}

struct Coefficients {
    a: Vec<Vec<f64>>,
    b: Vec<f64>,
}

impl Coefficients {
    /// Copy 0 is the tableau as given.
    fn new(butcher: Butcher<'_>, b: &[f64], copy: u32) -> Self {
        let mut place = 0.0_f64;
        let mut moved = |number: f64| {
            // Signs without a pattern, and the same in every run.
            place += 1.0;
            let sign = (place * place * f64::from(copy)).sin().signum();
            if copy == 0 { number } else { number + sign * last_digit(number) / 2.0 }
        };
        let a = (0..b.len()).map(|i| (0..i).map(|j| moved(butcher.a(i, j))).collect()).collect();
        Self { a, b: b.iter().copied().map(moved).collect() }
    }

    fn times_a(&self, v: &[f64]) -> Vec<f64> {
        self.a.iter().map(|row| dot(row, v)).collect()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A unit in the last decimal of the number's shortest text; 0 for one that is meant exactly.
fn last_digit(number: f64) -> f64 {
    let decimals = number.to_string().split_once('.').map_or(0, |(_, tail)| tail.len() as i32);
    let digits = decimals + (number.abs().log10().ceil() as i32).max(0);
    if digits < FEWEST_DIGITS || decimals == 0 {
        return 0.0;
    }
    10_f64.powi(-decimals).max(f64::EPSILON * number.abs())
}
