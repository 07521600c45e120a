//! A plan runs, and meets the error that it states.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use smes::SchemeKind::{Multirate, Plain, Projective};
use smes::analysis::*;
use smes::model::Model;
use smes::{Output, Problem, Rk4, Scheme, Tableau};

use crate::support::*;

#[test]
fn the_contraction_follows_from_the_error_unless_it_is_given() {
    let (times, exact) = exact_solution("actuator", "");
    let (planner, mut problem) = (
        Planner::new(Rk4).kind(Projective).error(1e-4),
        model("actuator", "").output(Output::At(times)),
    );
    let plan = planner.for_problem(&mut problem).unwrap();
    assert!(plan.scheme().kind() == Projective && plan.contraction().unwrap() < 1e-4);
    assert!(error(&problem.solve_with(plan.scheme()).unwrap().states().concat(), &exact) < 1e-4);
    let given = planner.contraction(1e-2).step(0.1);
    assert!(
        given.for_problem(&mut problem).unwrap_err().to_string().contains("reaches an error of")
    );
    assert!(given.error(0.1).for_problem(&mut problem).unwrap().contraction().unwrap() > 5e-3);

    // A jump of 1e4 leaves that many times the contraction.
    let mut jump = small([1.0, 1e4], 1.0, |_, [y, z]| [-y, (y - z) / 1e-6]);
    let scheme = Planner::new(Rk4).for_problem(&mut jump).unwrap().scheme();
    let solution = jump.solve_with(scheme).unwrap();
    assert!(
        scheme.step() > 0.1 && error(&solution.states()[1], &[(-scheme.step()).exp(); 2]) < 1e-3
    );
}

#[test]
fn a_plan_is_multirate_where_that_is_cheaper() {
    for (name, set, budget) in
        [("actuator", "", 8000), ("actuator", "zeta=0.05", 10_000), ("three_scale", "", 25_000)]
    {
        let (times, exact) = exact_solution(name, set);
        let mut problem = model(name, set).output(Output::At(times));
        let plan = Planner::new(Rk4).error(1e-4).kind(Multirate).for_problem(&mut problem).unwrap();
        let solution = problem.solve_with(plan.scheme()).unwrap();
        assert!(error(&solution.states().concat(), &exact) < 1e-4, "{plan}");
        assert!(solution.stats().evaluations() <= budget, "{plan}");
    }
    let plan = |planner: Planner<Rk4>| planner.for_problem(&mut model("actuator", "")).unwrap();
    let (open, equal) = (plan(Planner::new(Rk4)), plan(Planner::new(Rk4).kind(Projective)));
    assert!(open.scheme().kind() == Multirate && 2.0 * open.cost() < equal.cost());
}

#[test]
fn given_targets_are_kept_and_do_not_mix_with_a_ratio() {
    let (planner, spectrum) =
        (Planner::new(Rk4).targets([-1e6; 9]), Spectrum::new([-1.0, -1e6]).unwrap());
    assert_eq!(planner.for_spectrum(&spectrum).unwrap().scheme().targets(), [(-1e6).into(); 9]);
    let refusal = |planner: Planner<Rk4>| planner.for_spectrum(&spectrum).unwrap_err().to_string();
    assert!(refusal(planner.clone().small_steps(3)).starts_with("the number of small steps is 3"));
    assert!(refusal(planner.kind(Projective)).starts_with("the number of targets is 9"));
    assert!(refusal(Planner::new(Rk4).targets([-3e6]).step(0.1)).starts_with("no parameters work"));
}

/// The default plan for a model, and its run's state at `t`.
fn planned(text: &str, t: f64) -> (Plan<Rk4>, Vec<f64>) {
    let model = Model::parse(text).unwrap();
    let plan = Planner::new(Rk4).for_problem(&mut model.problem()).unwrap();
    let mut problem = model.problem().span(0.0..=t).output(Output::End);
    let state = problem.solve_with(plan.scheme()).unwrap().end_state().clone();
    (plan, state)
}

#[test]
fn the_error_is_measured_between_frequent_events() {
    let text = "x'=-x+z\nz'=1e6*(sin(t)-z)\nglobal 1 sin(20*t) {x=x+0.1}\ninit x=1\n@ total=5";
    let model = Model::parse(text).unwrap();
    let scheme = Planner::new(Rk4).for_problem(&mut model.problem()).unwrap().scheme();
    let solution = model.problem().output(Output::Every(0.013)).solve_with(scheme).unwrap();
    for (&t, x) in solution.times().iter().zip(solution.states()) {
        let kicks = (1..)
            .map(|k| f64::from(k) * std::f64::consts::PI / 10.0)
            .take_while(|&at| at <= t + 1e-9);
        let exact = 1.5 * (-t).exp()
            + (t.sin() - t.cos()) / 2.0
            + kicks.map(|at| 0.1 * (at - t).exp()).sum::<f64>();
        let is_kick = (t * 10.0 / std::f64::consts::PI + 1e-6).fract() < 2e-6;
        assert!(is_kick || error(&x[..1], &[exact]) < 1e-3, "{t}: {} for {exact}", x[0]);
    }
}

