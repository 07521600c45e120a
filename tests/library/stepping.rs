//! Runs that are stepped, paused, changed and continued by hand.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use approx::assert_abs_diff_eq;
use smes::Crossing::{Either, Falling, Rising};
use smes::model::Model;
use smes::{AnyScheme, Automatic, Cause, Error, Output, Problem, SchemeKind, Stepper, Tableau};

use crate::support::*;

fn fixed(step: f64) -> AnyScheme<Tableau> {
    scheme(SchemeKind::Projective, "rk4", step, 1e-6 / step, 3)
}

/// Runs the body on a run of each problem, with automatic steps and with fixed ones of 0.05.
macro_rules! each_run {
    ($problems:expr, |$run:ident| $body:block) => {
        for mut problem in $problems {
            {
                let mut $run = problem.start().unwrap();
                $body
            }
            let mut $run = problem.start_with(fixed(0.05)).unwrap();
            $body
        }
    };
}

fn ramp(end: f64) -> [Sample; 2] {
    with_and_without_fast_mode([0.0], end, |_, _| [1.0])
}

#[test]
fn stepping_to_the_end_is_solving() {
    for name in ["michaelis_menten", "hires"] {
        let mut problem = model(name, "").breakpoints([0.5]);
        let (solved, mut run) = (problem.solve().unwrap(), problem.start().unwrap());
        let mut times = vec![run.time()];
        while !run.is_done() {
            run.step().unwrap();
            times.push(run.time());
        }
        let stepped = run.finish();
        assert_eq!((&times[..], stepped.states()), (solved.times(), solved.states()));
        assert_eq!(stepped.stats(), solved.stats());
    }
}

#[test]
fn a_fixed_step_by_hand_is_one_macro_step_of_the_stepper() {
    let f = |_, &[y, z]: &[f64; 2], dx: &mut [f64; 2]| *dx = [-z, (y - z) / 1e-6];
    let mut problem = Problem::new([1.0, 0.0], 0.0..=1.0, f);
    for changes in [false, true] {
        let (mut x, mut run) = ([1.0, 0.0], problem.start_with(fixed(0.125)).unwrap());
        let mut stepper = Stepper::new(fixed(0.125), &x);
        for count in 1..=12 {
            stepper.step(run.time(), &mut x, f).unwrap();
            run.step().unwrap();
            assert_eq!(run.time(), 0.125 * f64::from(count));
            assert!(error(run.state(), &x) < 1e-12);
            if changes {
                run.system_mut();
            }
        }
        // Only the first step can have looked ahead in vain.
        assert!(run.stats().evaluations() <= 12 * 16 + 8, "{}", run.stats());
    }
}

#[test]
fn calls_that_change_nothing_keep_the_steps_and_cost_little() {
    let mut problem = model("adaptive_control", "");
    let solved = problem.solve().unwrap();
    let ((times, exact), mut read) = (exact_solution("adaptive_control", ""), Vec::new());
    let mut run = problem.start().unwrap();
    for t in (1..=500).map(|count| f64::from(count) / 100.0) {
        run.advance_to(t).unwrap();
        assert_eq!(run.time(), t);
        read.extend(run.state().iter().filter(|_| times.contains(&t)));
    }
    assert!(error(&read, &exact) < 10e-6);
    assert!(run.stats().evaluations() <= 3000, "{}", run.stats());
    assert_eq!(run.finish().states(), solved.states());
}

#[test]
fn a_change_at_every_call_costs_what_breakpoints_do() {
    let input = |tick: f64| (3.0 * tick).sin();
    let plant = |u: f64, [y, k, z]: [f64; 3]| [-y + z, y * y, (u - z - k * y) / 1e-6];
    let ticked = move |t: f64, x| plant(input((t * 100.0).floor() / 100.0), x);
    let whole = small([1.0, 0.0, 0.0], 5.0, ticked).breakpoint_period(0.01).solve().unwrap();

    let held = Rc::new(Cell::new(0.0));
    let shared = held.clone();
    let mut problem = small([1.0, 0.0, 0.0], 5.0, move |_, x| plant(shared.get(), x));
    let mut run = problem.start().unwrap();
    for t in (1..=500).map(|count| f64::from(count) / 100.0) {
        run.advance_to(t).unwrap();
        held.set(input(t));
        run.system_mut();
    }
    assert!(error(run.state(), whole.end_state()) < 1e-5);
    assert!(run.stats().evaluations() as f64 <= 1.2 * whole.stats().evaluations() as f64);
}

