//! Methods as data: orders, refusals, and a user's own.

use smes::stages::{U1, U2};
use smes::{
    Automatic, Butcher, Error, ExplicitTableau, Plain, Problem, Projective, Ralston2, Tableau,
    TableauError,
};

use crate::support::{reference, small};

/// The error at t = 1 of y′ = −2ty², whose solution is 1 / (1 + t²), coupled to z′ = y z cos t.
fn error_with(method: &Tableau, step: f64) -> f64 {
    let mut problem = small([1.0, 1.0], 1.0, |t, [y, z]| [-2.0 * t * y * y, y * z]);
    let solution = problem.solve_with(Plain::with_method(method.clone(), step).unwrap()).unwrap();
    let end = solution.end_state();
    (end[0] - 0.5).hypot(end[1] - std::f64::consts::FRAC_PI_4.exp())
}

/// Many stages reach rounding at short steps, so they take longer ones.
fn measured_order(method: &Tableau) -> f64 {
    let step = if method.butcher().stages() > 10 { 1.0 / 5.0 } else { 1.0 / 40.0 };
    (error_with(method, step) / error_with(method, step / 2.0)).log2()
}

#[test]
fn every_method_converges_at_its_published_order() {
    let rows = reference("tableaus");
    assert_eq!(rows.len(), Tableau::names().count());
    for row in rows {
        let method = Tableau::named(row.text("name")).unwrap();
        let butcher = method.butcher();
        assert_eq!(butcher.stages() as f64, row.number("stages"));
        let order = measured_order(&method);
        assert!((order - row.number("order")).abs() < 0.4, "{}: {order}", butcher.name());

        assert_eq!(butcher.embedded().is_some(), !row.text("embedded_order").is_empty());
        if let Some(weights) = butcher.embedded() {
            let stages = 0..butcher.stages();
            let a: Vec<Vec<_>> =
                stages.map(|i| (0..i).map(|j| butcher.a(i, j)).collect()).collect();
            let order = measured_order(&Tableau::new(&a, weights, butcher.c()).unwrap());
            assert!(
                (order - row.number("embedded_order")).abs() < 0.4,
                "{}: {order}",
                butcher.name()
            );
        }
    }
}

#[test]
fn one_fifth_order_step_integrates_a_quartic_exactly() {
    for name in ["CashKarp", "Fehlberg45", "DP5", "Tsit5"] {
        let scheme = Plain::with_method(Tableau::named(name).unwrap(), 1.0).unwrap();
        let solution = small([0.0], 1.0, |t, _| [5.0 * t.powi(4)]).solve_with(scheme).unwrap();
        assert!((solution.end_state()[0] - 1.0).abs() < 1e-13, "{name}");
    }
}

#[derive(Clone, Copy, Default)]
struct Own;

const OWN: Butcher = Butcher::new(&[&[], &[2.0 / 3.0]], &[0.25, 0.75], &[0.0, 2.0 / 3.0]);

impl ExplicitTableau for Own {
    type Stages = U2;

    fn butcher(&self) -> Butcher<'_> {
        OWN
    }
}

#[test]
fn a_constant_and_a_run_time_tableau_give_the_built_in_ones_bits() {
    let mut problem =
        Problem::new([1.0, 0.0], 0.0..=1.0, |_, &[y, z], dx| *dx = [-z, (y - z) / 1e-6]);
    let square = Tableau::new(&[[0.0, 0.0], [2.0 / 3.0, 0.0]], &[0.25, 0.75], &[0.0, 2.0 / 3.0]);
    let built_in = problem.solve_with(Projective::<Ralston2>::new(0.1, 1e-5, 3).unwrap()).unwrap();
    let constant = problem.solve_with(Projective::<Own>::new(0.1, 1e-5, 3).unwrap()).unwrap();
    let scheme = Projective::with_method(square.unwrap(), 0.1, 1e-5, 3).unwrap();
    assert_eq!(constant.states(), built_in.states());
    assert_eq!(problem.solve_with(scheme).unwrap().states(), built_in.states());
}

