//! Split systems: the small steps call the fast part alone, with fixed and with automatic steps.

use std::cell::Cell;

use nalgebra::DMatrix;
use smes::analysis::LinearSystem;
use smes::{Multirate, Output, Problem, Projective, Rk4, Scheme, Solution, Solver, Stepper};

use crate::support::*;

type Part<'p> = &'p dyn Fn(&[f64], &[f64], &mut [f64]);

/// The solution, and the calls of f, after a check of the report's counts.
fn solve(
    (initial, epsilon, times): ((&[f64], &[f64]), f64, &[f64]),
    [f, g]: [Part; 2],
    solver: impl Solver,
) -> (Solution<Vec<f64>>, u64) {
    let calls = [Cell::new(0), Cell::new(0)];
    let counted = |index: usize| {
        let (calls, part) = (&calls[index], [f, g][index]);
        move |_, x: &[f64], z: &[f64], slope: &mut [f64]| {
            calls.set(calls.get() + 1);
            part(x, z, slope);
        }
    };
    let span = 0.0..=times[times.len() - 1];
    let [f, g]: [AnyPart; 2] = [&counted(0), &counted(1)];
    let problem = Problem::split(initial, epsilon, span, f, g);
    let output = if times.len() > 1 { Output::At(times.into()) } else { Output::End };
    let solution = problem.atol(1e-6).output(output).solve_with(solver).unwrap();
    let stats = solution.stats();
    assert_eq!(
        [stats.slow_evaluations(), stats.fast_evaluations()],
        calls.each_ref().map(Cell::get)
    );
    (solution, calls[0].get())
}

const PAPER: [Part; 2] =
    [&|x, z, dx| dx.copy_from_slice(&[-x[0] + z[0], x[0] * x[0]]), &|x, z, dz| {
        dz[0] = -z[0] - x[1] * x[0]
    }];

#[test]
fn fixed_steps_call_the_slow_part_once_a_stage_whatever_n_is_and_keep_their_order() {
    let (times, exact) = exact_solution("adaptive_control", "");
    let (end, exact) = (&times[times.len() - 1..], &exact[exact.len() - 3..]);
    for range in [-1.01e6..=-0.99e6, -3e6..=-3e5] {
        let [coarse, fine] = [20, 40].map(|steps| {
            let scheme =
                Multirate::<Rk4>::for_range(5.0 / steps as f64, range.clone(), 1e-6).unwrap();
            let (solution, calls) = solve(((&[1.0, 0.0], &[0.0]), 1e-6, end), PAPER, scheme);
            assert!(calls <= steps * (4 + 2), "{scheme}: {calls}");
            error(solution.end_state(), exact)
        });
        assert!(coarse < 1e-3 && coarse > 10.0 * fine, "{coarse}, {fine}");
    }
}

#[test]
fn a_stepper_gives_the_whole_runs_state() {
    let scheme = Multirate::<Rk4>::for_range(0.25, -2e6..=-5e5, 1e-6).unwrap();
    let (mut x, mut stepper) = ([1.0, 0.0, 0.0], Stepper::new(scheme, &[0.0; 3]));
    for step in 0..8 {
        let [f, g] =
            PAPER.map(|part| move |_, x: &[f64], z: &[f64], slope: &mut [f64]| part(x, z, slope));
        stepper.step_split(0.25 * f64::from(step), &mut x, (2, 1e-6), f, g).unwrap();
    }
    let (solution, _) = solve(((&[1.0, 0.0], &[0.0]), 1e-6, &[2.0]), PAPER, scheme);
    assert!(error(&x, solution.end_state()) < 1e-9);
}

#[test]
fn the_spectral_radius_of_a_split_step_is_that_of_the_slow_mode_or_shows_an_instability() {
    let [a11, a12, a21, a22] =
        [-0.3, 1.0, -1.0, -1.0].map(|entry| DMatrix::from_element(1, 1, entry));
    let motor = LinearSystem::new(a11, a12, a21, a22, 1e-6).unwrap();
    let aimed = Multirate::<Rk4>::for_range(0.1, -1.1e6..=-0.9e6, 1e-3).unwrap();
    let equal = Projective::<Rk4>::new(0.1, 1e-5, 3).unwrap();
    for radius in [motor.spectral_radius(&aimed), motor.spectral_radius(&equal)] {
        assert!((radius.unwrap() - (-1.3 * aimed.step()).exp()).abs() < 1e-5);
    }
    assert!(motor.spectral_radius(&Multirate::<Rk4>::new(0.1, [-2e6; 3]).unwrap()).unwrap() > 1.0);
}

