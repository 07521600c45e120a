//! The automatic solver: its targets, its guards and its edge cases.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::{Automatic, Error, Notice, Output, Problem, Tableau};

use crate::support::*;

fn evaluations(mut problem: Sample) -> u64 {
    problem.solve().unwrap().stats().evaluations()
}

fn tolerance(problem: Sample, tolerance: f64) -> Sample {
    problem.rtol(tolerance).atol(tolerance)
}

#[test]
fn every_target_for_error_and_evaluations_holds_with_and_without_implicit_steps() {
    let (rows, solvers) =
        (reference("targets"), [Automatic::default(), Automatic::default().explicit()]);
    for (row, solver) in rows.iter().flat_map(|row| solvers.map(|solver| (row, solver))) {
        let (name, set) = (row.text("model"), row.text("set"));
        let (times, exact) = exact_solution(name, set);
        for rtol in [1e-4, 1e-6, 1e-8] {
            let atol = if name == "robertson" { rtol / 1000.0 } else { rtol };
            let mut problem =
                model(name, set).rtol(rtol).atol(atol).output(Output::At(times.clone()));
            let solution = problem.solve_with(solver).unwrap();
            let tolerances = error(&solution.states().concat(), &exact) / rtol;
            assert!(tolerances <= row.number("error"), "{name} {set} at {rtol}: {tolerances}");
            let spent = solution.stats().evaluations() as f64;
            assert!(rtol != 1e-6 || spent <= row.number("evaluations"), "{name} {set}: {spent}");
        }
    }
}

#[test]
fn a_finished_solution_reads_fast_and_slow_states_alike() {
    for name in
        ["adaptive_control", "cubic", "michaelis_menten", "actuator", "three_scale", "hires"]
    {
        let ((times, exact), solution) =
            (exact_solution(name, ""), model(name, "").solve().unwrap());
        let read: Vec<_> = times.iter().flat_map(|&t| solution.at(t).unwrap()).collect();
        assert!(error(&read, &exact) < 20e-6, "{name}");
    }
}

#[test]
fn wider_gaps_cost_no_more() {
    for name in ["adaptive_control", "kaps", "cubic"] {
        let cost = |power| evaluations(model(name, &format!("eps=1e-{power}")));
        let costs: Vec<_> = (4..=12).map(cost).collect();
        assert!(costs.iter().all(|&cost| cost <= costs[0]), "{name}: {costs:?}");
    }
}

#[test]
fn rounding_in_the_fast_slopes_neither_stalls_damping_nor_shortens_steps() {
    assert!(evaluations(tolerance(model("adaptive_control", "eps=1e-12"), 1e-9)) < 2500);
    assert!(evaluations(tolerance(model("michaelis_menten", "eps=1e-9"), 1e-11)) < 15_000);
}

/// The evaluations of a textbook adaptive run of the default pair, with the same norm and tolerance.
fn textbook_cost(initial: &[f64], end: f64, f: &Boxed) -> u64 {
    let butcher = smes::ExplicitTableau::butcher(&smes::Tsit5);
    let (mut t, mut h, mut x, mut cost) = (0.0, 1e-2_f64, initial.to_vec(), 1);
    let mut k = vec![x.clone(); 7];
    while t < end {
        h = h.min(end - t);
        let sum = |k: &[Vec<f64>], weight: &dyn Fn(usize) -> f64, n: usize| {
            (0..7).map(|j| h * weight(j) * k[j][n]).sum::<f64>()
        };
        let mut y = x.clone();
        for stage in 0..7 {
            y = (0..x.len()).map(|n| x[n] + sum(&k, &|j| butcher.a(stage, j), n)).collect();
            f.0(t + butcher.c()[stage] * h, &y, &mut k[stage]);
        }
        let weight = |j: usize| butcher.b()[j] - butcher.embedded().unwrap()[j];
        let errors = (0..x.len()).map(|n| sum(&k, &weight, n).abs() / (1e-6 * (1.0 + x[n].abs())));
        let error = errors.fold(1e-10, f64::max);
        if error <= 1.0 {
            (t, x) = (t + h, y);
        }
        (h, cost) = (h * (0.9 * error.powf(-0.2)).clamp(0.2, 5.0), cost + 6);
    }
    cost
}

