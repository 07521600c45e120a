//! The analysis of methods, schemes and systems, against reference values and closed forms.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use nalgebra::DMatrix;
use smes::SchemeKind::{Plain, Projective, Stabilized};
use smes::Tableau;
use smes::analysis::*;

use crate::support::*;

#[test]
fn each_methods_orders_polynomial_and_intervals_match_the_reference() {
    for row in reference("tableaus") {
        let method = Method::of(&Tableau::named(row.text("name")).unwrap());
        assert_eq!(method.order() as f64, row.number("order"));
        assert_eq!(method.embedded_order(), row.text("embedded_order").parse().ok());
        let polynomial: Vec<f64> =
            row.text("stability_polynomial").split(';').map(|term| term.parse().unwrap()).collect();
        assert_abs_diff_eq!(method.stability_polynomial(), &polynomial[..], epsilon = 1e-14);
        assert_abs_diff_eq!(
            method.real_stability_interval(),
            row.number("real_stability_interval"),
            epsilon = 1e-10
        );
        assert_abs_diff_eq!(
            method.imaginary_stability_interval(),
            row.number("imaginary_stability_interval"),
            epsilon = 1e-8
        );
    }
}

#[test]
fn the_order_counts_nonlinear_conditions_too() {
    // R matches the exponential to z³, but Σ b c² is 1/2 and not 1/3.
    let linear = Tableau::new(
        &[&[][..], &[1.0], &[0.0, 1.0]],
        &[0.5, 1.0 / 3.0, 1.0 / 6.0],
        &[0.0, 1.0, 1.0],
    );
    assert_eq!(Method::of(&linear.unwrap()).order(), 2);
}

#[test]
fn amplification_factors_match_the_reference() {
    for row in reference("amplification") {
        let eigenvalue = Complex::new(row.number("lambda_re"), row.number("lambda_im"));
        let ours = Stability::of(&scheme_of(&row)).log10_amplification(eigenvalue).unwrap();
        assert_abs_diff_eq!(ours, row.number("log10_amplification"), epsilon = 2e-9);
    }
}

#[test]
fn a_million_small_steps_neither_overflow_nor_underflow() {
    let euler = Stability::of(&scheme(Stabilized, "euler", 1.0, 1e-7, 1_000_000));
    let exact =
        |rate: f64| (1.0 - 0.9 * rate).abs().log10() + 1e6 * (1.0 - 1e-7 * rate).abs().log10();
    for rate in [5e6, 1e9, 1e200] {
        assert_relative_eq!(
            euler.log10_amplification(-rate).unwrap(),
            exact(rate),
            max_relative = 1e-12
        );
    }
    assert_relative_eq!(
        euler.log10_amplification(-1e-12).unwrap(),
        -1e-12 / 10_f64.ln(),
        max_relative = 1e-9,
        epsilon = 0.0
    );
    // Far out, Projective<Heun> tends to d² z² (1 − τ/h) / 2, and inside the island to d z / 2.
    let heun = Stability::of(&scheme(Projective, "heun", 1.0, 1e-7, 1_000_000));
    let far = 2e6 * 99_f64.log10() + (0.81e18_f64 * (1.0 - 0.1 / 0.9) / 2.0).log10();
    assert_relative_eq!(heun.log10_amplification(-1e9).unwrap(), far, max_relative = 1e-12);
    assert_relative_eq!(
        heun.log10_amplification(-5e6).unwrap(),
        1e6 * 0.5_f64.log10() + 2.25e6_f64.log10(),
        max_relative = 1e-9
    );
}

