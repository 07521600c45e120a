//! Implicit steps: their cost, their accuracy, and all that must keep working with them.

mod features;
mod growth;
mod structure;

use approx::assert_abs_diff_eq;
use smes::model::Model;
use smes::{Automatic, Output, Solution};

use crate::support::*;

/// The states that `without_gap` adds.
const FOLLOWERS: usize = 8;

/// The problem with more states that follow its first, at rates from 1e2 to 1e9. These leave no gap,
/// so that its steps are implicit.
fn without_gap<const N: usize>(
    initial: [f64; N],
    end: f64,
    f: impl Fn(f64, [f64; N]) -> [f64; N] + 'static,
) -> Sample {
    large([&initial[..], &[initial[0]; FOLLOWERS]].concat(), end, move |t, x, dx| {
        dx[..N].copy_from_slice(&f(t, x[..N].try_into().unwrap()));
        (0..FOLLOWERS).for_each(|k| dx[N + k] = 10_f64.powi(2 + k as i32) * (x[0] - x[N + k]));
    })
}

#[track_caller]
fn assert_implicit<X: smes::State>(solution: &Solution<X>) {
    assert!(solution.stats().implicit_steps() > 0, "{}", solution.stats());
}

#[test]
fn hires_takes_implicit_steps_unless_told_to_stay_explicit() {
    let (times, exact) = exact_solution("hires", "");
    let mut problem = model("hires", "").atol(1e-8).output(Output::At(times));
    let (free, explicit) =
        (problem.solve().unwrap(), problem.solve_with(Automatic::default().explicit()).unwrap());
    assert!(error(&free.states().concat(), &exact) < 1e-6);
    let stats = free.stats();
    assert_eq!(stats.steps(), stats.plain_steps() + stats.damped_steps() + stats.implicit_steps());
    assert!((1..stats.factorizations()).contains(&stats.jacobians()), "{stats}");
    assert!(stats.to_string().contains(&format!("{} implicit", stats.implicit_steps())));
    assert!(5 * stats.evaluations() < explicit.stats().evaluations(), "{stats}");
    let stats = explicit.stats();
    assert_eq!([stats.implicit_steps(), stats.jacobians(), stats.factorizations()], [0; 3]);
}

#[test]
fn fast_states_meet_the_tolerance_between_steps() {
    for tolerance in [1e-3, 1e-6, 1e-9, 1e-12] {
        // Each state is cos t exactly, at rates from 1 to 1e14.
        let problem = large(vec![1.0; 15], 10.0, |t, y, dy| {
            (0..15).for_each(|k| dy[k] = -10_f64.powi(k as i32) * (y[k] - t.cos()) - t.sin());
        });
        let solution =
            problem.rtol(tolerance).atol(tolerance).output(Output::Every(0.003)).solve().unwrap();
        assert_implicit(&solution);
        for (t, y) in solution.times().iter().zip(solution.states()) {
            assert!(error(y, &[t.cos(); 15]) < 3.0 * tolerance, "at {t}, {tolerance}");
        }
    }
}

#[test]
fn steps_grow_in_number_as_the_sixth_root_of_the_accuracy() {
    let steps = |tolerance: f64| {
        let problem =
            without_gap([1.0, 0.0], 100.0, |_, [x, v]| [v, -x]).rtol(tolerance).atol(tolerance);
        let solution = problem.output(Output::End).solve().unwrap();
        assert_abs_diff_eq!(solution.end_state()[0], 100_f64.cos(), epsilon = 10.0 * tolerance);
        solution.stats().implicit_steps() as f64
    };
    let ratio = steps(1e-11) / steps(1e-5);
    assert!((7.0..13.0).contains(&ratio), "{ratio}");
}

