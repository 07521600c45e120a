//! The problems. Every solver gets the same F; the peers get its Jacobian too.

use std::f64::consts::{PI, TAU};
use std::hint::black_box;

/// The names of the problems with a few states.
pub const SMALL: [&str; 8] = [
    "adaptive_control",
    "kaps",
    "cubic",
    "michaelis_menten",
    "van_der_pol",
    "robertson",
    "actuator",
    "hires",
];

/// The names of those with many states, or many members.
pub const LARGE: [&str; 4] = ["oscillators", "oscillators_5000", "heat", "ensemble"];

/// What the peers' linear solvers can make use of.
#[derive(Clone, Copy, PartialEq)]
pub enum Structure {
    Small,
    Tridiagonal,
    Dense,
}

#[cfg_attr(not(feature = "sundials"), allow(dead_code, reason = "the peers use the rest"))]
pub trait Equations: Copy + 'static {
    const STRUCTURE: Structure = Structure::Small;

    fn slope(&self, x: &[f64], dx: &mut [f64]);

    /// Calls `add(row, column, value)` for the entries that are not zero.
    fn jacobian(&self, x: &[f64], add: impl FnMut(usize, usize, f64));

    #[inline(always)]
    fn jacobian_times(&self, x: &[f64], v: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        self.jacobian(x, |row, column, value| product[row] += value * v[column]);
    }

    /// Solves (I − γJ) z = r approximately.
    fn precondition(&self, _gamma: f64, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
    }
}

/// A problem of N states.
#[derive(Clone)]
pub struct Case<E, const N: usize> {
    pub equations: E,
    pub initial: Vec<f64>,
    pub end: f64,
    /// atol / rtol
    pub atol_share: f64,
}

impl<E, const N: usize> Case<E, N> {
    pub fn new(equations: E, initial: [f64; N], end: f64) -> Self {
        Self { equations, initial: initial.into(), end, atol_share: 1.0 }
    }

    pub fn initial_array(&self) -> [f64; N] {
        std::array::from_fn(|index| self.initial[index])
    }
}

/// A small system from its parameters, its states, F and the Jacobian's rows.
macro_rules! equations {
    ($name:ident($($parameter:ident),*) [$($state:ident),*] $slope:expr, $jacobian:expr) => {
        #[derive(Clone, Copy)]
        pub struct $name { $(pub $parameter: f64),* }

        impl Equations for $name {
            #[inline(always)]
            fn slope(&self, x: &[f64], dx: &mut [f64]) {
                let (Self { $($parameter),* }, &[$($state),*]) = (*self, x) else { unreachable!() };
                dx.copy_from_slice(&$slope);
            }

            #[inline(always)]
            #[allow(unused_variables)]
            fn jacobian(&self, x: &[f64], mut add: impl FnMut(usize, usize, f64)) {
                let (Self { $($parameter),* }, &[$($state),*]) = (*self, x) else { unreachable!() };
                for (row, entries) in $jacobian.into_iter().enumerate() {
                    entries.into_iter().enumerate().for_each(|(column, value)| add(row, column, value));
                }
            }
        }
    };
}

equations!(AdaptiveControl(a, eps) [y, k, z]
    [a * y + z, y * y, (-z - k * y) / eps],
    [[a, 0.0, 1.0], [2.0 * y, 0.0, 0.0], [-k / eps, -y / eps, -1.0 / eps]]);

equations!(Kaps(eps) [a, b]
    [-(1.0 / eps + 2.0) * a + b * b / eps, a - b - b * b],
    [[-(1.0 / eps + 2.0), 2.0 * b / eps], [1.0, -1.0 - 2.0 * b]]);

equations!(Cubic(eps) [x, z]
[-z, (-(z - x * x) - (z - x * x).powi(3)) / eps],
{
    let rate = (1.0 + 3.0 * (z - x * x).powi(2)) / eps;
    [[0.0, -1.0], [2.0 * x * rate, -rate]]
});

equations!(MichaelisMenten(eps) [s, c]
    [-s + (s + 0.5) * c, (s - (s + 1.0) * c) / eps],
    [[c - 1.0, s + 0.5], [(1.0 - c) / eps, -(s + 1.0) / eps]]);

equations!(VanDerPol(eps) [x, v]
    [v, ((1.0 - x * x) * v - x) / eps],
    [[0.0, 1.0], [(-2.0 * x * v - 1.0) / eps, (1.0 - x * x) / eps]]);

equations!(Robertson(k1, k2, k3) [a, b, c]
    [-k1 * a + k3 * b * c, k1 * a - k3 * b * c - k2 * (b * b), k2 * (b * b)],
    [[-k1, k3 * c, k3 * b], [k1, -k3 * c - 2.0 * k2 * b, -k3 * b], [0.0, 2.0 * k2 * b, 0.0]]);