#[test]
fn a_new_state_holds_from_its_time_on() {
    each_run!(decay(2.0), |run| {
        run.advance_to(0.73).unwrap();
        let doubled: Vec<_> = run.state().iter().map(|x| 2.0 * x).collect();
        run.set_state(&doubled).unwrap();
        run.advance_to(2.0).unwrap();
        let solution = run.finish();
        for (t, factor) in [(0.72, 1.0), (0.73, 2.0), (0.74, 2.0), (2.0, 2.0)] {
            assert_abs_diff_eq!(solution.at(t).unwrap()[0], factor * (-t).exp(), epsilon = 1e-5);
        }
        assert!(solution.times().is_sorted());
        assert_eq!(solution.times().iter().filter(|&&t| t == 0.73).count(), 2);
    });
}

#[test]
fn a_bad_state_or_time_is_refused_and_changes_nothing() {
    each_run!(decay(1.0).map(|problem| problem.non_negative([0])), |run| {
        run.advance_to(0.5).unwrap();
        let states = run.state().len();
        for bad in [vec![1.0; 3], vec![f64::NAN; states], vec![-1.0; states]] {
            assert!(run.set_state(bad).unwrap_err().to_string().contains("new state"));
        }
        for bad in [0.4, f64::NAN, f64::INFINITY] {
            assert!(run.advance_to(bad).unwrap_err().to_string().contains("time to advance to"));
        }
        run.advance_to(1.0).unwrap();
        assert_abs_diff_eq!(run.state()[0], (-1.0_f64).exp(), epsilon = 1e-5);
    });
}

#[test]
fn no_event_fires_beyond_the_time_asked_for_or_after_a_change_has_averted_it() {
    let watched = ramp(3.0).map(|problem| {
        let recorded = problem.record_when(Either, |_, x| x[0] - 0.51);
        recorded.change_when(Rising, |_, x| x[0] - 0.52, |_, x| x.fill(-1.0))
    });
    each_run!(watched, |run| {
        run.advance_to(0.505).unwrap();
        assert_eq!(run.take_events().count(), 0);
        run.set_state(vec![0.0; run.state().len()]).unwrap();
        run.advance_to(1.02).unwrap();
        let events: Vec<_> = run.take_events().map(|event| (event.event(), event.time())).collect();
        assert!(matches!(events[..], [(0, t)] if (t - 1.015).abs() < 1e-9), "{events:?}");
        run.advance_to(1.5).unwrap();
        assert_abs_diff_eq!(run.state()[0], -0.525, epsilon = 1e-9);
    });
}

#[test]
fn a_new_state_fires_the_events_that_it_crosses() {
    each_run!(ramp(1.0).map(|problem| problem.record_when(Falling, |_, x| x[0] - 0.2)), |run| {
        run.advance_to(0.33).unwrap();
        run.set_state(vec![-1.0; run.state().len()]).unwrap();
        run.advance_to(1.0).unwrap();
        let solution = run.finish();
        assert!(matches!(solution.events(), [event] if (event.time() - 0.33).abs() < 1e-12));
    });
}

#[test]
fn a_stop_ends_one_call_and_the_next_goes_on() {
    each_run!(ramp(1.0).map(|problem| problem.stop_when(Either, |_, x| x[0] - 0.42)), |run| {
        run.advance_to(1.0).unwrap();
        assert!(run.was_stopped() && run.is_done() && (run.time() - 0.42).abs() < 1e-9);
        run.advance_to(1.0).unwrap();
        let solution = run.finish();
        assert!(!solution.was_stopped() && solution.events().len() == 1);
    });
}

#[test]
fn ticks_and_output_go_on_past_the_end_of_the_span_but_not_past_the_time_asked_for() {
    let latest = Cell::new(0.0);
    let controller = |t: f64, _: &f64| {
        latest.set(t);
        t
    };
    let problem = Problem::with_input(0.0, 0.0..=1.0, controller, |_, _, u, dx| *dx = *u);
    let mut problem = problem.sample_period(0.4).output(Output::Every(0.75));
    let mut run = problem.start().unwrap();
    for (t, tick) in [(0.39, 0.0), (0.4, 0.0), (1.1, 0.8), (3.1, 2.8)] {
        run.advance_to(t).unwrap();
        assert_abs_diff_eq!(latest.get(), tick, epsilon = 1e-12);
    }
    // Seven whole periods with the inputs 0, 0.4, …, 2.4, and 0.3 at 2.8.
    assert_abs_diff_eq!(*run.state(), 0.4 * 8.4 + 0.3 * 2.8, epsilon = 1e-12);
    assert_eq!(run.finish().times(), [0.0, 0.75, 1.0, 1.5, 2.25, 3.0, 3.1]);
}