#[test]
fn the_least_stable_counts_are_the_published_ones() {
    let least = |kind, method| {
        least_small_steps(&scheme(kind, method, 0.2, 1e-6, 0), &[(-1.0).into(), (-1e6).into()])
            .unwrap()
            .unwrap()
    };
    assert_eq!(["euler", "heun", "rk4"].map(|method| least(Stabilized, method)), [55, 120, 229]);
    assert_eq!(["euler", "heun", "rk4"].map(|method| least(Projective, method)), [55, 52, 51]);
    assert_eq!(
        least_small_steps(&scheme(Stabilized, "euler", 0.2, 1e-4, 0), &[(-1e6).into()]),
        Ok(None)
    );
}

#[test]
fn a_verdict_names_the_worst_mode_and_leaves_the_models_own_alone() {
    let eigenvalues = [
        Complex::new(0.0, 0.0),
        Complex::new(0.3, 0.0),
        Complex::new(0.0, 1.0),
        (-1.0).into(),
        (-1e6).into(),
    ];
    let verdict = |count| {
        Stability::of(&scheme(Stabilized, "euler", 0.2, 1e-6, count)).verdict(&eigenvalues).unwrap()
    };
    let statuses: Vec<_> = verdict(70).modes().iter().map(Mode::status).collect();
    assert_eq!(
        statuses[..4],
        [Status::NotDecaying, Status::NotDecaying, Status::NotDecaying, Status::Stable]
    );
    assert!(verdict(70).is_stable() && !verdict(54).is_stable());
    assert_eq!(verdict(54).worst().unwrap().eigenvalue(), eigenvalues[4]);
    assert_abs_diff_eq!(verdict(54).margin(), -0.067863669, epsilon = 1e-8);
    assert_eq!(
        verdict(54).to_string(),
        "unstable: the worst eigenvalue, -1e6, has a factor of 1.1691"
    );
}

/// The roots that a boundary encloses, by the argument principle on an independent G.
fn winding(island: &Island, factor: impl Fn(Complex) -> Complex) -> i64 {
    let points = island.boundary();
    assert!(points.iter().all(|&point| (factor(point).norm() - 1.0).abs() < 0.01));
    let edges = points.iter().zip(points.iter().cycle().skip(1));
    let finer =
        edges.flat_map(|(a, b)| (0..16).map(move |part| a + (b - a) * f64::from(part) / 16.0));
    let values: Vec<_> = finer.map(factor).collect();
    let turns: f64 =
        values.iter().zip(values.iter().cycle().skip(1)).map(|(a, b)| (b / a).arg()).sum();
    (turns / std::f64::consts::TAU).round() as i64
}

#[test]
fn the_islands_of_projective_rk4_enclose_every_root_of_its_factor() {
    for (epsilon, count) in
        [(1e-2, 2), (1e-2, 30), (1e-6, 2), (1e-6, 70), (1e-12, 5), (1e-6, 1000), (2e-4, 1000)]
    {
        let (tau, h) = (count as f64 * epsilon, 1.0 - count as f64 * epsilon);
        let factor = |lambda: Complex| {
            let d = (1.0 + epsilon * lambda).powu(count as u32);
            let k1 = lambda * d;
            let k2 = lambda * d * (d + (h / 2.0 - tau) * k1);
            let k3 = lambda * d * (d + (h / 2.0 - tau) * k2);
            let k4 = lambda * d * (d + (h - tau) * k3);
            d + h * (k1 + 2.0 * k2 + 2.0 * k3 + k4) / 6.0
        };

        let islands =
            Stability::of(&scheme(Projective, "rk4", 1.0, epsilon, count)).islands().unwrap();
        let roots: i64 = islands.iter().map(|island| winding(island, factor)).sum();
        assert_eq!(roots, 4 * (count as i64 + 1), "ε = {epsilon}, N = {count}");
    }
}

