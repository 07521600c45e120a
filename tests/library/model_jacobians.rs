//! Whole Jacobians of model files, against derivatives worked out by hand.

use smes::System;
use smes::model::{Equations, Model};

type Entries = Vec<(usize, usize, f64)>;

fn equations(text: &str) -> Equations {
    Model::parse(text).unwrap().problem().system().clone()
}

fn listed(equations: &mut Equations, t: f64, x: &[f64]) -> Option<Entries> {
    let mut entries = Vec::new();
    equations.jacobian_entries(t, &x.to_vec(), &mut entries).map(|_| entries)
}

/// The entries at t = 2, in the order of their places.
fn jacobian(text: &str, x: &[f64]) -> Option<Entries> {
    let mut entries = listed(&mut equations(text), 2.0, x)?;
    entries.sort_by_key(|&(row, column, _)| (row, column));
    Some(entries)
}

/// The derivative of a formula in x.
fn slope(formula: &str, x: f64) -> f64 {
    let text = format!("par zero=0, one=1\nx'={formula}");
    let [(0, 0, slope)] = jacobian(&text, &[x]).unwrap()[..] else { panic!("{formula}") };
    slope
}

/// So many states, each of which depends on all through one shared sum.
fn all_coupled(states: usize) -> String {
    let last = states - 1;
    format!("x[0..{last}]'=-x[j]*total\ntotal=sum(0,{last})of(shift(x0,i')^2)")
}

#[test]
fn a_reaction_network_has_each_entry_once() {
    let text = "par a=2, b=3, c=5\nu=a*x\nv=b*y*z\nw=c*y^2\nx'=-u+v\ny'=u-v-w\nz'=w";
    let (a, bz, by, two_cy) = (2.0, 3.0 * 11.0, 3.0 * 7.0, 10.0 * 7.0);
    let x = vec![(0, 0, -a), (0, 1, bz), (0, 2, by)];
    let y = vec![(1, 0, a), (1, 1, -bz - two_cy), (1, 2, -by)];
    let z = vec![(2, 1, two_cy)];
    assert_eq!(jacobian(text, &[1.0, 7.0, 11.0]).unwrap(), [x, y, z].concat());
}

#[test]
fn a_slope_may_be_a_state_a_constant_or_another_slope() {
    let text = "par a=2\nx'=y\ny'=a\nz'=-t*x/y\nu'=-t*x/y\nv'=t";
    let expected = [(0, 1, 1.0), (2, 0, -0.5), (2, 1, 0.375), (3, 0, -0.5), (3, 1, 0.375)];
    assert_eq!(jacobian(text, &[3.0, 4.0, 0.0, 0.0, 0.0]).unwrap(), expected);
}

#[test]
fn signs_and_shared_nodes_add_up() {
    assert_eq!(slope("-x-x*x", 3.0), -7.0);
    assert_eq!(slope("x-x", 3.0), 0.0);
    assert_eq!(slope("-(x*x-x)*(1-x*x)", 3.0), 76.0);
    assert_eq!(slope("(x+1)^4/(x+1)", 1.0), 12.0);
}

#[test]
fn jumps_add_no_entry() {
    let text = "x'=heav(y)+sign(y)+flr(y)+(y>1)+(y&x)+(y|x)+not(y)\ny'=if(x)then(y)else(1)";
    assert_eq!(jacobian(text, &[1.0, 2.5]).unwrap(), [(1, 1, 1.0)]);
}

#[test]
fn a_branch_that_is_not_taken_cannot_spoil_an_entry() {
    assert_eq!(slope("if(x>0)then(x*sqrt(x)*ln(x))else(3*x)", -1.0), 3.0);
    assert_eq!(slope("if(x>0)then(1/x)else(3*x)", 0.0), 3.0);
    assert_eq!(slope("sqrt(max(x,0))", -1.0), 0.0);
    assert_eq!(slope("min(1/x,4)", 0.0), 0.0);
}

#[test]
fn an_infinite_slope_counts_unless_its_factor_is_zero() {
    assert_eq!(slope("zero*sqrt(x)+x", 0.0), 1.0);
    assert_eq!(slope("sqrt(zero*x)", 1.0), 0.0);
    assert_eq!(slope("x*sqrt(x)", 0.0), 0.0);
    assert_eq!(slope("x^2.5+x^one+x^zero", 0.0), 1.0);
    assert_eq!(slope("sqrt(x)", 0.0), f64::INFINITY);
}

#[test]
fn a_table_is_differentiated_as_it_is_read() {
    assert_eq!(jacobian("table f % 5 0 4 t^2\nx'=f(2*x)", &[1.25]).unwrap(), [(0, 0, 10.0)]);
}

