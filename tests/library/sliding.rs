//! Motion along switches that hold the state.

use approx::assert_abs_diff_eq;
use smes::model::Model;
use smes::{Error, Problem};

use crate::support::*;

#[track_caller]
fn assert_end(text: &str, exact: &[f64], most_evaluations: u64) {
    let mut problem = Model::parse(text).unwrap().problem().max_evaluations(most_evaluations);
    let solution = problem.solve().unwrap();
    let state = &solution.end_state()[..exact.len()];
    assert!(error(state, exact) < 2e-5, "{text}: {state:?}");
}

#[test]
fn a_state_sticks_slides_and_lets_go() {
    assert_end("x'=v\nv'=-x-0.3*sign(v)\ninit x=2", &[-0.2, 0.0], 5_000);
    assert_end("v'=t-sign(v)\n@ total=3", &[2.0], 2_000);
    // The surface x + v = 0 is reached at t = √2 − 1.
    let reached = 2_f64.sqrt() - 1.0;
    let x = 2.0 * reached * (reached - 3.0).exp();
    assert_end("x'=v\nv'=-2*sign(x+v)\ninit x=1\n@ total=3", &[x, -x], 2_000);
    for slope in ["1-2*heav(x+1)", "-sign(x+1)", "0.5-2*heav(x+1)"] {
        assert_end(&format!("x'={slope}\n@ total=100"), &[-1.0], 1_000);
    }
}

#[test]
fn a_relay_takes_the_duty_that_holds_its_set_point() {
    let reached = 10.0 * 1.25_f64.ln();
    let text = "x'=0.1*(283-x)+3*heav(293-x)\nq'=3*heav(293-x)\ninit x=288\n@ total=24";
    assert_end(text, &[293.0, 24.0 + 2.0 * reached], 2_000);
}

/// The values are from SciPy's Radau at rtol = 1e-9, with tanh(v / 1e-7) for each sign.
#[test]
fn several_surfaces_hold_at_once_and_beside_fast_states() {
    let stacked = "a'=1.5*sin(t)-0.6*sign(a)-0.3*sign(a-b)\nb'=0.3*sign(a-b)\nx'=a\ny'=b";
    assert_end(stacked, &[0.13163, -0.114377, 0.346207, 1.539932], 30_000);
    for current in ["i'=(sin(t)-i-w)/1e-6", "0=sin(t)-i-w\nsolv i=0"] {
        assert_end(&format!("w'=i-0.3*sign(w)\n{current}"), &[0.220142, 0.692803], 60_000);
    }
}

#[test]
fn a_switch_that_multiplies_another_is_followed() {
    assert_end("a'=2*heav(1-a)*heav(b-0.5)+0.2-a\nb'=3*heav(1-b)-b", &[1.0, 1.0], 10_000);
}

#[test]
fn a_light_body_sticks_and_slips_as_a_heavy_one_does() {
    // From Radau, as above.
    for (mass, x) in [(0.01, 0.245832), (1e-5, 0.241267)] {
        assert_end(&format!("x'=v\nv'=(sin(t)-x-v-0.3*sign(v))/{mass}\n@ total=10"), &[x], 50_000);
    }
}

#[test]
fn a_law_for_the_surface_itself_holds_there() {
    let friction = "if(v==0)then(max(-1,min(1,0.1*t-x)))else(0.5*sign(v))";
    assert_end(&format!("x'=v\nv'=0.1*t-x-{friction}\n@ total=9.9"), &[0.0, 0.0], 2_000);
}

#[test]
fn a_root_law_is_no_surface() {
    let text = "q=50*sign(a-b)*sqrt(abs(a-b))\na'=0.02-q\nb'=q\ninit a=1, b=1\n@ total=100";
    assert_end(text, &[2.0, 2.0], 910);
}

#[test]
fn a_closure_slides_once_its_switch_is_declared_and_else_fails_soon() {
    let mut declared =
        Problem::with_switches(0.0, 0.0..=3.0, |_, &v| v, |t, _, sign, dv| *dv = t - sign);
    assert_abs_diff_eq!(*declared.solve().unwrap().end_state(), 2.0, epsilon = 2e-5);
    let undeclared = small([2.0, 0.0], 20.0, |_, [x, v]| [v, -x - 0.3 * v.signum()]);
    let failure = undeclared.max_evaluations(30_000).solve().unwrap_err();
    assert!(matches!(cause(&failure), Error::Chatter { time: 9.0..9.5, .. }), "{failure}");
}

#[test]
fn sensitivities_through_sliding_are_refused() {
    let model = Model::parse("par f=1\nv'=0.5-f*sign(v)\ninit v=1").unwrap();
    let failure = model.with_sensitivities(["f"]).unwrap().problem().solve().unwrap_err();
    assert!(matches!(failure.into(), Error::Derivative { time: 1.99..2.01, .. }));
}