#[test]
fn automatic_steps_spare_the_slow_part_and_stay_right_between_steps() {
    let (times, exact) = exact_solution("adaptive_control", "");
    let (solution, calls) =
        solve(((&[1.0, 0.0], &[0.0]), 1e-6, &times), PAPER, smes::Automatic::default());
    let whole = model("adaptive_control", "").atol(1e-6).output(Output::At(times)).solve().unwrap();
    assert!(error(&solution.states().concat(), &exact) < 3e-6);
    assert!(2 * calls < whole.stats().evaluations(), "{}", solution.stats());
}

#[test]
fn a_fast_mode_in_the_slow_part_costs_little_and_spoils_nothing() {
    // The sum x + z decays at the rate 1, and the difference at 2e6 + 1.
    let parts: [Part; 2] = [&|x, z, dx| dx[0] = 1e6 * (z[0] - x[0]) - x[0], &|x, z, dz| {
        dz[0] = x[0] - z[0] - 1e-6 * z[0]
    }];
    let (solution, calls) =
        solve(((&[2.0], &[0.0]), 1e-6, &[0.3, 1.7, 3.0]), parts, smes::Automatic::default());
    for (t, x) in solution.times().iter().zip(solution.states()) {
        assert!(error(x, &[(-t).exp(); 2]) < 3e-6);
    }
    let whole = small([2.0, 0.0], 3.0, |_, [x, z]| [1e6 * (z - x) - x, 1e6 * (x - z) - z])
        .atol(1e-6)
        .solve();
    assert!(
        calls as f64 <= 1.2 * whole.unwrap().stats().evaluations() as f64,
        "{}",
        solution.stats()
    );
}

#[test]
fn two_hundred_bodies_keep_to_their_budget_of_slow_calls() {
    const N: usize = 200;
    let slow = |x: &[f64], z: &[f64], dx: &mut [f64]| {
        for i in 0..N {
            let pushes =
                x[..N].iter().map(|other| x[i] - other).map(|d| d / (d * d + 0.25).sqrt().powi(3));
            (dx[i], dx[N + i]) = (x[N + i], z[i] + pushes.sum::<f64>() / N as f64);
        }
    };
    let places = (0..N).map(|i| 2.0 * (1.7 * i as f64).sin());
    let x: Vec<_> = places.chain((0..N).map(|i| (i as f64).cos())).collect();
    for (spread, budget, exact) in [
        (0.0, 450, [0.6520821537, -0.0963988819, -0.6038840623]),
        (9.0, 650, [0.6520703327, -0.096392385, -0.6038742752]),
    ] {
        let fast = |x: &[f64], z: &[f64], dz: &mut [f64]| {
            for i in 0..N {
                dz[i] =
                    (1.0 + spread * i as f64 / (N - 1) as f64) * (-x[i] - x[N + i] / 2.0 - z[i]);
            }
        };
        let (solution, calls) =
            solve(((&x, &[0.0; N]), 1e-5, &[5.0]), [&slow, &fast], smes::Automatic::default());
        // The last body's three states, from SciPy's Radau at a tolerance of 1e-12.
        assert!(error(&[1, 2, 3].map(|k| solution.end_state()[k * N - 1]), &exact) < 1e-6);
        assert!(calls <= budget, "{}", solution.stats());
    }
}

#[test]
fn the_fast_states_keep_the_methods_order_through_a_large_step() {
    // x = exp(−t), and on the slow manifold z = x / (1 − ε).
    let scheme = Multirate::<Rk4>::for_range(0.1, -1.1e6..=-0.9e6, 1e-9).unwrap();
    let mut state = [1.0, 1.0 / (1.0 - 1e-6)];
    let f = |_, x: &[f64], _: &[f64], dx: &mut [f64]| dx[0] = -x[0];
    let g = |_, x: &[f64], z: &[f64], dz: &mut [f64]| dz[0] = x[0] - z[0];
    Stepper::new(scheme, &state).step_split(0.0, &mut state, (1, 1e-6), f, g).unwrap();
    let x = (-0.1_f64).exp();
    assert!(error(&state, &[x, x / (1.0 - 1e-6)]) < 1e-6, "{state:?}");
}
