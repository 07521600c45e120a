//! End states to measure errors against. None comes from smes.

use crate::problems::Oscillators;

/// The largest |x − exact| / (1 + |exact|); infinite for NaN.
pub fn error(x: &[f64], exact: &[f64]) -> f64 {
    let errors = x.iter().zip(exact).map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs()));
    errors.map(|error| error.min(f64::INFINITY)).fold(0.0, f64::max)
}

/// From the table that implicit solvers gave at a tight tolerance.
pub fn tabulated(model: &str, end: f64) -> Vec<f64> {
    let rows = include_str!("../../../tests/reference/solutions.csv")
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>());
    let at_end =
        rows.filter(|row| row[0] == model && row[1].is_empty() && row[2].parse() == Ok(end));
    let state: Vec<_> = at_end.filter_map(|row| row[4].parse().ok()).collect();
    assert!(!state.is_empty(), "the table has no end state for {model}");
    state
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
    let theta = phases(&runge_kutta(initial[..n].into(), end, |phi| forces(&phases(phi))));
    // The speed lags the force by m.
    let force = forces(&theta);
    let [ahead, behind] = [1e-4, -1e-4].map(|h| forces(&plus(&theta, h, &force)));
    let speeds = (0..n).map(|i| force[i] - Oscillators::mass(i, n) * (ahead[i] - behind[i]) / 2e-4);
    theta.iter().copied().chain(speeds).collect()
}

/// The same idea with φ = y + εz, where z = −ky up to ε.
pub fn adaptive_control(a: f64) -> Vec<f64> {
    const EPS: f64 = 1e-6;
    let y = |x: &[f64]| x[0] * (1.0 + EPS * x[1]);
    let end = runge_kutta(vec![1.0, 0.0], 5.0, |x| vec![(a - x[1]) * y(x), y(x) * y(x)]);
    let (y, k) = (y(&end), end[1]);
    vec![y, k, -k * y + EPS * (y.powi(3) + k * (a - k) * y)]
}

fn plus(x: &[f64], h: f64, slope: &[f64]) -> Vec<f64> {
    x.iter().zip(slope).map(|(x, slope)| x + h * slope).collect()
}

fn runge_kutta(mut x: Vec<f64>, end: f64, f: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    const STEPS: u32 = 2500;
    let h = end / f64::from(STEPS);
    for _ in 0..STEPS {
        let k1 = f(&x);
        let k2 = f(&plus(&x, h / 2.0, &k1));
        let k3 = f(&plus(&x, h / 2.0, &k2));
        let k4 = f(&plus(&x, h, &k3));
        x = [(1.0, k1), (2.0, k2), (2.0, k3), (1.0, k4)]
            .iter()
            .fold(x, |x, (weight, k)| plus(&x, weight * h / 6.0, k));
    }
    x
}

#[test]
fn the_reduction_agrees_with_the_table() {
    assert!(error(&adaptive_control(-1.0), &tabulated("adaptive_control", 5.0)) < 1e-11);
}
