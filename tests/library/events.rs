//! Events, breakpoints, sampled inputs and non-negative states; each with and without a fast mode.

use std::cell::Cell;
use std::rc::Rc;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::Crossing::{Either, Falling, Rising};
use smes::{Error, Events, Output, Problem, Projective, Rk4, Solution};

use crate::support::*;

/// Four runs: with and without a fast mode, with automatic and with fixed steps.
fn runs<'a>(
    problems: [Sample; 2],
    step: f64,
    events: impl Fn(Sample) -> Problem<Vec<f64>, Boxed, Events<'a, Vec<f64>, Boxed>>,
) -> impl Iterator<Item = Run> {
    problems.into_iter().flat_map(move |problem| solve_both(&mut events(problem), step))
}

#[track_caller]
fn assert_events(solution: &Solution<Vec<f64>>, expected: &[(usize, f64)], within: f64) {
    let found: Vec<_> =
        solution.events().iter().map(|event| (event.event(), event.time())).collect();
    let matches =
        |(a, b): (&(usize, f64), &(usize, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= within;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(matches), "{found:?}");
}

fn ball(start: [f64; 2], end: f64) -> [Sample; 2] {
    with_and_without_fast_mode(start, end, |_, [_, v]| [v, -2.0])
}

#[test]
fn several_crossings_in_one_step_are_each_found_in_their_direction() {
    let cubic = || with_and_without_fast_mode([-6.0], 4.0, |t, _| [3.0 * t * t - 12.0 * t + 11.0]);
    for (crossing, times) in
        [(Either, &[1.0, 2.0, 3.0][..]), (Rising, &[1.0, 3.0]), (Falling, &[2.0])]
    {
        for run in runs(cubic(), 4.0, |p: Sample| p.record_when(crossing, |_, x| x[0])) {
            let expected: Vec<_> = times.iter().map(|&t| (0, t)).collect();
            assert_events(&run.unwrap(), &expected, 2e-4);
        }
    }
}

#[test]
fn two_crossings_between_two_samples_are_found() {
    let grazing = |p: Sample| p.record_when(Either, |t: f64, _| (t - 0.4321).powi(2) - 1e-8);
    for run in runs(decay(1.0), 1.0, grazing) {
        assert_events(&run.unwrap(), &[(0, 0.432), (0, 0.4322)], 1e-10);
    }
}

#[test]
fn a_crossing_on_a_step_a_breakpoint_or_the_end_fires_once() {
    for end in [1.0, 0.5] {
        for breakpoints in [vec![], vec![0.5]] {
            let problems = || decay(end).map(|problem| problem.breakpoints(breakpoints.clone()));
            let recorded =
                runs(problems(), 0.25, |p: Sample| p.record_when(Either, |t, _| t - 0.5));
            let acting = runs(problems(), 0.25, |p: Sample| {
                p.change_when(Either, |t, _| t - 0.5, |_, _| ())
            });
            recorded.chain(acting).for_each(|run| assert_events(&run.unwrap(), &[(0, 0.5)], 1e-15));
        }
    }
}

#[test]
fn starting_at_zero_is_no_crossing() {
    for run in runs(ball([0.0, 1.0], 3.0), 2.0, |p: Sample| p.stop_when(Either, |_, x| x[0])) {
        let solution = run.unwrap();
        assert_events(&solution, &[(0, 1.0)], 1e-5);
        assert!(solution.was_stopped() && solution.end_state()[0].abs() < 1e-12);
        assert_eq!(solution.times().last(), Some(&solution.end_time()));
    }
}

#[test]
fn events_at_one_time_are_each_reported_once() {
    let pair = || with_and_without_fast_mode([0.0, 0.0], 0.9, |_, _| [1.0, 1.0]);
    let watch = |index: usize| move |_, x: &Vec<f64>| x[index] - 0.5;
    let recorded = runs(pair(), 0.3, |p: Sample| {
        p.record_when(Rising, watch(0)).record_when(Rising, watch(1))
    });
    let reset = |p: Sample| {
        p.change_when(Rising, watch(0), |_, x| x[0] = 0.0).record_when(Rising, watch(1))
    };
    for run in recorded.chain(runs(pair(), 0.3, reset)) {
        assert_events(&run.unwrap(), &[(0, 0.5), (1, 0.5)], 1e-9);
    }
}

#[test]
fn one_events_jump_fires_another_but_not_itself() {
    let events = |p: Sample| {
        p.record_when(Falling, |_, x| x[0] - 0.25).change_when(
            Either,
            |_, x| x[0] - 0.5,
            |_, x| x[0] = 0.0,
        )
    };
    for run in runs(with_and_without_fast_mode([0.0], 0.7, |_, _| [1.0]), 0.2, events) {
        let solution = run.unwrap();
        assert_events(&solution, &[(1, 0.5), (0, 0.5)], 1e-9);
        assert_abs_diff_eq!(solution.at(0.6).unwrap()[0], 0.1, epsilon = 1e-9);
    }
}

#[test]
fn a_bouncing_ball_never_sinks_and_piles_up_at_its_time() {
    for floor in [0.0, 1.0] {
        let bounce =
            |p: Sample| p.change_when(Falling, move |_, x| x[0] - floor, |_, x| x[1] *= -0.5);
        for run in runs(ball([floor + 1.0, 0.0], 4.0), 0.1, bounce) {
            let failure = run.unwrap_err();
            assert!(
                matches!(cause(&failure), Error::EventsPileUp { time, .. } if (time - 3.0).abs() < 1e-3)
            );
            for (event, time) in failure.solution().events().iter().zip([1.0, 2.0, 2.5, 2.75]) {
                assert_abs_diff_eq!(event.time(), time, epsilon = 1e-4);
            }
            assert!(failure.solution().column(0).unwrap().iter().all(|&y| y >= floor));
        }
    }
}

#[test]
fn chatter_ends_at_the_switch_or_in_a_prompt_error() {
    let relay =
        || with_and_without_fast_mode([0.0], 1.0, |_, [x]| [if x <= 0.5 { 1.0 } else { -1.0 }]);
    for tolerance in [1e-3, 1e-6, 1e-10] {
        for problem in relay() {
            match problem.rtol(tolerance).atol(tolerance).max_evaluations(1_000_000).solve() {
                Ok(solution) => {
                    assert_abs_diff_eq!(solution.end_state()[0], 0.5, epsilon = 100.0 * tolerance)
                }
                Err(failure) => {
                    assert!(
                        matches!(cause(&failure), Error::Chatter { time, .. } if (time - 0.5).abs() < 0.01),
                        "{failure}"
                    );
                    assert!(failure.solution().stats().evaluations() < 30_000);
                }
            }
        }
    }
}

#[test]
fn a_long_row_of_jumps_that_the_state_passes_is_no_chatter() {
    // Half of each unit of distance at the speed 1 and half at 3 take 2/3 of a unit of time.
    let stairs = |_, [x]: [f64; 1]| [if x.fract() < 0.5 { 1.0 } else { 3.0 }];
    for tolerance in [1e-8, 1e-10, 1e-12] {
        let solution = small([0.0], 200.0, stairs).rtol(0.0).atol(tolerance).max_step(0.1).solve();
        assert_abs_diff_eq!(solution.unwrap().end_state()[0], 300.0, epsilon = 1e5 * tolerance);
    }
}

#[test]
fn chatter_is_found_on_a_moving_switch_and_where_two_relays_twist() {
    let moving = small([-1.0], 3.0, |t, [x]| [5.0 - (x - 5.0 * t).signum()]);
    // Each half turn is √3 times shorter than the last, so their times add up.
    let twisting = small([0.0, 1.0], 5.0, |_, [x, v]| [v, -2.0 * x.signum() - v.signum()]);
    let half_turn = 1.0 / 3.0 + 1.0 / 3_f64.sqrt();
    for (problem, start) in [(moving, 1.0), (twisting, half_turn / (1.0 - 1.0 / 3_f64.sqrt()))] {
        let failure = problem.rtol(1e-10).atol(1e-10).max_evaluations(100_000).solve().unwrap_err();
        let is_at_start = |time: f64| (time - start).abs() < 0.01;
        assert!(
            matches!(cause(&failure), Error::Chatter { time, .. } if is_at_start(time)),
            "{failure}"
        );
    }
}

#[test]
fn a_relay_made_of_events_piles_up() {
    for fixed in [false, true] {
        let speed = Rc::new(Cell::new(1.0));
        let shared = speed.clone();

        let mut problem = small([0.0], 1.0, move |_, _| [shared.get()]).change_when(
            Either,
            |_, x| x[0] - 0.5,
            |_, _| speed.set(-speed.get()),
        );
        let run = if fixed {
            problem.solve_with(scheme(smes::SchemeKind::Plain, "euler", 0.25, 0.0, 0))
        } else {
            problem.solve()
        };
        assert!(
            matches!(cause(&run.unwrap_err()), Error::EventsPileUp { time, .. } if (time - 0.5).abs() < 1e-9)
        );
    }
}

#[test]
fn an_event_on_a_fast_state_is_located_from_damped_values() {
    // On Kaps' problem the fast state is e⁻²ᵗ.
    let watch = |p: Sample| p.record_when(Either, |_, x| x[0] - 0.5);
    let automatic = watch(model("kaps", "")).solve().unwrap();
    assert_events(&automatic, &[(0, 2_f64.ln() / 2.0)], 1e-6);
    assert_eq!(automatic.end_state(), model("kaps", "").solve().unwrap().end_state());
    // Euler's large steps end 0.01 off the manifold y₁ = y₂²; that must fire nothing.
    let offset = |p: Sample| p.record_when(Either, |_, x| x[0] - x[1] * x[1] + 1e-3);
    let euler = scheme(smes::SchemeKind::Stabilized, "euler", 0.1, 1e-5, 3);
    assert_events(
        &offset(model("kaps", "").breakpoints([0.5])).solve_with(euler).unwrap(),
        &[],
        0.0,
    );
}

#[test]
fn an_event_is_located_at_any_time_scale() {
    let problem = small([1.0], 1e-15, |_, [y]| [-1e15 * y]);
    let solution = problem.record_when(Either, |_, x| x[0] - 0.5).solve().unwrap();
    assert_relative_eq!(
        solution.events()[0].time(),
        6.93147e-16,
        max_relative = 1e-5,
        epsilon = 0.0
    );
}

#[test]
fn an_event_that_gives_nan_is_named() {
    let events = |p: Sample| {
        let bad = |t: f64, _: &Vec<f64>| (0.5 - t).sqrt() + 1.0;
        p.record_when(Either, |_, _| 1.0).record_when(Either, bad)
    };
    for run in runs(decay(1.0), 0.1, events) {
        assert!(matches!(cause(&run.unwrap_err()), Error::EventNotFinite { event: 1, .. }));
    }
}

#[test]
fn each_side_of_a_breakpoint_sees_its_own_f() {
    let pulses: [fn(f64) -> bool; 2] = [|t| (5.0..5.01).contains(&t), |t| 5.0 < t && t <= 5.01];
    for is_on in pulses {
        for problem in with_and_without_fast_mode([0.0], 10.0, move |t, _| {
            [if is_on(t) { 100.0 } else { 0.0 }]
        }) {
            for run in solve_both(&mut problem.breakpoints([5.01, 5.0, 5.01]), 0.3) {
                assert_abs_diff_eq!(run.unwrap().end_state()[0], 1.0, epsilon = 1e-9);
            }
        }
    }
}

#[test]
fn a_periodic_breakpoint_follows_a_square_wave() {
    let square = |t: f64, _| [if t % 0.2 < 0.1 { 3.0 } else { -1.0 }];
    for problem in with_and_without_fast_mode([0.0], 10.0, square) {
        for run in solve_both(&mut problem.breakpoint_period(0.1), 0.3) {
            assert_abs_diff_eq!(run.unwrap().end_state()[0], 10.0, epsilon = 1e-8);
        }
    }
}

#[test]
fn breakpoints_at_both_ends_do_no_harm() {
    for problem in decay(1000.0) {
        for solution in solve_both(&mut problem.breakpoints([0.0, 1000.0]), 0.5).map(Result::unwrap)
        {
            assert_eq!(solution.times().last(), Some(&1000.0));
            assert!(solution.end_state()[0].abs() < 1e-5);
        }
    }
}

#[test]
fn the_layer_after_a_jump_is_resolved_and_large_steps_resume() {
    let step = |t: f64| if t >= 1.0 { 1.0 } else { 0.0 };
    let problem = small([1.0, 1.0], 2.0, move |t, [x, z]| [-z, (x + step(t) - z) / 1e-6]);
    // Declared or not: undeclared, only the limit on damping's moves keeps the layer.
    for breakpoints in [vec![1.0], vec![]] {
        let mut problem =
            problem.clone().breakpoints(breakpoints).output(Output::At(vec![1.0 + 1e-6]));
        let solution = problem.solve().unwrap();
        assert_abs_diff_eq!(solution.states()[0][1], 1.0, epsilon = 1e-4);
        assert!(solution.stats().evaluations() < 3000, "{}", solution.stats());
    }
    let mut from_rest = small([0.0], 2.0, move |t, [z]| [(step(t) - z) / 1e-6]).breakpoints([1.0]);
    for run in solve_both(&mut from_rest, 0.1) {
        assert_abs_diff_eq!(run.unwrap().end_state()[0], 1.0, epsilon = 1e-6);
    }
}

#[test]
fn a_sampled_controller_keeps_its_memory_and_its_inputs_are_recorded() {
    let mut integral = 0.0;
    let controller = move |t: f64, x: &[f64; 2]| {
        let error = 1.0 + t.sin() - x[0];
        integral += 0.01 * error;
        2.0 * error + 5.0 * integral
    };
    let plant =
        |_, &[w, i]: &[f64; 2], u: &f64, dx: &mut [f64; 2]| *dx = [i - 0.3 * w, (u - i - w) / 1e-6];
    let mut unsampled = Problem::with_input([0.0, 0.0], 0.0..=3.0, controller, plant);
    assert!(unsampled.solve().unwrap_err().to_string().contains("sample_period"));

    let mut motor = unsampled.sample_period(0.01);
    let solution = motor.solve().unwrap();
    assert!(error(solution.end_state(), &[1.4534275, -0.4997260]) < 1e-6);
    assert!(solution.stats().evaluations() < 110 * 300, "{}", solution.stats());
    assert_eq!(solution.input_at(0.005).unwrap(), [2.05]);
    assert_eq!(solution.input_at(0.01).unwrap(), solution.input_at(0.015).unwrap());

    let fixed =
        motor.solve_with(Projective::<Rk4>::from_small_step(0.01, 1e-6, 2).unwrap()).unwrap();
    assert!(error(fixed.end_state(), &[1.4534275, -0.4997260]) < 1e-5);
    assert_eq!(fixed.stats().evaluations(), 12 * 300);
}

#[test]
fn a_non_negative_state_does_not_overshoot_and_its_partner_stays_right() {
    let uptake = |_, [y, _]: [f64; 2]| [-y / (1e-6 + y), y / (1e-6 + y)];
    for problem in with_and_without_fast_mode([1.0, 0.0], 2.0, uptake) {
        let [automatic, fixed] = solve_both(&mut problem.non_negative([0]), 0.3);
        let solution = automatic.unwrap();
        assert!(error(&solution.end_state()[..2], &[0.0, 1.0]) < 1e-5);
        assert!((0..=2000).all(|k| solution.at(f64::from(k) / 1000.0).unwrap()[0] >= 0.0));
        assert!(matches!(cause(&fixed.unwrap_err()), Error::Negative { component: 0, .. }));
    }
}

#[test]
fn a_non_negative_state_that_f_drives_down_is_an_error() {
    for problem in with_and_without_fast_mode([1.0], 2.0, |_, _| [-1.0]) {
        let failure = problem.non_negative([0]).solve().unwrap_err();
        assert!(
            matches!(cause(&failure), Error::Negative { time, .. } if (time - 1.0).abs() < 1e-3)
        );
    }
}

#[test]
fn an_action_can_change_the_system() {
    let slower =
        |_, _: &mut Vec<f64>, system: &mut Boxed| system.0 = Rc::new(|_, _, dx| dx[0] = 0.5);
    let mut problem =
        small([0.0], 3.0, |_, _| [1.0]).change_system_when(Rising, |_, x, _| x[0] - 1.0, slower);
    assert_abs_diff_eq!(problem.solve().unwrap().end_state()[0], 2.0, epsilon = 1e-9);
}