fn cost_over_textbook(mut problem: Sample) -> f64 {
    let solution = problem.solve().unwrap();
    let (initial, ours) = (&solution.states()[0], solution.stats().evaluations());
    let roots = initial.len() as u64;
    (ours - roots) as f64 / textbook_cost(initial, solution.end_time(), problem.system()) as f64
}

#[test]
fn problems_that_are_hardly_stiff_cost_about_what_plain_steps_do() {
    let lorenz =
        |_, [x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
    let not_stiff = [
        small([1.0, 1.0, 1.0], 10.0, lorenz),
        small([2.0, 0.0], 50.0, |_, [q, p]| [p, -q.sin()]),
        small([1.0], 10.0, |_, [y]| [-y]),
        small([1.0, 3.0], 30.0, |_, [x, y]| [x * (1.5 - y), y * (x - 3.0)]),
        model("van_der_pol", "eps=1").span(0.0..=30.0),
    ];
    not_stiff.into_iter().for_each(|problem| assert!(cost_over_textbook(problem) <= 1.1));
    for name in ["adaptive_control", "kaps", "cubic"] {
        for epsilon in [0.1, 0.05, 0.03, 0.02, 0.015, 0.01] {
            let ratio = cost_over_textbook(model(name, &format!("eps={epsilon}")));
            assert!(ratio <= 1.3, "{name} at {epsilon}: {ratio}");
        }
    }
}

#[test]
fn a_cluster_of_500_fast_modes_is_damped_as_one() {
    let solution = tolerance(oscillators(500), 1e-6).solve().unwrap();
    assert!(solution.stats().evaluations() < 2500, "{}", solution.stats());
    let rates = solution.stats().fast_rates().unwrap();
    assert!(*rates.start() >= 4.9e5 && *rates.end() <= 1.01e6);
    // The pulls cancel and the drives add up to 0, so Σ (θ + m w) is conserved.
    let momentum = |x: &[f64]| {
        (0..500).map(|i| x[i] + 1e-6 * (1.0 + i as f64 / 499.0) * x[500 + i]).sum::<f64>()
    };
    assert_relative_eq!(
        momentum(solution.end_state()),
        momentum(&solution.states()[0]),
        max_relative = 1e-8
    );
}

#[test]
fn explicit_diffusion_takes_chebyshev_steps_whose_cost_rises_with_the_accuracy() {
    let costs = [1e-4, 1e-6, 1e-8].map(|rtol| {
        let (problem, exact) = heat();
        let solution =
            tolerance(problem, rtol).solve_with(Automatic::default().explicit()).unwrap();
        assert!(error(solution.end_state(), &exact) < 10.0 * rtol);
        assert!(solution.stats().chebyshev_steps() > solution.stats().plain_steps());
        let has_notice = matches!(solution.stats().notices(), [Notice::NoGap { .. }]);
        assert_eq!(has_notice, rtol == 1e-8, "{}", solution.stats());
        solution.stats().evaluations()
    });
    assert!(costs.is_sorted() && costs[1] < 5000, "{costs:?}");
}

#[test]
fn any_embedded_pair_serves() {
    let heun_euler = Tableau::named("heun").unwrap().with_embedded(&[1.0, 0.0]).unwrap();
    let named = ["ssprk3", "bs3", "cashkarp", "fehlberg45", "tsit5"]
        .map(|name| Tableau::named(name).unwrap());
    for method in named.into_iter().chain([heun_euler]) {
        for name in ["adaptive_control", "actuator", "michaelis_menten"] {
            let (times, exact) = exact_solution(name, "");
            let mut problem = tolerance(model(name, ""), 1e-5).output(Output::At(times));
            let solution = problem.solve_with(Automatic::new(method.clone()).unwrap()).unwrap();
            assert!(error(&solution.states().concat(), &exact) < 20e-5, "{name} {method:?}");
            assert!(solution.stats().evaluations() < 30_000, "{name} {method:?}");
        }
    }
}

#[test]
fn single_precision_reaches_its_own_tolerance() {
    let problem =
        Problem::from_fn([1.0_f32, 0.0], 0.0..=1.0, |_, &[y, z], dx| *dx = [-z, (y - z) / 1e-6]);
    let solution = problem.clone().rtol(1e-4).atol(1e-4).solve().unwrap();
    assert!(solution.end_state().iter().all(|x| (x - 0.36788).abs() < 1e-3));
    assert!(solution.stats().evaluations() < 1000, "{}", solution.stats());
    assert!(problem.rtol(1e-8).solve().unwrap_err().to_string().contains("5e-7 for f32"));
}

#[test]
fn a_first_step_that_is_too_long_or_leaves_the_domain_is_retried() {
    let guarded = |_, [y]: [f64; 1]| [if y < 0.0 { f64::NAN } else { -y }];
    for problem in decay(10.0).into_iter().chain(with_and_without_fast_mode([1.0], 10.0, guarded)) {
        let solution = problem.first_step(10.0).solve().unwrap();
        assert_abs_diff_eq!(solution.end_state()[0], 4.53999e-5, epsilon = 1e-6);
        assert!(solution.stats().rejected_steps() > 0);
    }
}

#[test]
fn a_state_at_rest_stays_in_a_few_steps_and_probes_stay_close_to_it() {
    let resting = |_, [a, b]: [f64; 2]| {
        assert!((a - 1.0).abs() < 1e-6 && (b - 1.0).abs() < 1e-6);
        [0.0, 0.0]
    };
    for mut problem in with_and_without_fast_mode([1.0, 1.0], 10.0, resting) {
        let solution = problem.solve().unwrap();
        assert!(solution.end_state().iter().all(|&x| x == 1.0) && solution.stats().steps() <= 5);
    }
}

#[test]
fn a_blow_up_fails_near_its_time() {
    for mut problem in with_and_without_fast_mode([1.0], 2.0, |_, [y]| [y * y]) {
        let failure = problem.solve().unwrap_err();
        assert!(
            matches!(cause(&failure), Error::StepTooSmall { time, .. } if (time - 1.0).abs() < 1e-4)
        );
        assert_abs_diff_eq!(failure.solution().at(0.5).unwrap()[0], 2.0, epsilon = 1e-4);
        assert!(failure.solution().stats().evaluations() < 10_000);
    }
}

#[test]
fn leaving_the_domain_for_good_fails_promptly() {
    for start in [1.0, 1e6] {
        let failure = small([start], 2.0, move |_, [y]| [0.0 * (y - start + 0.5).sqrt() - 1.0])
            .solve()
            .unwrap_err();
        assert!(
            matches!(cause(&failure), Error::NotFinite { time, .. } if (time - 0.5).abs() < 1e-6)
        );
        assert!(failure.solution().stats().evaluations() < 10_000);
    }
}

#[test]
fn a_spent_budget_is_an_error_with_the_solution_so_far() {
    for problem in decay(100.0) {
        let failure = problem.max_evaluations(60).solve().unwrap_err();
        assert!(matches!(cause(&failure), Error::Budget { evaluations: 60, .. }));
        let solution = failure.solution();
        assert!(solution.end_time() > 0.0 && solution.stats().evaluations() == 60);
        assert_abs_diff_eq!(solution.end_state()[0], (-solution.end_time()).exp(), epsilon = 1e-5);
    }
}

#[test]
fn no_step_is_longer_than_the_maximum() {
    for problem in decay(1.0) {
        let solution = problem.max_step(0.03).solve().unwrap();
        assert!(solution.times().windows(2).all(|pair| pair[1] - pair[0] <= 0.03 * (1.0 + 1e-9)));
    }
}

#[test]
fn a_fast_mode_that_starts_to_grow_is_followed() {
    let mut pitchfork = small([0.0], 2.0, |t, [z]| [((t - 1.0) * z - z * z * z + 1e-9) / 1e-3]);
    let solution = pitchfork.solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[0], 0.99975, epsilon = 1e-5);
    assert_eq!(solution.stats().notices(), []);
}

