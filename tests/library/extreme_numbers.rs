//! No public function panics or hangs on any numbers, and no success holds NaN.

use std::ops::ControlFlow;

use nalgebra::DMatrix;
use proptest::prelude::*;
use smes::analysis::*;
use smes::ensemble::{Ensemble, Family, Real};
use smes::model::Model;
use smes::plot::{Figure, Panel};
use smes::{AnyScheme, Butcher, Crossing, Output, SchemeKind, Stepper, Tableau};

use crate::support::*;

const EXTREMES: [f64; 12] = [
    f64::NAN,
    f64::INFINITY,
    f64::MAX,
    1e300,
    1e150,
    1e17,
    0.0,
    5e-324,
    f64::MIN_POSITIVE,
    1e-300,
    1e-150,
    1e-17,
];

const BUDGET: u64 = 3000;

/// Mostly `usual`, so that a call gets past its first check; else an extreme of either sign.
fn near(usual: f64) -> impl Strategy<Value = f64> + Clone {
    let signed = |(size, negative): (f64, bool)| if negative { -size } else { size };
    let extreme = (prop::sample::select(&EXTREMES[..]), prop::bool::weighted(0.3)).prop_map(signed);
    prop_oneof![10 => Just(usual), 1 => Just(-usual), 4 => extreme]
}

fn count() -> impl Strategy<Value = usize> {
    prop::sample::select(&[0, 1, 2, 3, 7, 70, 1 << 40, usize::MAX][..])
}

fn schemes() -> impl Strategy<Value = AnyScheme<Tableau>> {
    let kinds = prop::sample::select(
        &[SchemeKind::Plain, SchemeKind::Stabilized, SchemeKind::Projective][..],
    );
    let methods = prop::sample::select(&["euler", "heun", "rk4"][..]);
    (kinds, methods, near(0.1), near(1e-5), count()).prop_filter_map(
        "refused",
        |(kind, method, step, epsilon, count)| {
            AnyScheme::new(kind, Tableau::named(method)?, step, epsilon, count).ok()
        },
    )
}

fn lag([y, start, end, rate, epsilon]: [f64; 5]) -> Sample {
    small([y, 0.0], 1.0, move |_, [y, z]| [rate * z, (y - z) / epsilon])
        .span(start..=end)
        .max_evaluations(BUDGET)
}

fn lags() -> impl Strategy<Value = [f64; 5]> {
    [1.0, 0.0, 1.0, -1.0, 1e-6].map(near)
}

struct Lag;

impl Family<2, 2> for Lag {
    fn derivative<T: Real>(
        &self,
        _: f64,
        &[y, z]: &[T; 2],
        &[rate, epsilon]: &[T; 2],
        dx: &mut [T; 2],
    ) {
        *dx = [rate * z, (y - z) / epsilon];
    }
}

fn read(run: Run, time: f64, component: usize) {
    let solution = run.unwrap_or_else(|failure| {
        assert!(!failure.to_string().is_empty());
        failure.into_parts().1
    });
    assert!(solution.states().concat().iter().chain(solution.times()).all(|x| x.is_finite()));
    assert!(solution.at(time).unwrap_or_default().iter().all(|x| x.is_finite()));
    let _ = (solution.input_at(time), solution.column(component), solution.stats().to_string());
    solution.write_csv(std::io::sink(), &[]).unwrap();
}

