//! At default settings a run is right, or it fails. Each test draws models of one family.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::prelude::*;
use smes::model::Model;
use smes::{Error, Output, Solution};

use crate::support::{as_closure, cause, error, seeded};

fn model(text: &str, end: f64) -> Model {
    Model::parse(format!("{text}\n@ total={end}")).unwrap()
}

fn solve(text: &str, end: f64) -> Solution<Vec<f64>> {
    let outcome = model(text, end).problem().output(Output::End).max_evaluations(1_000_000).solve();
    outcome.unwrap_or_else(|failure| panic!("{text}\n{failure}"))
}

fn end_of(text: &str, end: f64) -> Vec<f64> {
    solve(text, end).end_state().clone()
}

/// The end of the model, and of a closure with the same slopes.
fn both_ends(text: &str, end: f64) -> [Vec<f64>; 2] {
    [end_of(text, end), as_closure(&model(text, end)).solve().unwrap().end_state().clone()]
}

/// The classical Runge-Kutta method, with so many equal `steps`.
fn reference<const N: usize>(
    mut x: [f64; N],
    end: f64,
    steps: u32,
    f: impl Fn(f64, [f64; N]) -> [f64; N],
) -> [f64; N] {
    let h = end / f64::from(steps);
    let moved = |x: [f64; N], h: f64, slope: [f64; N]| std::array::from_fn(|i| x[i] + h * slope[i]);
    for t in (0..steps).map(|step| f64::from(step) * h) {
        let a = f(t, x);
        let b = f(t + h / 2.0, moved(x, h / 2.0, a));
        let c = f(t + h / 2.0, moved(x, h / 2.0, b));
        let d = f(t + h, moved(x, h, c));
        x = moved(x, h / 6.0, std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]));
    }
    x
}

