//! Pulses in model files need no declaring.

use std::f64::consts::PI;

use proptest::prelude::*;
use smes::model::Model;
use smes::{Output, SchemeKind, System};

use crate::support::{error, scheme, seeded};

/// x′ = `input` on [0, 10], also beside a fast mode, and with fixed steps.
#[track_caller]
fn assert_integral(input: &str, definitions: &str, exact: f64) {
    for fast in ["", "z'=(x-z)/1e-6"] {
        let model = Model::parse(format!("x'={input}\n{fast}\n{definitions}\n@ total=10")).unwrap();
        let mut problem = model.problem().output(Output::End).max_evaluations(200_000);
        for run in [
            problem.solve(),
            problem.solve_with(scheme(SchemeKind::Projective, "rk4", 0.05, 2e-5, 4)),
        ] {
            let end = run.unwrap().end_state()[0];
            assert!((end - exact).abs() < 1e-4 * exact.abs(), "{input} {fast}: {end}");
        }
    }
}

#[test]
fn a_pulse_that_is_piecewise_linear_in_t_is_never_passed_over() {
    let cases = [
        ("100*heav(t-5)*heav(5.01-t)", "", 1.0),
        ("1e9*(heav(t-5)-heav(t-5-1e-9))", "", 1.0),
        ("if((t>on)&(t<=off))then(1e4)else(0)", "par on=3.3333\n!off=on+1e-4", 1.0),
        ("1e4*(mod(t,0.7)<1e-4)", "", 15.0),
        ("1e4*heav(1e-4-mod(t+1000.05,0.1))", "", 100.0),
        ("1e4*heav(1e-4-(t-3*flr(t/3)))", "", 4.0),
        ("1e4*(abs(2*t-7)<1e-4)", "", 1.0),
        ("1e4*(abs(-t-3*t+21)<2e-4)", "", 1.0),
        ("1e4*(sign(t-2)-sign(t-2.0001))", "", 2.0),
        ("1e4*max(0,1-1e4*abs(t-6.123))", "", 1.0),
        ("1e4*not(flr(1e4*min(abs(t-4.5),2e-4)))", "", 2.0),
        ("k*pulse(s,1e-4)", "s=-(7-t)/2\nk=1e4\npulse(u,w)=heav(u)*heav(w-u)", 2.0),
        ("1e4*heav(f(t)-0.9999)", "table f % 11 0 10 t==4", 2.0),
        ("1e4*sum(1,3)of(heav(t-i')*heav(i'+1e-4-t))", "", 3.0),
        ("1e4*heav(1e-4-mod(mod(t,5),2))", "", 6.0),
        ("1e4*heav(t-start)*heav(start+1e-4-t)", "par start=99\nglobal 1 t-2 {start=t+1}", 1.0),
        (
            "1e4*heav(t-last-1)*heav(last+1.0001-t)",
            "last'=0\nlast(0)=99\nglobal 1 t-2 {last=t}",
            1.0,
        ),
    ];
    cases
        .into_iter()
        .for_each(|(input, definitions, exact)| assert_integral(input, definitions, exact));
}

#[test]
fn any_other_switch_on_t_is_searched_for_and_located() {
    assert_integral("heav(sin(t)-0.999)", "", 2.0 * (PI - 2.0 * 0.999_f64.asin()));
    assert_integral("((t*t)>50)*((t*t)<50.001)", "", 50.001_f64.sqrt() - 50_f64.sqrt());
    assert_integral("exp(-(t-5)^2)>0.999999", "@ dt=0.001", 2e-3);
    // On t and a state that moves.
    assert_integral("1e3*heav(t-y)*heav(y+1e-3-t)", "y'=0.5\ny(0)=2", 2.0);
    // On x itself: x = t until it meets 3.01 − t, and then x′ = 4.
    assert_integral("1+3*heav(x+t-3.01)", "", 1.505 + 4.0 * 8.495);
    assert_integral("mod(t+y,4)<0.2", "y'=1\ny(0)=1", 0.5);
}

#[test]
fn a_periodic_event_on_t_fires_every_time() {
    for condition in ["mod(t,1)-0.999", "sin(2*pi*(t-0.3))"] {
        assert_integral("0", &format!("global 1 {condition} {{x=x+1}}"), 10.0);
    }
}

#[test]
fn pulses_are_found_backward_too_and_cost_few_steps() {
    let model = Model::parse("x'=1e6*(abs(t+5)<5e-7)\n@ total=1000, dt=-0.001").unwrap();
    let solution = model.problem().output(Output::End).solve().unwrap();
    assert!((solution.end_state()[0] + 1.0).abs() < 1e-6 && solution.stats().evaluations() < 200);
}

