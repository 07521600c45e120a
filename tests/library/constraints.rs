//! Constraints of index 1, mass matrices, and the limit of fast states.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::analysis::Reduction;
use smes::model::Model;
use smes::{Crossing, Error, Output, Problem, SchemeKind};

use crate::support::*;

const PAPER: &str = "par a=-1, eps=0\ny'=a*y+z\nk'=y^2\nz'=(-z-k*y)/eps\ninit y=1\n@ total=1";

/// y, k and z of the paper's reduced model, in which (k + 1)² + y² = 2.
fn paper(t: f64) -> [f64; 3] {
    let c = 2_f64.sqrt();
    let k = c * (c * t + (1.0 / c).atanh()).tanh() - 1.0;
    let y = (2.0 - (k + 1.0).powi(2)).sqrt();
    [y, k, -k * y]
}

fn end(text: &str) -> Result<Vec<f64>, Error> {
    let mut problem = Model::parse(text).unwrap().problem().max_evaluations(200_000);
    Ok(problem.solve()?.end_state().clone())
}

#[test]
fn robertsons_dae_starts_from_a_poor_guess_and_ends_on_the_published_values() {
    for (end, exact) in [
        (40.0, [0.7158270687194, 9.185534764557e-6, 0.2841637457458]),
        (1e11, [2.083340149701e-8, 8.333360770335e-14, 0.9999999791665]),
    ] {
        let problem = small([1.0, 0.0, 0.5], end, |_, [a, b, c]| {
            [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, a + b + c - 1.0]
        });
        let solution = problem.mass([(0, 0, 1.0), (1, 1, 1.0)]).atol(1e-14).solve().unwrap();
        assert_abs_diff_eq!(solution.states()[0][2], 0.0, epsilon = 1e-12);
        assert_relative_eq!(solution.end_state()[..], exact[..], max_relative = 1e-4);
    }
}

#[test]
fn a_floating_capacitor_has_a_constraint_that_is_no_row_of_its_own() {
    let problem = small([1.5, 0.5], 3.0, |t, [u, v]| [t.cos() - u, t.cos() - v]);
    let mut problem = problem.mass([(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)]);
    let rk4 = scheme(SchemeKind::Plain, "rk4", 0.01, 0.0, 0);
    for solution in [problem.solve().unwrap(), problem.solve_with(rk4).unwrap()] {
        for t in [0.123_f64, 1.7, 3.0] {
            let half = (-t / 2.0).exp() / 2.0;
            assert!(error(&solution.at(t).unwrap(), &[t.cos() + half, t.cos() - half]) < 1e-5);
        }
    }
}

#[test]
fn a_regular_mass_matrix_is_solved_with() {
    // x′ = −x and y′ = −2y, mixed by [[2, 1], [1, 3]].
    let problem = small([1.0, 1.0], 1.0, |_, [x, y]| [-2.0 * x - 2.0 * y, -x - 6.0 * y]);
    let solution = problem.mass([(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 3.0)]).solve();
    assert!(error(solution.unwrap().end_state(), &[(-1_f64).exp(), (-2_f64).exp()]) < 1e-6);
}

#[test]
fn a_bad_mass_matrix_is_refused() {
    for (entry, word) in [((0, 2, 1.0), "index"), ((0, 0, f64::NAN), "finite")] {
        let failure = small([1.0, 1.0], 1.0, |_, x| x).mass([entry]).solve().unwrap_err();
        assert!(failure.to_string().contains(word), "{failure}");
    }
}

#[test]
fn the_root_jumps_with_an_event_and_with_an_input() {
    let problem = small([2.0, 0.0], 1.0, |_, [x, z]| [0.0, z + z * z * z - x]).mass([(0, 0, 1.0)]);
    let mut dosed = problem.change_when(Crossing::Rising, |t, _| t - 0.5, |_, x| x[0] = 10.0);
    let solution = dosed.solve().unwrap();
    assert!(error(&solution.at(0.499).unwrap(), &[2.0, 1.0]) < 1e-9);
    assert!(error(&solution.at(0.501).unwrap(), &[10.0, 2.0]) < 1e-9);
    let stepped = end("x'=z-x\n0=z^3+z-10*heav(t-1)\nsolv z=0\n@ total=3").unwrap();
    assert!(error(&stepped, &[2.0 - 2.0 * (-2_f64).exp(), 2.0]) < 1e-6);
}

