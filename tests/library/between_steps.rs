//! What is reported between the ends of steps is as exact as the steps.

use smes::Crossing::Falling;
use smes::{Automatic, Output, Tableau};

use crate::support::*;

/// Euler's method in 1, 2, …, `order` substeps, extrapolated to a step of 0: a pair of that order.
fn extrapolated_euler(order: usize) -> Tableau {
    let (mut a, mut c, mut chains) = (vec![vec![]], vec![0.0], vec![]);
    for substeps in 1..=order {
        let mut chain = vec![0];
        for taken in 1..substeps {
            let mut row = vec![0.0; a.len()];
            chain.iter().for_each(|&stage| row[stage] = 1.0 / substeps as f64);
            chain.push(a.len());
            a.push(row);
            c.push(taken as f64 / substeps as f64);
        }
        chains.push(chain);
    }
    let weights = |order: usize| {
        let mut b = vec![0.0; a.len()];
        for n in 1..=order {
            let others = (1..=order).filter(|&m| m != n);
            let share: f64 = others.map(|m| n as f64 / (n as f64 - m as f64)).product();
            chains[n - 1].iter().for_each(|&stage| b[stage] += share / n as f64);
        }
        b
    };
    Tableau::new(&a, &weights(order), &c).unwrap().with_embedded(&weights(order - 1)).unwrap()
}

#[test]
fn a_pair_of_high_order_gets_output_and_event_times_of_that_order() {
    let solver = || Automatic::new(extrapolated_euler(6)).unwrap();
    for problem in with_and_without_fast_mode([1.0, 0.0], 10.0, |_, [y, v]| [v, -y]) {
        let mut problem = problem.rtol(1e-10).atol(1e-10).output(Output::Every(0.01));
        let solution = problem.solve_with(solver()).unwrap();
        for (t, x) in solution.times().iter().zip(solution.states()) {
            assert!((x[0] - t.cos()).abs() < 1e-9, "{} at {t}", x[0] - t.cos());
        }
        let stopped = problem.stop_when(Falling, |_, x| x[0] - 0.3).solve_with(solver()).unwrap();
        assert!((stopped.end_time() - 0.3_f64.acos()).abs() < 1e-9);
    }
}

#[test]
fn rows_between_damped_steps_meet_the_tolerance_at_every_gap() {
    for (decades, tolerance) in (6..=13).flat_map(|decades| [(decades, 1e-6), (decades, 1e-10)]) {
        let rate = 10_f64.powi(decades);
        // y is cos t exactly, and z is 100 times that.
        let slope = move |t: f64, [y, z]: [f64; 2]| {
            [rate * (t.cos() - y) - t.sin(), rate * (100.0 * y - z) - 100.0 * t.sin()]
        };
        let problem = small([1.0, 100.0], 5.0, slope).rtol(tolerance).atol(tolerance);
        let solution = problem.output(Output::Every(0.01)).solve().unwrap();
        for (t, x) in solution.times().iter().zip(solution.states()) {
            let miss = (x[1] / 100.0 - t.cos()).abs() / tolerance;
            assert!(miss < 10.0, "{miss} tolerances at t = {t}, rate {rate}, {tolerance}");
        }
    }
}

#[test]
fn extremes_between_damped_steps_meet_the_tolerance() {
    for rate in [1e7, 1e10, 1e13] {
        let slope = move |t: f64, [y, z]: [f64; 2]| [rate * (t.cos() - y), rate * (100.0 * y - z)];
        let mut problem = small([1.0, 100.0], 50.0, slope);
        let (mut run, mut highest) = (problem.start().unwrap(), 0.0_f64);
        while !run.is_done() {
            run.step().unwrap();
            highest = highest.max(*run.interpolant().unwrap().extremes(0).unwrap().end());
        }
        assert!((highest - 1.0).abs() < 2e-5, "{highest} at rate {rate}");
    }
}

#[test]
fn the_long_steps_of_order_eight_have_curves_as_exact_as_they_are() {
    type Exact = fn(f64) -> f64;
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let [wave, stiff_wave] = with_and_without_fast_mode([1.0, 0.0], 10.0, |_, [y, v]| [v, -y]);
        let cases: [(Sample, Exact); 4] = [
            (wave, f64::cos),
            (stiff_wave, f64::cos),
            (small([0.01], 10.0, |_, [y]| [3.0 * y * (1.0 - y)]), |t| {
                1.0 / (1.0 + 99.0 * (-3.0 * t).exp())
            }),
            (small([1.0], 10.0, |t, [y]| [-300.0 * (y - t.cos()) - t.sin()]), f64::cos),
        ];
        for (problem, exact) in cases {
            let solver = Automatic::new(Tableau::named("pd8").unwrap()).unwrap().explicit();
            let solution = problem
                .rtol(tolerance)
                .atol(tolerance / 100.0)
                .output(Output::Every(0.01))
                .solve_with(solver)
                .unwrap();
            for (&t, x) in solution.times().iter().zip(solution.states()) {
                assert!((x[0] - exact(t)).abs() < 10.0 * tolerance, "{} at {t}, {tolerance}", x[0]);
            }
        }
    }
}