/// The Jacobian's probes perturb every state, also one that only holds a pulse's time.
#[test]
fn a_pulse_whose_time_is_in_a_state_is_found_whatever_rows_are_asked_for() {
    let text = "x'=-x+0.1*heav(t-2)+1e8*heav(t-tp)*heav(tp+1e-8-t)\nz'=(x-z)/1e-6\ntp'=0\n\
                init tp=5, x=1, z=1\n@ total=6";
    let exact = (-6_f64).exp() + 0.1 * (1.0 - (-4_f64).exp()) + (-1_f64).exp();
    let model = Model::parse(text).unwrap();
    for rows in [Output::End, Output::At(vec![6.0]), Output::Every(0.5), Output::Steps] {
        let end = model.problem().output(rows.clone()).solve().unwrap().end_state()[0];
        assert!((end - exact).abs() < 1e-4, "{rows:?}: {end}, not {exact}");
    }
}

#[test]
fn a_breakpoint_does_not_depend_on_earlier_calls() {
    let mut problem = Model::parse("x'=heav(t-tp)\ntp'=0\ntp(0)=5").unwrap().problem();
    let (equations, x) = (problem.system_mut(), vec![0.0, 5.0]);
    assert_eq!(equations.next_breakpoint(0.0, &x, 9.0), Some(5.0));
    equations.derivative(1.0, &vec![0.0, 7.0], &mut vec![0.0; 2]).unwrap();
    assert_eq!(equations.next_breakpoint(0.0, &x, 9.0), Some(5.0));
    assert_eq!(equations.outputs(1.0, &[0.0, 3.0]).count(), 0);
    assert_eq!(equations.next_breakpoint(0.0, &x, 9.0), Some(5.0));
}

#[test]
fn an_output_does_not_depend_on_earlier_calls() {
    // At t = 0, k has no terms, so its index keeps whatever the call before left.
    let text = "x'=0\nk=sum(1,t)of(sum(1,i')of(1))\naux s=sum(1,1000+t)of(k+i')\naux y=x";
    let mut problem = Model::parse(text).unwrap().problem();
    let mut outputs = |t, x: &[f64]| problem.system_mut().outputs(t, x).collect::<Vec<_>>();
    outputs(1200.0, &[1.0]);
    assert_eq!(outputs(0.0, &[2.0]), [500_500.0, 2.0]);
    assert!(outputs(0.0, &[])[1].is_nan(), "a missing state has no value");
}

/// The end of x′ = `input` with dt = 0.01 and automatic steps, and the evaluations.
#[track_caller]
fn integrate(input: &str, definitions: &str, total: f64) -> (f64, u64) {
    let text = format!("x'={input}\n@ dt=0.01, total={total}\n{definitions}");
    let problem = Model::parse(&text).unwrap().problem();
    let mut problem = problem.output(Output::End).max_evaluations(1_000_000);
    let run = problem.solve();
    let solution = run.unwrap_or_else(|failure| panic!("{text}: {failure}"));
    // The default atol follows a pulse's tail from next to nothing, which is no cost of finding it.
    (solution.end_state()[0], problem.atol(1e-6).solve().unwrap().stats().evaluations())
}

/// Also beside a fast mode.
#[track_caller]
fn assert_automatic(input: &str, definitions: &str, total: f64, exact: f64) {
    for fast in ["", "z'=(x-z)/1e-6"] {
        let (end, _) = integrate(input, &format!("{definitions}\n{fast}"), total);
        assert!((end - exact).abs() < 2e-4 * exact, "{input} {definitions} {fast}: {end}");
    }
}

