//! Regions of tableaus with many stages, multiple roots or pinches, and of huge N.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use smes::SchemeKind::{Projective, Stabilized};
use smes::analysis::*;
use smes::{AnyScheme, ExplicitTableau, Multirate, Plain, Rk4, Tableau, plot::Figure};

use crate::support::*;

fn published(name: &str) -> Tableau {
    let path = format!("{}/tests/tableaus/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    smes::model::read_tableau(path).unwrap()
}

fn classical(method: &Tableau) -> Stability {
    Stability::of(&Plain::with_method(method, 1.0).unwrap())
}

#[test]
fn published_tableaus_have_their_orders_and_intervals_and_are_drawn() {
    // The intervals were worked out with many digits, from the coefficients in the files.
    for (name, order, interval) in [
        ("chebyshev_25", 1, 1210.000209),
        ("chebyshev_8", 1, 128.0),
        ("euler_8", 1, 16.0),
        ("ssp3_25", 3, 41.530237),
        ("ssp53", 3, 6.213612),
        ("ssp63", 3, 7.213034),
    ] {
        let (method, stability) = (Method::of(&published(name)), classical(&published(name)));
        assert_eq!(method.order(), order, "{name}");
        assert_abs_diff_eq!(method.real_stability_interval(), interval, epsilon = 1e-5);
        let last = stability.real_intervals().unwrap().pop().unwrap();
        assert_eq!(last, -method.real_stability_interval()..=0.0);
        assert!(Figure::region(&[stability], &[]).unwrap().to_svg().contains("z = hλ"));
    }
    let factor = classical(&published("chebyshev_25")).log10_amplification(-1100.0).unwrap();
    assert_abs_diff_eq!(10_f64.powf(factor), 0.8779873, epsilon = 1e-6);
}

#[test]
fn chebyshev_methods_are_stable_as_far_as_theory_says() {
    for stages in [2, 7, 19, 32] {
        let (undamped, _) = chebyshev(stages, 0.0);
        let (stability, end) = (classical(&undamped), 2.0 * (stages * stages) as f64);
        let [interval] = &stability.real_intervals().unwrap()[..] else { panic!("{stages}") };
        assert_relative_eq!(*interval.start(), -end, max_relative = 1e-9);
        assert_eq!(stability.islands().unwrap().len(), stages);

        let (damped, end) = chebyshev(stages, 0.05);
        let stability = classical(&damped);
        assert_relative_eq!(
            Method::of(&damped).real_stability_interval(),
            end,
            max_relative = 1e-9
        );
        assert_eq!(stability.islands().unwrap().len(), 1);
        assert!(stability.prove_interval(-0.9999 * end..=-0.01).unwrap().is_stable());
        assert!(!stability.prove_interval(-1.0001 * end..=-0.01).unwrap().is_stable());
    }
}

/// So many Euler steps as one method: R = (1 + z/s)ˢ.
fn euler_steps(stages: usize) -> Tableau {
    let share = 1.0 / stages as f64;
    let a: Vec<_> = (0..stages).map(|row| vec![share; row]).collect();
    let c: Vec<_> = (0..stages).map(|row| row as f64 * share).collect();
    Tableau::new(&a, &vec![share; stages], &c).unwrap()
}

#[test]
fn a_multiple_root_gives_one_disc() {
    for stages in [2, 3, 8, 25, 32] {
        let (islands, radius) = (classical(&euler_steps(stages)).islands().unwrap(), stages as f64);
        let [disc] = &islands[..] else { panic!("{stages}: {} islands", islands.len()) };
        assert!((disc.centre() + radius).norm() < 1e-4 * radius, "{stages}: {}", disc.centre());
        assert!(disc.boundary().len() > 50);
        for point in disc.boundary() {
            assert_relative_eq!((point + radius).norm(), radius, max_relative = 1e-4);
        }
    }
}

#[test]
fn stages_that_cancel_by_luck_are_not_called_stable() {
    // (1 − 0.9)²⁵ is far below the rounding of the stages, and the large step multiplies by 1e114.
    let scheme = AnyScheme::new(Stabilized, euler_steps(25), 1.0, 3e-5, 1).unwrap();
    let near_root: Vec<_> =
        (0..200).map(|k| Complex::from(-7.3e5 - 100.0 * f64::from(k))).collect();
    let verdict = Stability::of(&scheme).verdict(&near_root).unwrap();
    assert!(verdict.modes().iter().all(|mode| mode.status() == Status::Unstable));
}

#[test]
fn any_number_of_small_steps_has_intervals_and_a_figure() {
    let intervals = Stability::of(&scheme(Projective, "rk4", 0.2, 1e-6, 3000)).real_intervals();
    assert_abs_diff_eq!(*intervals.unwrap().last().unwrap().start(), -14.136923, epsilon = 1e-5);
    for (epsilon, count) in [(1e-9, 20_000), (1e-7, 1_000_000), (1e-12, 1_000_000_000)] {
        let stability = Stability::of(&scheme(Projective, "rk4", 1.0, epsilon, count));
        let intervals = stability.real_intervals().unwrap();
        assert!(intervals.windows(2).all(|pair| pair[0].end() < pair[1].start()));
        // So many Euler steps kill every mode inside Euler's disc, but for its very rim.
        let fast = intervals.iter().find(|interval| interval.contains(&(-1.0 / epsilon))).unwrap();
        assert_relative_eq!(*fast.start(), -2.0 / epsilon, max_relative = 1e-3);
        let islands = stability.main_islands().unwrap();
        let fast = islands.iter().find(|island| island.log10_radius() > 6.0).unwrap();
        assert!(fast.boundary().iter().all(|at| ((1.0 + epsilon * at).norm() - 1.0).abs() < 2e-3));
        assert!(Figure::region(&[stability], &[]).unwrap().to_svg().contains("Re λ"));
    }
}

#[test]
fn an_island_that_spans_both_scales_keeps_its_slow_end() {
    let islands = Stability::of(&scheme(Stabilized, "heun", 1.0, 1.2e-4, 3000)).islands().unwrap();
    let [island] = &islands[..] else { panic!("{} islands", islands.len()) };
    assert!(island.boundary().iter().any(|point| point.norm() < 0.5));
}

#[test]
fn regions_scale_with_the_unit_of_time() {
    for step in [1e-200, 1e200] {
        let stability = Stability::of(&scheme(Stabilized, "euler", step, 1e-6, 70));
        assert_relative_eq!(
            stability.islands().unwrap()[1].centre().re * step,
            -1e6,
            max_relative = 1e-12
        );
    }
}

#[test]
fn the_order_is_judged_to_the_digits_given() {
    for (name, order) in [("pd8", 8), ("tsit5", 5), ("ssprk54", 4)] {
        let exact = Tableau::named(name).unwrap();
        let exact = exact.butcher();
        for decimals in [8, 9, 12] {
            let round = |x: &f64| format!("{x:.decimals$}").parse::<f64>().unwrap();
            let all = |numbers: &[f64]| numbers.iter().map(round).collect::<Vec<_>>();
            let row = |i| (0..i).map(|j| round(&exact.a(i, j))).collect::<Vec<_>>();
            let a: Vec<_> = (0..exact.stages()).map(row).collect();
            let rounded = Tableau::new(&a, &all(exact.b()), &all(exact.c())).unwrap();
            assert_eq!(Method::of(&rounded).order(), order, "{name}, {decimals}");
        }
    }
    // RK4 with a weight moved by 1e-6 is of the first order.
    let a = [&[][..], &[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0]];
    let b = [1.0 / 6.0 + 1e-6, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0 - 1e-6];
    assert_eq!(Method::of(&Tableau::new(&a, &b, &[0.0, 0.5, 0.5, 1.0]).unwrap()).order(), 1);
}

#[test]
fn rectangles_and_segments_are_proved_or_refuted() {
    // Euler is stable within 1 of −1.
    let euler = classical(&Tableau::named("euler").unwrap());
    assert!(euler.prove_rectangle(-1.6..=-0.4, -0.79..=0.79).unwrap().is_stable());
    let corner = euler.prove_rectangle(-1.6..=-0.5, 0.0..=0.81).unwrap();
    assert!(
        matches!(corner, Proof::Unstable { eigenvalue, .. } if (eigenvalue + 1.0).norm() >= 1.0)
    );
    assert!(
        euler.prove_segment(Complex::new(-1.7, 0.7), Complex::new(-0.3, -0.7)).unwrap().is_stable()
    );
    assert!(euler.prove_rectangle(-1.0..=f64::NAN, 0.0..=0.0).is_err());

    // Both ends are roots of the factor, and the middle is far from stable.
    let ends = [(-1e6, 0.0), (-1e6, 3e6)];
    let stability = Stability::of(&Multirate::<Rk4>::new(0.1, ends).unwrap());
    let [from, to] = ends.map(|(re, im)| Complex::new(re, im));
    assert!(stability.verdict(&[from, to]).unwrap().is_stable());
    assert!(matches!(stability.prove_segment(from, to).unwrap(), Proof::Unstable { .. }));
}

#[test]
fn a_figure_gives_each_scale_a_panel() {
    let ranges = [1e4, 1e6, 1e8].map(|rate| [-0.9 * rate, -1.1 * rate].map(Into::into));
    let stability = Stability::of(&Multirate::for_segments(Rk4, 0.1, &ranges, 1e-3).unwrap());
    let svg = Figure::region(&[stability], &[]).unwrap().to_svg();
    for title in ["slow modes", "about 10⁴", "about 10⁶", "about 10⁸"] {
        assert!(svg.contains(title), "{title}");
    }
}
