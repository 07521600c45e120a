//! The sample models as Rust functions, and the tables of reference values.

use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;
use std::f64::consts::PI;
use std::rc::Rc;

use proptest::prelude::ProptestConfig;
use smes::model::Model;
use smes::{
    AnyScheme, Error, Failure, MaybeEvents, Problem, SchemeKind, Solution, State, System, Tableau,
};

/// Any F behind one type, so that the solvers compile once for all these tests.
#[derive(Clone)]
pub struct Boxed(pub Rc<Slope>);

type Slope = dyn Fn(f64, &[f64], &mut [f64]);

pub type Run = Result<Solution<Vec<f64>>, Failure<Vec<f64>, Infallible>>;

impl System<Vec<f64>> for Boxed {
    type Error = Infallible;

    fn derivative(&mut self, t: f64, x: &Vec<f64>, dx: &mut Vec<f64>) -> Result<(), Infallible> {
        (self.0)(t, x, dx);
        Ok(())
    }
}

/// The same for either part of a split system.
pub type AnyPart<'p> = &'p dyn Fn(f64, &[f64], &[f64], &mut [f64]);

pub type Sample = Problem<Vec<f64>, Boxed>;

pub fn large(initial: Vec<f64>, end: f64, f: impl Fn(f64, &[f64], &mut [f64]) + 'static) -> Sample {
    Problem::from_system(initial, 0.0..=end, Boxed(Rc::new(f)))
}

pub fn small<const N: usize>(
    initial: [f64; N],
    end: f64,
    f: impl Fn(f64, [f64; N]) -> [f64; N] + 'static,
) -> Sample {
    large(initial.into(), end, move |t, x, dx| dx.copy_from_slice(&f(t, x.try_into().unwrap())))
}

/// A model's equations with no Jacobian, as a closure has them.
pub fn as_closure(model: &Model) -> Sample {
    let problem = model.problem();
    let equations = RefCell::new(problem.system().clone());
    let closure = large(problem.initial_state().clone(), 1.0, move |t, x, dx| {
        let mut slope = x.to_vec();
        equations.borrow_mut().derivative(t, &x.to_vec(), &mut slope).unwrap();
        dx.copy_from_slice(&slope);
    });
    closure.span(model.span())
}

/// The problem as it is, and with a last state z′ = (x₀ − z) / 1e-6, so that damping is under test.
pub fn with_and_without_fast_mode<const N: usize>(
    initial: [f64; N],
    end: f64,
    f: impl Fn(f64, [f64; N]) -> [f64; N] + Clone + 'static,
) -> [Sample; 2] {
    let plain = small(initial, end, f.clone());
    let stiff = large([&initial[..], &initial[..1]].concat(), end, move |t, x, dx| {
        dx[..N].copy_from_slice(&f(t, x[..N].try_into().unwrap()));
        dx[N] = (x[0] - x[N]) / 1e-6;
    });
    [plain, stiff]
}

pub fn decay(end: f64) -> [Sample; 2] {
    with_and_without_fast_mode([1.0], end, |_, [y]| [-y])
}