#[test]
fn a_run_goes_on_from_an_empty_span_and_backward() {
    each_run!(decay(0.0), |run| {
        run.advance_to(3.0).unwrap();
        run.step().unwrap();
        assert!(run.time() > 3.0 && (run.state()[0] - (-run.time()).exp()).abs() < 1e-5);
    });
    each_run!([small([1.0], -1.0, |_, [y]| [-y])], |run| {
        run.advance_to(-0.33).unwrap();
        run.advance_to(-2.0).unwrap();
        assert_abs_diff_eq!(run.state()[0], 2_f64.exp(), epsilon = 1e-4);
    });
}

#[test]
fn the_interpolant_covers_each_step_and_nothing_else() {
    each_run!(decay(1.0), |run| {
        assert!(run.interpolant().is_none());
        while !run.is_done() {
            let start = run.time();
            run.step().unwrap();
            let (step, end) = (run.interpolant().unwrap(), run.time());
            assert_eq!(step.span(), start..=end);
            for t in [start, start + 1e-6, start.midpoint(end), end] {
                assert_abs_diff_eq!(step.at(t).unwrap()[0], (-t).exp(), epsilon = 1e-5);
            }
            let extremes = step.extremes(0).unwrap();
            assert!(
                error(&[*extremes.start(), *extremes.end()], &[(-end).exp(), (-start).exp()])
                    < 1e-5
            );
            assert!(step.at(end + 1e-9).is_err() && step.extremes(2).is_err());
        }
    });
}

#[test]
fn a_failed_run_keeps_its_solution_and_its_error_until_something_changes() {
    let mut problem = small([1.0], 2.0, |_, [y]| [y * y]);
    let mut run = problem.start().unwrap();
    let failure = run.advance_to(2.0).unwrap_err();
    assert!(matches!(failure, Cause::Solver(Error::StepTooSmall { .. })));
    assert_eq!((run.step(), run.advance_to(run.time())), (Err(failure.clone()), Err(failure)));
    let time = run.time();
    run.set_state(vec![-1.0]).unwrap();
    run.advance_to(time + 1.0).unwrap();
    let solution = run.finish();
    assert_abs_diff_eq!(solution.at(0.5).unwrap()[0], 2.0, epsilon = 1e-4);
    assert_abs_diff_eq!(solution.end_state()[0], -0.5, epsilon = 1e-5);
}

#[test]
fn a_step_fires_no_event_that_lies_beyond_it_however_long_the_span() {
    let problem = small([0.0], 1e9, |_, _| [1.0]);
    let mut problem = problem.record_when(smes::Crossing::Rising, |_, x| x[0] - 0.100_001);
    let mut run =
        problem.start_with(scheme(smes::SchemeKind::Projective, "euler", 0.1, 1e-3, 3)).unwrap();
    run.step().unwrap();
    assert_eq!((run.take_events().count(), run.time()), (0, 0.1));
}

#[test]
fn an_f_with_no_data_beyond_the_time_asked_for_does_not_fail_the_call() {
    for as_nan in [false, true] {
        let known = Cell::new(0.0);
        let mut problem = Problem::new([1.0, 1.0], 0.0..=1.0, |t, &[y, z], dx| {
            *dx = if t <= known.get() { [-y, (y - z) / 1e-6] } else { [f64::NAN; 2] };
            if t <= known.get() || as_nan { Ok(()) } else { Err("no data yet") }
        });
        let mut run = problem.start().unwrap();
        for t in [0.25, 0.5, 0.75] {
            known.set(t);
            run.advance_to(t).unwrap();
            assert_abs_diff_eq!(run.state()[0], (-t).exp(), epsilon = 1e-5);
        }
        assert!(run.advance_to(0.8).is_err());
    }
}

#[test]
fn a_callback_that_stops_a_step_loses_no_point() {
    each_run!(decay(1.0).map(|problem| problem.output(Output::Every(0.01))), |run| {
        let mut times = Vec::new();
        while run.time() < 1.0 {
            let stop = |t, _: &Vec<f64>, _: &mut Boxed| {
                times.push(t);
                ControlFlow::Break(())
            };
            run.stream_step(stop).unwrap();
        }
        assert!(times.iter().copied().eq((0..=100).map(|count| f64::from(count) / 100.0)));
    });
}

#[test]
fn a_models_run_crosses_threads_with_its_events_and_takes_new_parameters() {
    let model = Model::parse("par a=1\n!b=2*a\nx'=b\nz'=(x-z)/1e-6\nglobal 1 x-1 {x=0}").unwrap();
    let mut run = smes::Run::new(model.problem().rtol(1e-8), Automatic::default()).unwrap();
    run.advance_to(1.25).unwrap();
    assert!(
        run.system_mut().set("b", 1.0).is_err() && run.system_mut().set("a", f64::NAN).is_err()
    );
    run.system_mut().set("A", 0.1).unwrap();
    let worker = std::thread::spawn(move || run.advance_to(4.25).map(|()| run.finish()));
    let solution = worker.join().unwrap().unwrap();
    let times: Vec<_> = solution.events().iter().map(|event| event.time()).collect();
    assert!(
        error(&times, &[0.5, 1.0, 3.75]) < 1e-9 && error(solution.end_state(), &[0.1; 2]) < 1e-5
    );
}

