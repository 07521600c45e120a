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