/// A model of `examples/models`, with one parameter `set` as in the reference tables.
pub fn model(name: &str, set: &str) -> Sample {
    let parameter =
        |key, default| set.strip_prefix(key).map_or(default, |text| text.parse().unwrap());
    let (eps, zeta): (f64, f64) = (parameter("eps=", 1e-6), parameter("zeta=", 0.5));
    match name {
        "adaptive_control" => {
            small([1.0, 0.0, 0.0], 5.0, move |_, [y, k, z]| [-y + z, y * y, (-z - k * y) / eps])
        }
        "kaps" => small([1.0, 1.0], 1.0, move |_, [a, b]| {
            [-(1.0 / eps + 2.0) * a + b * b / eps, a - b - b * b]
        }),
        "cubic" => small([1.0, 1.0], 2.0, move |_, [x, z]| {
            [-z, (-(z - x * x) - (z - x * x).powi(3)) / eps]
        }),
        "michaelis_menten" => small([1.0, 0.0], 10.0, move |_, [s, c]| {
            [-s + (s + 0.5) * c, (s - (s + 1.0) * c) / eps]
        }),
        "prothero_robinson" => small([0.0], 10.0, move |t, [y]| [-(y - t.cos()) / eps - t.sin()]),
        "van_der_pol" => {
            small([2.0, 0.0], 2.0, move |_, [x, v]| [v, ((1.0 - x * x) * v - x) / eps])
        }
        "robertson" => small([1.0, 0.0, 0.0], 40.0, |_, [a, b, c]| {
            [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]
        }),
        "actuator" => small([2.0, 0.0, 0.0, 0.0], 5.0, move |_, [q, p, f, g]| {
            [p, -q.sin() + f, g / eps, (-2.0 * q - p - f - 2.0 * zeta * g) / eps]
        }),
        "three_scale" => small([1.0, 0.0, 0.0], 5.0, |t, [x, y, z]| {
            [-x * y + 0.5 * t.cos(), (1.0 + z - y) / 1e-4, (x * x - z) / 1e-8]
        }),
        "oregonator" => small([1.0, 2.0, 3.0], 360.0, |_, [a, b, c]| {
            [
                77.27 * (b + a * (1.0 - 8.375e-6 * a - b)),
                (c - (1.0 + a) * b) / 77.27,
                0.161 * (a - c),
            ]
        }),
        "tmdd" => small([100.0, 0.0, 5.0, 0.0], 80.0, |_, [d, p, r, c]| {
            let bind = 100.0 * d * r - c;
            [0.25 * p - 0.3 * d - bind, 0.2 * d - 0.25 * p, 5.0 - r - bind, bind - 2.0 * c]
        }),
        "motor" => small([0.0, 0.0], 1.0, |_, [w, i]| {
            [(0.05 * i - 1e-4 * w) / 2e-4, (12.0 - 2.0 * i - 0.05 * w) / 4e-6]
        }),
        "akzo_nobel" => small([0.444, 0.00123, 0.0, 0.007, 0.0, 0.0], 180.0, akzo_nobel)
            .mass((0..5).map(|i| (i, i, 1.0))),
        "hires" => small([1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], 321.8122, hires),
        _ => panic!("no model {name}"),
    }
}

fn akzo_nobel(_: f64, [a, b, c, d, e, f]: [f64; 6]) -> [f64; 6] {
    let (r1, r2, r3) = (18.7 * a.powi(4) * b.sqrt(), 0.58 * c * d, 0.58 / 34.4 * a * e);
    let (r4, r5) = (0.09 * a * d * d, 0.42 * f * f * b.sqrt());
    let gas = -0.5 * r1 - r4 - 0.5 * r5 + 3.3 * (0.9 / 737.0 - b);
    [
        -2.0 * r1 + r2 - r3 - r4,
        gas,
        r1 - r2 + r3,
        -r2 + r3 - 2.0 * r4,
        r2 - r3 + r5,
        115.83 * a * d - f,
    ]
}

fn hires(_: f64, [a, b, c, d, e, f, g, h]: [f64; 8]) -> [f64; 8] {
    [
        -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
        1.71 * a - 8.75 * b,
        -10.03 * c + 0.43 * d + 0.035 * e,
        8.32 * b + 1.71 * c - 1.12 * d,
        -1.745 * e + 0.43 * f + 0.43 * g,
        -280.0 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
        280.0 * f * h - 1.81 * g,
        -280.0 * f * h + 1.81 * g,
    ]
}

/// Coupled phase oscillators with tiny masses: n slow and n fast states, and a dense Jacobian.
pub fn oscillators(n: usize) -> Sample {
    let phases = (0..n).map(|i| 2.0 * PI * (0.6180339887 * i as f64).fract());
    large(phases.chain((0..n).map(|_| 0.0)).collect(), 10.0, move |_, x, dx| {
        let mean = |f: fn(f64) -> f64| x[..n].iter().map(|&phase| f(phase)).sum::<f64>() / n as f64;
        let (sine, cosine) = (mean(f64::sin), mean(f64::cos));
        for i in 0..n {
            let share = i as f64 / (n - 1) as f64;
            let pull = 1.5 * (sine * x[i].cos() - cosine * x[i].sin());
            dx[i] = x[n + i];
            dx[n + i] = (-x[n + i] - 1.0 + 2.0 * share + pull) / (1e-6 * (1.0 + share));
        }
    })
}

/// Diffusion on 200 points, with the exact end state of the discretised system.
pub fn heat() -> (Sample, Vec<f64>) {
    let width = 1.0 / 201.0;
    let mode = |k: f64, i: usize, t: f64| {
        let rate = (2.0 / width * (k * PI * width / 2.0).sin()).powi(2);
        (k * PI * (i + 1) as f64 * width).sin() * (-rate * t).exp()
    };
    let at = |t| (0..200).map(|i| mode(1.0, i, t) + mode(5.0, i, t)).collect();
    let problem = large(at(0.0), 0.1, move |_, u, du| {
        for i in 0..200 {
            let [left, right] =
                [i.max(1) - 1, i + 1].map(|j| if j == i { 0.0 } else { *u.get(j).unwrap_or(&0.0) });
            du[i] = (left - 2.0 * u[i] + right) / (width * width);
        }
    });
    (problem, at(0.1))
}