/// Each is run from the model's graph, and from differences. The published ones may cost four times
/// what LSODA does. The values are exact, or from implicit solvers at a tight tolerance.
#[test]
fn hard_models_end_right_within_their_budgets() {
    for row in reference("hard_models") {
        let name = row.text("model");
        let model =
            Model::read(format!("{}/tests/models/{name}.ode", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let (span, rtol, atol) = (0.0..=row.number("t"), row.number("rtol"), row.number("atol"));
        let (budget, mut problem) =
            (row.number("evaluations") as u64, model.problem().output(Output::End));
        let closure = as_closure(&model)
            .span(span.clone())
            .rtol(rtol)
            .atol(atol)
            .max_evaluations(budget)
            .solve();
        problem = problem.span(span).rtol(rtol).atol(atol).max_evaluations(budget);
        for solution in
            [problem.solve().map_err(|f| f.to_string()), closure.map_err(|f| f.to_string())]
        {
            let solution = solution.unwrap_or_else(|failure| panic!("{name}: {failure}"));
            let (x, exact) = (
                solution.end_state()[model.state_index(row.text("state")).unwrap()],
                row.number("value"),
            );
            assert!((x - exact).abs() < 20.0 * (atol + rtol * exact.abs()), "{name}: {x}");
        }
    }
}

#[test]
fn a_mass_breaks_away_on_time_however_narrow_its_friction_band() {
    for creep in [1e-7, 1e-9, 1e-11] {
        let problem =
            small([0.0, 1.0], 20.0, move |t, [_, v]| [v, 1.5 * t.sin() - (v / creep).tanh()]);
        let solution = problem.max_evaluations(30_000).solve().unwrap();
        // From scipy's BDF at rtol = 1e-12, with a creep of 1e-9.
        assert!(error(solution.end_state(), &[2.40619034, 0.08519448]) < 3e-6, "{creep}");
    }
}

#[test]
fn a_mass_sticks_to_a_moving_belt_and_slips_again() {
    for creep in [1e-7, 1e-9] {
        let friction =
            move |slip: f64| (slip / creep).tanh() * (0.6 + 0.4 / (1.0 + 100.0 * slip * slip));
        let text =
            format!("x'=v\nv'=-x-tanh((v-0.2)/{creep:e})*(0.6+0.4/(1+100*(v-0.2)^2))\n@ total=30");
        let from_graph =
            Model::parse(&text).unwrap().problem().max_evaluations(30_000).solve().unwrap();
        // From scipy's BDF at rtol = 1e-12.
        let exact = [if creep > 1e-8 { 0.56080638 } else { 0.56080289 }, 0.2];
        assert!(error(from_graph.end_state(), &exact) < 1e-5, "{creep}");
        let closure = small([0.0, 0.0], 30.0, move |_, [x, v]| [v, -x - friction(v - 0.2)]);
        assert!(error(closure.max_evaluations(30_000).solve().unwrap().end_state(), &exact) < 1e-5);
    }
}

#[test]
fn a_located_switch_inside_a_stiff_band_keeps_no_mass_stuck() {
    let text = "x'=v\nv'=-x-tanh((v-0.2)/1e-6)*(1+0.5*exp(-abs(v-0.2)/0.1))\n@ total=21.2";
    for rtol in [1e-4, 5e-5, 2e-5, 1e-5, 1e-6] {
        let problem = Model::parse(text).unwrap().problem().output(Output::End);
        let solution = problem.rtol(rtol).max_evaluations(20_000).solve().unwrap();
        // From scipy's Radau at rtol = 1e-10.
        assert_abs_diff_eq!(solution.end_state()[1], 0.002740, epsilon = 10.0 * rtol);
    }
}

#[test]
fn a_state_that_rests_where_f_has_no_derivative_stops_no_run() {
    let text = "x'=-sqrt(x)\nc'=1e3*(cos(t)-c)\nd'=1e6*(c-d)\ninit x=1, c=1, d=1\n@ total=10";
    let problem = Model::parse(text).unwrap().problem().output(Output::End);
    let solution = problem.rtol(1e-9).atol(1e-12).max_evaluations(100_000).solve().unwrap();
    let lagging = (1e6 * 10_f64.cos() + 1e3 * 10_f64.sin()) / (1e6 + 1.0);
    assert!(error(&solution.end_state()[..2], &[0.0, lagging]) < 1e-8);
}
