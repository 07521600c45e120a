//! Plans for spectra and for problems.

use smes::SchemeKind::{Plain, Projective, Stabilized};
use smes::analysis::*;
use smes::{Output, Scheme, Tableau};

use crate::support::*;

fn planner(method: &str) -> Planner<Tableau> {
    Planner::new(Tableau::named(method).unwrap())
}

fn two_scales() -> Spectrum {
    Spectrum::new([-1.0, -1e6]).unwrap()
}

#[test]
fn a_plan_for_a_problem_runs_as_it_is_and_meets_its_error() {
    let names = [
        "adaptive_control",
        "kaps",
        "cubic",
        "michaelis_menten",
        "actuator",
        "prothero_robinson",
        "robertson",
    ];
    for name in names {
        for (method, kind, wanted) in
            [("euler", Stabilized, 1e-2), ("heun", Projective, 3e-3), ("rk4", Projective, 1e-3)]
        {
            let (times, exact) = exact_solution(name, "");
            let mut problem = model(name, "").output(Output::At(times));
            let plan = planner(method).error(wanted).for_problem(&mut problem).unwrap();

            let solution = problem.solve_with(plan.scheme()).unwrap();
            assert!(error(&solution.states().concat(), &exact) <= wanted, "{name}\n{plan}");
            if name != "robertson" {
                assert!(
                    [kind, smes::SchemeKind::Multirate].contains(&plan.scheme().kind())
                        && plan.cost() < plan.plain_cost() / 20.0,
                    "{name}\n{plan}"
                );
            }
        }
    }
}

#[test]
fn the_plan_covers_a_rate_that_halves_along_the_trajectory() {
    let plan = planner("rk4").margin(0.2).for_problem(&mut model("michaelis_menten", "")).unwrap();
    let (tolerated, stable) = (plan.tolerated_rates().unwrap(), plan.stable_rates().unwrap());
    assert!(
        tolerated.contains(&0.82e6) && tolerated.contains(&2.39e6) && !tolerated.contains(&3e6)
    );
    assert!(stable.start() < tolerated.start() && stable.end() > tolerated.end());
}

#[test]
fn what_is_given_is_kept_and_the_rest_is_the_cheapest() {
    let given = planner("euler").margin(0.0).step(0.2).epsilon(1e-6);
    assert!(
        given.for_spectrum(&two_scales()).unwrap_err().to_string().contains("reaches an error of")
    );
    let given = given.error(0.2);
    let plan = given.for_spectrum(&two_scales()).unwrap();
    // The least N with 2e5 · 0.8ᴺ ≤ 1e-3.
    assert_eq!(
        (plan.scheme().step(), plan.scheme().epsilon(), plan.scheme().small_steps()),
        (0.2, 1e-6, 86)
    );
    assert_eq!((plan.least_small_steps(), plan.paper_estimate().unwrap().ceil()), (Some(55), 55.0));
    assert_eq!(plan.notes(), []);
    assert!((plan.plain_cost() - 5e5).abs() < 1.0 && plan.cost() == 87.0 / 0.2);

    // With δ = 1e-6 the margin's ends shrink tenfold each step, from 2.2e5.
    let count = |planner: Planner<Tableau>| {
        planner
            .kind(Stabilized)
            .step(0.2)
            .error(0.2)
            .for_spectrum(&two_scales())
            .unwrap()
            .scheme()
            .small_steps()
    };
    assert_eq!(
        [
            count(planner("euler")),
            count(planner("euler").margin(0.0)),
            count(planner("euler").small_steps(30))
        ],
        [9, 1, 30]
    );
    let too_few = planner("euler").step(0.2).error(0.2).small_steps(3).for_spectrum(&two_scales());
    assert!(matches!(too_few, Err(Error::NoPlan { .. })));
}

