//! Bodies on a line that all repel each other, each held by a fast controller. The slow part is dear.
//!
//! ```text
//! qᵢ′ = vᵢ      vᵢ′ = zᵢ + (1/n) Σⱼ d / (d² + 1/4)^(3/2),  d = qᵢ − qⱼ      ε zᵢ′ = rᵢ (−qᵢ − vᵢ/2 − zᵢ)
//! ```

use super::case::{Case, Equations, Structure};

pub const BODIES: usize = 200;

/// As [`Equations`] it has the states body by body, which suits a banded solver.
#[derive(Clone, Copy)]
pub struct Bodies {
    pub eps: f64,
    /// The rates rᵢ run from 1 to 1 + this.
    pub spread: f64,
}

impl Bodies {
    pub fn case(self) -> Case<Self, { 3 * BODIES }> {
        let start = |i: usize| [2.0 * (1.7 * i as f64).sin(), (i as f64).cos(), 0.0];
        Case::new(self, std::array::from_fn(|at| start(at / 3)[at % 3]), 5.0)
    }

    pub fn rate(&self, body: usize) -> f64 {
        1.0 + self.spread / (BODIES - 1) as f64 * body as f64
    }

    /// The sums over j.
    #[inline(never)]
    pub fn forces(positions: &[f64; BODIES]) -> [f64; BODIES] {
        let mut forces = [0.0; BODIES];
        for other in positions {
            for (force, own) in forces.iter_mut().zip(positions) {
                let squared = (own - other) * (own - other) + 0.25;
                *force += (own - other) / (squared * squared.sqrt());
            }
        }
        forces.map(|force| force / BODIES as f64)
    }

    /// Writes all terms but the forces.
    pub fn linear_terms(&self, x: &[f64], dx: &mut [f64]) {
        let bodies = x.as_chunks().0.iter().zip(dx.as_chunks_mut().0);
        for (body, (&[q, v, z], dx)) in bodies.enumerate() {
            *dx = [v, z, self.rate(body) * (-q - v / 2.0 - z) / self.eps];
        }
    }

    pub fn add_forces(x: &[f64], dx: &mut [f64]) {
        let forces = Self::forces(&std::array::from_fn(|body| x[3 * body]));
        dx.iter_mut().skip(1).step_by(3).zip(forces).for_each(|(dv, force)| *dv += force);
    }
}

impl Equations for Bodies {
    const STRUCTURE: Structure = Structure::Banded(2);

    fn slope(&self, x: &[f64], dx: &mut [f64]) {
        self.linear_terms(x, dx);
        Self::add_forces(x, dx);
    }

    /// That of the linear terms. The forces are not stiff, so Newton's method converges without
    /// them, and their dense block would cost far more than it saves.
    fn jacobian(&self, _: &[f64], mut set: impl FnMut(usize, usize, f64)) {
        for body in 0..BODIES {
            let (q, rate) = (3 * body, self.rate(body) / self.eps);
            set(q, q + 1, 1.0);
            set(q + 1, q + 2, 1.0);
            [1.0, 0.5, 1.0]
                .into_iter()
                .zip(q..)
                .for_each(|(share, at)| set(q + 2, at, -rate * share));
        }
    }
}
