//! `Multirate`: its small steps, its order, whole runs, and the targets that it chooses.

use approx::assert_abs_diff_eq;
use smes::analysis::{Complex, Stability};
use smes::{
    AnyScheme, Crossing, Euler, Heun, Multirate, Output, Projective, Rk4, Scheme, Stepper, Target,
};

use crate::support::*;

/// The actuator's poles, with a margin of 10 %.
fn poles(zeta: f64) -> [Target; 2] {
    [0.9e6, 1.1e6].map(|rate| (-zeta * rate, (1.0 - zeta * zeta).sqrt() * rate).into())
}

#[test]
fn with_euler_a_step_is_the_product_of_its_factors() {
    let scheme = Multirate::<Euler>::new(1.0, [(-50.0, 0.0), (-3.0, 40.0)]).unwrap();
    let (length, pair) = (1.0 / 50.0 + 6.0 / 1609.0, Complex::new(-3.0, 40.0));
    assert_abs_diff_eq!(scheme.epsilon(), length / 2.0, epsilon = 1e-16);
    assert_eq!((scheme.small_steps(), scheme.evaluations_per_step()), (2, 4));
    for lambda in [Complex::new(-0.7, 0.2), Complex::new(-20.0, 31.0), pair] {
        let (mut x, mut latest) = ([Complex::from(1.0)], 0.0_f64);
        let f = |t: f64, x: &[Complex; 1], dx: &mut [Complex; 1]| {
            (dx[0], latest) = (lambda * x[0], latest.max(t));
        };
        Stepper::new(scheme, &x).step(0.0, &mut x, f).unwrap();
        let small = (1.0 + lambda / 50.0) * (1.0 - lambda / pair) * (1.0 - lambda / pair.conj());
        assert!((x[0] - small * (1.0 + (1.0 - length) * lambda)).norm() < 1e-13);
        assert!(latest <= length + 1e-15);
    }
}

#[test]
fn equal_targets_give_the_projective_scheme() {
    let mut problem = model("adaptive_control", "");
    let aimed = problem.solve_with(Multirate::<Rk4>::new(0.2, [-1e6; 4]).unwrap()).unwrap();
    let equal =
        problem.solve_with(Projective::<Rk4>::from_small_step(0.2, 1e-6, 4).unwrap()).unwrap();
    assert!(error(&aimed.states().concat(), &equal.states().concat()) < 1e-9);
}

#[test]
fn rk4_keeps_its_order_on_complex_modes_and_on_two_scales() {
    let rates = [1e4, 1e8].map(|rate| [-0.9 * rate, -1.1 * rate].map(Target::from));
    for (name, set, segments) in [
        ("actuator", "", &[poles(0.5)][..]),
        ("actuator", "zeta=0.05", &[poles(0.05)]),
        ("three_scale", "", &rates),
    ] {
        let (times, exact) = exact_solution(name, set);
        let exact = &exact[exact.len() - exact.len() / times.len()..];
        let [coarse, fine] = [0.25, 0.125].map(|step| {
            let scheme = Multirate::for_segments(Rk4, step, segments, 1e-8).unwrap();
            assert!(scheme.evaluations_per_step() < 250, "{scheme}");
            error(model(name, set).solve_with(scheme).unwrap().end_state(), exact)
        });
        // The slower of two scales makes τ long, and the error of that order is reached at once.
        let is_at_floor = name == "three_scale" && coarse.max(fine) < 2e-5;
        assert!(
            is_at_floor || coarse < 3e-3 && coarse > 8.0 * fine,
            "{name} {set}: {coarse}, {fine}"
        );
    }
}

#[test]
fn chosen_targets_are_few_and_contract_their_whole_range() {
    // The limits are about a quarter above what an independent trial of Leja's order took.
    let line = |from: (f64, f64), to: (f64, f64)| [from.into(), to.into()];
    for (segments, most) in [
        (vec![line((-0.9e6, 0.0), (-1.1e6, 0.0))], 9),
        (vec![line((-0.9e6, 0.0), (-1.1e7, 0.0))], 42),
        (vec![poles(0.5)], 20),
        (vec![poles(0.1)], 22),
        (vec![line((-1e6, 0.0), (-1e6, 3e6))], 75),
        (vec![line((-0.9e4, 0.0), (-1.1e4, 0.0)), line((-0.9e8, 0.0), (-1.1e8, 0.0))], 36),
    ] {
        let scheme = Multirate::for_segments(Rk4, 0.05, &segments, 1e-3).unwrap();
        assert!(scheme.evaluations_per_step() / 4 - 1 <= most, "{scheme}");
        let mut stepper = Stepper::new(scheme, &[Complex::default()]);
        for [from, to] in
            segments.iter().map(|ends| ends.map(|end| Complex::new(end.re(), end.im())))
        {
            assert!(Stability::of(&scheme).prove_segment(from, to).unwrap().is_stable());
            for lambda in (0..=997).map(|k| from + (to - from) * f64::from(k) / 997.0) {
                let mut x = [Complex::from(1.0)];
                stepper.step(0.0, &mut x, |_, x, dx| dx[0] = lambda * x[0]).unwrap();
                assert!(x[0].norm() <= 1e-3, "{scheme} at {lambda}: {}", x[0].norm());
            }
        }
    }
}