equations!(Actuator(eps, zeta) [q, p, f, g]
[p, -q.sin() + f, g / eps, (-2.0 * q - p - f - 2.0 * zeta * g) / eps],
[
    [0.0, 1.0, 0.0, 0.0],
    [-q.cos(), 0.0, 1.0, 0.0],
    [0.0, 0.0, 0.0, 1.0 / eps],
    [-2.0 / eps, -1.0 / eps, -1.0 / eps, -2.0 * zeta / eps],
]);

equations!(Hires() [y1, y2, y3, y4, y5, y6, y7, y8]
[
    -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
    1.71 * y1 - 8.75 * y2,
    -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
    8.32 * y2 + 1.71 * y3 - 1.12 * y4,
    -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
    -280.0 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
    280.0 * y6 * y8 - 1.81 * y7,
    -280.0 * y6 * y8 + 1.81 * y7,
],
[
    [-1.71, 0.43, 8.32, 0.0, 0.0, 0.0, 0.0, 0.0],
    [1.71, -8.75, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.0, 0.0, -10.03, 0.43, 0.035, 0.0, 0.0, 0.0],
    [0.0, 8.32, 1.71, -1.12, 0.0, 0.0, 0.0, 0.0],
    [0.0, 0.0, 0.0, 0.0, -1.745, 0.43, 0.43, 0.0],
    [0.0, 0.0, 0.0, 0.69, 1.71, -280.0 * y8 - 0.43, 0.69, -280.0 * y6],
    [0.0, 0.0, 0.0, 0.0, 0.0, 280.0 * y8, -1.81, 280.0 * y6],
    [0.0, 0.0, 0.0, 0.0, 0.0, -280.0 * y8, 1.81, -280.0 * y6],
]);

pub fn adaptive_control(a: f64) -> Case<AdaptiveControl, 3> {
    Case::new(black_box(AdaptiveControl { a, eps: 1e-6 }), [1.0, 0.0, 0.0], 5.0)
}

/// Coupled phase oscillators with tiny masses. The phases come first, then the speeds.
#[derive(Clone, Copy)]
pub struct Oscillators;

impl Oscillators {
    pub fn case<const N: usize>() -> Case<Self, N> {
        let phase =
            |i: usize| if i < N / 2 { TAU * (0.6180339887 * i as f64).fract() } else { 0.0 };
        Case::new(Self, std::array::from_fn(phase), 10.0)
    }

    pub fn mass(i: usize, n: usize) -> f64 {
        1e-6 * (1.0 + i as f64 / (n - 1) as f64)
    }

    /// Writes Ω + (1.5 / n) Σ sin(θⱼ − θᵢ). `cosines` is scratch.
    pub fn forces(phases: &[f64], forces: &mut [f64], cosines: &mut [f64]) {
        let (n, mut sums) = (phases.len(), (0.0, 0.0));
        for ((phase, sine), cosine) in phases.iter().zip(&mut *forces).zip(&mut *cosines) {
            (*sine, *cosine) = phase.sin_cos();
            sums = (sums.0 + *sine, sums.1 + *cosine);
        }
        let (sine, cosine) = (1.5 * sums.0 / n as f64, 1.5 * sums.1 / n as f64);
        for (i, (force, own_cosine)) in forces.iter_mut().zip(cosines).enumerate() {
            *force = -1.0 + 2.0 * i as f64 / (n - 1) as f64 + sine * *own_cosine - cosine * *force;
        }
    }
}

impl Equations for Oscillators {
    const STRUCTURE: Structure = Structure::Dense;

    #[inline(never)]
    fn slope(&self, x: &[f64], dx: &mut [f64]) {
        let n = x.len() / 2;
        let ((phases, speeds), (turning, pushing)) = (x.split_at(n), dx.split_at_mut(n));
        Self::forces(phases, pushing, turning);
        turning.copy_from_slice(speeds);
        pushing
            .iter_mut()
            .zip(speeds)
            .enumerate()
            .for_each(|(i, (push, speed))| *push = (*push - speed) / Self::mass(i, n));
    }

    fn jacobian(&self, x: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        let n = x.len() / 2;
        let angles: Vec<_> = x[..n].iter().map(|phase| phase.sin_cos()).collect();
        for (i, own) in angles.iter().enumerate() {
            let (scale, mut total) = (1.5 / n as f64 / Self::mass(i, n), 0.0);
            for (j, other) in angles.iter().enumerate().filter(|(j, _)| *j != i) {
                let entry = scale * (other.1 * own.1 + other.0 * own.0);
                add(n + i, j, entry);
                total += entry;
            }
            add(n + i, i, -total);
            add(i, n + i, 1.0);
            add(n + i, n + i, -1.0 / Self::mass(i, n));
        }
    }

