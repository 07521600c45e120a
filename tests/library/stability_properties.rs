//! The analysis against real runs, over random tableaus, parameters and spectra.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use smes::SchemeKind::{Plain, Projective, Stabilized};
use smes::analysis::*;
use smes::{AnyScheme, ExplicitTableau, Multirate, Scheme, Stepper, Tableau};

use crate::support::{chebyshev, seeded};

/// A built-in method, or a random consistent one of up to five stages.
fn tableaus() -> impl Strategy<Value = Tableau> {
    let named = prop::sample::select(Tableau::names().collect::<Vec<_>>())
        .prop_map(|name| Tableau::named(name).unwrap());
    let random =
        (1..=5usize, prop::collection::vec(0.05..1.0f64, 30)).prop_map(|(stages, numbers)| {
            let a: Vec<Vec<_>> = (0..stages)
                .map(|i| (0..i).map(|j| numbers[5 * i + j] / i as f64).collect())
                .collect();
            let total: f64 = numbers[25..25 + stages].iter().sum();
            let b: Vec<_> = numbers[25..25 + stages].iter().map(|weight| weight / total).collect();
            Tableau::new(&a, &b, &a.iter().map(|row| row.iter().sum()).collect::<Vec<_>>()).unwrap()
        });
    prop_oneof![named, random]
}

/// Up to 32 stages: Chebyshev's, or a chain of Euler steps of random lengths that are mixed at random,
/// which is the form of strong-stability-preserving methods.
fn long_tableaus() -> impl Strategy<Value = Tableau> {
    let mixed =
        prop::collection::vec((0.3..1.0f64, -2.0..0.5f64, 0.0..1.0f64), 6..=32).prop_map(|steps| {
            let mut rows: Vec<Vec<f64>> = vec![vec![]];
            for (stage, (length, share, which)) in steps.into_iter().enumerate() {
                let (share, earlier) = (share.max(0.0), &rows[(which * stage as f64) as usize]);
                let stepped = rows[stage].iter().chain([&length]).enumerate();
                rows.push(
                    stepped
                        .map(|(j, a)| (1.0 - share) * a + share * earlier.get(j).unwrap_or(&0.0))
                        .collect(),
                );
            }
            let total: f64 = rows[rows.len() - 1].iter().sum();
            rows.iter_mut().flatten().for_each(|entry| *entry /= total);
            let b = rows.pop().unwrap();
            Tableau::new(&rows, &b, &rows.iter().map(|row| row.iter().sum()).collect::<Vec<_>>())
                .unwrap()
        });
    prop_oneof![
        mixed,
        (6..=32usize, -1.0..2.0f64).prop_map(|(stages, damping)| chebyshev(
            stages,
            damping.max(0.0)
        )
        .0)
    ]
}

fn long_schemes() -> impl Strategy<Value = AnyScheme<Tableau>> {
    (
        prop_oneof![Just(Plain), Just(Stabilized), Just(Projective)],
        long_tableaus(),
        4.0..9.0f64,
        1..12usize,
    )
        .prop_map(|(kind, method, epsilon, count)| {
            AnyScheme::new(kind, method, 1.0, 10f64.powf(-epsilon), count).unwrap()
        })
}

/// Targets, real and complex, within a factor of 3 of 1 / (Δε).
fn aimed_schemes(decades: std::ops::Range<f64>) -> impl Strategy<Value = AnyScheme<Tableau>> {
    let targets = prop::collection::vec((0.5..3.0f64, -1.4..1.4f64), 1..12);
    (tableaus(), -3.0..1.0f64, decades, targets).prop_map(|(method, step, epsilon, targets)| {
        let target = |(size, angle): (f64, f64)| {
            let value = Complex::from_polar(size * 10f64.powf(epsilon - step), angle.max(0.0));
            (-value.re, value.im)
        };
        Multirate::with_method(method, 10f64.powf(step), targets.into_iter().map(target))
            .unwrap()
            .into()
    })
}

fn schemes(decades: std::ops::Range<f64>) -> impl Strategy<Value = AnyScheme<Tableau>> {
    prop_oneof![2 => equal_schemes(decades.clone()), 1 => aimed_schemes(decades)]
}

