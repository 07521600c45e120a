//! The fixed-step schemes, against reference values and exact solutions.

use approx::assert_abs_diff_eq;
use nalgebra::{DVector, Vector2};
use smes::{
    AnyScheme, Cause, Error, Euler, Heun, Notice, Output, Plain, Problem, Projective, Rk4, Scheme,
    SchemeKind, Stabilized, Stepper, Tableau,
};

use crate::support::*;

fn paper(epsilon: f64) -> Sample {
    model("adaptive_control", &format!("eps={epsilon}"))
}

#[test]
fn end_states_and_counts_match_the_reference() {
    for row in reference("fixed_step") {
        let solution = paper(1e-6).solve_with(scheme_of(&row)).unwrap();
        assert_eq!(solution.stats().evaluations() as f64, row.number("evaluations"));
        for (&x, name) in solution.end_state().iter().zip(["y", "k", "z"]) {
            // Heun's undamped stage amplifies rounding in z by (Δλ)².
            let allowed = if row.text("scheme") == "stabilized" && row.text("method") == "heun" {
                1e-7
            } else {
                1e-10
            };
            assert_abs_diff_eq!(x, row.number(name), epsilon = allowed);
        }
    }
}

#[test]
fn stabilized_rk4_on_the_papers_example_is_an_error_that_names_projective() {
    for small_steps in [270, 1000] {
        let failure =
            paper(1e-6).solve_with(scheme(SchemeKind::Stabilized, "rk4", 0.2, 1e-6, small_steps));
        let failure = failure.unwrap_err();
        assert!(failure.to_string().contains("Projective"), "{failure}");
        assert!(failure.solution().states().concat().iter().all(|x| x.abs() <= 1.0));
    }
}

#[test]
fn a_throw_in_the_last_step_is_an_error_and_one_that_damping_undoes_is_a_notice() {
    let heun = scheme(SchemeKind::Stabilized, "heun", 0.2, 1e-6, 160);
    let failure = paper(1e-6).span(0.0..=0.2).solve_with(heun.clone()).unwrap_err();
    assert!(matches!(cause(&failure), Error::Thrown { time: 0.0, .. }));
    let solution = paper(1e-6).solve_with(heun).unwrap();
    assert!(matches!(solution.stats().notices(), [Notice::Thrown { .. }]));
}

#[test]
fn forcing_from_rest_and_plain_growth_raise_no_guard() {
    for step in [1.0, 0.1] {
        let rk4 = scheme(SchemeKind::Stabilized, "rk4", step, 1e-3, 5);
        let forced = small([0.0], 1.0, |t, _| [3.0 * t * t]).solve_with(rk4.clone()).unwrap();
        assert_abs_diff_eq!(forced.end_state()[0], 1.0, epsilon = 1e-12);
        let growing = small([1.0], 20.0, |_, [y]| [y]).solve_with(rk4).unwrap();
        assert_eq!([forced.stats().notices(), growing.stats().notices()], [[], []]);
    }
}

#[test]
fn higher_orders_beat_euler_where_stabilized_works() {
    // k(5) at ε = 1e-2, from SciPy's Radau at a tolerance of 1e-12.
    let error_of = |method| {
        let scheme = scheme(SchemeKind::Stabilized, method, 0.2, 0.025, 30);
        let solution = paper(1e-2).solve_with(scheme).unwrap();
        (solution.end_state()[1] - 0.4149825491).abs()
    };
    assert!(error_of("heun") < error_of("euler") / 10.0);
    assert!(error_of("rk4") < error_of("euler") / 100.0);
}

