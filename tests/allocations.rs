//! Stepping never touches the heap. A binary of its own, because it replaces the allocator.

use std::ops::ControlFlow;

use allocation_counter::measure;
use smes::{Euler, Output, Plain, Problem, Projective, Rk4, Stabilized, Stepper};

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
fn automatic_run(states: usize, end: f64) -> allocation_counter::AllocationInfo {
    measure(|| {
        let problem = Problem::new(vec![1.0; states], 0.0..=end, |t: f64, x, dx| {
            for i in (0..states).step_by(2) {
                dx[i] = t.cos() - x[i + 1];
                dx[i + 1] = (x[i] - x[i + 1] + 0.1) * (1e6 + 1e6 * i as f64 / states as f64);
            }
        });
        problem.output(Output::End).solve().unwrap();
    })
}

#[test]
fn automatic_steps_allocate_only_at_the_start_and_in_proportion_to_the_states() {
    for states in [2, 10, 100] {
        assert_eq!(automatic_run(states, 10.0), automatic_run(states, 1e-9));
    }
    let (small, large) =
        (automatic_run(1000, 1e-9).bytes_max, automatic_run(10_000, 1e-9).bytes_max);
    assert!(large <= 10 * small && large < 10_000 * 8 * 100);
}
