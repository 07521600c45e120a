//! End states to measure errors against. None comes from smes.

use crate::problems::{Brusselator2d, Equations, Oscillators};

/// Steps of RK4 for a reduced system, which is not stiff.
const REDUCED_STEPS: u32 = 2500;

/// The largest |x − exact| / (1 + |exact|); infinite for NaN.
pub fn error(x: &[f64], exact: &[f64]) -> f64 {
    let errors = x.iter().zip(exact).map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs()));
    errors.map(|error| error.min(f64::INFINITY)).fold(0.0, f64::max)
}

/// From the tables that implicit solvers gave at a tight tolerance.
pub fn tabulated(model: &str, end: f64) -> Vec<f64> {
    let tables =
        [include_str!("../../../tests/reference/solutions.csv"), include_str!("../end_states.csv")];
    let value = |line: &str| match line.split(',').collect::<Vec<_>>()[..] {
        [name, "", t, _, value] | [name, t, _, value] if name == model && t.parse() == Ok(end) => {
            value.parse().ok()
        }
        _ => None,
    };
    let state: Vec<_> = tables.into_iter().flat_map(str::lines).filter_map(value).collect();
    assert!(!state.is_empty(), "the tables have no end state for {model}");
    state
}

/// The fastest rate is about 8,000, so steps of 2.5e-4 are stable. Steps a tenth as long resolve
/// the fast modes that the kinks of the initial state excite.
pub fn brusselator_2d(initial: &[f64], end: f64) -> Vec<f64> {
    const STEP: f64 = 2.5e-4;
    const TRANSIENT: f64 = 0.02;
    let stretches = [(TRANSIENT, STEP / 10.0), (end - TRANSIENT, STEP)];
    stretches.into_iter().fold(initial.into(), |x, (length, step)| {
        runge_kutta(x, length, (length / step).ceil() as u32, |x, dx| Brusselator2d.slope(x, dx))
    })
}

/// φ = θ + mw obeys φ′ = f(φ − m f(φ)) up to m², which is 1e-12, and that is not stiff.
pub fn oscillators(initial: &[f64], end: f64) -> Vec<f64> {
    let n = initial.len() / 2;
    let forces = |phases: &[f64]| {
        let mut forces = vec![0.0; n];
        Oscillators::forces(phases, &mut forces, &mut vec![0.0; n]);
        forces
    };
    let phases = |phi: &[f64]| -> Vec<f64> {
        forces(phi)
            .iter()
            .zip(phi)
            .enumerate()
            .map(|(i, (force, phi))| phi - Oscillators::mass(i, n) * force)
            .collect()
    };
    let slope = |phi: &[f64], slope: &mut [f64]| slope.copy_from_slice(&forces(&phases(phi)));
    let theta = phases(&runge_kutta(initial[..n].into(), end, REDUCED_STEPS, slope));
    // The speed lags the force by m.
    let force = forces(&theta);
    let [ahead, behind] = [1e-4, -1e-4].map(|h| forces(&plus(&theta, h, &force)));
    let speeds = (0..n).map(|i| force[i] - Oscillators::mass(i, n) * (ahead[i] - behind[i]) / 2e-4);
    theta.iter().copied().chain(speeds).collect()
}

/// The same idea with φ = y + εz, where z = −ky up to ε.
pub fn adaptive_control([a, eps]: [f64; 2]) -> Vec<f64> {
    let y = |x: &[f64]| x[0] * (1.0 + eps * x[1]);
    let end = runge_kutta(vec![1.0, 0.0], 5.0, REDUCED_STEPS, |x, dx| {
        dx.copy_from_slice(&[(a - x[1]) * y(x), y(x) * y(x)]);
    });
    let (y, k) = (y(&end), end[1]);
    vec![y, k, -k * y + eps * (y.powi(3) + k * (a - k) * y)]
}

fn plus(x: &[f64], h: f64, slope: &[f64]) -> Vec<f64> {
    x.iter().zip(slope).map(|(x, slope)| x + h * slope).collect()
}

/// The classical method of fourth order.
fn runge_kutta(
    mut x: Vec<f64>,
    length: f64,
    steps: u32,
    f: impl Fn(&[f64], &mut [f64]),
) -> Vec<f64> {
    let h = length / f64::from(steps);
    let [mut stage, mut slope, mut sum] = [(); 3].map(|()| vec![0.0; x.len()]);
    for _ in 0..steps {
        stage.copy_from_slice(&x);
        for (weight, next_node) in [(1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)] {
            f(&stage, &mut slope);
            for (((stage, sum), x), slope) in stage.iter_mut().zip(&mut sum).zip(&x).zip(&slope) {
                (*stage, *sum) = (x + next_node * h * slope, *sum + weight * slope);
            }
        }
        x.iter_mut().zip(&mut sum).for_each(|(x, sum)| *x += h / 6.0 * std::mem::take(sum));
    }
    x
}

#[test]
fn the_reduction_agrees_with_the_table() {
    assert!(error(&adaptive_control([-1.0, 1e-6]), &tabulated("adaptive_control", 5.0)) < 1e-11);
}