#[test]
fn a_pulse_is_neither_stepped_over_nor_taken_for_an_instability() {
    let (plan, state) = planned("x'=-x+z\nz'=1e6*(exp(-((t-4.3)/0.05)^2)-z)\n@ total=10", 4.3);
    assert!((state[1] - 1.0).abs() < 2e-3 && plan.scheme().step() > 0.01, "{plan}");
}

#[test]
fn a_pulse_as_short_as_the_layer_blocks_no_plan() {
    let (plan, state) =
        planned("x'=-x+z\nz'=(1e5*heav(t-1)*heav(1.000003-t)-z)*1e6\n@ total=3", 3.0);
    assert!((state[0] - 0.3 * (-2_f64).exp()).abs() < 1e-3 && plan.cost() < 1e3, "{plan}");
}

#[test]
fn a_plan_too_long_to_try_whole_is_tried_through_its_layer() {
    // z = 1 / √(1 + 2e6 t) at first, so the longest stable steps for its later rate throw it.
    let mut problem =
        small([1.0], 1e4, |_, [z]| [-1e6 * z * z * z - 1e3 * z]).max_evaluations(u64::MAX);
    let plan = Planner::new(Rk4).kind(Plain).for_problem(&mut problem).unwrap();
    assert_eq!((plan.error(), plan.notes()), (None, &[Note::ErrorNotMeasured][..]));
    let solution = problem.span(0.0..=1e-4).solve_with(plan.scheme()).unwrap();
    for (t, z) in solution.times().iter().zip(solution.states()) {
        assert!(error(z, &[(1001.0 * (2e3 * t).exp() - 1e3).powf(-0.5)]) < 1e-3, "{plan}");
    }
}

#[test]
fn plain_steps_are_called_cheaper_only_at_equal_error() {
    // Plain steps of 0.027 are stable, and cheaper than this. But they are far off in the layer.
    let mut problem = small([1.0, 0.0], 5.0, |_, [y, z]| [-y, 100.0 * (y - z)]);
    let planner = |step, error| Planner::new(Rk4).step(step).error(error);
    let plan = planner(0.2, 0.19).small_steps(8).for_problem(&mut problem).unwrap();
    assert!(4.0 / 0.027 < plan.cost() && !plan.notes().contains(&Note::PlainIsCheaper), "{plan}");
    let dear = planner(0.5, 0.19).small_steps(400).for_problem(&mut problem).unwrap();
    assert!(
        dear.notes().contains(&Note::PlainIsCheaper) && dear.plain_cost() > 4.0 / 0.027,
        "{dear}"
    );
}

#[test]
fn a_sampled_loop_can_be_judged_at_its_ticks_alone() {
    // Each jump of the input leaves a transient that has died by the next tick.
    let mut problem = Problem::with_input(
        [0.0],
        0.0..=1.0,
        |t, _| [(40.0 * t).cos()],
        |_, &[z], &[u], dz| dz[0] = 400.0 * (u - z),
    )
    .sample_period(0.05);
    let planner = Planner::new(Rk4).kind(Plain).error(1e-5);
    let throughout = planner.for_problem(&mut problem).unwrap();
    let at_ticks = planner.ticks_only().for_problem(&mut problem).unwrap();
    assert!(4.0 * at_ticks.cost() < throughout.cost(), "{at_ticks}\n{throughout}");
    let solution = problem.solve_with(at_ticks.scheme()).unwrap();
    assert!((solution.end_state()[0] - 38_f64.cos()).abs() < 2e-5);
}

#[test]
fn a_middling_mode_among_two_hundred_states_is_seen() {
    let model = Model::parse(
        "x'=-x+z\nz'=1e6*(sin(t)-z)\nw[1..200]'=-1e6*(w[j]-x)\ny'=-300*(y-x)\n@ total=0.2",
    );
    let (model, mut reports) = (model.unwrap(), Vec::new());
    let plan = Planner::new(Rk4)
        .with_progress(&mut [model.problem()], |progress| reports.push(progress))
        .unwrap();
    assert!(plan.spectrum().eigenvalues().iter().any(|value| (value + 300.0).norm() < 0.1));
    assert!(matches!(reports[..], [Progress::Eigenvalues { .. }, .., Progress::Trial { .. }]));
}

