//! Model files: F beside the same F in Rust, sensitivities beside plain runs, and large models.

use std::hint::black_box;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use smes::model::Model;
use smes::{Output, System};

const EXAMPLE: &str = include_str!("../examples/models/adaptive_control.ode");

/// A model stays bytecode for at least so many calls of F, and is machine code after the second number.
const CALLS: (usize, usize) = (1000, 4000);

#[inline(never)]
fn in_rust(&[a, eps]: &[f64; 2], x: &[f64], dx: &mut [f64]) {
    let (y, k, z) = (x[0], x[1], x[2]);
    dx.copy_from_slice(&[a * y + z, y * y, (-z - k * y) / eps]);
}

fn evaluation(criterion: &mut Criterion) {
    let (x, mut dx) = (vec![0.9, 0.1, -0.09], vec![0.0; 3]);
    let new = || Model::parse(EXAMPLE).unwrap().problem().system().clone();
    let mut group = criterion.benchmark_group("1000 evaluations");
    let mut evaluate = |equations: &mut smes::model::Equations| {
        for _ in 0..CALLS.0 {
            equations.derivative(0.0, black_box(&x), black_box(&mut dx)).unwrap();
        }
    };
    group.bench_function("bytecode", |bencher| {
        bencher.iter_batched_ref(new, &mut evaluate, BatchSize::SmallInput);
    });
    let mut equations = new();
    group.bench_function("machine code", |bencher| bencher.iter(|| evaluate(&mut equations)));
    group.bench_function("Rust", |bencher| {
        bencher.iter(|| {
            for _ in 0..CALLS.0 {
                in_rust(black_box(&[-1.0, 1e-6]), black_box(&x), black_box(&mut dx));
            }
        });
    });
}

/// A pathway of nine enzymes with two constants each, whose product inhibits the inflow.
fn sensitivities(criterion: &mut Criterion) {
    let mut text =
        String::from("r0=2/(1+s10^2)\nr10=s10/2\ns[1..10]'=r[j-1]-r[j]\ninit s1=1\n@ total=50\n");
    for step in 1..=9 {
        let (speed, constant) = (3 << (step % 3 * 4), f64::from(step) / 4.0);
        text += &format!(
            "par v{step}={speed}, k{step}={constant}\nr{step}=v{step}*s{step}/(k{step}+s{step})\n"
        );
    }
    let plain = Model::parse(text).unwrap();
    let all = plain.clone().with_sensitivities(plain.parameters().map(|(name, _)| name)).unwrap();
    let mut group = criterion.benchmark_group("10 states");
    for (name, model) in [("plain", plain), ("18 sensitivities", all)] {
        let solve = || model.problem().output(Output::Every(1.0)).solve().unwrap();
        group.bench_function(name, |bencher| bencher.iter(solve));
    }
}

fn size(criterion: &mut Criterion) {
    for count in [1000, 10_000] {
        let text =
            format!("par a=1\nx0=0\nk[1..{count}]=a*x[j-1]/(1+x[j])\nx[1..{count}]'=k[j]-x[j]");
        let (x, mut dx) = (vec![0.5; count], vec![0.0; count]);
        let mut group = criterion.benchmark_group(format!("{count} equations"));
        group
            .sample_size(10)
            .bench_function("read", |bencher| bencher.iter(|| Model::parse(&text)));
        let mut until_compiled = || {
            let mut problem = Model::parse(&text).unwrap().problem();
            (0..CALLS.1).for_each(|_| problem.system_mut().derivative(0.0, &x, &mut dx).unwrap());
            problem
        };
        let mut problem = until_compiled();
        group.bench_function("read, interpret and compile", |bencher| {
            bencher.iter(&mut until_compiled)
        });
        group.bench_function("evaluate", |bencher| {
            bencher.iter(|| problem.system_mut().derivative(0.0, &x, &mut dx))
        });
    }
}

criterion_group!(benches, evaluation, sensitivities, size);
criterion_main!(benches);
