//! The bodies, which smes gets in the split form. MRIStep is the peer that splits too.

use std::hint::black_box;

use smes::{Output, Problem};

use crate::measure::{Choice, Ladder, Row, ladders, tolerances};
use crate::problems::{BODIES, Bodies};
use crate::{deadline, exact};

/// Each run counts the calls of the forces.
pub fn rows(name: &str, spread: f64, solvers: &Choice) -> Vec<Row> {
    let bodies = Bodies { eps: black_box(1e-5), spread: black_box(spread) };
    let case = &bodies.case();
    let table = exact::tabulated(name, case.end);
    let exact: Vec<_> = (0..3 * BODIES).map(|at| table[by_quantity(at)]).collect();
    let ladder =
        |solver, run| Ladder { solver, tolerances: tolerances(exact.len()), scale: 1.0, run };
    let all = [
        ladder("smes", Box::new(|tolerance, end| ours(bodies, tolerance, end))),
        #[cfg(feature = "sundials")]
        ladder(
            "cvode",
            Box::new(|tolerance, end| {
                crate::solvers::cvode::solve::<_, _, false>(case, tolerance, end)
            }),
        ),
        #[cfg(feature = "sundials")]
        ladder(
            "mristep",
            Box::new(|tolerance, end| crate::solvers::mristep::solve(case, tolerance, end)),
        ),
    ];
    ladders(name, all, &exact, solvers)
}

/// Where a state is when all q come first, then all v, then all z.
fn by_quantity(by_body: usize) -> usize {
    by_body % 3 * BODIES + by_body / 3
}

fn ours(bodies: Bodies, tolerance: f64, end: &mut [f64]) -> Option<u64> {
    let (case, mut initial) = (bodies.case(), vec![0.0; 3 * BODIES]);
    case.initial.iter().enumerate().for_each(|(at, &value)| initial[by_quantity(at)] = value);
    let slow = |_, x: &[f64], z: &[f64], dx: &mut [f64]| {
        deadline::check();
        let forces = Bodies::forces(&std::array::from_fn(|body| x[body]));
        let (dq, dv) = dx.split_at_mut(BODIES);
        dq.copy_from_slice(&x[BODIES..]);
        dv.iter_mut().zip(z).zip(forces).for_each(|((dv, z), force)| *dv = z + force);
    };
    let fast = |_, x: &[f64], z: &[f64], dz: &mut [f64]| {
        let (q, v) = x.split_at(BODIES);
        for (body, (((dz, q), v), z)) in dz.iter_mut().zip(q).zip(v).zip(z).enumerate() {
            *dz = bodies.rate(body) * (-q - v / 2.0 - z);
        }
    };
    let problem =
        Problem::split(initial.split_at(2 * BODIES), bodies.eps, 0.0..=case.end, slow, fast);
    let solution = problem.rtol(tolerance).atol(tolerance).output(Output::End).solve().ok()?;
    end.iter_mut()
        .enumerate()
        .for_each(|(at, value)| *value = solution.end_state()[by_quantity(at)]);
    Some(solution.stats().slow_evaluations())
}