pub struct Row(HashMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap()
    }
}

pub fn reference(table: &str) -> Vec<Row> {
    let path = format!("{}/tests/reference/{table}.csv", env!("CARGO_MANIFEST_DIR"));
    let mut reader = csv::Reader::from_path(path).unwrap();
    let header = reader.headers().unwrap().clone();
    let row = |record: csv::StringRecord| {
        Row(header.iter().map(String::from).zip(record.iter().map(String::from)).collect())
    };
    let rows: Vec<_> = reader.into_records().map(|record| row(record.unwrap())).collect();
    assert!(!rows.is_empty());
    rows
}

/// The reference times of a model, and its states at those times one after another.
pub fn exact_solution(name: &str, set: &str) -> (Vec<f64>, Vec<f64>) {
    let mut rows = reference("solutions");
    rows.retain(|row| row.text("model") == name && row.text("set") == set);
    let mut times: Vec<_> = rows.iter().map(|row| row.number("t")).collect();
    times.dedup();
    (times, rows.iter().map(|row| row.number("value")).collect())
}

/// The largest |x − exact| / (1 + |exact|).
pub fn error(x: &[f64], exact: &[f64]) -> f64 {
    assert_eq!(x.len(), exact.len());
    assert!(x.iter().all(|x| x.is_finite()));
    x.iter()
        .zip(exact)
        .map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs()))
        .fold(0.0, f64::max)
}

pub fn cause<X: State, E: std::fmt::Display + Clone>(failure: &Failure<X, E>) -> Error {
    failure.cause().clone().into()
}

pub fn scheme(
    kind: SchemeKind,
    method: &str,
    step: f64,
    epsilon: f64,
    count: usize,
) -> AnyScheme<Tableau> {
    AnyScheme::new(kind, Tableau::named(method).unwrap(), step, epsilon, count).unwrap()
}

/// Chebyshev's method of the first order, from its three-term recurrence. Its polynomial is
/// Tₛ(w₀ + w₁z) / Tₛ(w₀), so it is stable to 2w₀/w₁, which is given too.
pub fn chebyshev(stages: usize, damping: f64) -> (Tableau, f64) {
    let w0 = 1.0 + damping / (stages * stages) as f64;
    let (mut values, mut slopes) = (vec![1.0, w0], vec![0.0, 1.0]);
    for j in 2..=stages {
        values.push(2.0 * w0 * values[j - 1] - values[j - 2]);
        slopes.push(2.0 * values[j - 1] + 2.0 * w0 * slopes[j - 1] - slopes[j - 2]);
    }
    let w1 = values[stages] / slopes[stages];
    let mut rows = vec![vec![], vec![w1 / w0]];
    for j in 2..=stages {
        let [last, before] = [2.0 * values[j - 1], values[j - 2]].map(|value| value / values[j]);
        let older = |k: usize| before * rows[j - 2].get(k).unwrap_or(&0.0);
        let row = (0..j - 1).map(|k| w0 * last * rows[j - 1][k] - older(k));
        rows.push(row.chain([w1 * last]).collect());
    }
    let b = rows.pop().unwrap();
    let c: Vec<f64> = rows.iter().map(|row| row.iter().sum()).collect();
    (Tableau::new(&rows, &b, &c).unwrap(), 2.0 * w0 / w1)
}

/// The scheme that a row of a reference table names.
pub fn scheme_of(row: &Row) -> AnyScheme<Tableau> {
    let is_stabilized = row.text("scheme") == "stabilized";
    let kind = if is_stabilized { SchemeKind::Stabilized } else { SchemeKind::Projective };
    let count = row.number("small_steps") as usize;
    scheme(kind, row.text("method"), row.number("step"), row.number("epsilon"), count)
}

/// Runs a problem with automatic steps, and with fixed steps that suit a fast rate of 1e6.
pub fn solve_both<'a, V: MaybeEvents<'a, Vec<f64>, Boxed>>(
    problem: &mut Problem<Vec<f64>, Boxed, V>,
    step: f64,
) -> [Run; 2] {
    [
        problem.solve(),
        problem.solve_with(scheme(SchemeKind::Projective, "rk4", step, 1e-6 / step, 3)),
    ]
}

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2504);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}
