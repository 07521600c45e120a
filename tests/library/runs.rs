//! What holds for every whole run, with fixed or automatic steps: spans, failures and output.

use std::cell::Cell;
use std::convert::Infallible;
use std::f64::consts::{E, PI};
use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use smes::{Automatic, Cause, Error, Output, Plain, Problem, Rk4, SchemeKind, State, System};

use crate::support::*;

#[test]
fn an_empty_span_gives_the_initial_state() {
    for problem in decay(1.0) {
        for solution in solve_both(&mut problem.span(2.0..=2.0), 0.1).map(Result::unwrap) {
            assert_eq!((solution.times(), solution.at(2.0).unwrap()[0]), (&[2.0][..], 1.0));
            assert_eq!(solution.stats().evaluations(), 0);
        }
    }
}

#[test]
fn a_backward_span_works_unless_fast_modes_would_grow() {
    let [plain, stiff] = decay(1.0).map(|problem| problem.span(1.0..=0.0));
    for solution in solve_both(&mut plain.clone(), 0.05).map(Result::unwrap) {
        assert_eq!(solution.end_time(), 0.0);
        assert_abs_diff_eq!(solution.end_state()[0], E, epsilon = 1e-5);
        assert_abs_diff_eq!(solution.at(0.33).unwrap()[0], 0.67_f64.exp(), epsilon = 1e-5);
    }
    for failure in solve_both(&mut stiff.clone(), 1.0).map(Result::unwrap_err) {
        assert!(matches!(cause(&failure), Error::FastModesGrow { .. }), "{failure}");
    }
}

#[test]
fn neither_breakpoints_nor_constraints_hide_modes_that_grow_backward() {
    let lag = small([1_f64.cos()], 1.0, |t, [x]| [-1e3 * (x - t.cos()) - t.sin()]);
    let failure = lag.span(1.0..=0.9).breakpoint_period(0.01).solve().unwrap_err();
    assert!(matches!(cause(&failure), Error::FastModesGrow { .. }), "{failure}");

    let text = "par a=1\ny'=-a*z\nz'=(y-z)/1e-6\ninit y=1, z=1\n";
    let parse = |more| smes::model::Model::parse(format!("{text}{more}")).unwrap();
    for model in [parse("0=w-y\nsolv w=1"), parse("").with_sensitivities(["a"]).unwrap()] {
        let steps = scheme(smes::SchemeKind::Projective, "euler", 0.1, 1e-5, 3);
        let failure = model.problem().span(0.0..=-0.2).solve_with(steps).unwrap_err();
        assert!(matches!(cause(&failure), Error::FastModesGrow { .. }), "{failure}");
    }
}

#[test]
fn f_is_never_called_outside_the_span() {
    let strict = |t: f64, [y]: [f64; 1]| {
        assert!((1.0..=1.0001).contains(&t), "{t}");
        [-y]
    };
    for problem in with_and_without_fast_mode([1.0], 1.0, strict) {
        for solution in solve_both(&mut problem.span(1.0..=1.0001), 0.3) {
            assert_abs_diff_eq!(solution.unwrap().end_state()[0], 0.999900005, epsilon = 1e-9);
        }
    }
}

#[test]
fn an_f_that_is_never_finite_fails_at_once_and_says_where() {
    for (bad, name) in [(f64::NAN, "NaN"), (f64::INFINITY, "inf")] {
        let mut problem = small([1.0, 1.0], 1.0, move |_, _| [0.0, bad]);
        for failure in solve_both(&mut problem, 0.1).map(Result::unwrap_err) {
            assert!(failure.to_string().starts_with(&format!("component 1 is {name} at t = 0;")));
            assert_eq!(failure.solution().stats().evaluations(), 1);
        }
    }
}

fn decay_until_half(t: f64, y: &f64, dy: &mut f64) -> Result<(), &'static str> {
    *dy = -y;
    if t > 0.5 { Err("too late") } else { Ok(()) }
}

#[test]
fn an_error_of_f_comes_back_with_the_solution_so_far() {
    let mut problem = Problem::new(1.0, 0.0..=1.0, decay_until_half);
    for run in [problem.solve(), problem.solve_with(Plain::<Rk4>::new(0.1).unwrap())] {
        let failure = run.unwrap_err();
        assert!(matches!(failure.cause(), Cause::System { error: "too late", .. }));
        let (time, y) = (failure.solution().end_time(), *failure.solution().end_state());
        assert!((0.2..=0.5).contains(&time));
        assert_abs_diff_eq!(y, (-time).exp(), epsilon = 1e-6);
        assert!(format!("{:?}", Error::from(failure)).ends_with(": too late"));
    }
}