#[test]
fn unstable_parameters_end_in_an_error_while_the_state_is_still_finite() {
    let linear = || small([1.0, 0.0], 5.0, |_, [y, z]| [-z, (y - z) / 1e-6]);
    let too_few = linear().solve_with(scheme(SchemeKind::Stabilized, "euler", 0.2, 1e-6, 50));
    assert!(matches!(cause(&too_few.unwrap_err()), Error::Unstable { .. }));
    let too_long =
        linear().span(0.0..=1e-4).solve_with(scheme(SchemeKind::Plain, "euler", 2.2e-6, 0.0, 0));
    assert!(matches!(cause(&too_long.unwrap_err()), Error::Unstable { .. }));
}

#[test]
fn the_last_step_ends_exactly_and_stays_stable() {
    // The last piece is a short step, or shorter than the damping phase.
    for end in [1.0, 0.9 + 2e-6] {
        for problem in &mut decay(end) {
            let solution = problem
                .solve_with(scheme(SchemeKind::Projective, "rk4", 0.3, 1e-6 / 0.3, 4))
                .unwrap();
            assert_eq!(solution.times(), [0.0, 0.3, 0.6, 3.0 * 0.3, end]);
            solution
                .end_state()
                .iter()
                .for_each(|&x| assert_abs_diff_eq!(x, (-end).exp(), epsilon = 1e-4));
        }
    }
}

#[test]
fn ten_steps_of_a_tenth_leave_no_sliver_in_either_precision() {
    let scheme = Stabilized::<Euler>::new(0.1, 1e-3, 3).unwrap();
    let double = Problem::new(1.0, 0.0..=1.0, |_, y, dy| *dy = -y).solve_with(scheme).unwrap();
    let single =
        Problem::from_fn(1.0_f32, 0.0..=1.0, |_, y, dy| *dy = -y).solve_with(scheme).unwrap();
    assert_eq!((double.times().len(), double.times()[10]), (11, 1.0));
    assert_eq!(single.times(), double.times());
    let exact = (1.0_f64 - 1e-4).powi(30) * (1.0_f64 - 0.0997).powi(10);
    assert_abs_diff_eq!(*double.end_state(), exact, epsilon = 1e-14);
    assert_abs_diff_eq!(f64::from(*single.end_state()), exact, epsilon = 1e-6);
}

#[test]
fn reading_between_steps_gives_the_fast_state_from_damped_values() {
    let solution =
        paper(1e-6).solve_with(scheme(SchemeKind::Projective, "rk4", 0.2, 5e-6, 2)).unwrap();
    assert_abs_diff_eq!(solution.at(0.5).unwrap()[2], -0.16689, epsilon = 1e-4);
    let (times, exact) = exact_solution("adaptive_control", "");
    let read: Vec<_> = times.iter().flat_map(|&t| solution.at(t).unwrap()).collect();
    assert!(error(&read, &exact) < 1e-4);
}

#[test]
fn small_steps_are_recorded_on_request() {
    let mut problem = small([1.0], 1.0, |_, [y]| [-y]).output(Output::SmallSteps);
    let solution =
        problem.solve_with(scheme(SchemeKind::Stabilized, "euler", 0.5, 0.125, 2)).unwrap();
    assert_eq!(solution.times(), [0.0, 0.0625, 0.125, 0.5, 0.5625, 0.625, 1.0]);
    assert_eq!(solution.column(0).unwrap()[..4], [1.0, 0.9375, 0.87890625, 0.87890625 * 0.625]);
    assert_eq!((solution.stats().small_steps(), solution.stats().damped_steps()), (4, 2));
}

#[test]
fn an_input_is_sampled_once_per_macro_step_and_held() {
    let mut problem = Problem::with_input(1.0, 0.0..=1.0, |_, y: &f64| -y, |_, _, u, dy| *dy = *u);
    let solution = problem.solve_with(Stabilized::<Heun>::new(0.25, 0.01, 3).unwrap()).unwrap();
    assert_abs_diff_eq!(*solution.end_state(), 0.75_f64.powi(4), epsilon = 1e-14);
    assert_abs_diff_eq!(solution.input_at(0.3).unwrap()[0], -0.75, epsilon = 1e-14);
}

