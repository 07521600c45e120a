//! The heat equation, which has no gap and an exact solution.

use std::f64::consts::PI;

use super::case::{Case, Equations, Structure};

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
    const STRUCTURE: Structure = Structure::Banded(1);

    fn slope(&self, u: &[f64], du: &mut [f64]) {
        let (last, scale) = (u.len() - 1, 1.0 / (Self::WIDTH * Self::WIDTH));
        du[1..]
            .iter_mut()
            .zip(u.windows(3))
            .for_each(|(du, u)| *du = (u[0] - 2.0 * u[1] + u[2]) * scale);
        (du[0], du[last]) = ((u[1] - 2.0 * u[0]) * scale, (u[last - 1] - 2.0 * u[last]) * scale);
    }

    fn jacobian(&self, u: &[f64], mut set: impl FnMut(usize, usize, f64)) {
        for row in 0..u.len() {
            let columns = row.saturating_sub(1)..u.len().min(row + 2);
            columns.for_each(|column| {
                set(
                    row,
                    column,
                    if row == column { -2.0 } else { 1.0 } / (Self::WIDTH * Self::WIDTH),
                )
            });
        }
    }
}
