//! Sensitivities, against exact solutions and against differences of an independent solver's results.

use smes::SchemeKind::Projective;
use smes::ensemble::{By, Family, Real, Sensitivities};
use smes::model::{Model, ModelProblem};
use smes::{Automatic, Crossing, Error, Notice, Output};

use crate::support::*;

fn problem(model: Model, by: &str, end: f64) -> ModelProblem {
    model.with_sensitivities(by.split(',')).unwrap().problem().span(0.0..=end).output(Output::End)
}

fn parsed(text: &str, by: &str, end: f64) -> ModelProblem {
    problem(Model::parse(text).unwrap(), by, end)
}

/// Whether the run fails for want of a derivative by `a`.
fn has_no_derivative(text: &str, end: f64) -> bool {
    let outcome = parsed(text, "a", end).max_evaluations(200_000).solve();
    outcome.is_err_and(|failure| matches!(cause(&failure), Error::Derivative { .. }))
}

fn sample(name: &str) -> Model {
    Model::read(format!("{}/examples/models/{name}.ode", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The table has central differences of fourth order, of SciPy's Radau at a tolerance of 1e-12.
#[test]
fn stiff_models_agree_with_differences_of_an_implicit_solver() {
    let table = reference("sensitivities");
    for (name, end) in [("robertson", 40.0), ("van_der_pol", 2.0), ("tmdd", 33.0)] {
        let rows: Vec<_> = table.iter().filter(|row| row.text("model") == name).collect();
        let (mut model, mut by) =
            (sample(name), Vec::from_iter(rows.iter().map(|row| row.text("by"))));
        by.dedup();
        if name == "van_der_pol" {
            model.set("eps", 1e-3).unwrap();
        }
        let order = model.states().len();
        for solver in [Automatic::default(), Automatic::default().explicit()] {
            let mut problem = problem(model.clone(), &by.join(","), end).rtol(1e-8).atol(1e-13);
            let solution = problem.solve_with(solver).unwrap();
            for (block, rows) in solution.end_state()[order..].chunks(order).zip(rows.chunks(order))
            {
                let size = rows.iter().map(|row| row.number("value").abs()).fold(0.0, f64::max);
                for (found, row) in block.iter().zip(rows) {
                    let miss = (found - row.number("value")).abs() / size;
                    assert!(miss < 2e-5, "{name} by {}: {miss:e}", row.text("by"));
                }
            }
        }
    }
}

#[test]
fn they_are_right_where_the_states_rest_with_every_kind_of_step() {
    let rest =
        || parsed("par u=1\ny'=-y+z\nz'=(u-z)/1e-6\ninit y=1, z=1", "u", 5.0).rtol(1e-9).atol(1e-9);
    let exact = [1.0, 1.0, 1.0 - (-5.0_f64).exp() / (1.0 - 1e-6), 1.0];
    let runs = [
        rest().solve(),
        rest().solve_with(Automatic::default().explicit()),
        rest().solve_with(scheme(Projective, "rk4", 0.02, 5e-5, 2)),
    ];
    for solution in runs.map(Result::unwrap) {
        assert!(
            error(solution.end_state(), &exact) < 1e-7 && solution.stats().evaluations() < 4000
        );
    }
}

#[test]
fn they_follow_switches_and_events_that_move() {
    let e = f64::exp;
    let cases: [(&str, &str, f64, &[f64]); 6] = [
        (
            "par a=1, k=1\nx'=heav(t-a)-k*x",
            "a,k",
            3.0,
            &[1.0 - e(-2.0), -e(-2.0), 3.0 * e(-2.0) - 1.0],
        ),
        // x = a + 3 (t − a + x₀), from the time a − x₀.
        ("par a=1\nx'=if(x<a)then(1)else(3)", "a,x", 2.0, &[4.0, -2.0, 3.0]),
        // Two resets, so x = rt − 2a.
        ("par a=1, r=1\nx'=r\nglobal 1 x-a {x=0}", "a,r", 2.5, &[0.5, -2.0, 2.5]),
        // x = d exp(−k (t − a)).
        (
            "par a=1, d=2, k=1\nx'=-k*x\nglobal 1 t-a {x=x+d}",
            "a,d",
            2.0,
            &[2.0 * e(-1.0), 2.0 * e(-1.0), e(-1.0)],
        ),
        // An event that sets a parameter: x = b (t − a).
        ("par a=1, b=2, u=0\nx'=u\nglobal 1 t-a {u=b}", "a,b", 4.0, &[6.0, -2.0, 3.0]),
        // A kink: x = a exp(t − 1), from the time 1.
        ("par a=1\nx'=max(x/a,1)*a", "a", 2.0, &[e(1.0), e(1.0)]),
    ];
    for (text, by, end, exact) in cases {
        let solution = parsed(text, by, end).rtol(1e-8).atol(1e-8).solve().unwrap();
        assert!(error(solution.end_state(), exact) < 1e-6, "{text}: {:?}", solution.end_state());
        assert_eq!(solution.stats().notices(), [], "{text}");
    }
}

#[test]
fn a_run_says_where_there_is_no_derivative() {
    for text in ["par a=0\nx'=abs(a)", "par a=1\nx'=heav(a-1)", "par a=1\nx'=heav(t-a)*heav(t-1)"] {
        assert!(has_no_derivative(text, 2.0), "{text}");
    }

    let failure = parsed("par a=1\nx'=a", "a", 2.0)
        .change_when(Crossing::Rising, |_, x| x[0] - 1.0, |_, x| x[0] = 0.0)
        .solve()
        .unwrap_err();
    assert!(matches!(cause(&failure), Error::ActionNotDifferentiable { .. }));
}

#[test]
fn the_enlarged_system_is_factorised_no_more_often_than_the_plain_one() {
    let plain = sample("tmdd").problem().output(Output::End).solve().unwrap();
    let enlarged = problem(sample("tmdd"), "dose,kel,kpt,kon,ksyn", 80.0).solve().unwrap();
    assert!(enlarged.stats().factorizations() <= 2 * plain.stats().factorizations());
    assert!(plain.stats().factorizations() > 0);
}

enum Jumping {
    /// x′ = z − kx, where z follows a step of height h at the time a.
    Dosed,
    /// z is the integral of the angle of a point that turns from the angle a.
    Turning,
}

impl Family<2, 3> for Jumping {
    fn derivative<T: Real>(&self, t: f64, &[x, z]: &[T; 2], &[a, h, k]: &[T; 3], dx: &mut [T; 2]) {
        *dx = match self {
            Self::Dosed => [z - k * x, (T::from(t).if_less(a, T::from(0.0), h) - z) / 1e-9],
            Self::Turning => [T::from(1.0), (x + a).sin().atan2((x + a).cos())],
        };
    }
}

#[test]
fn a_family_is_differentiated_through_its_switches_in_any_number_of_directions() {
    let by = [By::Parameter(0), By::Parameter(1), By::Parameter(2), By::Initial(0)];
    let (two, three) = ((-2.0_f64).exp(), (-3.0_f64).exp());
    let exact = [-2.0 * two, 1.0 - two, 6.0 * two - 2.0 - 3.0 * three, three];
    let sensitivities = Sensitivities::new(Jumping::Dosed, by.into_iter().cycle().take(11));
    let solution = sensitivities.problem([1.0, 0.0], [1.0, 2.0, 1.0], 0.0..=3.0).solve().unwrap();
    let found: Vec<_> = solution.end_state()[2..].iter().step_by(2).copied().collect();
    assert!(error(&found, &exact.repeat(3)[..11]) < 1e-5, "{found:?}");

    let wrong = Sensitivities::new(Jumping::Dosed, [By::Parameter(3)]);
    let failure = wrong.problem([1.0, 0.0], [1.0; 3], 0.0..=3.0).solve().unwrap_err();
    assert!(failure.to_string().contains("index is 3"), "{failure}");
}

#[test]
fn a_family_is_differentiated_through_the_jump_of_an_angle() {
    let sensitivities = Sensitivities::new(Jumping::Turning, [By::Parameter(0)]);
    let solution = sensitivities.problem([0.0; 2], [1.0; 3], 0.0..=3.0).solve().unwrap();
    // The integral moves by the last angle less the first.
    let exact = 3.0 - std::f64::consts::TAU;
    assert!(error(&solution.end_state()[3..], &[exact]) < 1e-5, "{:?}", solution.end_state());
}

/// The limit of a narrow flank is a switch, whose sensitivities are known exactly.
#[test]
fn they_follow_steep_smooth_switches() {
    let cases = [
        ("par a=0.3\nx'=-x\nz'=0.5+0.5*tanh((x-a)/W)\ninit x=1", -1.0 / 0.3),
        ("par a=0.3\nx'=-x\nz'=1/(1+exp(min(99,(a-x)/W)))\ninit x=1", -1.0 / 0.3),
        ("par a=1.3\nz'=tanh((t-a)/W)", -2.0),
        ("par a=1.3\nx'=1\ny'=(x-y)/1e-7\nz'=tanh((y-a)/W)", -2.0),
    ];
    for (text, exact) in cases {
        for width in ["1e-4", "1e-6", "1e-8", "1e-10"] {
            let text = text.replace('W', width);
            // Rounding may blur the narrowest flank by more than the tolerance.
            if width != "1e-10" || !has_no_derivative(&text, 4.0) {
                assert!((last_by_a(&text, 4.0).0 / exact - 1.0).abs() < 1e-3, "{text}");
            }
        }
    }
}

#[test]
fn a_quotient_with_its_own_size_is_a_switch() {
    for sign in ["(x-a)/abs(x-a)", "abs(x-a)/(x-a)", "-0.5*(x-a)*(-2)/abs(x-a)", "(t-a)/abs(t-a)"] {
        let solution = parsed(&format!("par a=1.3\nx'=1\nz'={sign}"), "a", 2.0).solve().unwrap();
        assert!(error(solution.end_state(), &[2.0, -0.6, 0.0, -2.0]) < 1e-6, "{sign}");
    }
}

#[test]
fn a_jump_that_no_switch_accounts_for_ends_the_run() {
    assert!(has_no_derivative("par a=2\nz'=2*atan(tan(a*t/2))", 2.0));
}

#[test]
fn a_pulse_of_height_zero_still_has_a_derivative() {
    let pulse = parsed("par a=0\nx'=-x+a*exp(-((t-2)/0.05)^2)", "a", 5.0).solve().unwrap();
    let exact = 0.05 * std::f64::consts::PI.sqrt() * (0.05_f64.powi(2) / 4.0 - 3.0).exp();
    assert!((pulse.end_state()[1] / exact - 1.0).abs() < 1e-3);
    // The mean of sin⁴⁰ is 39!!/40!!.
    let train = parsed("par a=0\nz'=a*sin(2*pi*t)^40", "a", 50.0).solve().unwrap();
    let mean: f64 = (1..=20).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    assert!((train.end_state()[1] / (50.0 * mean) - 1.0).abs() < 1e-3);
}

/// The derivative of the last state by `a` at the end, and the run's notices.
fn last_by_a(text: &str, end: f64) -> (f64, Vec<Notice>) {
    let solution = parsed(text, "a", end).max_evaluations(200_000).solve().unwrap();
    (*solution.end_state().last().unwrap(), solution.stats().notices().to_vec())
}

#[test]
fn a_jump_at_the_start_or_two_actions_at_one_time_have_no_derivatives() {
    for text in
        ["par a=0\nx'=heav(t-a)", "par a=1\ny'=0\nglobal 1 t-a {y=y+1}\nglobal 1 t-1 {y=2*y}"]
    {
        assert!(has_no_derivative(text, 2.0), "{text}");
    }
}

#[test]
fn an_event_moves_with_the_switch_or_the_slow_motion_that_fires_it() {
    // z is the time since the event. That is a in the first model, and asin √a in the second.
    for (condition, exact) in [
        ("par a=1.3\nx'=1\nglobal 1 heav(x-a)-0.5+0.1*x {u=1}", -1.0),
        ("par a=0.3\nx'=cos(t)\ny'=(x^2-y)/1e-7\nglobal 1 y-a {u=1}", -0.5 / 0.21_f64.sqrt()),
    ] {
        let (found, _) = last_by_a(&format!("{condition}\nu'=0\nz'=u"), 1.5);
        assert!((found - exact).abs() < 1e-3, "{condition}: {found}");
    }
}

#[test]
fn rounding_is_no_cause_for_a_notice() {
    // z = (π − 2 asin a)/3
    let (found, notices) = last_by_a("par a=0.7\nx'=1\nz'=heav(sin(3*x)-a)", 2.0);
    assert!(
        (found + 2.0 / 3.0 / 0.51_f64.sqrt()).abs() < 1e-6 && notices.is_empty(),
        "{notices:?}"
    );
    // A fast state's rounding, over ε, is no jump of F.
    assert_eq!(last_by_a("par a=1\nx'=v\nv'=((a-x^2)*v-x)/1e-10\ninit x=2", 2.0).1, []);
    // A ramp has no jump, so a point at its foot lies on none.
    let ramp = parsed("par a=1\nx'=1\nz'=heav(x-a)*(x-a)", "a", 2.0);
    assert_eq!(ramp.output(Output::At(vec![1.0])).solve().unwrap().stats().notices(), []);
}

#[test]
fn a_switch_that_turns_unseen_ends_the_run() {
    // The state slides along the switch, whose turns are soon no longer located.
    assert!(has_no_derivative("par a=1\nx'=1-2*heav(x-a)", 1.01));
}

/// In the limit of a relaxation oscillation, x is √a times a function of t/a. So by a, its derivative
/// is x/2 − tx′ at a = 1.
#[test]
fn they_are_right_again_after_the_spikes_of_a_relaxation_oscillation() {
    for event in ["", "global -1 x {n=n+1}"] {
        let text = format!("par a=1,n=0\nx'=v\nv'=((a-x^2)*v-x)/1e-8\nx(0)=2\n{event}");
        let solution = parsed(&text, "a,x", 2.0).solve().unwrap();
        let &[x, v, by_a, _, by_start, _] = &solution.end_state()[..] else { unreachable!() };
        // The start stays at 2, where the scaling would move it by 1.
        assert!((by_a + by_start - (x / 2.0 - 2.0 * v)).abs() < 2e-3, "{text}: {by_a}");
        assert_eq!(solution.stats().notices(), [], "{text}");
    }
}

#[test]
fn rounding_in_a_sensitivity_neither_stalls_the_run_nor_lingers() {
    // y = sin x − ε (sin x)′ + …, with x = 1 + sin t. Rounding leaves about 1e-14/ε open.
    let text = "par a=1e-12\nx'=cos(t)\ny'=(sin(x)-y)/a\ninit x=1";
    let solve =
        |text| parsed(text, "a", 20.0).rtol(1e-9).atol(1e-9).max_evaluations(100_000).solve();
    assert!(matches!(cause(&solve(text).unwrap_err()), Error::Derivative { .. }));
    let exact = -(1.0 + 20_f64.sin()).cos() * 20_f64.cos();
    assert!((solve(&text.replace("1e-12", "1e-7")).unwrap().end_state()[3] - exact).abs() < 1e-5);

    // Each of the 13 passages of sin t through a makes the sensitivity jump by −2/|cos t|.
    let (found, _) = last_by_a("par a=0.3\nx'=cos(t)\nz'=tanh((x-a)/1e-9)-z", 40.0);
    let time = |k: i32| f64::from(k) * std::f64::consts::PI + (-1_f64).powi(k) * 0.3_f64.asin();
    let exact: f64 = (0..13).map(|k| -2.0 / 0.91_f64.sqrt() * (time(k) - 40.0).exp()).sum();
    assert!((found - exact).abs() < 6e-5, "{found}");
}

#[test]
fn they_cost_little_beyond_their_steps() {
    let evaluations = |mut problem: ModelProblem| problem.solve().unwrap().stats().evaluations();
    // Flanks are not searched for in every step.
    assert!(evaluations(parsed("par a=1\nx'=v\nv'=-a*sin(x)\ninit x=3", "a", 100.0)) < 3600);
    // A late dose is not taken for a spike.
    let dose = "par a=1e4\nx'=-1000*x\ny'=x\nglobal 1 t-a {x=x+1}";
    assert!(evaluations(parsed(dose, "a", 10_000.002)) < 200);
    // No error is asked to be below rounding.
    let spikes = parsed("par a=1\nx'=v\nv'=((a-x^2)*v-x)/1e-8\ninit x=2", "a", 2.0);
    assert!(evaluations(spikes.rtol(1e-10).atol(1e-10)) < 115_000);
}

#[test]
fn a_negative_modulus_moves_its_jumps_too() {
    // x = 2 a²/2 + (t − 2a)²/2
    let model = Model::parse("par a=1.3\nx'=mod(t,-a)\n@ total=2.9").unwrap();
    let solution = model.with_sensitivities(["a"]).unwrap().problem().solve().unwrap();
    assert!((solution.end_state()[1] - 2.0).abs() < 1e-6);
}