#[test]
fn a_state_set_near_a_threshold_loses_no_event() {
    for offset in [1e-1, 1e-3, 1e-5, 1e-8] {
        let watched = || decay(1.0).map(|problem| problem.stop_when(Falling, |_, x| x[0] - 0.5));
        each_run!(watched(), |run| {
            let states = run.state().len();
            run.advance_to(1.0).unwrap();
            let first = run.time();
            run.set_state(vec![0.5 + offset; states]).unwrap();
            run.advance_to(first + 0.9).unwrap();
            assert!(run.was_stopped(), "{offset}");
            assert_abs_diff_eq!(run.time() - first, (1.0 + 2.0 * offset).ln(), epsilon = 1e-5);
        });
        let watched = || decay(1.0).map(|problem| problem.stop_when(Rising, |_, x| x[0] - 3.0));
        each_run!(watched(), |run| {
            run.advance_to(0.5).unwrap();
            run.set_state(vec![3.0 + offset; run.state().len()]).unwrap();
            run.advance_to(0.6).unwrap();
            assert_eq!((run.was_stopped(), run.time()), (true, 0.5), "{offset}");
        });
    }
}

#[test]
fn what_was_streamed_is_not_made_up_afterwards() {
    each_run!(decay(10.0), |run| {
        run.advance_to(0.3).unwrap();
        while !run.is_done() {
            run.stream_step(|_, _, _| ControlFlow::Continue(())).unwrap();
        }
        let solution = run.finish();
        assert_abs_diff_eq!(solution.at(0.2).unwrap()[0], (-0.2_f64).exp(), epsilon = 1e-5);
        assert!(matches!(solution.at(9.9), Err(Error::NotRecorded { .. })));
    });
}

#[test]
fn a_sample_that_failed_is_taken_again() {
    struct Sensor(bool, Vec<f64>);
    impl smes::System<f64> for Sensor {
        type Error = &'static str;
        fn derivative(&mut self, _: f64, _: &f64, dx: &mut f64) -> Result<(), Self::Error> {
            *dx = 1.0;
            Ok(())
        }
        fn sample(&mut self, t: f64, _: &f64) -> Result<(), Self::Error> {
            (self.0 || t < 0.2).then(|| self.1.push(t)).ok_or("no reading")
        }
    }
    let mut problem =
        Problem::from_system(0.0, 0.0..=1.0, Sensor(false, vec![])).sample_period(0.1);
    let mut run = problem.start().unwrap();
    assert!(run.advance_to(0.5).is_err() && run.advance_to(0.25).is_err());
    run.system_mut().0 = true;
    run.advance_to(0.35).unwrap();
    assert_eq!(run.system().1, [0.0, 0.1, 0.2, 0.3]);
}

#[test]
fn a_state_that_turns_negative_later_does_not_fail_the_call() {
    let problems = with_and_without_fast_mode([0.695], 1.0, |_, _| [-1.0]);
    each_run!(problems.map(|problem| problem.non_negative([0])), |run| {
        run.advance_to(0.69).unwrap();
        assert_abs_diff_eq!(run.state()[0], 0.005, epsilon = 1e-9);
    });
}

#[test]
fn an_end_that_rounding_parts_from_a_tick_gives_one_row() {
    each_run!(ramp(1.0).map(|problem| problem.output(Output::Every(0.1))), |run| {
        run.advance_to(0.1 * 3.0).unwrap();
        assert_eq!(run.finish().times(), [0.0, 0.1, 0.2, 0.3]);
    });
}

#[test]
fn an_interpolant_is_rebuilt_from_its_pieces() {
    let [mut problem, _] = decay(1.0);
    let mut run = problem.start().unwrap();
    run.step().unwrap();
    let (step, middle) = (run.interpolant().unwrap(), run.time() / 2.0);
    let pieces = smes_core::pieces_of(&step);
    let rebuilt = smes_core::interpolant_from_pieces(vec![0.0], step.span(), pieces).unwrap();
    assert_eq!(rebuilt.at(middle), step.at(middle));
}

#[test]
fn a_time_that_misses_a_fixed_steps_end_by_rounding_means_that_end() {
    let [_, mut problem] = decay(1.0);
    let mut run = problem.start_with(fixed(0.1)).unwrap();
    (0..3).for_each(|_| run.step().unwrap());
    let (time, stepped) = (run.time(), run.state().clone());
    let mut run = problem.start_with(fixed(0.1)).unwrap();
    run.advance_to(0.3).unwrap();
    assert!(time != 0.3 && *run.state() == stepped);
}