/// Evenly spread over the decades from one power of ten to another.
fn decades(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low..high).prop_map(|power| 10_f64.powf(power))
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn prey_come_back_from_a_deep_trough(a in 0.5..2.0, c in 0.5..2.0, start in 10.0..40.0_f64) {
        let exact = reference([start.ln(), 0.0], 60.0, 60_000, |_, [x, y]| [a - y.exp(), x.exp() - c]);
        for end in both_ends(&format!("x'=x*({a}-y)\ny'=y*(x-{c})\ninit x={start},y=1"), 60.0) {
            assert_abs_diff_eq!(end[0].ln(), exact[0], epsilon = 1e-2);
            assert_abs_diff_eq!(end[1].ln(), exact[1], epsilon = 1e-2);
        }
    }

    #[test]
    fn an_epidemic_returns_on_time(b in 1.0..5.0, g in 0.2..0.5, w in decades(-3.0, -2.0)) {
        let slopes = |_, [s, i]: [f64; 2]| [w * (1.0 - s - i.exp()) - b * s * i.exp(), b * s - g];
        let exact = reference([0.999, 1e-3_f64.ln()], 600.0, 30_000, slopes);
        let text = format!("s'={w}*(1-s-i)-{b}*s*i\ni'={b}*s*i-{g}*i\ninit s=0.999,i=1e-3");
        for end in both_ends(&text, 600.0) {
            assert_abs_diff_eq!(end[0], exact[0], epsilon = 2e-4);
        }
    }

    #[test]
    fn growth_undoes_a_decay_of_any_depth(turn in 3.0..25.0, turning in 0.0..20.0) {
        let text = format!("x'=(t-{turn})*x-{turning}*y\ny'={turning}*x+(t-{turn})*y\nz'=(x-z)/1e-6\ninit x=1");
        for end in both_ends(&text, 2.0 * turn) {
            assert_relative_eq!(end[0].hypot(end[1]), 1.0, max_relative = 3e-3);
        }
    }

    #[test]
    fn events_and_outputs_read_tiny_values(level in decades(-30.0, -7.0)) {
        let end = end_of(&format!("x'=-x\nte'=0\nglobal -1 x-{level:e} {{te=t}}\ninit x=1"), 80.0);
        assert_abs_diff_eq!(end[1], -level.ln(), epsilon = 5e-3);
        let mut problem = model("x'=-x\naux l=ln(x)\ninit x=1", -level.ln()).problem();
        assert_relative_eq!(problem.solve().unwrap().end_state()[0].ln(), level.ln(), max_relative = 2e-4);
        // z is the integral of the logarithm.
        let end = end_of("x'=-x\nz'=ln(x)\ninit x=1", -level.ln());
        assert_relative_eq!(end[1], -level.ln().powi(2) / 2.0, max_relative = 1e-4);
    }

    #[test]
    fn a_threshold_far_below_the_atol_is_reached(k in decades(-16.0, -7.0), power in 1..5) {
        let hill = format!("(a/{k:e})^{power}/(1+(a/{k:e})^{power})");
        for end in both_ends(&format!("a'=-a\nz'={hill}\ninit a=1"), 60.0) {
            assert_relative_eq!(end[1], -k.ln(), max_relative = 2e-4);
        }
        assert_relative_eq!(end_of(&format!("a'=-a\naux o={hill}\ninit a=1"), -k.ln())[0], k, max_relative = 1e-3);
    }

    #[test]
    fn a_tiny_state_seeds_one_that_grows(time in 12.0..40.0) {
        let by_inflow = format!("x'=-x\ny'=x*heav(t-{time})+y*(1-y)\ninit x=1");
        assert_abs_diff_eq!(end_of(&by_inflow, 2.0 * time)[1], 1.0 / 3.0, epsilon = 1e-3);
        let by_action = format!("x'=-x\ny'=y*(1-y)\nglobal 1 t-{time} {{y=x}}\ninit x=1");
        assert_abs_diff_eq!(end_of(&by_action, 2.0 * time)[1], 0.5, epsilon = 1e-3);
        let by_gain = format!("x'=-x\nz'=x*exp({time})*heav(t-{time})\ninit x=1");
        assert_abs_diff_eq!(end_of(&by_gain, time + 20.0)[1], 1.0, epsilon = 1e-3);
    }

    #[test]
    fn a_hard_impact_has_the_derivatives_of_a_rigid_one(stiffness in decades(11.0, 14.0)) {
        let ball = model(&format!("par p=1\nx'=v\nv'=-p+{stiffness:e}*max(-x,0)^1.5\ninit x=1"), 2.0);
        let solution = ball.with_sensitivities(["p"]).unwrap().problem().solve().unwrap();
        assert_abs_diff_eq!(solution.end_state()[3], 2_f64.sqrt() - 2.0, epsilon = 2e-3);
    }

    #[test]
    fn a_fraction_stops_at_its_notch(up in 1.0..3.0, down in 0.1..0.9, k in decades(-7.0, -2.0)) {
        let end = end_of(&format!("x'={up}*(1-x)/({k:e}+1-x)-{down}*x/({k:e}+x)\ninit x=0.1"), 30.0);
        // At rest, u = 1 − x solves (up − down) u² − (up − down + k (up + down)) u + k down = 0.
        let (a, c): (f64, f64) = (up - down, k * down);
        let b: f64 = a + k * (up + down);
        assert_abs_diff_eq!(1.0 - end[0], 2.0 * c / (b + (b * b - 4.0 * a * c).sqrt()), epsilon = 5e-6);
    }

    #[test]
    fn saturated_enzymes_stop_when_they_run_dry(v in 0.3..1.0, w in 0.1..0.3, k in decades(-5.0, -2.0)) {
        let text = format!("r={v}*a/({k:e}+a)\nq={w}*b/({k:e}+b)\na'=-r\nb'=r-q\np'=q\ninit a=8");
        for end in both_ends(&text, 200.0) {
            assert_abs_diff_eq!(end[2], 8.0, epsilon = 1e-4);
        }
    }

    #[test]
    fn a_bump_on_a_state_is_not_passed_over(place in 30.0..70.0, width in decades(-3.0, 0.0)) {
        // x moves evenly, so z gathers the whole bump.
        let end = end_of(&format!("x'=5\nz'=1/cosh(min(abs(x-{place})/{width},100))^2"), 20.0);
        assert_relative_eq!(end[1], 2.0 * width / 5.0, max_relative = 1e-3, epsilon = 3e-6);
    }

    #[test]
    fn a_pulse_is_found_whatever_the_rows(time in 2.0..8.0_f64, width in decades(-6.0, -1.0)) {
        let end = end_of(&format!("x'=-x+exp(-((t-{time})/{width:e})^2)/{width:e}\n@ dt=5"), 10.0);
        let exact = PI.sqrt() * (time - 10.0 + width * width / 4.0).exp();
        assert_abs_diff_eq!(end[0], exact, epsilon = 1e-5);
    }

    #[test]
    fn a_rectifier_conducts_in_every_period(peak in 2.0..20.0_f64, load in decades(2.0, 3.5), leak in decades(-14.0, -9.0)) {
        let slope = |t: f64, v: f64| (leak * (((peak * (314.0 * t).sin() - v) / 0.026).exp() - 1.0) - v / load) / 4e-4;
        let [exact] = reference([0.0], 0.07, 70_000, |t, [v]| [slope(t, v)]);
        let end = end_of(&format!("v'=({leak:e}*(exp(({peak}*sin(314*t)-v)/0.026)-1)-v/{load})/4e-4"), 0.07);
        assert_relative_eq!(end[0], exact, max_relative = 1e-4);
    }

    #[test]
    fn a_comparison_fires_when_it_turns_true(level in 0.5..1.5_f64) {
        let end = end_of(&format!("v'=2-v\nn'=0\nglobal 1 v>{level} {{v=0;n=n+1}}"), 10.0);
        assert_eq!(end[1], (10.0 / (2.0 / (2.0 - level)).ln()).floor());
    }

    #[test]
    fn a_condition_needs_no_value_beyond_its_crossing(level in -12.0..-1.0_f64) {
        let end = end_of(&format!("par i=1\ns'=-i\nglobal -1 ln(s)-({level}) {{i=0}}\ninit s=1"), 50.0);
        assert_relative_eq!(end[0], level.exp(), max_relative = 1e-5);
    }

    #[test]
    fn a_wrapped_phase_has_its_derivative(w in 0.7..1.8) {
        let model = model(&format!("par w={w}\nq'=atan2(sin(w*t),cos(w*t))"), 5.0);
        let solution = model.with_sensitivities(["w"]).unwrap().problem().solve().unwrap();
        // q = φ²/2w, where φ is the phase after one wrap.
        let phase: f64 = 5.0 * w - 2.0 * PI;
        assert_abs_diff_eq!(solution.end_state()[1], 5.0 * phase / w - phase * phase / (2.0 * w * w), epsilon = 1e-4);
    }

    #[test]
    fn the_end_of_a_run_moves_with_the_event_that_stops_it(k in 0.5..3.0_f64) {
        let model = model(&format!("par k={k}\nx'=-k*x\nz'=1\ninit x=1"), 50.0);
        let problem = model.with_sensitivities(["k"]).unwrap().problem();
        let solution = problem.stop_when(smes::Crossing::Falling, |_, x| x[0] - 0.5).solve().unwrap();
        // x ends at 1/2 whatever k is, and z at ln 2 / k.
        assert_abs_diff_eq!(solution.end_state()[2], 0.0, epsilon = 1e-5);
        assert_abs_diff_eq!(solution.end_state()[3], -(2_f64.ln()) / (k * k), epsilon = 1e-4);
    }

    #[test]
    fn a_root_law_at_rest_costs_little(c in decades(-1.0, 1.5), inflow in prop_oneof![Just(0.0), 1e-3..5e-2]) {
        let solution = solve(&format!("q={c}*sign(a-b)*sqrt(abs(a-b))\na'={inflow}-q\nb'=q\ninit a=3,b=1"), 200.0);
        let gap = (inflow / 2.0 / c).powi(2);
        assert_abs_diff_eq!(solution.end_state()[0], 2.0 + 100.0 * inflow + gap / 2.0, epsilon = 1e-4);
        // With no inflow, LSODA takes over a million.
        assert!(solution.stats().evaluations() < 5000, "{}", solution.stats());
    }

    #[test]
    fn a_closed_network_keeps_its_totals_at_no_cost(fast in decades(4.0, 9.0), end in decades(10.0, 25.0)) {
        let rates = format!("r={fast:e}*(a*b-0.3*c)\ns=0.02*c-0.05*d*e\nu={fast:e}*(0.07*d-0.0013*a)\nv=0.3*e-0.1*b");
        let solution = solve(&format!("{rates}\na'=u-r\nb'=v-r\nc'=r-s\nd'=s-u\ne'=s-v\ninit a=1,b=2"), end);
        let &[a, b, c, d, e] = &solution.end_state()[..] else { panic!("five states") };
        assert_abs_diff_eq!(a + c + d, 1.0, epsilon = 1e-7);
        assert_abs_diff_eq!(b + c + e, 2.0, epsilon = 1e-7);
        assert!(solution.stats().evaluations() < 2000, "{}", solution.stats());
    }
}