#[test]
fn eulers_far_island_has_the_radius_that_theory_gives_however_small() {
    for (epsilon, count) in [(1e-4, 2), (1e-6, 2), (1e-12, 2), (1e-12, 1), (1e-12, 6)] {
        let islands =
            Stability::of(&scheme(Stabilized, "euler", 1.0, epsilon, count)).islands().unwrap();
        let [slow, fast] = &islands[..] else { panic!("{} islands", islands.len()) };
        assert_abs_diff_eq!(slow.log10_radius(), 0.0, epsilon = 1e-3);
        assert_relative_eq!(fast.centre().re, -1.0 / epsilon, max_relative = 1e-12);
        assert_abs_diff_eq!(
            fast.log10_radius(),
            -epsilon.log10() * (1.0 - 1.0 / count as f64),
            epsilon = 5e-3
        );
        assert_eq!(fast.boundary().is_empty(), count == 1);
    }
}

#[test]
fn islands_too_small_to_trace_are_a_centre_and_a_radius() {
    let islands = Stability::of(&scheme(Stabilized, "rk4", 1.0, 1e-8, 2)).islands().unwrap();
    assert_eq!(
        islands.iter().map(|island| island.boundary().is_empty()).collect::<Vec<_>>(),
        [false, true, true, true, true]
    );
    for island in &islands[1..] {
        // |R′(w) δ r|² |R(hλ)| = 1 at the radius r, and R′ = −w⁴/24 at a root w of RK4's R.
        let (w, z) = (island.centre().norm() * 1e-8, island.centre().norm());
        let radius = (24.0 / z.powi(4)).sqrt() * 24.0 / w.powi(4) / 1e-8;
        assert_abs_diff_eq!(island.log10_radius(), radius.log10(), epsilon = 1e-4);
    }
    let too_many = Stability::of(&scheme(Projective, "rk4", 1.0, 1e-7, 1_000_000)).islands();
    assert!(matches!(too_many, Err(Error::TooManyIslands { .. })));
}

#[test]
fn the_real_intervals_end_where_the_factor_is_one() {
    let plain = Stability::of(&scheme(Plain, "rk4", 0.5, 0.0, 0)).real_intervals().unwrap();
    assert_eq!((plain.len(), *plain[0].end()), (1, 0.0));
    assert_abs_diff_eq!(*plain[0].start(), -2.0 * 2.785293563405282, epsilon = 1e-10);
    let intervals =
        Stability::of(&scheme(Stabilized, "euler", 0.2, 1e-6, 70)).real_intervals().unwrap();
    assert!(intervals.len() == 2 && intervals[0].contains(&-1e6) && intervals[1].contains(&-1.0));
    for &end in intervals.iter().flat_map(|interval| [interval.start(), interval.end()]) {
        assert_abs_diff_eq!(
            ((1.0 + 0.199986 * end) * (1.0 + 2e-7 * end).powi(70)).abs(),
            1.0,
            epsilon = 1e-9
        );
    }
}

#[test]
fn a_proof_sees_an_unstable_gap_between_stable_ends() {
    let stability = Stability::of(&scheme(Stabilized, "euler", 0.2, 1e-6, 70));
    let Proof::Unstable { eigenvalue, .. } = stability.prove_interval(-1e6..=-1.0).unwrap() else {
        panic!()
    };
    assert!((-9e5..-10.0).contains(&eigenvalue.re));
    assert!(stability.prove_disc(-5e6, 4e6).unwrap().is_stable());
    assert!(!stability.prove_disc(-5e6, 4.2e6).unwrap().is_stable());
}