#[test]
fn a_stepper_feels_a_new_input_at_once() {
    let mut y = 0.0;
    let mut stepper = Stepper::new(Projective::<Rk4>::from_small_step(0.01, 1e-6, 3).unwrap(), &y);
    for (t, u) in [(0.0, 1.0), (0.01, 0.0)] {
        stepper.step(t, &mut y, |_, _, dy| *dy = u).unwrap();
        assert_abs_diff_eq!(y, 0.01, epsilon = 1e-16);
    }
}

#[test]
fn a_stepper_does_constant_work_inside_its_step_and_agrees_with_a_whole_run() {
    let scheme = scheme(SchemeKind::Projective, "rk4", 0.25, 4e-6, 2);
    let f = |t: f64, x: &[f64], dx: &mut [f64]| {
        dx.copy_from_slice(&[t.cos() - x[1], (x[0] - x[1]) / 1e-6])
    };
    let mut x = vec![1.0, 0.0];
    let whole = large(x.clone(), 1.0, f).solve_with(scheme.clone()).unwrap();
    let mut stepper = Stepper::new(scheme, &x);
    for start in [0.0, 0.25, 0.5, 0.75] {
        let mut calls = 0;
        let counted = |t, x: &Vec<f64>, dx: &mut Vec<f64>| {
            assert!((start..=start + 0.25).contains(&t));
            calls += 1;
            f(t, x, dx);
        };
        stepper.step(start, &mut x, counted).unwrap();
        assert_eq!((calls, stepper.scheme().evaluations_per_step()), (12, 12));
    }
    assert!(error(&x, whole.end_state()) < 1e-13);
}

#[test]
fn a_failed_step_leaves_the_state_alone() {
    let mut x = vec![1.0];
    let mut stepper = Stepper::new(Plain::<Heun>::new(0.5).unwrap(), &x);
    let failed = stepper.step(0.0, &mut x, |t, _, _| if t > 0.0 { Err("late") } else { Ok(()) });
    assert!(matches!(failed, Err(Cause::System { time: 0.5, error: "late", .. })));
    let not_finite = stepper.step(0.0, &mut x, |_, _, dx| dx[0] = f64::NAN);
    assert!(matches!(not_finite, Err(Cause::Solver(Error::NotFinite { .. }))));
    assert!(stepper.step(0.0, &mut vec![1.0, 2.0], |_, _, _| ()).is_err());
    assert_eq!(x, [1.0]);
}

#[test]
fn nalgebra_vectors_and_the_split_form_give_what_arrays_give() {
    let scheme = Projective::<Heun>::new(0.1, 1e-5, 2).unwrap();
    let f = |y: f64, z: f64| [-z, (y - z) / 1e-6];
    let array =
        Problem::new([1.0, 0.0], 0.0..=1.0, |_, x, dx| *dx = f(x[0], x[1])).solve_with(scheme);
    let fixed =
        Problem::new(Vector2::new(1.0, 0.0), 0.0..=1.0, |_, x, dx| *dx = f(x.x, x.y).into())
            .solve_with(scheme);
    let start = DVector::from_vec(vec![1.0, 0.0]);
    let dynamic = Problem::new(start, 0.0..=1.0, |_, x, dx| dx.copy_from_slice(&f(x[0], x[1])))
        .solve_with(scheme);
    let (slow, fast) = (
        |_, _: &[f64], z: &[f64], dx: &mut [f64]| dx[0] = -z[0],
        |_, x: &[f64], z: &[f64], dz: &mut [f64]| dz[0] = x[0] - z[0],
    );
    let split = Problem::split((&[1.0], &[0.0]), 1e-6, 0.0..=1.0, slow, fast).solve_with(scheme);
    let expected = *array.unwrap().end_state();
    assert_eq!(fixed.unwrap().end_state().as_slice(), expected);
    assert_eq!(dynamic.unwrap().end_state().as_slice(), expected);
    assert_eq!(split.unwrap().end_state(), &expected);
    let refused = Problem::split((&[1.0], &[0.0]), -1.0, 0.0..=1.0, slow, fast).solve_with(scheme);
    assert!(refused.unwrap_err().to_string().contains("epsilon is -1"));
}

