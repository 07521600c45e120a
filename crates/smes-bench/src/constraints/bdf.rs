//! diffsol's BDF method with a mass matrix.

use std::cell::Cell;

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason, Vector};

use super::problems::{Dae, Slope};
use crate::deadline;

pub fn solve<const N: usize>(
    dae: &Dae<N, impl Slope>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    // The products for one Jacobian share their state, and so F there.
    let (evaluations, latest) = (Cell::new(0), Cell::new((f64::NAN, [0.0; N], [0.0; N])));
    let f = |x: &[f64], _: &[f64], t, f: &mut [f64]| {
        deadline::check();
        evaluations.set(evaluations.get() + 1);
        (dae.f)(t, x, f);
    };
    let times_jacobian = |x: &[f64], _: &[f64], t, v: &[f64], product: &mut [f64]| {
        let (time, state, mut at_x) = latest.get();
        if time != t || state != x {
            f(x, &[], t, &mut at_x);
            latest.set((t, std::array::from_fn(|i| x[i]), at_x));
        }
        let distance = 1e-8 * (1e-2 + x.iter().zip(v).map(|(x, v)| (x * v).abs()).sum::<f64>());
        f(&std::array::from_fn::<_, N, _>(|i| x[i] + distance * v[i]), &[], t, product);
        product.iter_mut().zip(at_x).for_each(|(moved, at_x)| *moved = (*moved - at_x) / distance);
    };
    let times_mass = |v: &[f64], _: &[f64], _, kept: f64, sum: &mut [f64]| {
        sum.iter_mut().for_each(|sum| *sum *= kept);
        dae.mass.iter().for_each(|&(row, column, entry)| sum[row] += entry * v[column]);
    };
    let mut problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(tolerance)
        .atol([tolerance * dae.atol_share])
        .rhs_implicit(f, times_jacobian)
        .mass(times_mass)
        .init(|_, _, x| x.copy_from_slice(&dae.initial[0]), N)
        .build()
        .ok()?;
    let options = &mut problem.ode_options;
    (options.max_number_timesteps, options.max_error_test_failures) = (usize::MAX, usize::MAX);
    options.max_nonlinear_solver_failures = usize::MAX;
    let mut solver = problem.bdf::<NalgebraLU<f64>>().ok()?;
    solver.set_stop_time(dae.end).ok()?;
    while !matches!(solver.step().ok()?, OdeSolverStopReason::TstopReached) {}
    (0..N).for_each(|i| end[i] = solver.state().y.get_index(i));
    Some(evaluations.get())
}
