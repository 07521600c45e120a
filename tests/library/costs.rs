//! Budgets of evaluations for the automatic solver. Each fails without the shortcut that it names.

use approx::assert_abs_diff_eq;
use smes::model::Model;
use smes::{Automatic, Dp5, ExplicitTableau, Output, Problem, Stats, Tableau};

use crate::support::*;

#[track_caller]
fn assert_within(budget: u64, stats: &Stats) {
    assert!(stats.evaluations() <= budget, "{stats}");
}

#[test]
fn an_eigenvalue_that_the_small_steps_confirm_is_not_computed_again() {
    let solution = model("adaptive_control", "").atol(1e-6).output(Output::End).solve().unwrap();
    assert_within(400, solution.stats());
}

#[test]
fn a_step_that_a_breakpoint_cuts_short_does_not_shorten_the_next() {
    let pairs = (1..10).flat_map(|t| [f64::from(t), f64::from(t) + 1e-9]);
    let solution = small([0.0], 10.0, |t, _| [t.cos()]).breakpoints(pairs).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[0], 10_f64.sin(), epsilon = 1e-5);
    assert_within(400, solution.stats());
}

#[test]
fn stiff_steps_go_on_across_a_breakpoint_that_starts_no_transient() {
    let [_, stiff] = decay(5.0);
    let solution = stiff.breakpoint_period(0.25).output(Output::End).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[1], (-5_f64).exp(), epsilon = 2e-6);
    assert_eq!(solution.stats().plain_steps(), 0);
}

#[test]
fn the_curve_of_a_pair_with_no_interpolant_costs_less_than_its_steps() {
    let butcher = Dp5.butcher();
    let rows: Vec<Vec<f64>> = (0..7).map(|i| (0..i).map(|j| butcher.a(i, j)).collect()).collect();
    let solve = |output| {
        let wave = small([1.0, 0.0], 10.0, |_, [y, v]| [v, -y]).rtol(1e-9).atol(1e-9);
        let bare = Tableau::new(&rows, butcher.b(), butcher.c())
            .unwrap()
            .with_embedded(butcher.embedded().unwrap());
        let pair = Automatic::new(bare.unwrap()).unwrap();
        wave.output(output).solve_with(pair).unwrap().stats().evaluations()
    };
    let (with_curves, without) = (solve(Output::Steps), solve(Output::End));
    assert!(with_curves < 2 * without, "{with_curves} for {without}");
}

#[test]
fn plain_steps_in_a_layer_call_the_slow_part_about_once() {
    let slow: AnyPart = &|_, x, z, dx| dx[0] = -x[0] * z[0];
    let fast: AnyPart = &|_, x, z, dz| dz[0] = x[0] - z[0];
    let layer = Problem::split((&[1.0], &[0.0]), 1e-6, 0.0..=1e-5, slow, fast);
    let solution = layer.atol(1e-6).output(Output::End).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[1], 1.0 - (-10_f64).exp(), epsilon = 2e-5);
    let stats = solution.stats();
    assert!(stats.slow_evaluations() < 3 * stats.plain_steps(), "{stats}");
}

/// Most species start at 0, and the rates span fifteen decades.
#[test]
fn the_pattern_of_a_chemical_closure_is_found_at_the_first_try() {
    let model =
        Model::read(format!("{}/tests/models/pollu.ode", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let solution = as_closure(&model).atol(1e-6).output(Output::End).solve().unwrap();
    assert_within(450, solution.stats());
}

#[test]
fn a_models_exact_jacobian_gives_the_eigenvalues() {
    let decays: String = (1..=30).map(|i| format!("x{i}'=-{i}*x{i}\ninit x{i}=1\n")).collect();
    let mut problem = Model::parse(decays).unwrap().problem().span(0.0..=1e-4);
    // Differences alone would take 30.
    assert_within(29, problem.solve().unwrap().stats());
}

#[test]
fn a_fast_states_error_is_not_taken_for_that_of_its_derivative() {
    let path = format!("{}/examples/models/adaptive_control.ode", env!("CARGO_MANIFEST_DIR"));
    let mut model = Model::read(path).unwrap();
    model.set("eps", 1e-9).unwrap();
    let mut problem = model.with_sensitivities(["eps"]).unwrap().problem().output(Output::End);
    assert_within(1800, problem.solve().unwrap().stats());
}

/// Near empty, each plain step that is long enough to be unstable crosses a kink and is taken again.
#[test]
fn stiffness_is_found_although_each_segment_has_but_one_step() {
    let text = "out(x)=x/sqrt(abs(x)+1e-8)\nh'=0.34*(1+sin(t))-out(h)\ng'=out(h)-out(g)\ninit h=1";
    let problem = Model::parse(text).unwrap().problem().span(0.0..=100.0);
    assert_within(25_000, problem.output(Output::End).solve().unwrap().stats());
}