#[test]
fn unfit_tableaus_are_refused_with_the_entry_at_fault() {
    let refusal =
        |a: &[&[f64]], b: &[f64], c: &[f64]| Tableau::new(a, b, c).unwrap_err().to_string();
    assert!(
        refusal(&[&[], &[0.5, 0.5]], &[0.5, 0.5], &[0.0, 1.0]).contains("row 2, column 2 is 0.5")
    );
    assert!(refusal(&[&[], &[0.4]], &[0.5, 0.5], &[0.0, 1.0]).contains("row 2 gives 0.4"));
    assert!(refusal(&[&[], &[1.0]], &[0.5, 0.25], &[0.0, 1.0]).contains("weights give 0.75"));
    assert!(refusal(&[&[], &[f64::NAN]], &[0.5, 0.5], &[0.0, 1.0]).contains("NaN"));
    assert!(refusal(&[&[]], &[0.5, 0.5], &[0.0, 1.0]).contains("1 rows for 2 stages"));
    assert!(refusal(&[], &[], &[]).contains("has 0"));

    let heun = Tableau::named("heun").unwrap();
    assert_eq!(heun.clone().with_embedded(&[0.5, 0.5]), Err(TableauError::NoErrorEstimate));
    assert_eq!(Automatic::new(heun), Err(Error::Tableau(TableauError::NoErrorEstimate)));
}

/// Spiteri and Ruuth's SSP(5,3) as published: the weights add up to 1 + 3e-10.
const SSP53_ROWS: &[&[f64]] = &[
    &[],
    &[0.3772689151171],
    &[0.3772689151171, 0.3772689151171],
    &[0.16352294089771, 0.16352294089771, 0.16352294089771],
    &[0.14904059394856, 0.14831273384724, 0.14831273384724, 0.34217696850008],
];
const SSP53: Butcher = Butcher::new(
    SSP53_ROWS,
    &[0.19707596384481, 0.11780316509765, 0.11709725193772, 0.27015874934251, 0.29786487010104],
    &[0.0, 0.37726892, 0.75453783, 0.49056882, 0.78784303],
);

#[test]
fn published_digits_are_accepted_and_a_typing_error_is_not() {
    assert!((measured_order(&SSP53.into()) - 3.0).abs() < 0.4);

    let mut weights = SSP53.b().to_vec();
    // Two digits change places, in the seventh and eighth decimal.
    weights[0] = 0.19707569384481;
    let refusal = Tableau::new(SSP53_ROWS, &weights, SSP53.c()).unwrap_err().to_string();
    assert!(refusal.contains("weights give 0.9999997") && refusal.contains("typing"), "{refusal}");
    let huge = Tableau::new(&[&[][..], &[1.0], &[1e6, -1e6]], &[1.0, 0.0, 0.0], &[0.0, 1.0, 1e-5]);
    assert!(matches!(huge, Err(TableauError::RowSum { row: 2, .. })));

    // The same weights with fewer digits estimate no error.
    let rounded = [0.19707596, 0.11780317, 0.11709725, 0.27015875, 0.29786487];
    assert_eq!(Tableau::from(SSP53).with_embedded(&rounded), Err(TableauError::NoErrorEstimate));
}

#[test]
fn a_node_that_is_rounded_past_one_does_not_see_beyond_the_span() {
    let (a, b) = ([&[][..], &[1.000000003]], [0.5, 0.5]);
    let pair = Tableau::new(&a, &b, &[0.0, 1.000000003]).unwrap().with_embedded(&[1.0, 0.0]);
    let (pair, mut problem) =
        (pair.unwrap(), small([0.0], 1.0, |t, _| [if t <= 1.0 { t } else { f64::NAN }]));
    let fixed = problem.solve_with(Plain::with_method(pair.clone(), 0.25).unwrap()).unwrap();
    let automatic = problem.solve_with(Automatic::new(pair).unwrap()).unwrap();
    assert!([fixed, automatic].iter().all(|run| (run.end_state()[0] - 0.5).abs() < 1e-8));
}

#[test]
fn too_little_stage_storage_is_refused() {
    #[derive(Clone, Debug)]
    struct Cramped;

    impl ExplicitTableau for Cramped {
        type Stages = U1;

        fn butcher(&self) -> Butcher<'_> {
            OWN
        }
    }

    assert!(Plain::with_method(Cramped, 0.1).unwrap_err().to_string().contains("use U2"));
}

#[test]
fn every_listed_name_is_a_method_and_a_pair_can_be_checked_at_run_time() {
    assert!(Tableau::names().all(|name| Tableau::named(name).is_some()));
    let heun = Butcher::try_new(&[&[], &[1.0]], &[0.5, 0.5], &[0.0, 1.0]).unwrap();
    let pair = heun.try_with_embedded(&[1.0, 0.0]).unwrap().try_with_interpolant(&[0.0, 0.0]);
    assert_eq!(pair.unwrap().embedded(), Some(&[1.0, 0.0][..]));
}
