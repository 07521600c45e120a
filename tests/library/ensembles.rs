//! Ensembles: lanes and threads change nothing, and failures stay apart.

use smes::SchemeKind::{Multirate, Plain, Projective, Stabilized};
use smes::analysis::Planner;
use smes::ensemble::{Ensemble, Family, Real};
use smes::{AnyScheme, Error, Output, Rk4, Tableau};

use crate::support::*;

/// y′ = a y² + b sin t, with a fast state that follows y at the rate r.
struct Riccati;

impl Family<2, 3> for Riccati {
    #[inline(always)]
    fn derivative<T: Real>(
        &self,
        t: f64,
        &[y, z]: &[T; 2],
        &[a, b, rate]: &[T; 3],
        dx: &mut [T; 2],
    ) {
        *dx = [a * y.powi(2) + b * (z * 0.1 + t).sin(), (y - z) * rate];
    }
}

fn forced(count: u32, rate: f64) -> Ensemble<Riccati, 2, 3> {
    Ensemble::new(
        Riccati,
        0.3..=2.0,
        (0..count).map(|index| ([1.0, 0.0], [-1.0, f64::from(index) / 300.0, rate])),
    )
}

#[test]
fn every_member_has_the_bits_of_its_scalar_run_for_any_count_and_any_threads() {
    let schemes = [
        (scheme(Projective, "rk4", 0.3, 1e-6 / 0.3, 3), 1e6),
        (scheme(Stabilized, "heun", 0.1, 0.1, 6), 100.0),
        (scheme(Plain, "bs3", 0.07, 0.0, 0), 5.0),
        ((&smes::Multirate::<Rk4>::new(0.3, [(-1e6, 0.0), (-1e6, 10.0)]).unwrap()).into(), 1e6),
    ];
    for (scheme, rate) in schemes {
        for (count, threads) in [(0, 0), (1, 1), (33, 2), (601, 0)] {
            let ensemble = forced(count, rate).threads(threads);
            let ends = ensemble.solve_with(scheme.clone());
            assert_eq!(ends.len(), count as usize);
            for (member, end) in ends.into_iter().enumerate() {
                let alone = ensemble.problem(member).unwrap().solve_with(scheme.clone()).unwrap();
                assert_eq!(end.unwrap().state(), alone.end_state());
            }
        }
    }
}

#[test]
fn automatic_steps_keep_the_members_order_on_any_threads() {
    let ends = |threads| {
        forced(50, 1e6)
            .rtol(1e-7)
            .atol(1e-7)
            .threads(threads)
            .solve()
            .into_iter()
            .map(Result::unwrap)
            .collect::<Vec<_>>()
    };
    assert_eq!(ends(1), ends(0));
    assert!((ends(2)[0].state()[0] - 1.0 / 2.7).abs() < 1e-6);
}

#[test]
fn a_member_that_fails_is_marked_and_spoils_no_other() {
    let members = [-1.0, 0.0, 1.0, f64::NAN].map(|a| ([1.0, 1.0], [a, 0.0, 1e6]));
    let ensemble = Ensemble::new(Riccati, 0.0..=2.0, members);
    for ends in [ensemble.solve(), ensemble.solve_with(scheme(Projective, "rk4", 0.05, 2e-5, 3))] {
        assert!((ends[0].as_ref().unwrap().state()[0] - 1.0 / 3.0).abs() < 1e-5);
        assert_eq!(ends[1].as_ref().unwrap().state(), &[1.0, 1.0]);
        assert!(
            (ends[2].as_ref().unwrap_err().solution().end_time() - 1.0).abs() < 0.15
                && ends[3].is_err()
        );
    }
}