#[test]
fn bad_settings_are_refused_before_the_first_call_of_f() {
    let base = || small([1.0], 1.0, |_, _| panic!("F was called"));
    let cases = [
        (large(vec![], 1.0, |_, _, _| ()), "the state's length is 0"),
        (small([0.0, f64::NAN], 1.0, |_, x| x), "component 1 of the initial state is NaN"),
        (small([-1.0], 1.0, |_, x| x).non_negative([0]), "component 0 of the initial state is -1"),
        (base().span(0.0..=f64::INFINITY), "the end time is inf"),
        (base().rtol(-1.0), "rtol is -1; give 0, or from 1e-15"),
        (base().rtol(1e-17), "rtol is 1e-17"),
        (base().atol(f64::NAN), "atol is NaN"),
        (base().rtol(0.0).atol(0.0), "atol is 0"),
        (base().atol_each([1e-6, 1e-6]), "the number of absolute tolerances is 2"),
        (base().first_step(0.0), "the first step is 0"),
        (base().max_step(-1.0), "the maximum step is -1"),
        (base().breakpoints([0.5, 1.5]), "a breakpoint is 1.5"),
        (base().breakpoints([f64::NAN]), "a breakpoint is NaN"),
        (base().breakpoint_period(0.0), "the breakpoint period is 0"),
        (base().sample_period(-0.1), "the sample period is -0.1"),
        (base().output(Output::At(vec![-0.5])), "an output time is -0.5"),
        (base().output(Output::Every(f64::NAN)), "the output period is NaN"),
        (base().non_negative([1]), "a non-negative component is 1"),
    ];
    for (mut problem, expected) in cases {
        for failure in solve_both(&mut problem, 0.1).map(Result::unwrap_err) {
            assert!(failure.to_string().starts_with(expected), "{failure}");
            assert!(failure.solution().times().is_empty());
        }
    }
}

#[test]
fn a_solution_is_read_only_where_it_knows() {
    let mut problem = small([1.0], 1.0, |_, [y]| [y]).output(Output::End);
    for solution in solve_both(&mut problem, 0.1).map(Result::unwrap) {
        assert_eq!(solution.times(), [1.0]);
        assert!(matches!(solution.at(0.5), Err(Error::NotRecorded { .. })));
        for outside in [-0.1, 1.1, f64::NAN] {
            assert!(matches!(solution.at(outside), Err(Error::OutsideSolution { .. })));
        }
        assert!(solution.column(1).is_err());
    }
}

#[test]
fn every_requested_time_is_given_once_also_around_a_breakpoint() {
    let grid: Vec<_> = (0..=10).map(|k| f64::from(k) / 10.0).collect();
    let shuffled = Output::At(grid.iter().rev().copied().collect());
    for output in [Output::Every(0.1), shuffled] {
        for problem in decay(1.0) {
            let mut problem = problem.breakpoints([0.25, 0.5]).output(output.clone());
            for solution in solve_both(&mut problem, 0.04).map(Result::unwrap) {
                assert_eq!(solution.times(), grid);
                let exact: Vec<_> = grid.iter().map(|t| (-t).exp()).collect();
                assert!(
                    error(&solution.column(solution.end_state().len() - 1).unwrap(), &exact) < 1e-5
                );
            }
        }
    }
}

#[test]
fn output_never_changes_the_steps() {
    for name in ["michaelis_menten", "van_der_pol", "prothero_robinson"] {
        let outputs = [Output::Steps, Output::End, Output::Every(0.013)];
        let ends = outputs
            .map(|output| model(name, "").output(output).solve().unwrap().end_state().clone());
        assert!(ends[0] == ends[1] && ends[0] == ends[2]);
    }
}

