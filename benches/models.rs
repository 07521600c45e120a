//! A model file's F beside the same F in Rust, and the time to read and evaluate large models.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use smes::System;
use smes::model::Model;

#[inline(never)]
fn in_rust(&[a, eps]: &[f64; 2], x: &[f64], dx: &mut [f64]) {
    let (y, k, z) = (x[0], x[1], x[2]);
    dx.copy_from_slice(&[a * y + z, y * y, (-z - k * y) / eps]);
}

fn evaluation(criterion: &mut Criterion) {
    let mut problem =
        Model::parse(include_str!("../examples/models/adaptive_control.ode")).unwrap().problem();
    let (equations, x, mut dx) = (problem.system_mut(), vec![0.9, 0.1, -0.09], vec![0.0; 3]);
    let mut group = criterion.benchmark_group("one evaluation");
    group.bench_function("bytecode", |bencher| {
        bencher.iter(|| equations.derivative(0.0, black_box(&x), black_box(&mut dx)))
    });
    group.bench_function("Rust", |bencher| {
        bencher.iter(|| in_rust(black_box(&[-1.0, 1e-6]), black_box(&x), black_box(&mut dx)))
    });
}

fn size(criterion: &mut Criterion) {
    for count in [1000, 10_000] {
        let text = format!("par a=1\nx0=0\nk[1..{count}]=a*tanh(x[j-1])\nx[1..{count}]'=k[j]-x[j]");
        let (mut problem, x) = (Model::parse(&text).unwrap().problem(), vec![0.5; count]);
        let (mut group, mut dx) =
            (criterion.benchmark_group(format!("{count} equations")), x.clone());
        group
            .sample_size(20)
            .bench_function("read", |bencher| bencher.iter(|| Model::parse(&text)));
        group.bench_function("evaluate", |bencher| {
            bencher.iter(|| problem.system_mut().derivative(0.0, &x, &mut dx))
        });
    }
}

criterion_group!(benches, evaluation, size);
criterion_main!(benches);