fn equal_schemes(decades: std::ops::Range<f64>) -> impl Strategy<Value = AnyScheme<Tableau>> {
    (prop_oneof![Just(Stabilized), Just(Projective)], tableaus(), -3.0..1.0f64, decades, 0..40usize)
        .prop_map(|(kind, method, step, epsilon, count)| {
            AnyScheme::new(kind, method, 10f64.powf(step), 10f64.powf(-epsilon), count).unwrap()
        })
}

/// One real macro step on X′ = λX from 1, with a complex scalar.
fn real_step(scheme: &AnyScheme<Tableau>, eigenvalue: Complex) -> Option<f64> {
    let mut x = [Complex::from(1.0)];
    Stepper::new(scheme.clone(), &x)
        .step(0.0, &mut x, |_, x, dx| dx[0] = eigenvalue * x[0])
        .ok()?;
    Some(x[0].norm())
}

fn contains(island: &Island, point: Complex) -> bool {
    let edges = island.boundary().iter().zip(island.boundary().iter().cycle().skip(1));
    edges.map(|(a, b)| ((b - point) / (a - point)).arg()).sum::<f64>().abs() > 3.0
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_real_step_multiplies_by_the_factor(
        scheme in schemes(2.0..9.0),
        share in 0.0..1.0f64,
        angle in 1.6..3.2f64,
    ) {
        let eigenvalue =
            Complex::from_polar(2.0 * scheme.epsilon().powf(-share) / scheme.step(), angle);
        let predicted = Stability::of(&scheme).log10_amplification(eigenvalue).unwrap();
        prop_assume!(predicted.abs() < 200.0);
        prop_assert!((real_step(&scheme, eigenvalue).unwrap().log10() - predicted).abs() < 1e-8);
    }

    #[test]
    fn a_real_step_multiplies_by_the_matrix(
        scheme in schemes(2.0..4.0),
        entries in prop::collection::vec(-0.3..0.3f64, 9),
    ) {
        let rates = [1.0 / scheme.step(), 0.5 / scheme.step(), 1.0 / scheme.small_step()];
        let matrix =
            DMatrix::from_fn(3, 3, |i, j| rates[i] * (entries[3 * i + j] - f64::from(i == j)));
        let mut x = DVector::from_vec(vec![1.0, -0.5, 0.7]);
        let expected = Stability::of(&scheme).macro_step_matrix(&matrix).unwrap() * &x;
        Stepper::new(scheme.clone(), &x)
            .step(0.0, &mut x, |_, x, dx| matrix.mul_to(x, dx))
            .unwrap();
        let stages =
            if scheme.kind() == Stabilized { scheme.method().butcher().stages() } else { 1 };
        let rounding = 100.0 * f64::EPSILON * (1.5 / scheme.epsilon()).powi(stages as i32);
        prop_assert!((&x - &expected).amax() <= rounding * (1.0 + expected.amax()));
    }

    #[test]
    fn points_inside_a_boundary_decay_and_points_outside_grow(
        scheme in schemes(2.0..12.0),
        places in prop::collection::vec((0.0..1.0f64, 0.0..1.0f64, -1.0..1.0f64), 30),
    ) {
        let islands = Stability::of(&scheme).islands().unwrap();
        let traced: Vec<_> =
            islands.iter().filter(|island| !island.boundary().is_empty()).collect();
        for (which, along, across) in places {
            let boundary = traced[(which * traced.len() as f64) as usize].boundary();
            let index = (along * (boundary.len() - 1) as f64) as usize;
            // From a fifth of an edge to ten edges away, so beyond the chord's own error.
            let offset = Complex::i()
                * (boundary[index + 1] - boundary[index])
                * 0.2
                * 50f64.powf(across.abs()).copysign(across);
            let point = boundary[index] + offset;
            let factor = real_step(&scheme, point).unwrap_or(f64::INFINITY);
            let owners = traced.iter().filter(|island| contains(island, point)).count();
            prop_assert!(
                (factor - 1.0).abs() < 0.02 || owners == usize::from(factor < 1.0),
                "{point}: {factor}, {owners}"
            );
        }
    }

    #[test]
    fn every_stable_sample_lies_on_an_island(
        scheme in schemes(2.0..5.0),
        places in prop::collection::vec((0.0..1.0f64, 0.0..6.3f64), 200),
    ) {
        let islands = Stability::of(&scheme).islands().unwrap();
        for (index, (radius, angle)) in places.into_iter().enumerate() {
            let point = (Complex::from_polar(3.0 * radius, angle) - 1.0)
                / if index % 2 == 0 { scheme.step() } else { scheme.small_step() };
            let is_stable = real_step(&scheme, point).is_some_and(|factor| factor < 0.9);
            prop_assert!(
                !is_stable || islands.iter().any(|island| contains(island, point)),
                "{point}"
            );
        }
    }

    #[test]
    fn the_least_count_is_stable_and_grows_like_the_logarithm(
        kind in prop_oneof![Just(Stabilized), Just(Projective)],
        method in tableaus(),
        rate in 0.2..0.8f64,
    ) {
        let counts = [1e-4, 1e-8, 1e-12].map(|epsilon: f64| {
            let with = |count| AnyScheme::new(kind, method.clone(), 1.0, epsilon, count).unwrap();
            let eigenvalue = Complex::from(-rate / epsilon);
            let least = least_small_steps(&with(0), &[eigenvalue]).unwrap().unwrap();
            assert!(real_step(&with(least), eigenvalue).unwrap() < 1.0);
            assert!(real_step(&with(least - 1), eigenvalue).unwrap() >= 1.0);
            least as f64
        });
        let (first, second) = (counts[1] - counts[0], counts[2] - counts[1]);
        prop_assert!(first > 0.0 && (second - first).abs() <= 3.0 + 0.2 * first, "{counts:?}");
    }

    #[test]
    fn without_small_steps_the_region_is_the_plain_methods(scheme in equal_schemes(2.0..9.0)) {
        let with = |kind| {
            Stability::of(
                &AnyScheme::new(kind, scheme.method(), scheme.step(), scheme.epsilon(), 0).unwrap(),
            )
        };
        let islands = with(scheme.kind()).islands().unwrap();
        prop_assert_eq!(&islands, &with(Plain).islands().unwrap());
        let method = Method::of(scheme.method());
        for point in islands.iter().flat_map(Island::boundary) {
            let value = method
                .stability_polynomial()
                .iter()
                .rfold(Complex::default(), |sum, term| sum * point * scheme.step() + term);
            prop_assert!((value.norm() - 1.0).abs() < 1e-4);
        }
    }

    #[test]
    fn regions_are_symmetric_about_the_real_axis(scheme in schemes(2.0..12.0)) {
        for island in Stability::of(&scheme)
            .islands()
            .unwrap()
            .iter()
            .filter(|island| !island.boundary().is_empty())
            .take(8)
        {
            let mirrored = island
                .boundary()
                .iter()
                .step_by(7)
                .map(|point| real_step(&scheme, point.conj()).unwrap());
            prop_assert!(
                mirrored.fold(0.0, |most: f64, factor| most.max((factor - 1.0).abs())) < 1e-2
            );
        }
    }

    #[test]
    fn no_sample_contradicts_a_proof_and_a_factor_below_a_half_is_proved(
        scheme in schemes(2.0..9.0),
        centre in 0.3..1.8f64,
        im in 0.0..0.3f64,
        radius in -4.0..0.0f64,
        is_fast: bool,
    ) {
        let unit = 1.0 / if is_fast { scheme.small_step() } else { scheme.step() };
        let (centre, radius, stability) =
            (Complex::new(-centre, im) * unit, 10f64.powf(radius) * unit, Stability::of(&scheme));
        let shares = || (0..=400).map(|index| f64::from(index) / 200.0 - 1.0);
        let on_interval: Vec<_> =
            shares().map(|share| Complex::from(centre.re + share * radius)).collect();
        let on_disc = shares()
            .map(|share| centre + Complex::from_polar(radius, std::f64::consts::PI * share))
            .chain([centre])
            .collect();
        let interval = stability.prove_interval(centre.re - radius..=centre.re + radius).unwrap();
        for (proof, samples) in
            [(interval, on_interval), (stability.prove_disc(centre, radius).unwrap(), on_disc)]
        {
            let worst = samples
                .iter()
                .map(|&point| real_step(&scheme, point).unwrap_or(f64::INFINITY))
                .fold(0.0, f64::max);
            match proof {
                Proof::Stable { log10_bound, .. } => {
                    prop_assert!(worst.log10() <= log10_bound + 1e-9 && log10_bound < 0.0)
                }
                Proof::Unstable { eigenvalue, .. } => prop_assert!(
                    real_step(&scheme, eigenvalue).is_none_or(|factor| factor > 1.0 - 1e-9)
                ),
                _ => prop_assert!(worst > 0.5),
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn with_many_stages_factors_intervals_islands_and_proofs_agree_with_real_steps(
        scheme in long_schemes(),
        places in prop::collection::vec((0.0..1.2f64, -0.03..0.03f64), 40),
    ) {
        let (stability, reach) = (Stability::of(&scheme), Method::of(scheme.method()).real_stability_interval());
        let (intervals, islands) = (stability.real_intervals().unwrap(), stability.islands().unwrap());
        prop_assert!(intervals.windows(2).all(|pair| pair[0].end() < pair[1].start()));
        for (along, across) in places {
            let point = reach * Complex::new(-along, across);
            let [beside, on_axis] = [point, point.re.into()].map(|at| real_step(&scheme, at).unwrap());
            let predicted = 10f64.powf(stability.log10_amplification(point).unwrap());
            prop_assert!((predicted - beside).abs() < 1e-6 * (1.0 + beside));
            let owners = islands.iter().filter(|island| contains(island, point)).count();
            prop_assert!((beside - 1.0).abs() < 0.1 || owners == usize::from(beside < 1.0), "{point}");
            let is_listed = intervals.iter().any(|interval| interval.contains(&point.re));
            prop_assert!((on_axis - 1.0).abs() < 1e-5 || is_listed == (on_axis < 1.0), "{point}");
            let proof = stability.prove_segment(point, point.re).unwrap();
            prop_assert!(!proof.is_stable() || beside.max(on_axis) < 1.0);
        }
    }

    #[test]
    fn no_sample_contradicts_the_proof_of_a_rectangle(
        scheme in schemes(2.0..4.0),
        (left, width, height) in (0.3..1.5f64, 0.0..0.5f64, 0.0..0.5f64),
    ) {
        let unit = 1.0 / if scheme.small_steps() > 3 { scheme.small_step() } else { scheme.step() };
        let at = |x: f64, y: f64| unit * Complex::new(-left + x * width, y * height);
        let (low, high) = (at(-1.0, -0.2), at(0.0, 1.0));
        let grid = (0..=20).flat_map(|x| (-4..=20).map(move |y| at(-f64::from(x) / 20.0, f64::from(y) / 20.0)));
        let worst = grid.map(|point| real_step(&scheme, point).unwrap_or(f64::INFINITY)).fold(0.0, f64::max);
        match Stability::of(&scheme).prove_rectangle(low.re..=high.re, low.im..=high.im).unwrap() {
            Proof::Stable { log10_bound, .. } => prop_assert!(worst.log10() <= log10_bound + 1e-9),
            _ => prop_assert!(worst > 0.5),
        }
    }

    #[test]
    fn every_plan_meets_its_contraction(
        method in tableaus(),
        decade in 4.0..10.0f64,
        modes in prop::collection::vec((1.0..3.0f64, 0.0..1.0f64), 1..4),
        contraction in -6.0..-1.0f64,
        margin in 0.0..0.3f64,
    ) {
        let fast: Vec<_> = modes
            .iter()
            .map(|&(size, angle)| -Complex::from_polar(size * 10f64.powf(decade), angle))
            .collect();
        let spectrum =
            Spectrum::new(fast.iter().copied().chain([Complex::from(-1.0), Complex::default()]))
                .unwrap();
        let planner =
            Planner::new(method).contraction(10f64.powf(contraction)).margin(margin).error(0.02);
        let scheme = planner.for_spectrum(&spectrum).unwrap().scheme();
        prop_assert!(scheme.kind() != Plain && real_step(&scheme, (-1.0).into()).unwrap() < 1.0);
        for (eigenvalue, share) in
            fast.iter().flat_map(|value| [-1.0, -0.4, 0.0, 0.7, 1.0].map(|share| (value, share)))
        {
            prop_assert!(
                real_step(&scheme, eigenvalue * (1.0 + share * margin)).unwrap().log10()
                    <= contraction + 1e-6
            );
        }
    }
}