#[test]
fn an_oscillation_after_a_hopf_point_is_not_damped_away() {
    let mut hopf = small([1.0, 0.0, 0.0], 1.3, |t, [x, y, _]| {
        let (w, eps) = (x - t.cos(), 1e-4);
        let m = t - 1.0 - w * w - y * y;
        [(m * w - y + 1e-9 * (t / eps).sin()) / eps - t.sin(), (w + m * y) / eps, w * w + y * y]
    });
    assert_relative_eq!(hopf.solve().unwrap().end_state()[2], 0.0435, max_relative = 0.02);
    // With this atol the oscillation starts out within the tolerance.
    let solution = hopf.atol(1e-6).solve_with(Automatic::default().explicit()).unwrap();
    assert_relative_eq!(solution.end_state()[2], 0.0435, max_relative = 0.02);
    let notices = solution.stats().notices();
    assert!(
        notices.iter().any(|notice| matches!(notice, Notice::FastModeUnstable { .. })),
        "{notices:?}"
    );
}

#[test]
fn a_fast_direction_that_turns_leaves_no_silent_error() {
    let circle = small([1.0, 0.0], 10.0, |_, [x, y]| {
        let g = (1.0 - x * x - y * y) / 2e-4;
        [g * x - y, g * y + x]
    });
    let solution = tolerance(circle, 1e-8).solve().unwrap();
    assert!(error(solution.end_state(), &[10_f64.cos(), 10_f64.sin()]) < 20e-8);
    assert!(solution.stats().damped_steps() > solution.stats().plain_steps());
}