#[test]
fn the_places_stay_and_no_call_affects_the_next() {
    let mut model = equations("x'=if(x>0)then(ln(y))else(x*y)\ny'=max(x,y)");
    let first = listed(&mut model, 0.0, &[1.0, 2.0]).unwrap();
    let places = |entries: &Entries| entries.iter().map(|it| (it.0, it.1)).collect::<Vec<_>>();
    for x in [[-1.0, 0.0], [0.0, -3.0], [f64::NAN; 2]] {
        assert_eq!(places(&listed(&mut model, 0.0, &x).unwrap()), places(&first));
    }
    assert_eq!(listed(&mut model, 0.0, &[1.0, 2.0]).unwrap(), first);
}

#[test]
fn entries_follow_parameters_that_are_set_or_assigned() {
    let model =
        Model::parse("par a=2, b=3\n!c=10*a\nx'=c*b*x\nx(0)=1\nglobal 1 x-2 {b=5}\n@ total=.01");
    let mut problem = model.unwrap().problem();
    let entry = |model: &mut Equations| listed(model, 0.0, &[1.0]).unwrap()[0].2;
    assert_eq!(entry(problem.system_mut()), 60.0);
    problem.system_mut().set("a", 4.0).unwrap();
    assert_eq!(entry(problem.system_mut()), 120.0);
    problem.solve().unwrap();
    assert_eq!(entry(problem.system_mut()), 200.0);
    problem.system_mut().reset();
    assert_eq!(entry(problem.system_mut()), 120.0);
}

#[test]
fn entries_are_appended_and_their_cost_is_counted() {
    let (mut model, mut entries) = (equations("x'=x*x"), vec![(7, 7, 7.0)]);
    let cost = model.jacobian_entries(0.0, &vec![3.0], &mut entries).unwrap();
    assert_eq!(entries, [(7, 7, 7.0), (0, 0, 6.0)]);
    assert!((1..=2).contains(&cost) && model.evaluations() == cost);
}

#[test]
fn loops_and_picks_are_differentiated() {
    assert_eq!(slope("sum(1,t)of(x^i')", 3.0), 7.0);
    assert_eq!(slope("sum(1,t)of(sum(1,i')of(x*i'))*sum(1,t)of(x*i')", 1.5), 36.0);
    let picked = jacobian("x'=shift(x,t-1)^2\ny'=0", &[3.0, 4.0]).unwrap();
    assert_eq!(picked, [(0, 0, 0.0), (0, 1, 8.0)]);
    assert_eq!(slope("x*sum(1,x)of(i')", 3.5), 6.0);
    assert_eq!(slope("x*sum(1,t)of(heav(x-i'))", 1.5), 1.0);
    assert_eq!(slope("x*heav(sum(1,t)of(x*i'))", 1.5), 1.0);
    assert_eq!(slope("x*shift(zero,x)", 1.5), 1.0);
}

#[test]
fn five_hundred_states_may_all_be_coupled() {
    let entries = jacobian(&all_coupled(500), &[1.0; 500]).unwrap();
    assert_eq!(entries.len(), 250_000);
    assert!(entries.iter().all(|&(i, j, value)| value == if i == j { -502.0 } else { -2.0 }));
}

#[test]
fn a_huge_model_must_be_sparse() {
    assert_eq!(jacobian(&all_coupled(10_000), &[1.0; 10_000]), None);
    let chain = "x0'=-x0\nx[1..9999]'=x[j-1]-x[j]";
    assert_eq!(jacobian(chain, &[1.0; 10_000]).unwrap().len(), 19_999);
}

#[test]
fn a_long_formula_that_all_rows_share_is_differentiated_once() {
    let text = "x[0..1999]'=long-x[j]\nlong=sum(1,2000)of(sin(x0*i'))";
    let (mut model, mut entries) = (equations(text), Vec::new());
    assert!(model.jacobian_entries(0.0, &vec![0.0; 2000], &mut entries).unwrap() <= 3);
    assert_eq!((entries.len(), entries[1]), (3999, (1, 0, 2_001_000.0)));
}

#[test]
fn the_price_of_f_grows_with_the_work_in_each_call() {
    let price =
        |formula: &str| equations(&format!("par a=2\nx'={formula}")).operation_count().unwrap();
    let rising = ["x", "x/a", "exp(x)", "tanh(x)", "sum(1,t)of(x^i')"].map(price);
    assert!(rising.is_sorted_by(|cheaper, dearer| cheaper < dearer), "{rising:?}");
    assert_eq!(price("exp(a)*x"), price("a*x"));
}

#[test]
fn a_run_repeats_to_the_bit_once_its_model_is_machine_code() {
    let model = Model::read("tests/models/orego.ode").unwrap();
    let first_state = model.states().next().unwrap().to_owned();
    for model in [model.clone(), model.with_sensitivities([first_state]).unwrap()] {
        let first = model.problem().solve().unwrap();
        // That many Jacobians are far beyond what any program needs to be compiled.
        for _ in 0..30_000 / first.stats().jacobians() {
            let again = model.problem().solve().unwrap();
            assert!(again.states() == first.states() && again.stats() == first.stats());
        }
    }
}
