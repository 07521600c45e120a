//! Each fixed-step scheme beside the same loop written by hand, and the time to draw a region.

use std::array::from_fn;
use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use smes::analysis::Stability;
use smes::plot::Figure;
use smes::{Euler, Heun, Plain, Projective, Rk4, Scheme, Stabilized, Stepper};

type State = [f64; 3];

const MACRO_STEPS: u32 = 25;

#[inline(always)]
fn f([y, k, z]: State, epsilon: f64) -> State {
    [-y + z, y * y, (-z - k * y) / epsilon]
}

#[inline(always)]
fn plus(x: State, h: f64, slope: State) -> State {
    from_fn(|i| x[i] + h * slope[i])
}

#[inline(always)]
fn euler(x: State, h: f64, count: usize, epsilon: f64) -> State {
    (0..count).fold(x, |x, _| plus(x, h, f(x, epsilon)))
}

#[inline(always)]
fn heun(x: State, h: f64, epsilon: f64) -> State {
    let first = f(x, epsilon);
    plus(plus(x, h / 2.0, first), h / 2.0, f(plus(x, h, first), epsilon))
}

/// `slope` takes a stage's state and the slope before it.
#[inline(always)]
fn rk4(x: State, h: f64, k1: State, slope: impl Fn(State, State) -> State) -> State {
    let k2 = slope(plus(x, h / 2.0, k1), k1);
    let k3 = slope(plus(x, h / 2.0, k2), k2);
    let k4 = slope(plus(x, h, k3), k3);
    plus(plus(plus(plus(x, h / 6.0, k1), h / 3.0, k2), h / 3.0, k3), h / 6.0, k4)
}

/// `by_hand` takes the state, (δ, N, h) and the model's ε.
fn compare(
    criterion: &mut Criterion,
    name: &str,
    scheme: impl Scheme + Copy,
    by_hand: impl Fn(State, (f64, usize, f64), f64) -> State,
) {
    let stepper = || {
        let (mut x, epsilon) = black_box(([1.0, 0.0, 0.0], 1e-6));
        let mut stepper = Stepper::new(black_box(scheme), &x);
        (0..MACRO_STEPS)
            .try_for_each(|_| stepper.step(0.0, &mut x, |_, x, dx| *dx = f(*x, epsilon)))
            .map(|()| x)
    };
    let by_hand = || {
        let (x, epsilon) = black_box(([1.0, 0.0, 0.0], 1e-6));
        let steps = black_box((scheme.small_step(), scheme.small_steps(), scheme.large_step()));
        (0..MACRO_STEPS).fold(x, |x, _| by_hand(x, steps, epsilon))
    };
    assert!((stepper().unwrap()[1] - by_hand()[1]).abs() < 1e-9);
    let mut group = criterion.benchmark_group(name);
    group.bench_function("smes", |bencher| bencher.iter(stepper));
    group.bench_function("by hand", |bencher| bencher.iter(by_hand));
}

fn schemes(criterion: &mut Criterion) {
    compare(criterion, "Plain<Rk4>", Plain::<Rk4>::new(1e-6).unwrap(), |x, (_, _, h), epsilon| {
        rk4(x, h, f(x, epsilon), |y, _| f(y, epsilon))
    });
    compare(
        criterion,
        "Stabilized<Euler>",
        Stabilized::<Euler>::new(0.2, 1e-6, 70).unwrap(),
        |x, (small, count, h), epsilon| euler(euler(x, small, count, epsilon), h, 1, epsilon),
    );
    compare(
        criterion,
        "Stabilized<Heun>",
        Stabilized::<Heun>::new(0.2, 1e-6, 160).unwrap(),
        |x, (small, count, h), epsilon| {
            heun((0..count).fold(x, |x, _| heun(x, small, epsilon)), h, epsilon)
        },
    );
    compare(
        criterion,
        "Projective<Rk4>",
        Projective::<Rk4>::new(0.2, 5e-6, 2).unwrap(),
        |x, (small, count, h), epsilon| {
            let (damped, phase) = (euler(x, small, count, epsilon), count as f64 * small);
            rk4(damped, h, f(damped, epsilon), |y, k| {
                f(euler(plus(y, -phase, k), small, count, epsilon), epsilon)
            })
        },
    );
}

fn regions(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("region as PNG");
    for count in [2, 70, 1000] {
        let stability = [Stability::of(&Projective::<Rk4>::new(0.2, 1e-6, count).unwrap())];
        let draw = || Figure::region(&stability, &[]).and_then(|figure| figure.to_png()).unwrap();
        group
            .sample_size(10)
            .bench_function(format!("Projective<Rk4>, N = {count}"), |bencher| bencher.iter(draw));
    }
}

criterion_group!(benches, schemes, regions);
criterion_main!(benches);
