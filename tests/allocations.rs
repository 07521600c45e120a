//! Stepping never touches the heap. A binary of its own, because it replaces the allocator.

use std::fmt::Debug;
use std::ops::ControlFlow;

use allocation_counter::measure;
use smes::{
    Automatic, Euler, Multirate, Output, Plain, Problem, Projective, Rk4, Run, Solver, Stabilized,
    Stepper, System,
};

#[test]
fn a_stepper_allocates_nothing_for_an_array_and_only_when_built_for_a_vec() {
    let on_array = measure(|| {
        let mut x = [1.0, 0.0];
        let mut stepper = Stepper::new(Stabilized::<Euler>::new(0.1, 1e-5, 3).unwrap(), &x);
        stepper.step(0.0, &mut x, |_, &[y, z], dx| *dx = [-z, (y - z) / 1e-6]).unwrap();
    });
    let mut x = vec![1.0; 100];
    let mut stepper = Stepper::new(Projective::<Rk4>::new(0.1, 1e-5, 3).unwrap(), &x);
    let on_vec = measure(|| stepper.step(0.0, &mut x, |_, x, dx| dx.copy_from_slice(x)).unwrap());
    assert_eq!((on_array.count_total, on_vec.count_total), (0, 0));
}

#[test]
fn a_multirate_scheme_is_built_and_stepped_without_a_heap() {
    let all = measure(|| {
        let scheme = Multirate::<Rk4>::for_range(0.1, -2e6..=-5e5, 1e-3).unwrap();
        let (mut x, mut stepper) = ([1.0, 0.0], Stepper::new(scheme, &[0.0; 2]));
        stepper.step(0.0, &mut x, |_, &[y, z], dx| *dx = [-z, (y - z) / 1e-6]).unwrap();
        let f = |_, _: &[f64], z: &[f64], dx: &mut [f64]| dx[0] = -z[0];
        stepper.step_split(0.1, &mut x, (1, 1e-6), f, |_, x, z, dz| dz[0] = x[0] - z[0]).unwrap();
    });
    assert_eq!(all.count_total, 0);
}

#[test]
fn ten_million_steps_take_the_memory_of_ten() {
    let cost = |step| {
        measure(|| {
            let mut problem = Problem::new(vec![1.0], 0.0..=1.0, |_, y, dy| dy[0] = -y[0]);
            let scheme = Plain::<Euler>::new(step).unwrap();
            problem.stream_with(scheme, |_, _| ControlFlow::Continue(())).unwrap();
            problem.output(Output::End).solve_with(scheme).unwrap();
        })
    };
    assert_eq!(cost(1e-7), cost(0.1));
}

/// Pairs of a slow and a fast state, the fast ones in a cluster.
fn automatic_run(solver: Automatic, states: usize, end: f64) -> allocation_counter::AllocationInfo {
    measure(|| {
        let problem = Problem::new(vec![1.0; states], 0.0..=end, |t: f64, x, dx| {
            for i in (0..states).step_by(2) {
                dx[i] = t.cos() - x[i + 1];
                dx[i + 1] = (x[i] - x[i + 1] + 0.1) * (1e6 + 1e6 * i as f64 / states as f64);
            }
        });
        problem.output(Output::End).solve_with(solver).unwrap();
    })
}

#[test]
fn automatic_steps_allocate_only_at_the_start_and_in_proportion_to_the_states() {
    let (any, explicit) = (Automatic::default(), Automatic::default().explicit());
    for states in [2, 10, 100] {
        assert_eq!(automatic_run(explicit, states, 10.0), automatic_run(explicit, states, 1e-9));
        // Where implicit steps take over, they take their memory once.
        assert_eq!(automatic_run(any, states, 100.0), automatic_run(any, states, 10.0));
    }
    let (small, large) =
        (automatic_run(any, 1000, 1e-9).bytes_max, automatic_run(any, 10_000, 1e-9).bytes_max);
    assert!(large <= 10 * small && large < 10_000 * 8 * 100);
}