#[test]
fn a_stream_gives_the_recorded_points_and_can_stop_the_run() {
    let scheme = scheme(SchemeKind::Projective, "heun", 0.1, 1e-5, 3);
    let [_, mut problem] = decay(1.0);
    let (recorded, mut streamed) = (problem.solve_with(scheme.clone()).unwrap(), Vec::new());
    let solution = problem.stream_with(scheme, |t, x| {
        streamed.push(x.clone());
        if t < 0.45 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let solution = solution.unwrap();
    assert_eq!(streamed, recorded.states()[..6]);
    assert!(solution.was_stopped() && solution.times().is_empty());
    assert_eq!((solution.end_time(), solution.end_state()), (0.5, &streamed[5]));
}

#[test]
fn the_count_of_evaluations_is_the_number_of_calls() {
    let calls = Cell::new(0);
    let problem = Problem::new([1.0, 0.0], 0.0..=1.0, |t: f64, &[y, z], dx| {
        calls.set(calls.get() + 1);
        *dx = [-z, (y + t.sin() - z) / 1e-6];
    });
    let solution = problem.output(Output::Every(0.1)).solve().unwrap();
    assert_eq!(solution.stats().evaluations(), calls.get());
}

#[test]
fn csv_reads_back_exactly_and_holds_no_formula() {
    let mut problem =
        Problem::with_input([1.0, 1e-9], 0.0..=0.2, |t, _: &[f64; 2]| t, |_, x, _, dx| *dx = *x);
    let (solution, mut text) =
        (problem.solve_with(Plain::<Rk4>::new(0.1).unwrap()).unwrap(), Vec::new());
    solution.write_csv(&mut text, &["=1+1, \"y\""]).unwrap();
    let mut reader = csv::Reader::from_reader(&text[..]);
    assert_eq!(reader.headers().unwrap(), vec!["t", "'=1+1, \"y\"", "x1", "u0"]);
    let row: Vec<f64> =
        reader.records().nth(1).unwrap().unwrap().iter().map(|x| x.parse().unwrap()).collect();
    assert_eq!(row, [0.1, solution.states()[1][0], solution.states()[1][1], 0.1]);
    assert!(solution.write_csv(Vec::new(), &["a", "b", "c", "d"]).is_err());
}

#[test]
fn results_and_errors_cross_threads_and_an_error_of_f_keeps_its_text() {
    fn shared<T: std::fmt::Debug + Clone + Send + Sync>() {}
    fn boxable<T: std::error::Error + Send + Sync + 'static>() {}
    shared::<(smes::Solution<f64>, smes::Tableau, smes::Stepper<Plain<Rk4>, f64>)>();
    shared::<(smes::model::Model, smes::model::ModelProblem, smes::plot::Figure)>();
    shared::<(smes::analysis::Plan<Rk4>, smes::analysis::Stability)>();
    boxable::<smes::Failure<f64, smes::model::Fault>>();
    boxable::<Error>();
    boxable::<smes::analysis::Error>();
    boxable::<smes::model::Error>();
    boxable::<smes::plot::Error>();

    let error = Error::from(Problem::new(1.0, 1.0..=2.0, decay_until_half).solve().unwrap_err());
    assert!(!error.is_refusal() && Plain::<Rk4>::new(-1.0).unwrap_err().is_refusal());
    assert!(matches!(error, Error::System { time: 1.0, message, .. } if message == "too late"));
}

#[test]
fn a_users_own_state_and_system_can_be_split_and_name_a_narrow_pulse() {
    #[derive(Clone)]
    struct Pair([f64; 2]);

    impl State for Pair {
        type Scalar = f64;

        fn components(&self) -> &[f64] {
            &self.0
        }

        fn components_mut(&mut self) -> &mut [f64] {
            &mut self.0
        }
    }

    /// A slow state gathers a bell of area √π, and a fast one follows it.
    struct Bell;

    impl System<Pair> for Bell {
        type Error = Infallible;

        fn derivative(&mut self, t: f64, x: &Pair, dx: &mut Pair) -> Result<(), Infallible> {
            dx.0[0] = (-(t - 500.0).powi(2)).exp();
            self.fast_derivative(t, x, dx)
        }

        fn is_split(&self) -> bool {
            true
        }

        fn fast_derivative(&mut self, _: f64, x: &Pair, dx: &mut Pair) -> Result<(), Infallible> {
            dx.0[1] = (x.0[0] - x.0[1]) / 1e-6;
            Ok(())
        }

        fn next_breakpoint(&mut self, t: f64, _: &Pair, _: f64) -> Option<f64> {
            (490..510).map(f64::from).find(|&breakpoint| breakpoint > t)
        }
    }

    let mut problem = Problem::from_system(Pair([0.0; 2]), 0.0..=1e3, Bell).atol(1e-8);
    let solution = problem.solve_with(Automatic::default().explicit()).unwrap();
    assert_abs_diff_eq!(solution.end_state().0[0], PI.sqrt(), epsilon = 1e-5);
    assert!(solution.stats().slow_evaluations() < solution.stats().evaluations());
}

#[test]
fn an_atol_for_one_state_holds_whatever_is_set_for_all() {
    let problem = || small([0.0, 0.0], 20.0, |t, _| [0.0, 1e-9 * t.cos()]);
    let own = || problem().atol_for(1, 1e-16);
    let later = problem().atol_each([1.0; 2]).atol(1e-16);
    for mut problem in [own().atol(1.0), own().atol_each([1.0; 2]), later] {
        let end = problem.solve().unwrap().end_state()[1];
        assert_abs_diff_eq!(end / 1e-9, 20_f64.sin(), epsilon = 1e-4);
    }
}

#[test]
fn a_period_that_meets_the_end_but_for_rounding_gives_one_row_there() {
    for (period, end) in [(0.7, 2.1), (0.3, 0.9)] {
        let solution =
            small([0.0], end, |_, _| [1.0]).output(Output::Every(period)).solve().unwrap();
        assert_eq!(solution.times(), [0.0, period, 2.0 * period, end]);
    }
}
