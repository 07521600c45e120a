//! Everything else that a run can do works with implicit steps.

use approx::assert_abs_diff_eq;
use smes::Crossing::{Falling, Rising};
use smes::ensemble::{Ensemble, Family, Real};
use smes::{Automatic, Error, Output, Problem};

use super::{assert_implicit, without_gap};
use crate::support::*;

#[test]
fn events_are_located_to_the_tolerance_and_change_the_state() {
    let problem = without_gap([1.0], 3.0, |_, [y]| [-y]).rtol(1e-9).atol(1e-9);
    let solution =
        problem.change_when(Falling, |_, x| x[0] - 0.5, |_, x| x[0] = 1.0).solve().unwrap();
    assert_implicit(&solution);
    assert_eq!(solution.events().len(), 4);
    for (event, count) in solution.events().iter().zip(1..) {
        assert_abs_diff_eq!(event.time(), f64::from(count) * 2_f64.ln(), epsilon = 2e-8);
    }
}

#[test]
fn an_event_on_a_fast_state_is_located_to_the_tolerance() {
    let problem = without_gap([0.0], 3.0, |t, _| [t.cos()]).rtol(1e-9).atol(1e-9);
    let solution = problem.stop_when(Rising, |_, x| x[8] - 0.5).solve().unwrap();
    assert_implicit(&solution);
    // The state lags sin t by 1e-9.
    assert_abs_diff_eq!(solution.end_time(), 0.5_f64.asin() + 1e-9, epsilon = 5e-9);
}

#[test]
fn a_jump_of_f_is_passed_with_or_without_a_breakpoint() {
    for time in [0.3, 0.71, 1.234, 1.9] {
        let problem = without_gap([0.0], 2.0, move |t, _| [if t < time { 1.0 } else { -2.0 }]);
        for mut problem in [problem.clone(), problem.breakpoints([time])] {
            let solution = problem.solve().unwrap();
            assert_implicit(&solution);
            assert_abs_diff_eq!(solution.end_state()[0], 3.0 * time - 4.0, epsilon = 2e-5);
        }
    }
}

#[test]
fn a_held_input_follows_its_exact_recursion() {
    let plant = |_: f64, x: &[f64; 9], &[u]: &[f64; 1], dx: &mut [f64; 9]| {
        *dx =
            std::array::from_fn(
                |k| if k == 0 { u } else { 10_f64.powi(1 + k as i32) * (x[0] - x[k]) },
            );
    };
    let problem = Problem::with_input([1.0; 9], 0.0..=2.0, |_: f64, x: &[f64; 9]| [-x[0]], plant);
    let solution = problem.sample_period(0.25).solve().unwrap();
    assert_implicit(&solution);
    assert_abs_diff_eq!(solution.end_state()[0], 0.75_f64.powi(8), epsilon = 1e-6);
}

#[test]
fn a_declared_state_stays_above_zero_or_the_run_fails() {
    let mut emptying = without_gap([1.0], 50.0, |_, [y]| [-y / (1e-3 + y)]).non_negative(0..9);
    let solution = emptying.solve().unwrap();
    assert_implicit(&solution);
    assert!(solution.states().concat().iter().all(|&x| x >= 0.0) && solution.end_state()[0] < 1e-6);
    let failure = without_gap([1.0], 2.0, |_, _| [-1.0])
        .non_negative([0])
        .max_evaluations(200_000)
        .solve()
        .unwrap_err();
    assert!(matches!(cause(&failure), Error::Negative { time, .. } if (time - 1.0).abs() < 1e-3));
}

#[test]
fn a_run_by_hand_takes_a_new_state_and_goes_beyond_its_span() {
    let mut problem = without_gap([1.0], 1.0, |_, [y]| [-y]);
    let mut run = problem.start().unwrap();
    run.advance_to(0.5).unwrap();
    assert!(run.stats().implicit_steps() > 0);
    assert_abs_diff_eq!(run.state()[0], (-0.5_f64).exp(), epsilon = 2e-6);
    run.set_state(vec![2.0; 9]).unwrap();
    run.advance_to(2.5).unwrap();
    assert_abs_diff_eq!(run.state()[0], 2.0 * (-2_f64).exp(), epsilon = 2e-6);
}

#[test]
fn a_backward_run_and_another_base_method_take_them_too() {
    let mirrored = large(vec![1.0; 9], -2.0, |t, y, dy| {
        (0..9).for_each(|k| dy[k] = 10_f64.powi(k as i32) * (y[k] - t.cos()) - t.sin());
    });
    let solution = mirrored
        .clone()
        .solve_with(Automatic::new(smes::Tableau::named("bs3").unwrap()).unwrap())
        .unwrap();
    assert_implicit(&solution);
    assert!(error(solution.end_state(), &[2_f64.cos(); 9]) < 2e-6);
}

#[test]
fn single_precision_reaches_its_own_tolerance() {
    let slope = |t: f64, y: &[f32; 7], dy: &mut [f32; 7]| {
        *dy = std::array::from_fn(|k| {
            -10_f32.powi(k as i32) * (y[k] - t.cos() as f32) - t.sin() as f32
        });
    };
    for tolerance in [1e-3, 1e-6] {
        let problem =
            Problem::from_fn([1.0_f32; 7], 0.0..=10.0, slope).rtol(tolerance).atol(tolerance);
        let solution = problem.output(Output::Every(0.1)).max_evaluations(2000).solve().unwrap();
        assert_implicit(&solution);
        for (t, y) in solution.times().iter().zip(solution.states()) {
            assert!(error(&y.map(f64::from), &[t.cos(); 7]) < 5.0 * tolerance, "at {t}");
        }
    }
}

#[test]
fn a_failure_hands_back_the_solution_so_far() {
    let failure = without_gap([1.0], 2.0, |_, [y]| [y * y]).solve().unwrap_err();
    assert!(
        matches!(cause(&failure), Error::StepTooSmall { time, .. } if (time - 1.0).abs() < 1e-4)
    );
    assert_implicit(failure.solution());
    for budget in 100..140 {
        let failure = without_gap([1.0], 100.0, |t, _| [t.cos()])
            .max_evaluations(budget)
            .solve()
            .unwrap_err();
        let solution = failure.solution();
        assert_eq!(solution.stats().evaluations(), budget);
        assert_abs_diff_eq!(
            solution.end_state()[0],
            1.0 + solution.end_time().sin(),
            epsilon = 1e-5
        );
    }
}

/// y′ = −a y, followed by states at rates from 1e2 to 1e8.
struct Followers;

impl Family<8, 1> for Followers {
    fn derivative<T: Real>(&self, _: f64, x: &[T; 8], &[a]: &[T; 1], dx: &mut [T; 8]) {
        *dx = std::array::from_fn(|k| {
            if k == 0 { a * x[0] * -1.0 } else { (x[0] - x[k]) * 10_f64.powi(1 + k as i32) }
        });
    }
}

#[test]
fn an_ensembles_members_take_them_alone_and_agree_in_lanes() {
    let rates = [0.5, 1.0, 2.0];
    let ensemble = Ensemble::new(Followers, 0.0..=2.0, rates.map(|a| ([1.0; 8], [a])));
    for (member, (end, a)) in ensemble.solve().into_iter().zip(rates).enumerate() {
        let (end, alone) = (end.unwrap(), ensemble.problem(member).unwrap().solve().unwrap());
        assert_implicit(&alone);
        assert_abs_diff_eq!(end.state()[..], alone.end_state()[..], epsilon = 1e-6);
        assert_abs_diff_eq!(end.state()[0], (-2.0 * a).exp(), epsilon = 2e-6);
    }
}
