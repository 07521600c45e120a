//! States far below 1, and states near 0.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::{Error, Notice};

use crate::support::*;

/// A ligand of 1e-8 binds a receptor of 1e-9, beside a voltage in millivolts.
fn binding(voltage: f64) -> Sample {
    small([1e-8, 1e-9, 0.0, voltage], 1.0, move |_, [l, r, c, v]| {
        let bind = 1e9 * l * r - c;
        [-bind, -bind, bind, 1.2 * voltage - v]
    })
}

/// The complex at t = 1: in units of 1e-9, c′ = (c − low)(c − high).
fn bound() -> f64 {
    let (low, high) = (6.0 - 26_f64.sqrt(), 6.0 + 26_f64.sqrt());
    let decay = (low - high).exp();
    1e-9 * low * high * (1.0 - decay) / (high - low * decay)
}

#[test]
fn the_default_atol_follows_each_states_size() {
    for voltage in [0.0, -60.0] {
        let solution = binding(voltage).solve().unwrap();
        assert_relative_eq!(solution.end_state()[2], bound(), max_relative = 1e-5, epsilon = 0.0);
        assert_eq!(solution.stats().notices(), []);
    }
}

#[test]
fn one_state_can_have_an_atol_of_its_own() {
    let solution = binding(-60.0).atol(1e-6).atol_for(2, 1e-15).solve().unwrap();
    assert_relative_eq!(solution.end_state()[2], bound(), max_relative = 1e-5, epsilon = 0.0);
    for (component, atol) in [(4, 1e-9), (0, -1.0), (0, f64::NAN)] {
        let refusal = cause(&binding(0.0).atol_for(component, atol).solve().unwrap_err());
        assert!(refusal.to_string().contains("atol"), "{refusal}");
    }
}

#[test]
fn an_atol_above_every_state_gets_a_notice() {
    let solution = binding(0.0).atol(1e-6).solve().unwrap();
    assert_eq!(solution.stats().notices(), [Notice::AtolSwampsStates]);
}

#[test]
fn a_state_can_reach_zero_under_a_root() {
    let slope =
        |_, [fine, coarse]: [f64; 2]| [-fine.powf(1.0 / 3.0), -0.2 * coarse.powf(1.0 / 3.0)];
    let solution = small([1.0, 1.0], 3.0, slope).non_negative([0, 1]).solve().unwrap();
    assert!(error(solution.end_state(), &[0.0, 0.6_f64.powf(1.5)]) < 1e-5);
}

#[test]
fn a_stage_below_zero_makes_no_power_nan() {
    let solution = small([0.0; 4], 10.0, |_, [a, b, g, y]| {
        [1.0 - a, a * a - b, a * b - g, g.powf(2.5) / (1.0 + g.powf(2.5)) - y]
    })
    .solve();
    // From an independent solver.
    assert_abs_diff_eq!(solution.unwrap().end_state()[3], 0.488_865_411_71, epsilon = 1e-5);
}

#[test]
fn a_concentration_below_atol_does_not_run_away() {
    let robertson = || {
        small([1.0, 0.0, 0.0], 1e11, |_, [a, b, c]| {
            let (birth, back, pair) = (0.04 * a, 1e4 * b * c, 3e7 * b * b);
            [back - birth, birth - back - pair, pair]
        })
    };
    for problem in [robertson(), robertson().atol(1e-6)] {
        let solution = problem.max_evaluations(1_000_000).solve().unwrap();
        // Hairer and Wanner's reference solution.
        assert!(
            error(solution.end_state(), &[2.0833e-8, 8.3e-14, 1.0]) < 1e-5,
            "{:?}",
            solution.end_state()
        );
    }
}

