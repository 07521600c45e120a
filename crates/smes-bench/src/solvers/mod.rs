//! Each solver behind one signature, set up as suits the problem best.

#[cfg(feature = "peers")]
mod bdf;
#[cfg(feature = "sundials")]
pub mod cvode;
#[cfg(feature = "sundials")]
pub mod mristep;
#[cfg(feature = "peers")]
mod peers;

use smes::{Output, Problem, State};

use crate::deadline;
use crate::problems::{Case, Equations, Structure};

/// Solves to a tolerance, writes the end state, and returns the calls of F; `None` on failure.
pub type Solve<E, const N: usize> = fn(&Case<E, N>, f64, &mut [f64]) -> Option<u64>;

type AnySlope<'f> = &'f dyn Fn(f64, &Vec<f64>, &mut Vec<f64>);

/// Every solver of any problem.
pub const NAMES: [&str; 13] = [
    "smes",
    "smes 20 times",
    "smes margin 0",
    "smes two threads",
    "smes multirate",
    "smes automatic",
    "numeris",
    "differential-equations",
    "diffsol",
    "cvode",
    "cvode preconditioned",
    "mristep",
    "ida",
];

/// On small problems this budget, a few seconds' worth, ends a run of smes that hangs. Its F is
/// inlined into the stages there, where a look at the deadline would show in the time.
const MOST_EVALUATIONS: u64 = 50_000_000;

/// Beyond this many states, dense solvers would take hours.
#[cfg(feature = "peers")]
const MOST_DENSE: usize = 1000;

pub fn all<E: Equations, const N: usize>() -> Vec<(&'static str, Solve<E, N>)> {
    #[cfg_attr(not(feature = "peers"), allow(unused_mut))]
    let mut solvers: Vec<(_, Solve<E, N>)> = vec![("smes", ours)];
    #[cfg(feature = "peers")]
    if const { N <= MOST_DENSE } {
        solvers.push(("numeris", peers::rodas4));
        solvers.push(("differential-equations", peers::radau5));
    }
    #[cfg(feature = "peers")]
    if const { N <= MOST_DENSE || matches!(E::STRUCTURE, Structure::Sparse) } {
        solvers.push(("diffsol", bdf::solve));
    }
    #[cfg(feature = "sundials")]
    {
        solvers.push(("cvode", cvode::solve::<E, N, false>));
        if const { matches!(E::STRUCTURE, Structure::Dense) } {
            solvers.push(("cvode preconditioned", cvode::solve::<E, N, true>));
        }
    }
    solvers
}

fn ours<E: Equations, const N: usize>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    let (equations, tolerances) = (case.equations, (tolerance, tolerance * case.atol_share));
    if const { matches!(E::STRUCTURE, Structure::Small) } {
        let slope = move |_, x: &[f64; N], dx: &mut [f64; N]| equations.slope(x, dx);
        ours_from(case.initial_array(), slope, case.end, tolerances, end)
    } else {
        // Each type of F compiles the solver anew. Here F is too long to gain from inlining.
        let slope: AnySlope = &|_, x, dx| {
            deadline::check();
            equations.slope(x, dx);
        };
        ours_from(case.initial.clone(), slope, case.end, tolerances, end)
    }
}

fn ours_from<X: State<Scalar = f64>>(
    initial: X,
    slope: impl Fn(f64, &X, &mut X),
    end_time: f64,
    (rtol, atol): (f64, f64),
    end: &mut [f64],
) -> Option<u64> {
    let solution = Problem::new(initial, 0.0..=end_time, slope)
        .rtol(rtol)
        .atol(atol)
        .max_evaluations(MOST_EVALUATIONS)
        .output(Output::End)
        .solve()
        .ok()?;
    end.copy_from_slice(solution.end_state().components());
    Some(solution.stats().evaluations())
}
