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
    let notices = |text, end| parsed(text, "a", end).solve().unwrap().stats().notices().to_vec();
    assert!(matches!(notices("par a=0\nx'=abs(a)", 1.0)[..], [Notice::OneSided { .. }]));
    assert!(matches!(notices("par a=1\nx'=heav(a-1)", 1.0)[..], [Notice::OneSided { .. }]));
    let together = "par a=1\nx'=heav(t-a)*heav(t-1)";
    assert!(matches!(notices(together, 2.0)[..], [Notice::OneSided { .. }]));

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

/// x′ = z − kx, where z follows a step of height h at the time a.
struct Dosed;

impl Family<2, 3> for Dosed {
    fn derivative<T: Real>(&self, t: f64, &[x, z]: &[T; 2], &[a, h, k]: &[T; 3], dx: &mut [T; 2]) {
        *dx = [z - k * x, (T::from(t).if_less(a, T::from(0.0), h) - z) / 1e-9];
    }
}

#[test]
fn a_family_is_differentiated_through_its_switches_in_any_number_of_directions() {
    let by = [By::Parameter(0), By::Parameter(1), By::Parameter(2), By::Initial(0)];
    let (two, three) = ((-2.0_f64).exp(), (-3.0_f64).exp());
    let exact = [-2.0 * two, 1.0 - two, 6.0 * two - 2.0 - 3.0 * three, three];
    let sensitivities = Sensitivities::new(Dosed, by.into_iter().cycle().take(11));
    let solution = sensitivities.problem([1.0, 0.0], [1.0, 2.0, 1.0], 0.0..=3.0).solve().unwrap();
    let found: Vec<_> = solution.end_state()[2..].iter().step_by(2).copied().collect();
    assert!(error(&found, &exact.repeat(3)[..11]) < 1e-5, "{found:?}");

    let wrong = Sensitivities::new(Dosed, [By::Parameter(3)]);
    let failure = wrong.problem([1.0, 0.0], [1.0; 3], 0.0..=3.0).solve().unwrap_err();
    assert!(failure.to_string().contains("index is 3"), "{failure}");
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
            let solution = parsed(&text.replace('W', width), "a", 4.0).solve().unwrap();
            let found = solution.end_state().last().unwrap();
            let (miss, notices) = ((found / exact - 1.0).abs(), solution.stats().notices());
            // Rounding blurs the narrowest flank by more than the tolerance, and a notice says so.
            let is_blurred = matches!(notices, [smes::Notice::RoundingInSensitivities { .. }]);
            assert!(miss < 1e-3, "{text}, {width}: {found}");
            assert!(notices.is_empty() || is_blurred && width == "1e-10", "{text}, {width}");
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
fn a_jump_that_no_switch_accounts_for_gives_a_notice() {
    for text in ["x'=-w*y\ny'=w*x\nz'=atan2(y,x)\ninit x=1", "z'=2*atan(tan(w*t/2))"] {
        let solution = parsed(&format!("par w=2\n{text}"), "w", 2.0).solve().unwrap();
        let notices = solution.stats().notices();
        assert!(matches!(notices, [Notice::JumpNotLocated { .. }]), "{text}: {notices:?}");
    }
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