#[test]
fn the_units_of_the_states_do_not_matter() {
    for [a, b] in [[1e-5, 1.0], [1.0, 1e-8], [1.0, 1e8]] {
        let problem = small([a, b], 2.0, move |_, [x, z]| {
            let off = z / b - (x / a).powi(2);
            [-a * z / b, -b * (off + off.powi(3)) / 1e-6]
        });
        let solution = problem.atol_each([1e-6 * a, 1e-6 * b]).solve().unwrap();
        let (end, (_, exact)) = (solution.end_state(), exact_solution("cubic", ""));
        assert!(error(&[end[0] / a, end[1] / b], &exact[exact.len() - 2..]) < 1e-6);
        assert!(solution.stats().evaluations() < 1000);
    }
}

#[test]
fn a_late_start_is_as_good_as_one_at_zero() {
    for problem in decay(1.0) {
        let solution = problem.span(1e9..=1e9 + 1.0).solve().unwrap();
        assert_abs_diff_eq!(solution.end_state()[0], 0.367879, epsilon = 2e-6);
    }
    let layer = small([0.0], 1.0, |_, [z]| [(1.0 - z) / 1e-12]);
    let solution = layer.clone().span(1e6..=1e6 + 1.0).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[0], 1.0, epsilon = 1e-6);
    assert!(solution.stats().evaluations() <= evaluations(layer));
}

#[test]
fn forcing_at_a_late_time_is_followed_although_the_time_is_rounded() {
    let start: f64 = 1e5;
    let forced = small([start.cos()], 1.0, |t, [y]| [-(y - t.cos()) / 1e-9 - t.sin()]);
    let solution = forced.span(start..=start + 10.0).max_evaluations(20_000).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[0], (start + 10.0).cos(), epsilon = 1e-5);
}

#[test]
fn either_tolerance_may_be_zero() {
    for problem in with_and_without_fast_mode([1.0, 0.0, 0.0], 1.0, |t, [y, _, _]| [-y, 0.0, t]) {
        for mut problem in [problem.clone().atol(0.0), problem.rtol(0.0)] {
            let solution = problem.solve().unwrap();
            assert!(error(&solution.end_state()[..3], &[0.367879, 0.0, 0.5]) < 1e-6);
            assert!(solution.stats().evaluations() < 1000, "{}", solution.stats());
        }
    }
}

#[test]
fn one_state_is_not_hidden_among_ten_thousand() {
    let alone = small([1.0], 1.0, |_, [y]| [-y]).solve().unwrap().end_state()[0];
    let crowd = large(vec![1.0; 10_000], 1.0, |_, x, dx| {
        dx.fill(0.0);
        dx[0] = -x[0];
    });
    let among = crowd.output(Output::End).solve().unwrap().end_state()[0];
    assert!((among - (-1.0_f64).exp()).abs() <= 1.01 * (alone - (-1.0_f64).exp()).abs());
}

#[test]
fn the_interpolant_of_each_fifth_order_pair_is_exact_for_a_quartic() {
    for name in ["dp5", "tsit5", "cashkarp", "fehlberg45"] {
        let mut problem = small([0.0], 1.0, |t, _| [4.0 * t * t * t]).first_step(1.0);
        let solution =
            problem.solve_with(Automatic::new(Tableau::named(name).unwrap()).unwrap()).unwrap();
        assert_eq!(solution.times(), [0.0, 1.0]);
        assert_abs_diff_eq!(solution.at(0.5).unwrap()[0], 0.0625, epsilon = 1e-12);
    }
}