#[test]
fn a_slow_leak_is_not_taken_for_a_conserved_total() {
    let end = end_of("r=1e6*a-1e6*b\na'=-r\nb'=r-2e-8*b\ninit a=1", 1e8);
    assert_relative_eq!(end[0] + end[1], (-1_f64).exp(), max_relative = 1e-4);
}

/// The values are from SciPy's LSODA at an rtol of 1e-12, with short steps.
#[test]
fn a_closure_does_not_pass_over_what_its_tails_give_away() {
    for (text, end, exact) in [
        ("x'=(1-x)/(1e-4+1-x)-0.5*x/(1e-4+x)\ninit x=0.1", 10.0, 0.999_900_02),
        ("x'=0.1*(100-x)/(1+50/cosh((x-50)/0.2)^2)\ninit x=20", 20.0, 83.848_193_5),
        (
            "v'=(3.66e-13*(exp((3.47*sin(314.159*t)-v)/0.026)-1)-v/231)/0.000381",
            0.0854,
            2.820_823_36,
        ),
    ] {
        for found in both_ends(text, end) {
            assert_relative_eq!(found[0], exact, max_relative = 1e-4);
        }
    }
}

#[test]
fn a_fast_direction_that_turns_is_left_to_damped_steps() {
    let circle = model("g=(9-x^2-y^2)/5e-4\nx'=g*x-3*y\ny'=g*y+3*x\ninit x=3", 4.0);
    let solution = circle.problem().rtol(1e-8).atol(1e-8).solve().unwrap();
    assert_abs_diff_eq!(solution.end_state()[0], 3.0 * 12_f64.cos(), epsilon = 3e-6);
    assert!(solution.stats().evaluations() < 6000, "{}", solution.stats());
}

