//! The solver finds the Jacobian's pattern by itself, and makes use of it.

use std::convert::Infallible;
use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use smes::{Output, Problem, System};

use super::assert_implicit;
use crate::support::*;

/// Diffusion on a grid with zero edges, of `side` points in each of so many `dimensions`, with the
/// states in a shuffled order. It starts in its slowest mode; the second value is that at t = 0.1.
fn diffusion(side: usize, dimensions: u32) -> (Sample, Vec<f64>) {
    let (states, width) = (side.pow(dimensions), 1.0 / (side + 1) as f64);
    let strides: Vec<_> = (0..dimensions).map(|axis| side.pow(axis)).collect();
    let place = move |point: usize| point * 7919 % states;
    let rate = f64::from(dimensions) * (2.0 / width * (PI * width / 2.0).sin()).powi(2);
    let mut initial = vec![0.0; states];
    for point in 0..states {
        let sines =
            strides.iter().map(|stride| (PI * (point / stride % side + 1) as f64 * width).sin());
        initial[place(point)] = sines.product();
    }
    let exact = initial.iter().map(|u| u * (-rate * 0.1).exp()).collect();
    let problem = large(initial, 0.1, move |_, u, du| {
        for point in 0..states {
            let bend = |&stride: &usize| {
                let before = if point / stride % side > 0 { u[place(point - stride)] } else { 0.0 };
                let after =
                    if point / stride % side + 1 < side { u[place(point + stride)] } else { 0.0 };
                before - 2.0 * u[place(point)] + after
            };
            du[place(point)] = strides.iter().map(bend).sum::<f64>() / (width * width);
        }
    });
    (problem.rtol(1e-9).atol(1e-9).output(Output::End), exact)
}

#[test]
fn a_hidden_band_takes_far_fewer_evaluations_than_it_has_states() {
    let (mut problem, exact) = diffusion(10_000, 1);
    let solution = problem.solve().unwrap();
    assert!(error(solution.end_state(), &exact) < 1e-9);
    assert!(solution.stats().evaluations() < 1500, "{}", solution.stats());
}

#[test]
fn a_sparse_pattern_with_no_narrow_band_is_factorised() {
    // A binary tree of resistors, at whose nodes the potential is e⁻ᵗ exactly.
    let problem = large(vec![1.0; 4000], 1.0, |t, u, du| {
        du.fill(-(-t).exp());
        for child in 1..u.len() {
            let current = 10_f64.powi(2 + child as i32 % 7) * (u[(child - 1) / 2] - u[child]);
            du[child] += current;
            du[(child - 1) / 2] -= current;
        }
        du[0] += 1e3 * ((-t).exp() - u[0]);
    });
    let solution = problem.output(Output::End).max_evaluations(3000).solve().unwrap();
    assert_implicit(&solution);
    assert!(error(solution.end_state(), &[(-1_f64).exp(); 4000]) < 1e-6);
}

#[test]
fn a_plane_is_solved_to_a_tight_tolerance_by_whichever_steps() {
    let (mut problem, exact) = diffusion(40, 2);
    assert!(error(problem.solve().unwrap().end_state(), &exact) < 20e-9);
}

#[test]
fn entries_that_start_at_zero_are_found_when_they_matter() {
    // Neighbours exchange nothing until t = 1, and then ever faster. Each state is cos t exactly.
    let problem = large(vec![1.0; 40], 3.0, |t, x, dx| {
        for i in 0..40 {
            let exchange = 1e9
                * (t - 1.0).max(0.0).powi(3)
                * (x[(i + 1) % 40] - 2.0 * x[i] + x[(i + 39) % 40]);
            dx[i] = 1.5_f64.powi(i as i32) * (t.cos() - x[i]) - t.sin() + exchange;
        }
    });
    let solution = problem.max_evaluations(10_000).solve().unwrap();
    assert!(error(solution.end_state(), &[3_f64.cos(); 40]) < 3e-6);
}

/// x′ = −rate (x − cos t) − sin t for many rates, with a Jacobian that is `wrong` by that factor and
/// whose last entry is in the row `last`.
struct WithJacobian {
    wrong: f64,
    last: usize,
}

impl System<[f64; 12]> for WithJacobian {
    type Error = Infallible;

    fn derivative(&mut self, t: f64, x: &[f64; 12], dx: &mut [f64; 12]) -> Result<(), Infallible> {
        *dx = std::array::from_fn(|i| -2_f64.powi(i as i32) * (x[i] - t.cos()) - t.sin());
        Ok(())
    }

    fn jacobian_entries(
        &mut self,
        _: f64,
        _: &[f64; 12],
        entries: &mut Vec<(usize, usize, f64)>,
    ) -> Option<u64> {
        entries.extend((0..12).map(|i| (i, i, -2_f64.powi(i as i32) * self.wrong)));
        entries.push((self.last, 0, 0.0));
        Some(1)
    }
}

#[test]
fn a_systems_own_jacobian_is_used_and_a_wrong_one_costs_only_time() {
    let solve = |wrong, last| {
        Problem::from_system([1.0; 12], 0.0..=5.0, WithJacobian { wrong, last }).solve()
    };
    let costs = [1.0, 0.0, -1.0, 1e6, f64::NAN].map(|wrong| {
        let solution = solve(wrong, 0).unwrap();
        solution
            .end_state()
            .iter()
            .for_each(|&x| assert_abs_diff_eq!(x, 5_f64.cos(), epsilon = 1e-5));
        solution.stats().evaluations()
    });
    assert!(costs[0] < 500 && costs[1] > 5 * costs[0] && costs[4] < 500, "{costs:?}");
    assert!(solve(1.0, 12).unwrap_err().to_string().contains("jacobian_entries"));
}

/// Beyond 32 states the eigenvalues are Ritz values, of which the inner ones may seem to grow.
#[test]
fn large_random_networks_conserve_their_mass_at_a_modest_cost() {
    const SPECIES: usize = 45;
    let mut bits: u64 = 2504;
    let mut random = move || {
        bits = bits.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (bits >> 11) as f64 / (1_u64 << 53) as f64
    };
    for _ in 0..30 {
        // A → C, or A + B → C + D
        let mut reaction = || {
            (
                10_f64.powf(9.0 * random() - 2.0),
                random() < 0.5,
                [(); 4].map(|()| (random() * SPECIES as f64) as usize),
            )
        };
        let reactions: Vec<_> = (0..72).map(|_| reaction()).collect();
        let initial: Vec<_> = (0..SPECIES).map(|_| (2.0 * random() - 1.0).max(0.0)).collect();
        let mass: f64 = initial.iter().sum();
        let problem = large(initial, 100.0, move |_, x, dx| {
            dx.fill(0.0);
            for &(k, is_pair, [a, b, c, d]) in &reactions {
                let (rate, second) = if is_pair { (k * x[a] * x[b], 1.0) } else { (k * x[a], 0.0) };
                [(a, -1.0), (b, -second), (c, 1.0), (d, second)]
                    .into_iter()
                    .for_each(|(species, count)| dx[species] += count * rate);
            }
        });
        let solution =
            problem.atol(1e-10).output(Output::End).max_evaluations(50_000).solve().unwrap();
        assert_abs_diff_eq!(solution.end_state().iter().sum::<f64>(), mass, epsilon = 1e-5);
    }
}