#[test]
fn an_undamped_slow_pair_is_no_fast_mode() {
    for (frequency, drift, fast) in
        [(1.0, 0.0, 0.0), (1.0, 0.0, 1e6), (10.0, 0.02, 3e3), (10.0, 0.02, 0.0)]
    {
        let mut problem = small([1.0, 0.0, 1.0, 1.0], 100.0, move |_, [p, q, y, z]| {
            [frequency * q, -frequency * p, -drift * y, fast * (p - z)]
        });
        let plan = Planner::new(Rk4).for_problem(&mut problem).unwrap();
        assert!(
            fast == 0.0 || plan.spectrum().fast().iter().all(|value| value.im == 0.0),
            "{plan}"
        );
        let end = problem.solve_with(plan.scheme()).unwrap().end_state()[0];
        assert!((end - (100.0 * frequency).cos()).abs() < 2e-3, "{plan}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Linear systems with a slow pair, a fast pair and a faster real mode, all mixed. The exact
    /// solution is that of each block.
    #[test]
    fn for_random_systems_the_plan_runs_and_meets_its_stated_error(
        method in prop::sample::select(vec!["heun", "rk4", "ssprk54", "dp5"]),
        is_multirate: bool,
        (slow, fast) in ((0.0..1.0f64, 0.0..3.0f64), (4.5..7.0f64, 0.0..1.0f64)),
        (spread, wanted) in (0.0..1.0f64, -4.0..-2.0f64),
        entries in prop::collection::vec(-1.0..1.0f64, 30),
    ) {
        let (reach, rate) = (if is_multirate { 1.0 } else { 0.3 }, 10f64.powf(fast.0));
        let pair = -Complex::from_polar(rate, (0.8 + 0.6 * reach) * fast.1);
        let real = -rate * 100f64.powf(reach * spread);
        let blocks = move |[a, b]: [Complex; 2], last: f64| {
            let mut matrix = DMatrix::from_diagonal(&DVector::from_vec(vec![a.re, a.re, b.re, b.re, last]));
            (matrix[(0, 1)], matrix[(1, 0)], matrix[(2, 3)], matrix[(3, 2)]) = (a.im, -a.im, b.im, -b.im);
            matrix
        };
        let basis = DMatrix::from_fn(5, 5, |i, j| f64::from(i == j) + 0.2 * entries[5 * i + j]);
        let (inverse, pairs) = (basis.clone().try_inverse().unwrap(), [Complex::new(-slow.0, slow.1), pair]);
        let (matrix, start) = (&basis * blocks(pairs, real) * &inverse, DVector::from_row_slice(&entries[25..]));
        let mut problem = large(entries[25..].into(), 3.0, move |_, x, dx| {
            dx.copy_from_slice((&matrix * DVector::from_row_slice(x)).as_slice());
        });
        let mut planner = Planner::new(Tableau::named(method).unwrap()).error(10f64.powf(wanted));
        if is_multirate {
            planner = planner.kind(Multirate);
        }
        let plan = planner.for_problem(&mut problem).unwrap();
        let (stated, solution) = (plan.error().unwrap(), problem.solve_with(plan.scheme()).unwrap());
        prop_assert!(stated <= 10f64.powf(wanted));
        for t in (1..=200).map(|k| 0.015 * f64::from(k)) {
            let flow = blocks(pairs.map(|value| (value * t).exp()), (real * t).exp());
            let exact = &basis * flow * &inverse * &start;
            let reached = error(&solution.at(t).unwrap(), exact.as_slice());
            prop_assert!(reached <= 1.15 * stated + 1e-6, "{reached} at {t}\n{plan}");
        }
    }
}

#[test]
fn notes_tell_of_missed_ticks_and_of_ringing_that_outlasts_a_step() {
    use smes::analysis::Note::{RingingIsRemoved, StepMissesTicks};

    let notes = |decay: f64, step: f64| {
        let mut filter = small([1.0, 0.0, 0.0], 0.01, move |_, [x, i, v]| {
            [-x, -decay * i - 7e5 * v, 7e5 * i - decay * v]
        })
        .sample_period(5e-4);
        let planner = Planner::new(smes::Rk4).kind(smes::SchemeKind::Multirate).step(step);
        let plan = planner.for_problem(&mut filter).unwrap();
        [StepMissesTicks, RingingIsRemoved].map(|note| plan.notes().contains(&note))
    };
    assert_eq!(notes(3e5, 2.5e-4), [false, false]);
    assert_eq!(notes(3e5, 3e-4), [true, false]);
    // exp(−1000 · 5e-4) = 0.61 of that mode is left after a step.
    assert_eq!(notes(1e3, 5e-4), [false, true]);
}

#[test]
fn every_macro_step_has_a_plan_for_rates_over_a_decade() {
    let rates = Vec::from_iter((0..=90).map(|index| Complex::from(-1e6 - 1e5 * f64::from(index))));
    let spectrum = Spectrum::new([&[Complex::from(-1.0)], &rates[..]].concat()).unwrap();
    for steps in [5.0, 7.0, 10.0, 100.0, 140.0, 200.0] {
        let plan = Planner::new(smes::CashKarp).step(5.0 / steps).for_spectrum(&spectrum).unwrap();
        assert!(Stability::of(&plan.scheme()).prove_interval(-1e7..=-1e6).unwrap().is_stable());
    }
}
