//! Many fast modes, and a dense Jacobian.

use std::f64::consts::TAU;

use super::case::{Case, Equations, Structure};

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

    fn jacobian(&self, x: &[f64], mut set: impl FnMut(usize, usize, f64)) {
        let n = x.len() / 2;
        let angles: Vec<_> = x[..n].iter().map(|phase| phase.sin_cos()).collect();
        for (i, own) in angles.iter().enumerate() {
            let (scale, mut total) = (1.5 / n as f64 / Self::mass(i, n), 0.0);
            for (j, other) in angles.iter().enumerate().filter(|(j, _)| *j != i) {
                let entry = scale * (other.1 * own.1 + other.0 * own.0);
                set(n + i, j, entry);
                total += entry;
            }
            set(n + i, i, -total);
            set(i, n + i, 1.0);
            set(n + i, n + i, -1.0 / Self::mass(i, n));
        }
    }

    /// Stores sin θᵢ, cos θᵢ, Σⱼ cos(θⱼ − θᵢ) and 1 / mᵢ, each for all i. The masses are kept from
    /// the first call.
    fn prepare_products(&self, x: &[f64], prepared: &mut Vec<f64>) {
        let (n, mut sums) = (x.len() / 2, (0.0, 0.0));
        if prepared.is_empty() {
            prepared.resize(3 * n, 0.0);
            prepared.extend((0..n).map(|i| 1.0 / Self::mass(i, n)));
        }
        for i in 0..n {
            let (sine, cosine) = x[i].sin_cos();
            (prepared[i], prepared[n + i]) = (sine, cosine);
            sums = (sums.0 + sine, sums.1 + cosine);
        }
        for i in 0..n {
            prepared[2 * n + i] = prepared[i] * sums.0 + prepared[n + i] * sums.1;
        }
    }

    fn jacobian_times(&self, _: &[f64], prepared: &[f64], v: &[f64], product: &mut [f64]) {
        let n = v.len() / 2;
        let [sines, cosines, totals, rates] = [0, 1, 2, 3].map(|part| &prepared[part * n..][..n]);
        let ((phases, speeds), (turning, pushing)) = (v.split_at(n), product.split_at_mut(n));
        let (sine, cosine) = (0..n).fold((0.0, 0.0), |sums, i| {
            (sums.0 + sines[i] * phases[i], sums.1 + cosines[i] * phases[i])
        });
        turning.copy_from_slice(speeds);
        for i in 0..n {
            let pull = sines[i] * sine + cosines[i] * cosine - totals[i] * phases[i];
            pushing[i] = (1.5 / n as f64 * pull - speeds[i]) * rates[i];
        }
    }

    /// Each oscillator's own 2 × 2 block, without the coupling.
    fn precondition(&self, gamma: f64, prepared: &[f64], r: &[f64], z: &mut [f64]) {
        let n = r.len() / 2;
        let (rates, (phases, speeds)) = (&prepared[3 * n..][..n], z.split_at_mut(n));
        for i in 0..n {
            speeds[i] = r[n + i] / (1.0 + gamma * rates[i]);
            phases[i] = r[i] + gamma * speeds[i];
        }
    }
}