/// An oscillator about x = `centre` is ramped through a Hopf point. It acts on a rod, and that on it.
fn hopf_on_a_rod(centre: f64) -> String {
    format!(
        "m=t-5\np=x-{centre}\nx'=m*p-30*y-p*(p^2+y^2)+1e-3*(u1-u100)\ny'=30*p+m*y-y*(p^2+y^2)\n\
         u1'=1e5*(u2-2*u1+1)+p\nu[2..99]'=1e5*(u[j-1]-2*u[j]+u[j+1])\nu100'=1e5*(u99-u100)\n\
         init x={}\ninit u[1..100]=1",
        centre + 0.1
    )
}

#[test]
fn a_mode_that_grows_is_followed_among_many_states() {
    // Alone, its radius squared is 1 over twice Dawson's integral of 15.
    let end = end_of(&hopf_on_a_rod(0.0), 20.0);
    assert_abs_diff_eq!(end[0].hypot(end[1]), 3.868_658, epsilon = 1e-3);
}

#[test]
fn a_mode_that_only_errors_can_start_ends_the_run() {
    let neuron = "v'=v-v^3/3-w+0.002*t\nw'=0.08*(v+0.7-0.8*w)\ninit v=-1.199,w=-0.624";
    let rod = hopf_on_a_rod(1.0).replace("t-5", "t-15").replace("30*p+", "1e-3*t+30*p+");
    for (text, end) in [(neuron, 500.0), (&rod, 40.0)] {
        let failure = model(text, end).problem().solve().unwrap_err();
        assert!(matches!(cause(&failure), Error::GrownFromErrors { .. }), "{failure}");
        assert!(model(text, end).problem().atol(1e-6).solve().is_ok());
    }
    for period in [3.0, 15.0, 100.0] {
        let slower = model(&neuron.replace("0.002", "0.001"), 1000.0);
        let failure = slower.problem().breakpoint_period(period).solve().unwrap_err();
        assert!(matches!(cause(&failure), Error::GrownFromErrors { .. }), "{period}: {failure}");
    }
}