fn draw(figure: Result<Figure, smes::plot::Error>) {
    let svg = figure.map(|figure| figure.to_svg()).unwrap_or_default();
    assert!(!svg.contains("NaN") && !svg.contains("\"inf"));
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn in_runs(
        numbers in lags(),
        scheme in schemes(),
        option in 0..14,
        value in near(0.3),
        index in count(),
        time in near(0.5),
    ) {
        let problem = lag(numbers);
        let mut problem = match option {
            0 => problem.rtol(value),
            1 => problem.atol(value),
            2 => problem.atol_each([value, 1e-6]),
            3 => problem.first_step(value),
            4 => problem.max_step(value),
            5 => problem.breakpoints([value]),
            6 => problem.breakpoint_period(value),
            7 => problem.sample_period(value),
            8 => problem.non_negative([index]),
            9 => problem.output(Output::At(vec![value, time])),
            10 => problem.output(Output::SmallSteps),
            11 => problem.rtol(0.0).atol(value),
            _ => problem,
        };
        read(problem.solve(), time, index);
        read(problem.solve_with(scheme.clone()), time, index);
        let mut rows = 0..BUDGET;
        let callback =
            |_, _: &_| rows.next().map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()));
        read(problem.clone().output(Output::Every(value)).stream(callback), time, index);
        let mut problem = problem.change_when(
            Crossing::Either,
            move |_, x| value * (x[0] - 0.5),
            move |_, x| x[0] = time,
        );
        read(problem.solve(), time, index);
        read(problem.solve_with(scheme), time, index);
    }

    #[test]
    fn in_tableaus(
        [a, b, c, embedded] in [1.0, 0.5, 1.0, 1.0].map(near),
        row in count(),
        column in count(),
    ) {
        if let Ok(butcher) = Butcher::try_new(&[&[], &[a]], &[b, 1.0 - b], &[0.0, c]) {
            let _ = (butcher.a(row, column), butcher.try_with_interpolant(&[embedded, -embedded]));
            let method = Tableau::from(butcher);
            prop_assert!(Method::of(&method).real_stability_interval() >= 0.0);
            let _ = Stability::of(
                &AnyScheme::new(SchemeKind::Projective, &method, 0.1, 1e-5, 2).unwrap(),
            )
            .islands();
            if let Ok(Ok(solver)) =
                method.with_embedded(&[embedded, 1.0 - embedded]).map(smes::Automatic::new)
            {
                read(lag([1.0, 0.0, 1.0, -1.0, 1e-6]).solve_with(solver), 0.5, 0);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn in_steppers_and_ensembles(
        [y, start, end, rate, epsilon] in lags(),
        scheme in schemes(),
        tolerance in near(1e-6),
        threads in count(),
    ) {
        let members = [([y, 0.0], [rate, epsilon]), ([1.0, 0.0], [-1.0, 1e-6])];
        let ensemble = Ensemble::new(Lag, start..=end, members)
            .rtol(tolerance)
            .threads(threads)
            .max_evaluations(BUDGET);
        let ensemble = ensemble.estimate_errors(true);
        let ends = ensemble.solve().into_iter().chain(ensemble.solve_with(scheme.clone()));
        prop_assert!(ends.flatten().all(|end| end.state().iter().all(|x| x.is_finite())));
        prop_assert!(!ensemble.extremes().is_empty());
        if smes::Scheme::evaluations_per_step(&scheme) < BUDGET {
            let mut x = [y, 0.0];
            let stepped = Stepper::new(scheme, &x)
                .step(start, &mut x, |t, x, dx| Lag.derivative(t, x, &[rate, epsilon], dx));
            prop_assert!(stepped.is_err() || x.iter().all(|x| x.is_finite()));
        }
    }

    #[test]
    fn in_the_analysis(
        scheme in schemes(),
        [re, im, other, radius] in [-1e6, 0.0, -1.0, 10.0].map(near),
    ) {
        let (stability, eigenvalues) =
            (Stability::of(&scheme), [Complex::new(re, im), other.into()]);
        prop_assert!(!stability.log10_amplification(eigenvalues[0]).is_ok_and(f64::is_nan));
        let _ = stability.verdict(&eigenvalues).map(|verdict| verdict.to_string());
        let _ =
            (stability.prove_interval(re..=other), stability.prove_disc(eigenvalues[0], radius));
        let _ = (stability.real_intervals(), least_small_steps(&scheme, &eigenvalues));
        draw(Figure::region(std::slice::from_ref(&stability), &eigenvalues));
        draw(Figure::amplification(std::slice::from_ref(&stability), &eigenvalues));
        if let Ok(map) = StableMap::new(&scheme, &eigenvalues, other.abs()..=radius) {
            draw(Figure::stable_map(&[("map", map)]));
        }
        let matrix =
            DMatrix::from_row_slice(3, 3, &[re, im, 1.0, other, radius, 0.0, 1.0, re, other]);
        let _ = (
            stability.macro_step_matrix(&matrix),
            Spectrum::of_matrix(&matrix).map(|spectrum| spectrum.to_string()),
        );
        let [a11, a12, a21, a22] =
            [other, im, 1.0, re].map(|entry| DMatrix::from_element(1, 1, entry));
        let _ = LinearSystem::new(a11, a12, a21, a22, 1e-6 * radius)
            .map(|linear| (linear.reduced_model(), linear.spectrum()));
    }

    #[test]
    fn in_plans(
        numbers in lags(),
        option in 0..9,
        value in near(0.01),
        count in count(),
        [re, im, slow] in [-1e6, 0.0, -1.0].map(near),
    ) {
        let planner = Planner::new(Tableau::named("heun").unwrap()).error(0.01);
        let planner = match option {
            0 => planner.step(value),
            1 => planner.epsilon(value),
            2 => planner.small_step(value),
            3 => planner.small_steps(count),
            4 => planner.contraction(value),
            5 => planner.error(value),
            6 => planner.margin(value),
            _ => planner,
        };
        let of_spectrum = Spectrum::new([Complex::new(re, im), slow.into()])
            .and_then(|spectrum| planner.for_spectrum(&spectrum));
        for plan in [of_spectrum, planner.for_problem(&mut lag(numbers))].into_iter().flatten() {
            prop_assert!(!plan.to_string().contains("NaN"), "{plan}");
        }
        let _ = Spectrum::at(&mut lag(numbers), value, &vec![re, im]);
    }

    #[test]
    fn in_charts_and_models(numbers in [0.0, 1.0, 1.0, 2.0].map(near), is_log: bool) {
        let [a, b, c, d] = numbers;
        let panel = Panel::new("x", "y").line("a", [(a, b), (c, d)]).points("b", [(a, d)]);
        draw(Figure::new([if is_log { panel.log_x().log_y() } else { panel }]));

        let text = "par a=0, b=1, c=1\ntable f % 3 0 1 t\nx'=f(a)+heav(mod(t,b)-.5)+sum(1,c)of(1)+besselj(c,b)+shift(x,a)\n@ total=1";
        let mut model = Model::parse(text).unwrap();
        if ["a", "b", "c", "x"]
            .into_iter()
            .zip(numbers)
            .all(|(name, value)| model.set(name, value).is_ok())
        {
            let run = model.problem().max_evaluations(BUDGET).solve();
            prop_assert!(
                run.is_err() || run.is_ok_and(|solution| solution.end_state()[0].is_finite())
            );
        }
    }
}