#[test]
fn an_event_at_the_start_reads_the_root_and_not_the_guess() {
    let end = end("x'=0\n0=z-2\nsolv z=0\nglobal 0 t {x=z}\n@ total=1").unwrap();
    assert!(error(&end, &[2.0, 2.0]) < 1e-9, "{end:?}");
}

#[test]
fn sensitivities_keep_to_the_constraint_across_an_event() {
    // x = 1 / (1 + kt − 3) after the reset at t = 3/k.
    let text = "par k=2\nx'=-z\n0=z-k*x^2\nsolv z=1\ninit x=1\nglobal -1 x-0.25 {x=1}\n@ total=2";
    let model = Model::parse(text).unwrap().with_sensitivities(["k"]).unwrap();
    let solution = model.problem().max_evaluations(10_000).solve().unwrap();
    assert!(error(solution.end_state(), &[0.5, 0.5, -0.5, -0.75]) < 1e-5);
}

#[test]
fn a_root_is_found_at_any_scale_and_on_the_guesss_side_of_a_pole() {
    let free = end("l'=0\n0=f+1e-8*f/(1e-9+f)-l\nsolv f=0\ninit l=1e-6").unwrap()[1];
    assert_relative_eq!(
        free,
        (9.89e-7 + (9.89e-7_f64.powi(2) + 4e-15).sqrt()) / 2.0,
        max_relative = 1e-6
    );
    let protons = end("n'=0\n0=0.1+h-1e-14/h\nsolv h=1e-7").unwrap()[1];
    assert_relative_eq!(protons, 1e-13, max_relative = 1e-6);
}

#[test]
fn a_trigger_flips_in_the_limit_and_near_it() {
    // It flips at v = ±0.499999, so its half period is about ln 3.
    let exact = 1.5 * (2_f64.ln() - 1.0).exp() - 1.0;
    let text = "par eps=1e-8\nv'=o-v\no'=(max(-1,min(1,1e6*(0.5*o-v)))-o)/eps\ninit o=1\n@ total=1";
    assert_abs_diff_eq!(end(text).unwrap()[0], exact, epsilon = 1e-4);
    let smooth = "par eps=0\nv'=o-v\no'=(tanh(10*(0.5*o-v))-o)/eps\ninit o=1\n@ total=1";
    // From Radau at ε = 1e-9.
    assert_abs_diff_eq!(end(smooth).unwrap()[0], -0.298140, epsilon = 1e-4);
}

#[test]
fn a_higher_index_and_a_fold_fail_by_name() {
    let pendulum = "x'=u\ny'=v\nu'=-l*x\nv'=-l*y-9.81\n0=x^2+y^2-1\nsolv l=1\ninit x=1";
    assert!(matches!(end(pendulum), Err(Error::HigherIndex { equations, .. }) if equations == [4]));
    let mut fold = Model::parse("x'=-1\n0=z^2-x\nsolv z=1\ninit x=1\n@ total=2").unwrap().problem();
    for run in [fold.solve(), fold.solve_with(scheme(SchemeKind::Plain, "rk4", 0.01, 0.0, 0))] {
        let error = Error::from(run.unwrap_err());
        assert!(matches!(error, Error::Singular { time: 0.98..=1.001, .. }), "{error}");
    }
}

#[test]
fn every_way_to_ask_for_the_limit_gives_the_papers_reduced_model() {
    let named = Model::parse(PAPER.replace("eps=0", "eps=0.1")).unwrap().with_quasi_steady(["z"]);
    let slow: AnyPart = &|_, x, z, dx| dx.copy_from_slice(&[z[0] - x[0], x[0] * x[0]]);
    let fast: AnyPart = &|_, x, z, dz| dz[0] = -z[0] - x[1] * x[0];
    let mut split = Problem::split((&[1.0, 0.0], &[5.0]), 0.0, 0.0..=1.0, slow, fast);
    let closure = model("adaptive_control", "eps=0.1").span(0.0..=1.0);
    for state in [
        &end(PAPER).unwrap(),
        &end(&PAPER.replace("(-z-k*y)/eps", "-z/eps-k/(2*eps)*2*y")).unwrap(),
        named.unwrap().problem().solve().unwrap().end_state(),
        split.solve().unwrap().end_state(),
        closure.quasi_steady([2]).solve().unwrap().end_state(),
    ] {
        assert!(error(state, &paper(1.0)) < 1e-6, "{state:?}");
    }
}