#[test]
fn the_step_for_a_bare_spectrum_aims_at_the_slow_modes_error() {
    for (method, wanted) in [("euler", 1e-3), ("rk4", 1e-3), ("rk4", 1e-5)] {
        let scheme = planner(method).error(wanted).for_spectrum(&two_scales()).unwrap().scheme();
        let solution = small([1.0], 5.0, |_, [y]| [-y]).solve_with(scheme).unwrap();
        let exact: Vec<_> = solution.times().iter().map(|t| (-t).exp()).collect();
        let reached = error(&solution.column(0).unwrap(), &exact);
        assert!((wanted / 10.0..wanted).contains(&reached), "{method}: {reached}");
    }
}

#[test]
fn stabilized_with_several_stages_is_confirmed_by_a_run_or_flagged() {
    let heun = planner("heun").kind(Stabilized);
    assert!(
        heun.for_spectrum(&two_scales()).unwrap().notes().contains(&Note::FactorAloneDoesNotSettle)
    );
    let mut mild = model("adaptive_control", "eps=1e-3");
    let plan = heun.for_problem(&mut mild).unwrap();
    assert!(
        plan.scheme().kind() == Stabilized
            && !plan.notes().contains(&Note::FactorAloneDoesNotSettle)
    );
    assert!(mild.solve_with(plan.scheme()).unwrap().stats().notices().is_empty());
    let thrown =
        planner("rk4").kind(Stabilized).step(0.2).for_problem(&mut model("adaptive_control", ""));
    assert!(thrown.unwrap_err().to_string().contains("Projective"));
}

#[test]
fn a_plan_says_why_small_steps_do_not_help() {
    let plan = |eigenvalues: &[Complex]| {
        planner("rk4").for_spectrum(&Spectrum::new(eigenvalues.iter().copied()).unwrap())
    };
    let narrow = plan(&[(-1.0).into(), (-15.0).into()]).unwrap();
    assert_eq!((narrow.scheme().kind(), narrow.notes()), (Plain, &[Note::PlainIsCheaper][..]));
    let ladder: Vec<_> = (0..12).map(|power| Complex::from(-3_f64.powi(power))).collect();
    assert_eq!(plan(&ladder).unwrap().notes(), [Note::NoGap]);
    let ringing = plan(&[(-1.0).into(), Complex::new(0.0, 1e6)]);
    assert!(matches!(ringing, Err(Error::FastModeDoesNotDecay { .. })));
    let folding = planner("rk4").for_problem(&mut model("van_der_pol", ""));
    assert!(matches!(folding, Err(Error::FastModeDoesNotDecay { .. })), "{folding:?}");
    assert!(
        planner("rk4")
            .margin(1.5)
            .for_spectrum(&two_scales())
            .unwrap_err()
            .to_string()
            .starts_with("the margin is 1.5")
    );
}

#[test]
fn the_map_shows_that_a_smaller_step_needs_more_small_steps() {
    let map = StableMap::new(
        &scheme(Stabilized, "euler", 1.0, 1e-6, 0),
        two_scales().eigenvalues(),
        0.01..=3.0,
    )
    .unwrap();
    for ((step, stable), contracting) in
        map.steps().iter().zip(map.least_stable()).zip(map.least_contracting())
    {
        let estimate = -(step * 1e6).ln() / (1.0 - step).abs().ln();
        assert_eq!(stable.is_some(), *step < 2.0);
        assert!(
            stable.is_none_or(|count| (count as f64 - estimate).abs() <= 1.0 + 1e-3 * estimate)
                && contracting >= stable
        );
    }
}

#[test]
fn a_plan_for_given_parameters_reports_their_rates_and_the_papers_estimate() {
    let planner = planner("euler").kind(Stabilized).contraction(1e-2).error(0.1).margin(0.0);
    let plan = planner.step(0.1).epsilon(5e-6).small_steps(30).for_spectrum(&two_scales()).unwrap();
    assert!(
        [plan.tolerated_rates(), plan.stable_rates()]
            .iter()
            .all(|rates| rates.as_ref().unwrap().contains(&1e6))
    );
    assert_eq!(plan.least_small_steps(), plan.paper_estimate().map(|count| count.ceil() as usize));
    assert!(plan.cost() < plan.plain_cost() && plan.single_precision_floor() > 0.0);
}