#[test]
fn a_run_ends_on_time_however_short_its_last_step() {
    let scheme = Multirate::for_segments(Rk4, 0.1, &[poles(0.1)], 1e-6).unwrap();
    let phase = scheme.step() - scheme.large_step();
    for rest in [1e-9, 0.37 * phase, phase, 1.5 * phase, 0.05] {
        // A lightly damped pair follows y, which is exp(−t).
        let mut problem = small([1.0, 0.0, 0.0], 1.0 + rest, |_, [y, p, q]| {
            [-y, 1e6 * q, 1e6 * (y - p - 0.2 * q)]
        });
        let solution = problem.solve_with(scheme).unwrap();
        let exact = (-1.0 - rest).exp();
        assert_eq!(solution.end_time(), 1.0 + rest);
        assert!(error(solution.end_state(), &[exact, exact, 0.0]) < 5e-6, "{rest}");
    }
}

#[test]
fn events_and_rows_between_steps_are_right() {
    let [_, problem] = decay(3.0);
    let mut problem = problem.output(Output::Every(0.07)).change_when(
        Crossing::Falling,
        |_, x: &Vec<f64>| x[0] - 0.5,
        |_, x: &mut Vec<f64>| x[0] = 1.0,
    );
    let solution =
        problem.solve_with(Multirate::<Rk4>::for_range(0.1, -2e6..=-5e5, 1e-6).unwrap()).unwrap();
    assert_eq!(solution.events().len(), 4);
    for (t, x) in solution.times().iter().zip(solution.states()).skip(1) {
        let phase = t % 2_f64.ln();
        let is_clear = (1e-4..0.693).contains(&phase);
        assert!(!is_clear || error(x, &[(-phase).exp(); 2]) < 1e-5, "{t}: {x:?}");
    }
}

#[test]
fn it_holds_128_targets_in_a_copy_and_names_bad_ones() {
    let targets = (0..128).map(|k| -1e6 - f64::from(k));
    let any: AnyScheme<Heun> = Multirate::new(0.1, targets).unwrap().into();
    let copy = any;
    assert_eq!((any.targets().len(), copy.halved().unwrap().targets()), (128, any.targets()));

    let refusal = |step, targets: &[f64]| {
        Multirate::<Heun>::new(step, targets.to_vec()).unwrap_err().to_string()
    };
    assert!(refusal(0.1, &[-1e6; 129]).starts_with("the number of targets is 129"));
    assert!(refusal(0.1, &[]).starts_with("the number of targets is 0"));
    assert!(refusal(0.1, &[50.0]).contains("real part is 50"));
    assert!(refusal(0.1, &[f64::NAN]).contains("NaN"));
    assert!(refusal(0.1, &[-5.0]).contains("total length is 0.2"));
    let too_wide = Multirate::<Heun>::for_range(0.1, -1e9..=-1e4, 1e-3).unwrap_err();
    assert!(too_wide.to_string().contains("over 128 targets"));
}

#[test]
fn a_pair_step_takes_its_second_slope_later_in_time() {
    let scheme = Multirate::<Euler>::new(1.0, [(-3.0, 4.0)]).unwrap();
    let (mut x, b, r_squared) = ([0.0], 6.0 / 25.0, 1.0 / 25.0);
    Stepper::new(scheme, &x).step(2.0, &mut x, |t, _, dx| dx[0] = t).unwrap();
    assert_abs_diff_eq!(x[0], 2.0 * b + r_squared + (1.0 - b) * (2.0 + b), epsilon = 1e-14);
}

#[test]
fn a_run_that_ends_within_its_small_steps_takes_a_share_of_the_last() {
    let scheme = Multirate::<Euler>::new(1.0, [(-10.0, 0.0), (-3.0, 4.0), (-20.0, 0.0)]).unwrap();
    for end in [0.03, 0.2, 0.36, 1.2] {
        let solution = small([0.0], end, |_, _| [1.0]).solve_with(scheme).unwrap();
        assert_abs_diff_eq!(solution.end_state()[0], end, epsilon = 1e-14);
    }
}

#[test]
fn chosen_targets_keep_a_weak_contraction_with_large_coefficients() {
    for (contraction, step) in [(1.0, 1e-3), (0.9, 0.05), (0.3, 1e-3), (0.3, 1.0)] {
        let scheme = Multirate::<smes::Pd8>::for_range(step, -3e6..=-1e6, contraction).unwrap();
        let mut stepper = Stepper::new(scheme, &[0.0_f64]);
        for rate in (0..=997).map(|k| 1e6 + 2e6 * f64::from(k) / 997.0) {
            let mut x = [1.0];
            stepper.step(0.0, &mut x, |_, x, dx| dx[0] = -rate * x[0]).unwrap();
            assert!(x[0].abs() <= contraction, "{scheme} at {rate}: {}", x[0]);
        }
    }
}

#[test]
fn chosen_targets_return_to_a_fast_mode_that_slower_steps_stir() {
    // On a linear system, one step at each of these exact rates would do.
    let rates = [-1e4, -1e8].map(|rate| [Target::from(rate); 2]);
    let scheme = Multirate::for_segments(Rk4, 0.1, &rates, 1e-3).unwrap();
    let solution = model("three_scale", "").solve_with(scheme).unwrap();
    let (_, exact) = exact_solution("three_scale", "");
    assert!(error(solution.end_state(), &exact[exact.len() - 3..]) < 1e-4);
}