#[test]
fn a_half_explicit_method_has_the_order_of_its_tableau() {
    for (method, order) in [("euler", 1.0), ("heun", 2.0), ("rk4", 4.0)] {
        let [coarse, fine] = [0.05, 0.025].map(|step| {
            let mut problem = Model::parse(PAPER).unwrap().problem().output(Output::End);
            let run = problem.solve_with(scheme(SchemeKind::Plain, method, step, 0.0, 0));
            error(run.unwrap().end_state(), &paper(1.0))
        });
        assert_abs_diff_eq!((coarse / fine).log2(), order, epsilon = 0.2);
    }
}

#[test]
fn the_limit_takes_the_root_that_the_layer_leads_to_and_jumps_at_folds() {
    // The nearest root, near −0.1, repels. The values are from Radau on the lowest.
    let branch = end("par eps=0\nx'=-x+0.1*z\nz'=(z-z^3+x)/eps\ninit x=0.1, z=-0.2\n@ total=1");
    assert!(error(&branch.unwrap(), &[-0.025839935, -1.01267786]) < 1e-6);
    // ln|x| − x²/2 grows as t, and each jump lands on ±2.
    let text = "par eps=0\nx'=(y+x-x^3/3)/eps\ny'=-x\ninit x=2, y=0.6666666666666666\n@ total=2";
    assert_abs_diff_eq!(end(text).unwrap()[0], 1.70554615, epsilon = 1e-4);
}

#[test]
fn the_limit_drops_no_term_that_is_as_fast_as_the_others() {
    let limit = |term| end(&format!("par eps=0\nz'=(1-z)/eps-{term}\nx'=z\n@ total=1"));
    assert!(error(&limit("max(z/eps,-1/eps)").unwrap(), &[0.5, 0.5]) < 1e-6);
    assert!(error(&limit("x").unwrap(), &[1.0, 1.0]) < 1e-6);
    for term in ["max(z/eps,0)", "if(z>0)then(z/eps)else(x)", "z/sin(eps)", "z/eps^1.5"] {
        let outcome = limit(term);
        assert!(matches!(outcome, Err(Error::NotFinite { .. } | Error::NoLimit { .. })), "{term}");
    }
}

#[test]
fn a_limit_that_is_no_reduced_model_is_refused() {
    for text in [
        "par m=0\nx'=v\nv'=-x/m\ninit x=1",
        "par eps=0\na'=(b-a)/eps\nb'=(a-b)/eps\nc'=a\ninit a=1",
        "par eps=0\nx'=z\nz'=(z-x)/eps\ninit x=1",
    ] {
        assert!(matches!(end(text), Err(Error::NoLimit { .. })), "{text}: {:?}", end(text));
    }
}

#[test]
fn a_reduction_names_the_fast_states_and_measures_its_error() {
    let reduction = Reduction::of(&mut model("adaptive_control", "eps=0.01")).unwrap();
    assert_eq!((reduction.fast_states(), reduction.slow_states()), (&[2][..], &[0, 1][..]));
    // From Radau against the exact reduced solution.
    assert_relative_eq!(reduction.error().unwrap(), 7.306e-4, max_relative = 0.01);
    assert!(reduction.is_good());
    assert_eq!(Reduction::of(&mut model("actuator", "")).unwrap().fast_states(), [2, 3]);
    let none = Reduction::of(&mut small([1.0, 0.0], 10.0, |_, [x, v]| [v, -x])).unwrap();
    assert!(none.fast_states().is_empty() && none.error().is_none() && !none.is_good());
    assert!(Reduction::with_fast_states(&mut small([1.0], 1.0, |_, [x]| [-x]), &[0]).is_err());
    let mut lag = small([0.0; 2], 2.0, |_, [x, z]| [z - x, (1.0 - z) / 1e-4]);
    assert!(!Reduction::with_fast_states(&mut lag, &[0]).unwrap().is_good());
    assert!(!Reduction::of(&mut model("tmdd", "")).unwrap().is_good());
}
