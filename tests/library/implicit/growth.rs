//! Implicit steps must not damp a mode that grows.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::Notice;

use super::{assert_implicit, without_gap};
use crate::support::*;

/// z leaves 0 some time after t = 1, and ends at 0.99975.
fn pitchfork(t: f64, z: f64) -> f64 {
    ((t - 1.0) * z - z * z * z + 1e-9) / 1e-3
}

#[test]
fn a_pitchfork_is_followed_and_reported_also_in_twins() {
    let single = without_gap([1.0, 0.0], 2.0, |t, [x, z]| [-x, pitchfork(t, z)]);
    // Two equal modes leave the determinant's sign as it was.
    let twins =
        without_gap([1.0, 0.0, 0.0], 2.0, |t, [x, y, z]| [-x, pitchfork(t, y), pitchfork(t, z)]);
    for problem in [single, twins] {
        let solution = problem.atol(1e-6).solve().unwrap();
        assert_implicit(&solution);
        assert_abs_diff_eq!(solution.end_state()[1], 0.99975, epsilon = 1e-5);
    }
}

#[test]
fn a_mode_that_grows_from_far_below_the_tolerance_gets_a_notice() {
    let slope = |t: f64, [x, z]: [f64; 2]| [-x, ((t - 1.0) * z - z * z * z + 1e-30) / 1e-4];
    let solution = without_gap([1.0, 0.0], 2.0, slope).atol(1e-6).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[1].abs(), 1.0, epsilon = 1e-4);
    let notices = solution.stats().notices();
    assert!(
        matches!(notices, [Notice::FastModeUnstable { time, .. }] if (1.0..1.2).contains(time)),
        "{notices:?}"
    );
}

#[test]
fn growth_is_found_among_the_inner_eigenvalues_of_a_large_system() {
    for cells in [1, 2] {
        let problem = large([vec![0.0; cells], vec![1.0; 300]].concat(), 2.0, move |t, x, dx| {
            (0..cells).for_each(|i| dx[i] = pitchfork(t, x[i]));
            let at = |i: usize| if i < cells { 0.0 } else { *x.get(i).unwrap_or(&0.0) };
            (cells..x.len()).for_each(|i| dx[i] = 1e5 * (at(i - 1) - 2.0 * x[i] + at(i + 1)));
        });
        let solution = problem.atol(1e-6).solve().unwrap();
        assert_implicit(&solution);
        assert_abs_diff_eq!(solution.end_state()[0], 0.99975, epsilon = 1e-5);
    }
}

#[test]
fn an_oscillation_after_a_hopf_point_is_not_damped_away() {
    let hopf = without_gap([1.0, 1e-3, 0.0, 0.0], 1.3, |t, [c, x, y, _]| {
        let (m, eps) = (t - 1.0 - x * x - y * y, 1e-4);
        [-c, (m * x - y + 1e-9 * c) / eps, (x + m * y) / eps, x * x + y * y]
    });
    let solution = hopf.atol(1e-6).solve().unwrap();
    assert_implicit(&solution);
    // On the limit cycle, x² + y² = t − 1.
    let end = solution.end_state();
    assert_relative_eq!(end[1] * end[1] + end[2] * end[2], 0.3, max_relative = 1e-2);
}

#[test]
fn a_hopf_point_is_seen_among_the_inner_eigenvalues_of_a_large_system() {
    // A chain of lags with rates up to 1e6, which stands apart, or is in a loop with the oscillator.
    for (lags, feedback) in [(31, 0.0), (200, 0.0), (40, 1e-9)] {
        let initial = [vec![0.0; 2], vec![1.0; lags]].concat();
        let problem = large(initial, 2.0, move |t, x, dx| {
            let m = t - 1.0 - x[0] * x[0] - x[1] * x[1];
            dx[0] = 1e3 * (m * x[0] - 3.0 * x[1]) + 1e-4 + feedback * x[lags + 1];
            dx[1] = 1e3 * (m * x[1] + 3.0 * x[0]);
            for i in 1..=lags {
                let input = if i == 1 { t.cos() + feedback * x[0] } else { x[i] };
                dx[i + 1] = 1e6_f64.powf(i as f64 / lags as f64) * (input - x[i + 1]);
            }
        });
        let solution = problem.atol(1e-6).solve().unwrap();
        assert_implicit(&solution);
        // On the limit cycle, x² + y² = t − 1.
        let end = solution.end_state();
        assert_relative_eq!(end[0].hypot(end[1]), 1.0, max_relative = 1e-2);
    }
}

#[test]
fn a_species_that_is_absent_may_be_ready_to_grow_until_it_arrives() {
    let invasion = |arrival: f64| {
        let slope = move |t: f64, [x, z]: [f64; 2]| {
            [-x, 1e3 * z * (1.0 - z) + 1e-20 * (t - arrival).max(0.0)]
        };
        without_gap([1.0, 0.0], 10.0, slope).atol(1e-6).solve().unwrap()
    };
    let never = invasion(20.0);
    assert!(never.end_state()[1] == 0.0 && never.stats().evaluations() < 600, "{}", never.stats());
    assert_eq!(never.stats().notices(), []);
    assert_abs_diff_eq!(invasion(5.0).end_state()[1], 1.0, epsilon = 1e-5);
}

/// All else rests, so the steps are long at once, and the Jacobian hardly changes.
#[test]
fn growth_is_found_where_hundreds_of_states_all_act_on_one_another() {
    let problem = large([vec![1e-30], vec![1.0; 300]].concat(), 2.0, |_, x, dx| {
        dx[0] = 1e3 * (x[0] - x[0].powi(3)) + 1e-9 * (x[1] - 1.0);
        let at = |i: usize| if i == 0 { 1.0 } else { *x.get(i).unwrap_or(&1.0) };
        (1..x.len()).for_each(|i| dx[i] = 1e5 * (at(i - 1) - 2.0 * x[i] + at(i + 1)));
        dx[1] += x[0];
    });
    let solution = problem.atol(1e-6).solve().unwrap();
    assert_implicit(&solution);
    assert_abs_diff_eq!(solution.end_state()[0], 1.0, epsilon = 1e-5);
}

/// An oscillator whose growth `rate` depends on the time, beside lags at rest. In this form it makes
/// no pivot negative.
fn amplitude_beside_lags(lags: usize, rate: fn(f64) -> f64) -> f64 {
    let problem = large([vec![1e-12, 0.0], vec![1.0; lags]].concat(), 2.0, move |t, x, dx| {
        let growth = 300.0 * (rate(t) - x[0] * x[0] - x[1] * x[1]);
        (dx[0], dx[1]) = (300.0 * x[1], growth * x[1] - 300.0 * x[0] + 1e-6 * t);
        (1..=lags).for_each(|i| dx[i + 1] = 1e6 / (i * i) as f64 * (1.0 - x[i + 1]));
    });
    let solution = problem.atol(1e-6).solve().unwrap();
    assert_implicit(&solution);
    solution.end_state()[0].hypot(solution.end_state()[1])
}

#[test]
fn an_oscillation_that_grows_is_found_within_a_few_long_steps() {
    // On the limit cycle, the amplitude is the root of the rate.
    assert_relative_eq!(amplitude_beside_lags(28, |t| t - 1.0), 1.0, max_relative = 2e-2);
    assert_relative_eq!(amplitude_beside_lags(50, |_| 1.0), 1.0, max_relative = 2e-2);
}
