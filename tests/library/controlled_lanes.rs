//! Automatic steps in lanes are as right as single runs.

use smes::ensemble::{Ensemble, Family, Real};
use smes::model::Model;
use smes_model::solve_controlled;

/// Several systems of three states behind one type, so that the lanes compile once.
#[derive(Clone, Copy, Debug)]
enum Case {
    Kaps,
    Epidemic,
    Predators,
    Saturated,
    Logarithm,
    Hopf,
    Pole,
    Pulse,
    Notch,
}

impl Family<3, 1> for Case {
    fn derivative<T: Real>(&self, t: f64, &[x, y, z]: &[T; 3], &[p]: &[T; 1], dx: &mut [T; 3]) {
        let (zero, one) = (T::from(0.0), T::from(1.0));
        *dx = match self {
            Self::Kaps => [(y * y - x) / p - x * 2.0, x - y - y * y, y],
            Self::Epidemic => [-p * x * y, p * x * y - y, y],
            Self::Predators => [x - x * y, x * y - y, zero],
            Self::Saturated => [-x / (p + x), x / (p + x), zero],
            Self::Logarithm => [-p * x, x.ln(), zero],
            Self::Hopf => {
                let (u, growth) = (x - z, z - 1.0 - (x - z) * (x - z) - y * y);
                [(growth * u - y) / p, (growth * y + u) / p, one]
            }
            Self::Pole => [p * x * x, zero, zero],
            Self::Pulse => [-p * x + f64::from((1.0..1.1).contains(&t)), zero, zero],
            Self::Notch => [one - (one - (x - 1.0).abs() * p).max(zero) * 0.9, zero, zero],
        };
    }
}

fn ensemble(case: Case, end: f64, x: [f64; 3], values: &[f64]) -> Ensemble<Case, 3, 1> {
    Ensemble::new(case, 0.0..=end, values.iter().map(|&p| (x, [p])))
}

fn ends(ensemble: &Ensemble<Case, 3, 1>) -> Vec<Option<[f64; 3]>> {
    ensemble.solve().into_iter().map(|end| end.ok().map(|end| *end.state())).collect()
}

fn alone(ensemble: &Ensemble<Case, 3, 1>, member: usize) -> Option<[f64; 3]> {
    ensemble.problem(member).unwrap().solve().ok().map(|solution| *solution.end_state())
}

#[test]
fn members_meet_their_tolerance_at_all_times_whatever_their_stiffness() {
    let rates = Vec::from_iter((0..40).map(|index| 10_f64.powf(-0.25 * f64::from(index))));
    let times = [0.0, 0.013, 0.4, 1.0, 1.7, 2.0];
    for tolerance in [1e-4, 1e-6, 1e-8] {
        let kaps =
            ensemble(Case::Kaps, 2.0, [1.0, 1.0, 0.0], &rates).rtol(tolerance).atol(tolerance);
        let all = kaps.trajectories(times).unwrap();
        for rows in [0.0, 1.0].map(|share| all.quantile(share).unwrap()) {
            for (row, t) in rows.iter().zip(times) {
                let exact = [(-2.0 * t).exp(), (-t).exp(), 1.0 - (-t).exp()];
                assert!(
                    (0..3).all(|i| (row[i] - exact[i]).abs() < 10.0 * tolerance),
                    "{tolerance} {t}: {row:?}"
                );
            }
        }
        // Had they been run alone, they would have the same bits.
        assert!(
            ends(&kaps).into_iter().enumerate().all(|(member, end)| end != alone(&kaps, member))
        );
    }
}

#[test]
fn no_result_depends_on_neighbours_or_threads() {
    let rates = Vec::from_iter((1..1000).map(|index| f64::from(index).powi(-2)));
    let kaps = |rates: &[f64], threads| {
        ends(&ensemble(Case::Kaps, 1.0, [2.0, 1.0, 0.0], rates).threads(threads))
    };
    let all = kaps(&rates, 1);
    assert_eq!(all, kaps(&rates, 0));
    assert_eq!(all[500..503], kaps(&rates[500..503], 1));
}

#[test]
fn tiny_states_that_matter_are_right() {
    let near = |found: Option<[f64; 3]>, state: usize, exact: f64| {
        assert!((found.unwrap()[state] / exact - 1.0).abs() < 1e-3, "{found:?} for {exact}");
    };
    // The final size of an epidemic solves s = exp(p (s − 1)).
    near(ends(&ensemble(Case::Epidemic, 200.0, [1.0, 1e-20, 0.0], &[2.0]))[0], 0, 0.2031879);
    near(ends(&ensemble(Case::Logarithm, 10.0, [1.0, 0.0, 0.0], &[5.0]))[0], 1, -250.0);
    near(
        ends(&ensemble(Case::Kaps, 1.0, [1e-24, 1e-12, 0.0], &[1.0]))[0],
        2,
        1e-12 * (1.0 - (-1_f64).exp()),
    );
    for end in ends(&ensemble(Case::Saturated, 3.0, [1.0, 0.0, 0.0], &[1e-3, 1e-6, 1e-9])) {
        near(end, 1, 1.0);
    }
    for start in [3.0, 10.0, 30.0] {
        let [x, y, _] =
            ends(&ensemble(Case::Predators, 80.0, [start, 1.0, 0.0], &[0.0]))[0].unwrap();
        near(Some([x + y - (x * y).ln(); 3]), 0, start + 1.0 - start.ln());
    }
}