#[test]
fn a_failure_that_atol_caused_says_so() {
    // x = e⁻ᵗ is sound, but its logarithm has no value once an error has taken it to 0.
    let slope = |_, [x, y]: [f64; 2]| [-x, if x > 0.0 { -y } else { f64::NAN }];
    let problem = small([1.0, 1.0], 1e9, slope).atol(1e-3).rtol(1e-3);
    let failure = problem.max_evaluations(1_000_000).solve().unwrap_err();
    assert!(matches!(cause(&failure), Error::BelowAtol { component: 0, .. }), "{failure}");
}

#[test]
fn a_saturated_rate_is_not_followed_through_zero() {
    for (power, width) in [(1, 1e-3), (1, 1e-5), (1, 1e-7), (2, 3e-4), (4, 1e-2)] {
        let slope =
            move |_, [s]: [f64; 1]| [-s.powi(power) / (f64::powi(width, power) + s.powi(power))];
        for mut problem in with_and_without_fast_mode([1.0], 5.0, slope) {
            // The substrate is used up by t = 1, and then stays inside the notch.
            let end = problem.solve().unwrap().end_state()[0];
            assert!((-1e-6..width).contains(&end), "{end} for {power} and {width}");
        }
    }
}

#[test]
fn eigenvalues_of_a_large_system_are_found_at_the_edge_of_its_domain() {
    // Every other state stays at 0, under a fractional power.
    let initial = (0..100).map(|i| f64::from(i % 2)).collect();
    let solution = large(initial, 1.0, |t, x, dx| {
        for (x, dx) in x.chunks(2).zip(dx.chunks_mut(2)) {
            dx.copy_from_slice(&[-x[0].powf(1.5), 1e6 * (t.cos() - x[1]) - t.sin()]);
        }
    })
    .solve();
    assert!(error(solution.unwrap().end_state(), &[0.0, 1_f64.cos()].repeat(50)) < 1e-5);
}

#[test]
fn a_state_that_is_only_rounding_is_not_followed() {
    let slope = |t: f64, [x, _]: [f64; 2]| [t.cos() - x, 0.1 * x * 3.0 - 0.3 * x];
    let solution = small([1.0, 0.0], 20.0, slope).max_evaluations(2000).solve().unwrap();
    let exact = (20_f64.cos() + 20_f64.sin() + (-20_f64).exp()) / 2.0;
    assert!(error(solution.end_state(), &[exact, 0.0]) < 1e-5);
}

#[test]
fn a_tank_runs_dry_again_and_again_and_loses_nothing() {
    let slope =
        |t: f64, [level, _]: [f64; 2]| [t.sin().max(0.0) / 2.0 - level.sqrt(), level.sqrt()];
    let solution = small([1.0, 0.0], 100.0, slope).solve().unwrap();
    // What it held at first, and sixteen fillings of 1, have run out.
    assert!(error(solution.end_state(), &[0.0, 17.0]) < 1e-5);
}

#[test]
fn a_state_that_was_raised_to_zero_comes_back_within_one_long_step() {
    for a in [0.5, 1.0, 2.0, 3.760804020100502] {
        let text = format!("x'={a}*(t-10)*x\ninit x=1");
        let solution = smes::model::Model::parse(text).unwrap().problem().solve().unwrap();
        assert!((solution.end_state()[0] - 1.0).abs() < 1e-2, "{a}");
    }
}

#[test]
fn a_root_law_on_a_dwindling_supply_does_not_stall() {
    let model = smes::model::Model::parse("a'=-a\nb'=a-sqrt(b)\ninit a=1\n@ total=100").unwrap();
    let solution = model.problem().max_evaluations(200_000).solve().unwrap();
    assert!(solution.end_state().iter().all(|x| x.abs() < 1e-9));
}

#[test]
fn a_state_that_an_event_turns_round_comes_back_from_zero() {
    let text = "x'=-k*x\nk'=0\ninit x=1, k=1\nglobal 1 t-60 {k=-1}\n@ total=120";
    let solution = smes::model::Model::parse(text).unwrap().problem().solve().unwrap();
    assert!((solution.end_state()[0] - 1.0).abs() < 1e-2);
}
