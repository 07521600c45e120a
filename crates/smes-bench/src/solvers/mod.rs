//! Each solver behind one signature, set up as suits the problem best.

#[cfg(feature = "sundials")]
mod cvode;
#[cfg(feature = "peers")]
mod peers;

use smes::{Automatic, Dp5, Output, Problem, Solver, State};

use crate::problems::{Case, Equations, Structure};

/// Solves to a tolerance, writes the end state, and returns the calls of F; `None` on failure.
pub type Solve<E, const N: usize> = fn(&Case<E, N>, f64, &mut [f64]) -> Option<u64>;

/// Beyond this many states, dense solvers would take hours.
#[cfg(feature = "peers")]
const MOST_DENSE: usize = 1000;

pub fn all<E: Equations, const N: usize>() -> Vec<(&'static str, Solve<E, N>)> {
    let mut solvers: Vec<(_, Solve<E, N>)> =
        vec![("smes", |case, tolerance, end| ours(case, tolerance, end, Automatic::default()))];
    if const { N < 100 } {
        solvers.push(("smes dp5", |case, tolerance, end| {
            ours(case, tolerance, end, Automatic::new(Dp5).ok()?)
        }));
    }
    #[cfg(feature = "peers")]
    if const { N <= MOST_DENSE } {
        solvers.push(("numeris", peers::rodas4));
        solvers.push(("differential-equations", peers::radau5));
        solvers.push(("diffsol", peers::bdf));
    }
    #[cfg(feature = "sundials")]
    {
        solvers.push(("cvode", cvode::solve::<E, N, false>));
        if E::STRUCTURE == Structure::Dense {
            solvers.push(("cvode preconditioned", cvode::solve::<E, N, true>));
        }
    }
    solvers
}

fn ours<E: Equations, const N: usize>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
    solver: impl Solver,
) -> Option<u64> {
    if const { matches!(E::STRUCTURE, Structure::Small) } {
        ours_from(case.initial_array(), case, tolerance, end, solver)
    } else {
        ours_from(case.initial.clone(), case, tolerance, end, solver)
    }
}

fn ours_from<X: State<Scalar = f64>, E: Equations, const N: usize>(
    initial: X,
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
    solver: impl Solver,
) -> Option<u64> {
    let equations = case.equations;
    let problem = Problem::new(initial, 0.0..=case.end, move |_, x, dx| {
        equations.slope(x.components(), dx.components_mut())
    });
    let solution = problem
        .rtol(tolerance)
        .atol(tolerance * case.atol_share)
        .output(Output::End)
        .solve_with(solver)
        .ok()?;
    end.copy_from_slice(solution.end_state().components());
    Some(solution.stats().evaluations())
}