#[test]
fn what_lanes_cannot_vouch_for_is_run_alone() {
    for (case, end, x, value) in [
        (Case::Hopf, 2.0, [0.1, 0.0, 0.0], 1e-4),
        (Case::Pole, 2.0, [1.0, 0.0, 0.0], 1.0),
        (Case::Pulse, 2.0, [1.0, 0.0, 0.0], 1.0),
        (Case::Notch, 2.0, [0.0; 3], 10.0),
        (Case::Kaps, -0.1, [1.0, 1.0, 0.0], 1.0),
        (Case::Kaps, 1.0, [f64::NAN, 1.0, 0.0], 1.0),
    ] {
        let ensemble = ensemble(case, end, x, &[value]);
        assert_eq!(ends(&ensemble)[0], alone(&ensemble, 0), "{case:?}");
    }
    assert_eq!(
        ends(&ensemble(Case::Kaps, 1.0, [1.0, 1.0, 0.0], &[1e-6]).max_evaluations(20)),
        [None]
    );
}

/// What lanes make of variants of a model with these values of `p`: each one's end, or `None` if it is given up.
fn swept(text: &str, values: &[f64]) -> Vec<Option<Vec<f64>>> {
    let mut model = Model::parse(format!("par p=1\n{text}")).unwrap();
    let mut problems = Vec::from_iter(values.iter().map(|&p| {
        model.set("p", p).unwrap();
        model.problem().output(smes::Output::End)
    }));
    solve_controlled(&mut problems).into_iter().map(|course| Some(course?.0)).collect()
}

#[test]
fn models_in_lanes_follow_the_time_and_fast_binding() {
    let rates = Vec::from_iter((0..50).map(|index| 10_f64.powf(0.16 * f64::from(index))));
    let forced =
        swept("x'=p*(sin(t)-x)+cos(t)\n@ t0=3, total=9\ninit x=0.1411200080598672", &rates);
    // The stiffest would take steps that pass over the sine, so they are left to single runs.
    assert!(forced[..20].iter().all(Option::is_some));
    assert!(forced.iter().flatten().all(|end| (end[0] - 12_f64.sin()).abs() < 1e-5));
    // At rest, ab = c and a = b = 1 − c.
    let text = "r=p*(a*b-c)\na'=-r\nb'=-r\nc'=r\ninit a=1, b=1\n@ total=20";
    let bound = swept(text, &rates[..30]);
    assert!(
        bound.iter().all(|end| (end.as_ref().unwrap()[2] - (1.5 - 1.25_f64.sqrt())).abs() < 1e-6)
    );
    assert_eq!(bound[23..25], swept(text, &rates[23..25]));
}

#[test]
fn lanes_give_up_what_a_step_could_hide() {
    for text in [
        "x'=exp(-((t-5.3)/p/1e-3)^2)",
        "x'=1\ny'=1/(1+((x-5.3)/p/1e-6)^2)+max(0,1e-4-(x-7)^2)",
        "x'=1-2*heav(x-p)",
        "x'=-50*x\ninit x=1\naux level=ln(x)",
        "x'=p*(t-10)*x*(1-x)\ninit x=0.1",
        "x'=-3*x\ninit x=1\naux level=x*exp(3*t)\n@ total=10",
        "u'=1e4*((t-10)*u-20*v)\nv'=1e4*((t-10)*v+20*u)\ninit u=1",
    ] {
        assert_eq!(swept(text, &[1.0]), [None], "{text}");
    }
}

#[test]
fn doses_at_known_times_cost_only_themselves() {
    let doses =
        String::from_iter((1..=300).rev().map(|k| format!("global 1 t-{k}*gap {{x=x+1}}\n")));
    let model =
        Model::parse(format!("par gap=1\nx'=-x\n{doses}global -1 7-t {{x=x+1}}\n@ total=300.5"))
            .unwrap();
    let solution = model.problem().solve().unwrap();
    assert!((solution.end_state()[0] - (-0.5_f64).exp() / (1.0 - (-1_f64).exp())).abs() < 1e-5);
    let events = solution.events();
    assert!(
        events.len() == 301 && events.is_sorted_by_key(|it| it.time()) && events[7].event() == 300
    );
    // Halving the gap at t = 2.2 carries the third and the fourth past their times.
    let mut run = model.start().unwrap();
    run.advance_to(2.2).unwrap();
    run.system_mut().set("gap", 0.5).unwrap();
    run.advance_to(3.2).unwrap();
    assert_eq!(run.finish().events().len(), 6);
}

#[test]
fn a_dose_at_the_goal_of_a_call_is_given() {
    let mut run = Model::parse("par c=5\nx'=0\nglobal 1 t-c {x=x+1}").unwrap().start().unwrap();
    for t in [5.0, 6.0, 7.0, 8.0] {
        run.advance_to(t).unwrap();
        assert_eq!((run.time(), run.state()[0]), (t, t - 4.0));
        run.system_mut().set("c", t + 1.0).unwrap();
    }
}

#[test]
fn doses_a_hair_apart_have_their_own_sensitivities_or_none() {
    let text =
        "par a=5, b=5.000000000001\nx'=-x\nglobal 1 t-a {x=x+1}\nglobal 1 t-b {x=x+2}\n@ total=6";
    match Model::parse(text).unwrap().with_sensitivities(["a"]).unwrap().problem().solve() {
        Ok(solution) => assert!((solution.end_state()[1] - (-1_f64).exp()).abs() < 1e-5),
        Err(failure) => assert!(failure.to_string().contains("fall together")),
    }
}