    fn jacobian_times(&self, x: &[f64], v: &[f64], product: &mut [f64]) {
        let (n, mut sums) = (x.len() / 2, [0.0; 4]);
        for i in 0..n {
            let (sine, cosine) = x[i].sin_cos();
            (product[i], product[n + i]) = (sine, cosine);
            sums =
                [sums[0] + sine, sums[1] + cosine, sums[2] + sine * v[i], sums[3] + cosine * v[i]];
        }
        for i in 0..n {
            let pull = product[i] * (sums[2] - sums[0] * v[i])
                + product[n + i] * (sums[3] - sums[1] * v[i]);
            (product[i], product[n + i]) =
                (v[n + i], (1.5 / n as f64 * pull - v[n + i]) / Self::mass(i, n));
        }
    }

    /// Each oscillator's own 2 × 2 block, without the coupling.
    fn precondition(&self, gamma: f64, r: &[f64], z: &mut [f64]) {
        let n = r.len() / 2;
        for i in 0..n {
            z[n + i] = r[n + i] / (1.0 + gamma / Self::mass(i, n));
            z[i] = r[i] + gamma * z[n + i];
        }
    }
}

/// uₜ = uₓₓ on 200 inner points.
#[derive(Clone, Copy)]
pub struct Heat;

impl Heat {
    const WIDTH: f64 = 1.0 / 201.0;

    pub fn case() -> Case<Self, 200> {
        Case::new(Self, Self::exact(0.0), 0.1)
    }

    pub fn exact(t: f64) -> [f64; 200] {
        let mode = |k: f64, i: usize| {
            let rate = (2.0 / Self::WIDTH * (k * PI * Self::WIDTH / 2.0).sin()).powi(2);
            (k * PI * (i + 1) as f64 * Self::WIDTH).sin() * (-rate * t).exp()
        };
        std::array::from_fn(|i| mode(1.0, i) + mode(5.0, i))
    }
}

impl Equations for Heat {
    const STRUCTURE: Structure = Structure::Tridiagonal;

    fn slope(&self, u: &[f64], du: &mut [f64]) {
        let (last, scale) = (u.len() - 1, 1.0 / (Self::WIDTH * Self::WIDTH));
        du[1..]
            .iter_mut()
            .zip(u.windows(3))
            .for_each(|(du, u)| *du = (u[0] - 2.0 * u[1] + u[2]) * scale);
        (du[0], du[last]) = ((u[1] - 2.0 * u[0]) * scale, (u[last - 1] - 2.0 * u[last]) * scale);
    }

    fn jacobian(&self, u: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        for row in 0..u.len() {
            let columns = row.saturating_sub(1)..u.len().min(row + 2);
            columns.for_each(|column| {
                add(
                    row,
                    column,
                    if row == column { -2.0 } else { 1.0 } / (Self::WIDTH * Self::WIDTH),
                )
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A wrong Jacobian would slow the peers down, and flatter smes.
    #[test]
    fn every_jacobian_agrees_with_differences_of_f() {
        fn check(equations: impl Equations, states: usize) {
            let [x, v] = [0.3, 0.7]
                .map(|seed| (0..states).map(|i| (seed + i as f64).sin()).collect::<Vec<_>>());
            let [ahead, behind] = [1e-5, -1e-5].map(|h| {
                let mut dx = vec![0.0; states];
                equations
                    .slope(&x.iter().zip(&v).map(|(x, v)| x + h * v).collect::<Vec<_>>(), &mut dx);
                dx
            });
            let (mut product, mut by_entries) = (vec![0.0; states], vec![0.0; states]);
            equations.jacobian_times(&x, &v, &mut product);
            equations.jacobian(&x, |row, column, value| by_entries[row] += value * v[column]);
            for row in 0..states {
                let exact = (ahead[row] - behind[row]) / 2e-5;
                assert!(
                    [product[row], by_entries[row]]
                        .iter()
                        .all(|ours| (ours / exact - 1.0).abs() < 1e-6)
                );
            }
        }
        check(AdaptiveControl { a: -1.0, eps: 0.1 }, 3);
        check(Kaps { eps: 0.1 }, 2);
        check(Cubic { eps: 0.1 }, 2);
        check(MichaelisMenten { eps: 0.1 }, 2);
        check(VanDerPol { eps: 0.1 }, 2);
        check(Robertson { k1: 2.0, k2: 3.0, k3: 5.0 }, 3);
        check(Actuator { eps: 0.1, zeta: 0.5 }, 4);
        check(Hires {}, 8);
        check(Oscillators, 10);
        check(Heat, 200);
    }
}