/// Pulses in u, and their integrals. y is a state that stays at 1.
fn pulses() -> [(&'static str, f64); 8] {
    [
        ("exp(-u^2)", PI.sqrt()),
        ("y*exp(-u^4)", 1.812_804_954_110_954),
        ("1/cosh(u)^2", 2.0),
        ("1/(1+u^2)^2", PI / 2.0),
        ("1-y+tanh(u)-tanh(u-3)", 6.0),
        ("y/(1+exp(-u))/(1+exp(u-4))", 4.0 / (1.0 - (-4_f64).exp())),
        ("y*(1+erf(u))*erfc(u-9)", 36.0),
        ("max(0,1-u^2)^2", 16.0 / 15.0),
    ]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_smooth_pulse_is_found_anywhere(
        shape in 0..pulses().len(),
        (decades, width) in (1.5..6.0_f64, 0.02..0.3_f64),
        time in prop::sample::select(vec!["t", "c/rate"]),
        direction in prop::sample::select(vec![1.0, -1.0]),
    ) {
        let ((pulse, area), centre) = (pulses()[shape], 10_f64.powf(decades));
        let definitions = format!(
            "u=({time}-({}))/{width}\npar rate=3\nc'=rate\ny'=0*y\ny(0)=1\n@ dt={}",
            direction * centre,
            direction * 0.01,
        );
        let (end, evaluations) = integrate(pulse, &definitions, 3.0 * centre);
        prop_assert!((direction * end - area * width).abs() < 5e-5 * (1.0 + area), "{end}");
        prop_assert!(evaluations < 3000, "{evaluations} evaluations");
    }
}

#[test]
fn every_pulse_of_a_train_counts() {
    let area = 0.03 * PI.sqrt();
    for (input, definitions) in [
        ("bell(mod(t,10)-5)", ""),
        ("bell(mod(c,10)-5)", "c'=1"),
        ("bell(c-5)", "c'=1\nglobal 1 c-10 {c=0}"),
        ("sum(0,99)of(bell(t-10*i'-5))", ""),
    ] {
        let definitions = format!("bell(u)=exp(-(u/0.03)^2)\n{definitions}");
        assert_automatic(input, &definitions, 1000.0, 100.0 * area);
    }
    let area = (PI / 1000.0).sqrt() * (1.0 + 1.0 / 16_000.0);
    assert_automatic("exp(2000*(cos(t)-1))", "", 20.0 * PI, 10.0 * area);
}

#[test]
fn a_narrow_gate_on_a_state_is_found() {
    // y = exp(t/100) passes 5 at a speed of 0.05.
    for (gate, area) in [
        ("heav(y-4.99)*heav(5.01-y)", 2.0),
        ("abs(y-5)<0.01", 2.0),
        ("max(0,1-abs(y-5)/0.01)", 1.0),
        ("max(0,1-((y-5)/0.01)^2)", 4.0 / 3.0),
        ("exp(-((y-5)/0.01)^2)", PI.sqrt()),
        ("spike(y)", 1.0),
    ] {
        let definitions = "y'=y/100\ny(0)=1\ntable spike % 1001 0 10 abs(t-5)<0.005";
        assert_automatic(gate, definitions, 300.0, 0.2 * area);
    }
    assert_automatic("mod(c,10)<0.03", "c'=1\nc(0)=1", 105.0, 0.3);
}

#[test]
fn a_condition_that_wiggles_faster_than_the_solution_fires_every_time() {
    for (condition, state, count) in [
        ("sin(2*pi*t)-0.99", "", 100.0),
        ("sin(2*pi*c-1)", "c'=1", 100.0),
        ("sin(2*pi*t+y)+y-0.99", "y'=-y\ny(0)=0.001", 100.0),
        ("sin(y-1)", "y'=t/25", 32.0),
        ("heav(t-5)*heav(5.001-t)-0.5", "", 1.0),
        ("heav(c-5)*heav(5.02-c)-0.5", "c'=1", 1.0),
    ] {
        assert_automatic("0", &format!("global 1 {condition} {{x=x+1}}\n{state}"), 100.0, count);
    }
}

#[test]
fn quiet_stretches_keep_their_long_steps() {
    for (input, exact) in [
        ("exp(-(t-777)^2)", PI.sqrt()),
        ("t*exp(-t)", 1.0),
        ("exp(-t)*sin(t)", 0.5),
        ("sin(t)*(t<pi)", 2.0),
        ("t^2/(4+t^2)-x", 1.0),
        ("heav(t/(1+t)-1)", 0.0),
        ("1e-5*heav(t*t-1e20)*heav(1.00001e10^2-t*t)", 1.0),
    ] {
        let (end, evaluations) = integrate(input, "", 1e11);
        assert!((end - exact).abs() < 1e-4 && evaluations < 5000, "{input}: {end}, {evaluations}");
    }
}

#[test]
fn a_search_that_finds_nothing_gives_no_breakpoint() {
    for input in ["heav(sin(t)-2)", "heav(sin(t)^2+cos(t)^2-0.999999)", "exp(-(t-5)^2)"] {
        let mut problem = Model::parse(format!("x'={input}")).unwrap().problem();
        assert_eq!(problem.system_mut().next_breakpoint(0.0, &vec![0.0], 1e11), None, "{input}");
    }
}

#[test]
fn a_switch_that_traps_the_state_does_not_stall_fixed_steps() {
    for slope in ["1-2*heav(x+1)", "-sign(x+1)", "0.5-2*heav(x+1)"] {
        let model = Model::parse(format!("x'={slope}\n@ dt=0.01, total=100")).unwrap();
        let mut problem = model.problem().max_evaluations(2_000_000);
        let fixed = problem.solve_with(smes::Plain::<smes::Rk4>::new(0.01).unwrap()).unwrap();
        assert!((fixed.end_state()[0] + 1.0).abs() < 0.02, "{slope}");
    }
}

#[test]
fn steps_that_are_taken_again_at_a_switch_are_no_sign_of_instability() {
    // Dry friction takes 0.2 off each swing.
    let model = Model::parse("x'=v\nv'=-x-0.1*sign(v)\ninit x=1.05\n@ total=12.56637").unwrap();
    let solution = model.problem().solve_with(smes::Plain::<smes::Euler>::new(0.001).unwrap());
    assert!((solution.unwrap().end_state()[0] - 0.25).abs() < 0.01);
}

#[test]
fn a_crowd_of_neurons_fires_at_the_exact_times() {
    let drive = |neuron: usize| 1.5 + neuron as f64 / 60.0;
    let neuron = |i| format!("v{i}'={}-v{i}\nglobal 1 v{i}-1 {{v{i}=0}}\n", drive(i));
    let model = Model::parse(String::from_iter((0..60).map(neuron)) + "@ total=3").unwrap();
    let (solution, mut counts) = (model.problem().solve().unwrap(), [0.0; 60]);
    let period = |i| (drive(i) / (drive(i) - 1.0)).ln();
    for fired in solution.events() {
        counts[fired.event()] += 1.0;
        assert!((fired.time() - counts[fired.event()] * period(fired.event())).abs() < 1e-5);
    }
    assert!((0..60).all(|i| counts[i] == (3.0 / period(i)).floor()));
}

/// The values are from SciPy at a tolerance of 1e-12, restarted at each event.
#[test]
fn an_event_on_a_moving_threshold_fires_once() {
    let solve = |text: &str| Model::parse(text).unwrap().problem().solve().unwrap();
    let ball = |height: f64| {
        format!(
            "x'=v\nv'=-9.8\ninit x={height}\nglobal -1 x-.1*sin(t) {{v=.2*cos(t)-v}}\n@ total=5"
        )
    };
    assert!(error(solve(&ball(1.0)).end_state(), &[0.0520492, 4.128766]) < 1e-4);
    for height in 0..40 {
        assert!(solve(&ball(1.0 + 0.01 * f64::from(height))).end_state()[0] > -0.1, "{height}");
    }
    let thermostat = "par on=1\nx'=2*on-x\nn'=0\nglobal 1 x-1-.1*sin(t) {on=0;n=n+1}\nglobal -1 x-.5-.1*sin(t) {on=1}\n@ total=30";
    assert_eq!(solve(thermostat).end_state()[1], 27.0);
}

#[test]
fn a_peak_just_inside_a_step_is_found() {
    let model = Model::parse("c'=1\nx'=max(0,sin(c)-0.999)\n@ total=100").unwrap();
    let (found, half) = (model.problem().solve().unwrap().end_state()[1], 0.999_f64.acos());
    assert!((found / (32.0 * (half.sin() - 0.999 * half)) - 1.0).abs() < 1e-3, "{found}");
}

#[test]
fn a_tank_is_refilled_when_it_is_empty() {
    let tank = Model::parse("h'=-sqrt(max(h,0))\ninit h=1\nglobal -1 h {h=1}\n@ total=5").unwrap();
    // It takes the time 2 to empty, and h is the square of half the time that is left.
    assert!((tank.problem().solve().unwrap().end_state()[0] - 0.25).abs() < 1e-4);
}

/// The value is that of an ideal diode, in closed form.
#[test]
fn a_stiff_diode_does_not_conduct_backward() {
    for step in 0..60 {
        let resistance = 3e-8 * 1.08_f64.powi(step);
        let text = format!("v'=max(0,sin(2*pi*t)-v)/{resistance:e}-v/10\n@ total=10");
        let end = Model::parse(text).unwrap().problem().solve().unwrap().end_state()[0];
        assert!((end - 0.927861).abs() < 2e-4, "{resistance}: {end}");
    }
}

#[test]
fn an_oscillation_below_the_atol_keeps_its_crossings() {
    let ring =
        Model::parse("n'=0\nx'=v\nv'=-x-1.24*v\ninit x=1\nglobal 1 x {n=n+1}\n@ total=60").unwrap();
    // The period is 8.008, and x first rises through 0 at 6.86.
    assert_eq!(ring.problem().solve().unwrap().end_state()[0], 7.0);
}

#[test]
fn a_body_that_sticks_after_every_push_is_no_chatter() {
    let pushed = Model::parse("x'=v\nv'=5*heav(0.2-mod(t,1))-3*sign(v)\n@ total=100").unwrap();
    // Each push takes it to a speed of 0.4, and it stops after a third of the period.
    assert!((pushed.problem().solve().unwrap().end_state()[0] - 100.0 / 15.0).abs() < 1e-3);
}