/// The values are from SciPy's LSODA, with an atol far below the trough.
#[test]
fn two_stages_breed_again_after_a_pause() {
    let end = end_of("j'=3*a*heav(t-30)*(1-a)-j\na'=j-a\ninit j=1,a=0.1", 65.0);
    assert_abs_diff_eq!(end[0], 0.259_849, epsilon = 2e-4);
}

#[test]
fn a_saturated_rate_never_takes_its_substrate_below_zero() {
    for (k, step) in [1e-6, 1e-8, 1e-11].into_iter().flat_map(|k| (0..60).map(move |it| (k, it))) {
        let v = 2.5 + 0.01 * f64::from(step);
        let end = end_of(&format!("s'=-{v}*s/({k:e}+s)\np'={v}*s/({k:e}+s)\ninit s=1"), 3.0);
        assert!(error(&end, &[0.0, 1.0]) < 1e-4, "{v}, {k}: {end:?}");
    }
}

/// The value is from SciPy's RK45 at a tolerance of 1e-10.
#[test]
fn a_front_spreads_into_cells_that_start_at_zero() {
    let cells = "u0=u1\nu501=u500\nu[1..500]'=14*(u[j-1]-2*u[j]+u[j+1])+u[j]*(1-u[j])\ninit u1=1";
    assert_abs_diff_eq!(end_of(cells, 15.0).iter().sum::<f64>(), 87.78542, epsilon = 1e-3);
}

#[test]
fn the_far_tail_of_a_pulse_in_a_pipe_costs_little() {
    let pipe = "u0=exp(-((t-.3)/.01)^2)\nu[1..300]'=1000*(u[j-1]-u[j])";
    let solution = model(pipe, 0.45).problem().output(smes::Output::End).solve().unwrap();
    // All that has come in is still inside.
    let inflow = 10.0 * std::f64::consts::PI.sqrt();
    assert_abs_diff_eq!(solution.end_state().iter().sum::<f64>(), inflow, epsilon = 1e-4);
    assert!(solution.stats().evaluations() < 50_000, "{}", solution.stats());
}

#[test]
fn a_saturated_rate_takes_no_substrate_below_zero_that_starts_there() {
    let dosed = end_of("b'=0.5*a-10*b^2/(1e-6^2+b^2)\na'=-0.5*a\ninit a=1", 24.0);
    assert_abs_diff_eq!(dosed[0], 0.0, epsilon = 1e-6);
}

#[test]
fn a_state_that_is_followed_far_down_can_be_fed_again_late() {
    let end = end_of("c'=1\na'=-a+max(0,c-200)^2\nb'=1e-3*ln(a)\ninit a=1", 210.0);
    // a = τ² − 2τ + 2 − 2 exp(−τ), at the time τ after the feed begins.
    assert_abs_diff_eq!(end[1], 81.99991, epsilon = 1e-3);
}