#[test]
fn spectra_of_matrices_and_of_problems_split_at_the_gap() {
    let cycle = DMatrix::from_fn(4, 4, |i, j| f64::from(i == (j + 1) % 4));
    let on_circle = Spectrum::of_matrix(&cycle).unwrap();
    assert!(
        on_circle.gap().is_none()
            && on_circle.slow().iter().all(|value| (value.powu(4) - 1.0).norm() < 1e-9)
    );
    assert_eq!(Spectrum::new([0.0, -1.0, -2.0, -1e5]).unwrap().gap(), Some(5e4));

    let at_start =
        Spectrum::at(&mut model("actuator", ""), 0.0, &vec![2.0, 0.0, 0.0, 0.0]).unwrap();
    assert!((at_start.fast()[1] - Complex::new(-0.5e6, 0.75_f64.sqrt() * 1e6)).norm() < 10.0);
    // The enzyme's fast rate is (1 + s) / ε, and s falls from 1 to 0.018.
    let along = Spectrum::along(&mut model("michaelis_menten", "")).unwrap();
    assert_relative_eq!(along.fast()[0].re, -1.018e6, max_relative = 1e-3);
    assert_relative_eq!(along.fast().last().unwrap().re, -2e6, max_relative = 1e-5);
    // Robertson's fast rate grows from 0 in the initial layer, which must not fill the gap.
    assert!(Spectrum::along(&mut model("robertson", "")).unwrap().gap().unwrap() > 1e3);
    let large = Spectrum::along(&mut oscillators(100).span(0.0..=1.0)).unwrap();
    for value in large.fast() {
        assert!((4.9e5..1.01e6).contains(&-value.re), "{value} {large}");
    }
}

#[test]
fn a_linear_system_decouples_into_its_slow_and_fast_blocks() {
    let block =
        |rows, entries: &[f64]| DMatrix::from_row_slice(rows, entries.len() / rows, entries);
    let (a11, a12) = (block(2, &[0.0, 1.0, -2.0, -0.5]), block(2, &[0.0, 1.0]));
    let (a21, a22) = (block(1, &[-1.0, -3.0]), block(1, &[-2.0]));
    let system = LinearSystem::new(a11.clone(), a12.clone(), a21.clone(), a22, 1e-4).unwrap();
    let reduced = block(2, &[0.0, 1.0, -2.5, -2.0]);
    assert_eq!(system.reduced_model(), reduced);
    let l = system.decoupling().unwrap();
    assert!((&l - (&a21 / -2.0 + 1e-4 / 4.0 * &a21 * reduced)).amax() < 1e-7);
    let change = block(3, &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, l[0], l[1], 1.0]);
    assert!(
        (&change * system.matrix() - system.block_triangular().unwrap() * &change).amax() < 1e-9
    );
    assert!(
        (system.spectrum().unwrap().slow()[1] - Complex::new(-1.0, 1.5_f64.sqrt())).norm() < 1e-3
    );

    let singular = LinearSystem::new(
        a11.clone(),
        a11.clone(),
        a11.clone(),
        block(2, &[0.1, 0.2, 0.3, 0.6]),
        1e-4,
    );
    assert!(singular.unwrap_err().to_string().starts_with("A22 is singular"));
    let misfit = LinearSystem::new(a11.clone(), a12, a21, a11, 1e-4);
    assert_eq!(misfit.unwrap_err().to_string(), "A12 is 2 × 1; it must be 2 × 2");
}

#[test]
fn bad_input_is_named() {
    let stability = Stability::of(&scheme(Plain, "euler", 1.0, 0.0, 0));
    assert_eq!(stability.verdict(&[]), Err(Error::EmptySpectrum));
    assert!(stability.log10_amplification(f64::NAN).unwrap_err().to_string().contains("NaN"));
    assert!(
        stability.prove_disc(-1.0, -1.0).unwrap_err().to_string().starts_with("the radius is -1")
    );
    let matrix = DMatrix::from_row_slice(2, 2, &[1.0, f64::NAN, 0.0, 1.0]);
    assert!(
        Spectrum::of_matrix(&matrix).unwrap_err().to_string().contains("NaN in row 1, column 2")
    );
}

#[test]
fn a_union_of_spectra_has_the_gap_between_them() {
    let both = Spectrum::new([-1.0]).unwrap().union(&Spectrum::new([-1e6]).unwrap());
    assert_eq!((both.slow().len(), both.fast().len()), (1, 1));
    assert_relative_eq!(both.gap().unwrap(), 1e6);
}
