//! The default atol at its edges: states that start from nothing, and those far below the rest.

use approx::assert_relative_eq;
use smes::Output;
use smes::model::Model;

use crate::support::*;

#[test]
fn the_tail_of_a_long_chain_costs_few_steps() {
    let initial = (0..30).map(|index| f64::from(index == 0)).collect();
    let mut chain = large(initial, 10.0, |_, x, dx| {
        (0..30).for_each(|i| dx[i] = if i > 0 { x[i - 1] } else { 0.0 } - x[i]);
    });
    let solution = chain.solve().unwrap();
    // The states are Poisson's probabilities.
    let exact = (1..30).fold((-10_f64).exp(), |term, k| term * 10.0 / f64::from(k));
    assert_relative_eq!(solution.end_state()[29], exact, max_relative = 1e-3, epsilon = 0.0);
    assert!(solution.stats().evaluations() < 4000);
}

#[test]
fn a_small_state_that_grows_steadily_keeps_its_tolerance() {
    let solution = small([0.0; 2], 30.0, |t, [x, y]| [1e-9 * t * t, x - y]).solve().unwrap();
    // y = 1e-9 (t³/3 − t² + 2t − 2 + 2e⁻ᵗ)
    assert_relative_eq!(solution.end_state()[1] / 1e-9, 8158.0, max_relative = 1e-5);
}

#[test]
fn a_state_that_a_jump_starts_from_zero_neither_stalls_the_run_nor_is_lost() {
    let end_of = |text: &str| {
        let problem = Model::parse(text).unwrap().problem().output(Output::End);
        problem.max_evaluations(10_000).solve().unwrap().end_state()[0]
    };
    assert_relative_eq!(end_of("x'=heav(c-5)\nc'=1\n@ total=10"), 5.0, max_relative = 1e-5);
    let late = end_of("x'=heav(t-1e7)*(1e-9-x)\n@ total=10000010");
    assert_relative_eq!(late / 1e-9, 1.0 - (-10_f64).exp(), max_relative = 1e-3);
}