#[test]
fn nan_in_a_stage_with_no_weight_fails_its_member() {
    /// NaN within 1e-3 of one time, whatever the state.
    struct Hole;
    impl Family<1, 1> for Hole {
        fn derivative<T: Real>(&self, t: f64, _: &[T; 1], &[at]: &[T; 1], dx: &mut [T; 1]) {
            *dx = [((at - t).abs() - 1e-3).sqrt()];
        }
    }
    // Cash and Karp's second stage has no weight, and lies at a fifth of its step.
    let cases = [(Plain, 0.0, 0, 0.2), (Stabilized, 0.1, 1, 0.02), (Projective, 0.01, 1, 0.208)];
    for (kind, ratio, count, at) in cases {
        let scheme = AnyScheme::new(kind, smes::CashKarp, 1.0, ratio, count).unwrap();
        let ends =
            Ensemble::new(Hole, 0.0..=1.0, [([1.0], [at]), ([1.0], [2.0])]).solve_with(scheme);
        assert!(ends[0].is_err() && ends[1].is_ok(), "{kind:?}");
    }
}

#[test]
fn an_unstable_member_is_marked_in_lanes_while_it_is_still_finite() {
    let members = [1e6, 1.004e6].map(|rate| ([1.0, 0.0], [-1.0, 0.0, rate]));
    let ends = Ensemble::new(Riccati, 0.0..=4.0, members)
        .solve_with(scheme(Stabilized, "euler", 0.2, 5e-6, 2));
    assert!(
        ends[0].is_ok() && matches!(cause(ends[1].as_ref().unwrap_err()), Error::Unstable { .. })
    );
}

#[test]
fn a_plan_covers_every_member_and_a_second_pass_estimates_each_error() {
    let members =
        (0..200).map(|index| ([1.0, 1.0], [-1.0, 0.0, 1e6 + 5e3 * f64::from(index * 37 % 200)]));
    let ensemble = Ensemble::new(Riccati, 0.0..=2.0, members).estimate_errors(true);
    let plan =
        Planner::new(Rk4).step(0.25).margin(0.0).for_problems(&mut ensemble.extremes()).unwrap();
    assert!([1e6, 1.995e6].iter().all(|rate| plan.tolerated_rates().unwrap().contains(rate)));
    for end in ensemble
        .solve_with(AnyScheme::<Tableau>::from(&plan.scheme()))
        .into_iter()
        .map(Result::unwrap)
    {
        let actual = error(end.state(), &[1.0 / 3.0; 2]);
        assert!((0.3 * actual..3.0 * actual).contains(&end.error().unwrap()), "{end:?} {actual}");
    }
}

#[test]
fn the_extreme_members_are_found_anywhere_in_a_long_list_on_any_threads() {
    let rate = |index| match index {
        4500 => 1.0,
        9000 | 9500 => 3.0,
        _ => 2.0,
    };
    let members = (0..10_000).map(|index| ([f64::from(index), 0.0], [0.0, 0.0, rate(index)]));
    for threads in [0, 1] {
        let ensemble = Ensemble::new(Riccati, 0.0..=0.0, members.clone()).threads(threads);
        let extremes = ensemble.extremes().into_iter();
        let chosen: Vec<_> =
            extremes.map(|mut member| member.solve().unwrap().end_state()[0]).collect();
        assert!([0.0, 4500.0, 9000.0, 9999.0].iter().all(|y| chosen.contains(y)), "{chosen:?}");
        assert!(chosen.len() <= 7, "{chosen:?}");
    }
}

#[test]
fn trajectories_in_lanes_have_the_bits_of_scalar_runs() {
    let times = [2.0, 0.3, 0.3 + 1e-6, 0.45, 0.6, 0.9, 1.234, 1.99];
    for (scheme, rate) in [
        (scheme(Projective, "rk4", 0.3, 1e-6 / 0.3, 3), 1e6),
        (scheme(Stabilized, "heun", 0.1, 0.1, 6), 100.0),
        (scheme(Plain, "bs3", 0.07, 0.0, 0), 5.0),
    ] {
        let ensemble = forced(70, rate);
        let all = ensemble.trajectories_with(scheme.clone(), times).unwrap();
        assert!(all.times().is_sorted() && all.members().len() == 70);
        for (member, rows) in all.members().enumerate() {
            let mut alone = ensemble.problem(member).unwrap().output(Output::At(times.into()));
            assert_eq!(rows.unwrap(), alone.solve_with(scheme.clone()).unwrap().states());
        }
    }
}

