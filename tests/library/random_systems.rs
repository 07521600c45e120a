//! The automatic solver on random nonlinear fast-slow systems with a known solution.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use smes::Automatic;

use crate::support::{Sample, large, seeded};

/// In its own coordinates u, with e = u − p(t), the system is e′ = B e + (e₀ e₁, 0, …): so p is a
/// solution, and one that starts off it in the fast modes alone returns to it.
#[derive(Debug)]
struct Drawn {
    blocks: DMatrix<f64>,
    /// From u to the state: a rotation, then a scale for each state.
    rotation: DMatrix<f64>,
    scales: Vec<f64>,
    phases: Vec<f64>,
}

impl Drawn {
    fn path(&self, t: f64) -> (DVector<f64>, DVector<f64>) {
        let angles =
            DVector::from_iterator(self.phases.len(), self.phases.iter().map(|phase| t + phase));
        (angles.map(|angle| 1.5 + angle.sin()), angles.map(f64::cos))
    }

    fn state(&self, u: &DVector<f64>) -> Vec<f64> {
        (&self.rotation * u).iter().zip(&self.scales).map(|(x, scale)| x * scale).collect()
    }

    fn problem(self: std::rc::Rc<Self>, kick: f64) -> Sample {
        let (mut start, states) = (self.path(0.0).0, self.scales.len());
        start[states - 1] += kick;
        let atols: Vec<_> = self.scales.iter().map(|scale| 1e-6 * scale).collect();
        let problem = large(self.state(&start), 2.0, move |t, x, dx| {
            let unscaled =
                DVector::from_iterator(states, x.iter().zip(&self.scales).map(|(x, s)| x / s));
            let (u, (p, speed)) = (self.rotation.tr_mul(&unscaled), self.path(t));
            // The fast modes are drawn to a manifold that curves with the first slow state.
            let bend = 0.3 * (u[0] * u[0] - p[0] * p[0]);
            let mut offset = &u - &p;
            offset[states - 1] -= bend;
            let mut du = &self.blocks * offset + speed;
            du[0] += (u[0] - p[0]) * (u[states - 1] - p[states - 1]);
            dx.copy_from_slice(&self.state(&du));
        });
        problem.atol_each(atols).max_evaluations(400_000)
    }
}

/// Each fast mode: log₁₀ of its rate, and a damping ratio, which from 1 on means a real one.
fn systems() -> impl Strategy<Value = Drawn> {
    let numbers = |range, count| prop::collection::vec(range, count);
    let modes = prop::collection::vec((3.0..9.0f64, 0.1..2.0f64), 11);
    let drawn = (
        2..=12usize,
        0.0..1.0f64,
        modes,
        numbers(-1.0..1.0f64, 144),
        numbers(-3.0..3.0, 12),
        numbers(0.0..6.0, 12),
    );
    drawn.prop_map(|(states, slow_share, modes, entries, decades, phases)| {
        let mut next = 1 + (slow_share * (states - 1) as f64) as usize;
        let mut blocks =
            DMatrix::from_fn(
                states,
                states,
                |i, j| if i == j { -0.5 - 0.1 * i as f64 } else { 0.0 },
            );
        for (decade, ratio) in modes {
            let rate = 10f64.powf(decade);
            if next + 1 < states && ratio < 1.0 {
                let (re, im) = (-ratio * rate, (1.0 - ratio * ratio).sqrt() * rate);
                blocks.view_mut((next, next), (2, 2)).copy_from_slice(&[re, im, -im, re]);
                next += 2;
            } else if next < states {
                blocks[(next, next)] = -rate;
                next += 1;
            }
        }
        Drawn {
            blocks,
            rotation: DMatrix::from_fn(states, states, |i, j| entries[12 * i + j]).qr().q(),
            scales: decades[..states].iter().map(|decade| 10f64.powf(*decade)).collect(),
            phases: phases[..states].to_vec(),
        }
    })
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(400) })]

    #[test]
    fn each_ends_within_20_tolerances(system in systems(), kicked: bool, is_explicit: bool) {
        let system = std::rc::Rc::new(system);
        let solver = if is_explicit { Automatic::default().explicit() } else { Automatic::default() };
        let solution = system.clone().problem(if kicked { 0.1 } else { 0.0 }).solve_with(solver);
        let solution = solution.map_err(|failure| {
            TestCaseError::fail(format!("{failure} {}", failure.solution().stats()))
        })?;
        let exact = system.state(&system.path(2.0).0);
        for ((x, exact), scale) in solution.end_state().iter().zip(exact).zip(&system.scales) {
            prop_assert!(
                (x - exact).abs() <= 20e-6 * (scale + exact.abs()),
                "{}",
                solution.stats()
            );
        }
    }
}
