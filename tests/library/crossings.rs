//! Events fire once for each crossing, whatever the shape of their function and the speed of its state.

use std::f64::consts::{PI, TAU};

use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use smes::Crossing::{Either, Falling, Rising};
use smes::SchemeKind;
use smes::model::Model;

use crate::support::*;

/// The times in 0..end at which sin t crosses `level`, rising and falling.
fn crossings_of_sine(level: f64, end: f64) -> [Vec<f64>; 2] {
    [level.asin(), PI - level.asin()].map(|first| {
        let times = (0..).map(|period| first + TAU * f64::from(period));
        times.skip_while(|&t| t <= 0.0).take_while(|&t| t < end).collect()
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn random_conditions_fire_once_for_each_crossing(
        decades in 3.0..10.0_f64,
        level in 0.05..0.85_f64,
        is_below in any::<bool>(),
        (state, shape, direction) in (0..2_usize, 0..4, 0..3_usize),
        acts in any::<bool>(),
    ) {
        let (rate, level) = (10_f64.powf(decades), if is_below { -level } else { level });
        // Both a slow and a fast state are sin t exactly. The last one counts.
        let problem = small([0.0; 3], 5.0 * TAU, move |t, [_, z, _]| {
            [t.cos(), t.cos() + rate * (t.sin() - z), 0.0]
        });
        let condition = move |_: f64, x: &Vec<f64>| {
            let g = x[state] - level;
            match shape {
                0 => g,
                1 => g.signum(),
                2 => f64::from(g >= 0.0) - 0.25,
                _ => (50.0 * g).tanh(),
            }
        };
        let crossing = [Rising, Falling, Either][direction];
        let solution = match acts {
            true => problem.change_when(crossing, condition, |_, x| x[2] += 1.0).solve(),
            false => problem.record_when(crossing, condition).solve(),
        };

        let [rising, falling] = crossings_of_sine(level, 5.0 * TAU);
        let mut exact = [rising.clone(), falling.clone(), [rising, falling].concat()][direction].clone();
        exact.sort_by(f64::total_cmp);
        let solution = solution.unwrap();
        prop_assert_eq!(solution.events().len(), exact.len());
        prop_assert_eq!(solution.stats().notices(), []);
        for (event, exact) in solution.events().iter().zip(exact) {
            prop_assert!((event.time() - exact).abs() < 1e-4, "{} for {exact}", event.time());
        }
    }
}

fn end_of(text: &str, state: &str) -> f64 {
    let model = Model::parse(text).unwrap();
    model.problem().solve().unwrap().end_state()[model.state_index(state).unwrap()]
}

#[test]
fn a_condition_that_jumps_back_with_its_action_fires_every_time() {
    let mut problem = small([0.0], 10.5, |_, _| [1.0]).change_when(
        Rising,
        |_, x| f64::from(x[0] >= 1.0) - 0.5,
        |_, x| x[0] = 0.0,
    );
    for solution in solve_both(&mut problem, 0.01) {
        assert_eq!(solution.unwrap().events().len(), 10);
    }
}

#[test]
fn a_sawtooth_in_a_condition_crosses_on_its_ramp_and_at_its_jump() {
    for lag in [0.001, 0.1, 0.5, 1.0] {
        let text =
            format!("n'=0\ny'=-0.1*y\nglobal 1 mod(t,24)-{lag} {{n=n+1;y=y+1}}\n@ total=100");
        assert_eq!(end_of(&text, "n"), 5.0, "{lag}");
    }
    assert_eq!(end_of("n'=0\nglobal -1 mod(t,1)-0.5 {n=n+1}\n@ total=10.25", "n"), 10.0);
}

#[test]
fn a_burst_after_a_long_silence_is_no_pile_up() {
    let (onset, drive) = (3e5, |s: f64| 2.0 + 2.0 * (s / 3.0).tanh());
    let slope = move |t: f64, _| [1e-5 + if t < onset { 0.0 } else { drive(t - onset) }];
    let problem = small([0.0], onset + 20.0, slope).breakpoints([onset]).rtol(1e-9).atol(1e-9);
    let solution = problem.change_when(Rising, |_, x| x[0] - 1.0, |_, x| x[0] = 0.0).solve();
    let charge = 1e-5 * (onset + 20.0) + 40.0 + 6.0 * (20.0_f64 / 3.0).cosh().ln();
    assert_abs_diff_eq!(solution.unwrap().end_state()[0], charge.fract(), epsilon = 1e-5);
}

#[test]
fn a_jump_fires_the_events_that_it_carries_across_zero_in_their_direction() {
    // At t = 1 the first action lifts x past 2. The second counts that, and the third would count a fall.
    let mut problem = small([0.0; 3], 1.5, |_, _| [1.0, 0.0, 0.0])
        .change_when(Rising, |_, x| x[0] - 1.0, |_, x| x[0] += 4.0)
        .change_when(Rising, |_, x| x[0] - 2.0, |_, x| x[1] += 1.0)
        .change_when(Falling, |_, x| x[0] - 2.0, |_, x| x[2] += 1.0);
    assert_eq!(problem.next_event(), 3);
    for solution in solve_both(&mut problem, 0.07) {
        let solution = solution.unwrap();
        assert!(error(solution.end_state(), &[5.5, 1.0, 0.0]) < 1e-9);
        let [first, second] = solution.events() else { panic!("{:?}", solution.events()) };
        assert_eq!(first.time(), second.time());
        assert_abs_diff_eq!(second.state()[0], 5.0, epsilon = 1e-9);
    }
}

#[test]
fn a_fast_states_slope_fires_on_time_or_leaves_a_notice() {
    for (rate, tolerance) in [(1e4, 1e-6), (1e5, 1e-6), (1e6, 1e-6), (1e6, 1e-9), (1e8, 1e-6)] {
        // z is sin t, so the function is z′ − 0.5 = cos t − 0.5.
        let slope = move |x: &[f64]| x[1] + rate * (x[0] - x[2]);
        let problem = small([0.0, 1.0, 0.0], 20.0, move |_, x| [x[1], -x[0], slope(&x)]);
        let problem = problem.rtol(tolerance).atol(tolerance);
        let solution = problem.record_when(Falling, move |_, x| slope(x) - 0.5).solve().unwrap();
        let is_unclear = |notice: &_| matches!(notice, smes::Notice::UnclearCrossing { .. });
        let has_notice = solution.stats().notices().iter().any(is_unclear);
        assert_eq!(has_notice, rate * tolerance > 0.05, "{rate}, {tolerance}");
        if !has_notice {
            assert_eq!(solution.events().len(), 4);
            for (event, turn) in solution.events().iter().zip(0..) {
                assert_abs_diff_eq!(event.time(), PI / 3.0 + TAU * f64::from(turn), epsilon = 1e-4);
            }
        }
    }
}

fn failure_of(text: &str) -> smes::Error {
    cause(&Model::parse(text).unwrap().problem().max_evaluations(100_000).solve().unwrap_err())
}

#[test]
fn two_forms_of_one_condition_fire_together() {
    // 1.1 t + sin t reaches 22.9 at t = 20, which is 32 times 0.7 and a bit.
    let text =
        "x'=cos(t)+1.1\nn'=0\nglobal 1 x-0.7 {x=0}\nglobal 1 exp(x)-exp(0.7) {n=n+1}\n@ total=20";
    assert_eq!(end_of(text, "n"), 32.0);
}

#[test]
fn an_action_that_puts_the_state_on_its_threshold_but_for_rounding_fires_once() {
    assert_eq!(end_of("x'=1\nn'=0\nglobal 1 x-0.3 {x=0.7-0.4;n=n+1}\n@ total=4", "n"), 1.0);
}

#[test]
fn an_event_that_a_jump_fires_acts_before_the_next_step() {
    // The first action leaves the domain of the root, and the second mends that. Then √x = 1 − (t − 1)/20.
    let text = "x'=-sqrt(x)/10\nglobal 1 t-1 {x=x-2}\nglobal -1 x {x=1}\ninit x=1\n@ total=2";
    assert_abs_diff_eq!(end_of(text, "x"), 0.95 * 0.95, epsilon = 1e-6);
}

#[test]
fn jumps_that_fire_each_other_or_push_back_by_a_hair_pile_up() {
    for events in
        ["global 1 x-1 {x=5}\nglobal 1 x-2 {x=0}\nglobal -1 x-0.5 {x=5}", "global 1 x-1 {x=x-1e-9}"]
    {
        let error = failure_of(&format!("x'=1\n{events}\n@ total=2"));
        let is_at_one = |time: f64| (time - 1.0).abs() < 1e-6;
        assert!(
            matches!(error, smes::Error::EventsPileUp { time, .. } if is_at_one(time)),
            "{error}"
        );
    }
}

#[test]
fn fixed_steps_count_no_crossing_that_their_own_errors_make() {
    // x + y is 1 but for rounding.
    let problem = small([0.3, 0.7], 30.0, |t, _| [t.cos(), -t.cos() * 3.0 / 3.0]);
    let mut problem = problem.record_when(Rising, |_, x| x[0] + x[1] - 1.0);
    let solution = problem.solve_with(scheme(SchemeKind::Plain, "rk4", 0.1, 0.0, 0)).unwrap();
    assert_eq!(solution.events().len(), 0);

    // z follows sin² t, which rises through 0.5 ten times. Each restart begins with a step's offset in z.
    let problem = small([0.0; 2], 30.0, |t, [x, z]| [t.cos(), (x * x - z) / 1e-6]);
    let mut problem = problem.change_when(Rising, |_, x| x[1] - 0.5, |_, _| ());
    let euler = scheme(SchemeKind::Stabilized, "euler", 0.1, 1e-5, 3);
    assert_eq!(problem.solve_with(euler).unwrap().events().len(), 10);
}
