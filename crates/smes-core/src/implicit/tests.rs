//! Radau stands alone: these runs use nothing of the automatic solver.

use super::Radau;
use crate::adaptive::Adaptive;
use crate::integrator::IntoIntegrator;
use crate::linearization::Mass;
use crate::pattern::Entry;
use crate::problem::{Output, Problem, Settings};
use crate::state::State;

/// Radau for M X′ = F, where M has these entries.
struct WithMass(Vec<Entry>);

impl IntoIntegrator for WithMass {
    type Integrator<X: State> = Adaptive<Radau<X>, X>;

    fn into_integrator<X: State>(self, settings: &Settings, x: &X, _: bool) -> Self::Integrator<X> {
        Adaptive::new(Radau::new(), Mass::new(settings.dimension(x), self.0), settings, x)
    }

    fn fixed_step(&self) -> Option<f64> {
        None
    }
}

#[test]
fn robertsons_problem_is_solved_as_a_dae_of_index_one() {
    let problem = Problem::new([1.0, 0.0, 0.0], 0.0..=1e11, |_, &[a, b, c], f| {
        let (birth, back, pair) = (0.04 * a, 1e4 * b * c, 3e7 * b * b);
        *f = [back - birth, birth - back - pair, a + b + c - 1.0];
    });
    // The constraint gives c as a difference from 1, so its atol has to stay well above the rounding of that.
    let problem = problem.rtol(1e-8).atol_each([1e-14, 1e-14, 1e-8]);
    let mut problem = problem.output(Output::At(vec![40.0, 1e11]));
    let solution = problem.solve_with(WithMass(vec![(0, 0, 1.0), (1, 1, 1.0)])).unwrap();
    // The reference solutions of Hairer and Wanner, and of the Bari test set.
    let exact = [
        [0.715_827_068_719_4, 9.185_534_764_557e-6, 0.284_163_745_745_8],
        [2.083_340_149_701e-8, 8.333_360_770_335e-14, 0.999_999_979_166_5],
    ];
    for (x, exact) in solution.states().as_flattened().iter().zip(exact.as_flattened()) {
        assert!((x - exact).abs() < 1e-7 * exact + 1e-13, "{x} for {exact}");
    }
    let stats = solution.stats();
    assert!(stats.implicit_steps() == stats.steps() && stats.evaluations() < 6000, "{stats}");
}

/// Two nodes joined by a capacitor alone, as in an amplifier: M is singular with no row of zeros.
#[test]
fn a_constraint_that_is_a_sum_of_equations_holds_between_the_steps() {
    // The sum of the equations is u + v = 2 cos t, and their difference makes u − v = e^(−t/2).
    let problem =
        Problem::new([1.5, 0.5], 0.0..=10.0, |t: f64, &[u, v], f| *f = [t.cos() - u, t.cos() - v]);
    let mass = vec![(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)];
    let solution = problem
        .rtol(1e-9)
        .atol(1e-9)
        .output(Output::Every(0.1))
        .solve_with(WithMass(mass))
        .unwrap();
    for (t, [u, v]) in solution.times().iter().zip(solution.states()) {
        let half = (-t / 2.0).exp() / 2.0;
        assert!((u - t.cos() - half).abs().max((v - t.cos() + half).abs()) < 1e-8, "at {t}");
    }
}