#[test]
fn a_run_that_is_stepped_and_changed_by_hand_allocates_only_when_it_starts() {
    fn by_hand<S: System<Vec<f64>, Error: Debug>>(
        mut run: Run<Vec<f64>, S, (), impl Solver>,
    ) -> u64 {
        let new_state = vec![2.0, 0.0];
        let exchanges = || {
            for exchange in 1..=20 {
                run.step().unwrap();
                run.advance_to(f64::from(exchange) - 0.5).unwrap();
                run.set_state(&new_state).unwrap();
            }
        };
        measure(exchanges).count_total
    }
    let f = |_, x: &Vec<f64>, dx: &mut Vec<f64>| (dx[0], dx[1]) = (-x[1], (x[0] - x[1]) / 1e-6);
    let mut problem = Problem::new(vec![1.0, 0.0], 0.0..=2.0, f).output(Output::End);
    let scheme = Stabilized::<Euler>::new(0.1, 1e-5, 70).unwrap();
    assert_eq!(by_hand(problem.start().unwrap()), 0);
    assert_eq!(by_hand(problem.start_with(scheme).unwrap()), 0);
}

/// States that follow their neighbours `apart`, at rates with no gap. Each is cos t exactly.
fn implicit_run(
    states: usize,
    apart: fn(usize) -> usize,
    end: f64,
) -> allocation_counter::AllocationInfo {
    let slope = |t: f64, x: &Vec<f64>, dx: &mut Vec<f64>| {
        for i in 0..states {
            let pull = t.cos() - 2.0 * x[i] + x[apart(i) % states];
            dx[i] = 4_f64.powi(i as i32 % 12) * (2.0 + t.sin()) * pull - t.sin();
        }
    };
    measure(|| {
        let mut problem = Problem::new(vec![1.0; states], 0.0..=end, slope).output(Output::End);
        assert!(problem.solve().unwrap().stats().implicit_steps() as f64 > end / 2.0);
    })
}

#[test]
fn implicit_steps_allocate_only_when_they_take_over_and_in_proportion_to_the_states() {
    let (band, tree): (fn(_) -> _, fn(_) -> _) = (|i| i + 1, |i| i / 2);
    for (states, apart) in [(8, band), (60, tree), (600, band), (600, tree)] {
        assert_eq!(implicit_run(states, apart, 40.0), implicit_run(states, apart, 4.0), "{states}");
    }
    assert!(implicit_run(10_000, tree, 1.0).bytes_max < 10_000 * 2500);
}

#[test]
fn ten_thousand_coupled_states_with_no_gap_get_no_matrix() {
    let slope = |_, x: &Vec<f64>, dx: &mut Vec<f64>| {
        let mean = x.iter().sum::<f64>() / 1e4;
        (0..10_000).for_each(|i| dx[i] = (1.0 + 10.0 * i as f64) * (mean / 2.0 - x[i]));
    };
    let memory = measure(|| {
        let solution = Problem::new(vec![1.0; 10_000], 0.0..=0.02, slope)
            .rtol(1e-3)
            .atol(1e-3)
            .output(Output::End)
            .solve()
            .unwrap();
        let stats = solution.stats();
        assert!(stats.chebyshev_steps() > 0 && stats.jacobians() == 0, "{stats}");
    });
    assert!(memory.bytes_max < 10_000 * 8 * 100, "{memory:?}");
}

#[test]
fn a_hub_that_feels_every_state_fills_no_matrix() {
    // Each state is cos t exactly.
    let slope = |t: f64, x: &Vec<f64>, dx: &mut Vec<f64>| {
        dx[0] = 1e9 * (x[1..].iter().sum::<f64>() - 2999.0 * x[0]) - t.sin();
        for i in 1..3000 {
            dx[i] = 1e7 / (i * i) as f64 * (t.cos() + x[0] - 2.0 * x[i]) - t.sin();
        }
    };
    let memory = measure(|| {
        let problem = Problem::new(vec![1.0; 3000], 0.0..=1.0, slope).max_evaluations(50_000);
        assert!(problem.output(Output::End).solve().unwrap().stats().implicit_steps() > 0);
    });
    assert!(memory.bytes_max < 3000 * 4000, "{}", memory.bytes_max);
}
