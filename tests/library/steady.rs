//! Where systems come to rest.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::Error;
use smes::model::Model;

use crate::support::*;

fn rest(text: &str) -> Result<Vec<f64>, Error> {
    Ok(Model::parse(text).unwrap().problem().steady_state()?.state().clone())
}

#[test]
fn the_rest_is_where_the_motion_leads() {
    for (text, exact) in [
        ("x'=x*(x-0.3)*(1-x)\ninit x=0.32", &[1.0][..]),
        ("x'=x*(x-0.3)*(1-x)\ninit x=0.28", &[0.0]),
        // An absent predator cannot invade, but a rare one does.
        ("x'=x*(1-x-y)\ny'=y*(x-0.5)\ninit x=0.1", &[1.0, 0.0]),
        ("x'=x*(1-x-y)\ny'=y*(x-0.5)\ninit x=0.1, y=1e-30", &[0.5, 0.5]),
        ("x'=1-x\ny'=1e-9*(x-y)", &[1.0, 1.0]),
        ("x'=1e12*(1-x)\ny'=1e-10*(2*x-y)\ninit x=1, y=1", &[1.0, 2.0]),
        ("x'=heav(t-500)-x", &[1.0]),
        ("x'=v\nv'=1-x-0.002*v", &[1.0, 0.0]),
        ("x'=z-x\n0=z^3+x-2\nsolv z=2", &[1.0, 1.0]),
        ("x'=v\nv'=-x-0.3*sign(v)\ninit x=2", &[-0.2, 0.0]),
    ] {
        let state = rest(text).unwrap();
        assert!(error(&state, exact) < 1e-5, "{text}: {state:?}");
    }
}

#[test]
fn what_oscillates_drifts_or_blows_up_does_not_settle() {
    for text in
        ["x'=1+x^2*y-4*x\ny'=3*x-x^2*y\ninit x=1.01, y=3", "x'=1e-6", "x'=1+x^2", "x'=sin(t)-x"]
    {
        let error = rest(text).unwrap_err();
        assert!(error.to_string().contains("does not settle"), "{text}: {error}");
    }
}

#[test]
fn totals_are_kept_and_sensitivities_carry_into_a_run() {
    let text = "par kd=0.5\nr=1e4*(a*b-kd*c)\na'=-r\nb'=-r\nc'=r\ninit a=2, b=1";
    let mut model = Model::parse(text).unwrap().with_sensitivities(["kd", "a"]).unwrap();
    // (2 − c)(1 − c) = kd·c
    let root = 4.25_f64.sqrt();
    let c = (3.5 - root) / 2.0;
    let steady = model.problem().steady_state().unwrap();
    let state = steady.state();
    assert_abs_diff_eq!(
        [state[2], state[5], state[8]][..],
        [c, -c / root, (1.0 - c) / root][..],
        epsilon = 1e-7
    );
    assert_relative_eq!(steady.slowest_rate().unwrap(), 1e4 * root, max_relative = 1e-6);

    model.set("kd", 2.0).unwrap();
    let start = model.problem_from_steady([("kd", 0.5)]).unwrap().initial_state().clone();
    assert_abs_diff_eq!([start[2], start[8]][..], [c, (1.0 - c) / root][..], epsilon = 1e-7);
}

#[test]
fn sensitivities_settle_where_the_decay_is_no_exponential() {
    let model = Model::parse("a'=-2*a^2\nb'=a^2\ninit a=1").unwrap().with_sensitivities(["a"]);
    let steady = model.unwrap().problem().steady_state().unwrap();
    assert!(error(steady.state(), &[0.0, 0.5, 0.0, 0.5]) < 1e-5);
}

#[test]
fn a_closure_rests_too() {
    let steady = model("motor", "").steady_state().unwrap();
    assert!(error(steady.state(), &[2000.0 / 9.0, 4.0 / 9.0]) < 1e-9);
}

fn end_from_rest(text: &str, by: &[&str], values: &[(&str, f64)]) -> Vec<f64> {
    let model = Model::parse(text).unwrap().with_sensitivities(by).unwrap();
    let mut problem = model.problem_from_steady(values.iter().copied()).unwrap();
    problem.solve().unwrap().end_state().clone()
}

#[test]
fn a_run_from_rest_takes_its_doses_and_keeps_its_switches() {
    let e = (-1_f64).exp();
    let bolus = end_from_rest("x'=1-x\nglobal 0 t {x=x+5}\n@ total=1", &[], &[]);
    assert!(error(&bolus, &[1.0 + 5.0 * e]) < 1e-5, "{bolus:?}");
    let latch = "par on=1, a=1\nx'=2*on+1-x\nglobal 1 x-1.5 {on=a-1}\n@ total=0.25";
    assert!(error(&end_from_rest(latch, &["a"], &[]), &[1.0, 2.0]) < 1e-5);
    let schedule = "par on=0\nx'=on-x\nglobal 1 t-0.5 {on=1}\n@ total=0.25";
    assert!(error(&end_from_rest(schedule, &[], &[]), &[(-0.25_f64).exp()]) < 1e-5);
}

#[test]
fn the_rest_does_not_move_with_a_state_that_is_given_for_it() {
    let end = end_from_rest("l'=0\nx'=l-x\ninit l=5\n@ total=1", &["l"], &[("l", 0.0)]);
    let risen = 1.0 - (-1_f64).exp();
    assert!(error(&end, &[5.0, 5.0 * risen, 1.0, risen]) < 1e-5, "{end:?}");
}

#[test]
fn what_has_died_out_at_rest_does_not_come_back() {
    let text = "par d=0.5\nx'=x*(1-x)-d*x\ninit x=1\n@ total=110";
    assert_eq!(end_from_rest(text, &[], &[("d", 2.0)]), [0.0]);
    assert_relative_eq!(rest("x'=1e-20-x\ninit x=1").unwrap()[0], 1e-20, epsilon = 1e-21);
}