#[test]
fn bad_parameters_are_refused_by_name_and_value() {
    let refusal = |step, epsilon, count| {
        let euler = Tableau::named("euler").unwrap();
        AnyScheme::new(SchemeKind::Stabilized, euler, step, epsilon, count).unwrap_err().to_string()
    };
    assert!(refusal(0.0, 1e-3, 2).starts_with("the step is 0;"));
    assert!(refusal(f64::NAN, 1e-3, 2).starts_with("the step is NaN;"));
    assert!(refusal(0.1, -1e-3, 2).starts_with("epsilon is -0.001;"));
    assert!(refusal(0.1, 0.25, 4).starts_with("small steps × epsilon is 1;"));
    let failure = small([1.0], 1.0, |_, [y]| [-y]).solve_with(scheme(
        SchemeKind::Plain,
        "euler",
        1e-300,
        0.0,
        0,
    ));
    assert!(failure.unwrap_err().to_string().starts_with("the step is 1e-300;"));
}

#[test]
fn a_scheme_prints_the_parameters_that_it_has() {
    let projective = Projective::<Rk4>::new(0.2, 5e-6, 2).unwrap();
    assert_eq!(projective.to_string(), "Projective<RK4>, Δ = 0.2, ε = 5e-6, N = 2");
    assert_eq!(Plain::<Heun>::new(0.5).unwrap().to_string(), "Plain<Heun>, Δ = 0.5");
    assert!(format!("{:?}", Stepper::new(projective, &0.0)).contains("small_steps: 2"));
}

#[test]
fn the_foot_of_a_pulse_and_a_brief_spell_of_instability_raise_no_guard() {
    let rk4 = || scheme(SchemeKind::Plain, "rk4", 0.1, 0.0, 0);
    // From 0 the foot grows a thousandfold in each step, and from 1 it is lost in rounding.
    for (start, width) in [(0.0, 0.2), (1.0, 0.5)] {
        let mut pulse = small([start], 10.0, move |t, _| [(-((t - 5.0) / width).powi(2)).exp()]);
        let exact = start + width * std::f64::consts::PI.sqrt();
        assert_abs_diff_eq!(pulse.solve_with(rk4()).unwrap().end_state()[0], exact, epsilon = 1e-9);
    }
    // The rate passes RK4's limit of 27.9 for five steps at a time. x lags cos t by at most 1/21.
    let mut lag = small([1.001], 10.0, |t, [x]| [(25.0 + 4.0 * (3.0 * t).sin()) * (t.cos() - x)]);
    assert_abs_diff_eq!(
        lag.solve_with(rk4()).unwrap().end_state()[0],
        10_f64.cos(),
        epsilon = 0.05
    );
}

#[test]
fn a_long_damping_phase_takes_little_memory() {
    let [mut problem, _] = decay(1.0);
    let long = scheme(SchemeKind::Projective, "euler", 1.0, 1e-13, 1 << 40);
    assert!(problem.start_with(long).is_ok());
}

#[test]
fn a_stepper_refuses_a_slope_of_another_length() {
    let mut x = vec![1.0, 1.0];
    let mut stepper = smes::Stepper::new(smes::Plain::<smes::Euler>::new(0.5).unwrap(), &x);
    let mut step =
        |x: &mut Vec<f64>, length| stepper.step(0.0, x, |_, _, dx| *dx = vec![2.0; length]);
    assert!(step(&mut x, 1).unwrap_err().to_string().contains("one slope for each state"));
    step(&mut x, 2).unwrap();
    assert_eq!(x, [2.0, 2.0]);
}