/// y = 1 / (1 − at), which rises with a.
#[test]
fn trajectories_reduce_to_a_mean_and_quantiles_but_never_hide_a_failure() {
    let rates = [-1.0, -4.0, -2.0, -3.0, 1.0];
    let ensemble = Ensemble::new(Riccati, 0.0..=2.0, rates.map(|a| ([1.0, 1.0], [a, 0.0, 1e6])));
    let all = ensemble.trajectories([1.0, 2.0]).unwrap();
    assert!(all.mean().unwrap_err().to_string().contains("without_failures"));
    let all = all.without_failures();
    let at_one = [all.mean(), all.quantile(0.0), all.quantile(0.5), all.quantile(1.0)];
    let exact = [(1.0 / 2.0 + 1.0 / 3.0 + 1.0 / 4.0 + 1.0 / 5.0) / 4.0, 0.2, 7.0 / 24.0, 0.5];
    assert!(error(&at_one.map(|rows| rows.unwrap()[0][0]), &exact) < 1e-5);
    assert!(all.quantile(50.0).is_err() && ensemble.trajectories([3.0]).is_err());
}

#[test]
fn a_multirate_plan_serves_members_whose_rates_differ_tenfold() {
    let members = (0..=90).map(|index| ([1.0, 1.0], [-1.0, 0.0, 1e6 + 1e5 * f64::from(index)]));
    let ensemble = Ensemble::new(Riccati, 0.0..=2.0, members);
    let plan =
        |kind| Planner::new(Rk4).kind(kind).error(1e-5).for_problems(&mut ensemble.extremes());
    let (multirate, projective) = (plan(Multirate).unwrap(), plan(Projective).unwrap());
    assert!(2.0 * multirate.cost() < projective.cost());
    for end in ensemble.solve_with(AnyScheme::<Tableau>::from(&multirate.scheme())) {
        assert!(error(end.unwrap().state(), &[1.0 / 3.0; 2]) < 1e-5);
    }
}

#[test]
fn a_large_family_fits_its_workers_stacks() {
    struct Decays;

    impl Family<1000, 1> for Decays {
        #[inline(always)]
        fn derivative<T: Real>(&self, _: f64, x: &[T; 1000], &[k]: &[T; 1], dx: &mut [T; 1000]) {
            dx.iter_mut().zip(x).for_each(|(dx, &x)| *dx = -k * x);
        }
    }

    let ensemble = Ensemble::new(Decays, 0.0..=1.0, (0..40).map(|_| ([1.0; 1000], [1.0])));
    let fixed = ensemble.solve_with(smes::Plain::<Rk4>::new(0.05).unwrap());
    for end in ensemble.solve().iter().chain(&fixed) {
        assert!(error(end.as_ref().unwrap().state(), &[(-1.0_f64).exp(); 1000]) < 1e-5);
    }
}

#[test]
fn models_in_lanes_have_the_rows_and_counts_of_their_own_runs() {
    let model = smes::model::Model::parse("y'=-z\nz'=(y-z)/1e-6\ninit y=1").unwrap();
    let scheme = scheme(Projective, "rk4", 0.1, 1e-5, 3);
    // The last step is whole, short, or has room for small steps alone.
    for end in [1.0, 0.95, 0.9 + 2.5e-6] {
        for output in [Output::End, Output::At(vec![1.5e-6, 0.33, end])] {
            let mut problem = model.problem().span(0.0..=end).output(output);
            let alone = problem.solve_with(scheme.clone()).unwrap();
            for lane in smes_model::solve_in_lanes(&mut [problem.clone(), problem], &scheme) {
                let lane = lane.unwrap();
                assert_eq!((lane.states(), lane.stats()), (alone.states(), alone.stats()), "{end}");
            }
        }
    }
}
