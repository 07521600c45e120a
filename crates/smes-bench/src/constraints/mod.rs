//! Problems with constraints, beside IDA and diffsol. All get the same F, and take its Jacobian by differences.

#[cfg(feature = "peers")]
mod bdf;
#[cfg(feature = "sundials")]
mod ida;
mod problems;

use std::hint::black_box;

use smes::{Output, Problem};

use crate::measure::{Choice, Ladder, Row, ladders, tolerances};
use crate::report::{ERRORS, digits, duration, ratio, time};
use problems::{Dae, Slope};

pub const NAMES: [&str; 3] = ["transistor", "akzo_nobel", "robertson_dae"];

pub fn rows(name: &str, solvers: &Choice) -> Vec<Row> {
    match name {
        "transistor" => measure(name, &problems::transistor(), solvers),
        "akzo_nobel" => measure(name, &problems::akzo_nobel(), solvers),
        _ => measure(name, &problems::robertson(), solvers),
    }
}

fn measure<const N: usize>(name: &str, dae: &Dae<N, impl Slope>, solvers: &Choice) -> Vec<Row> {
    let ladder = |solver, run| Ladder { solver, tolerances: tolerances(N), scale: 1.0, run };
    let all = [
        ladder("smes", Box::new(|tolerance, end| ours(black_box(dae), tolerance, end))),
        #[cfg(feature = "peers")]
        ladder("diffsol", Box::new(|tolerance, end| bdf::solve(black_box(dae), tolerance, end))),
        #[cfg(feature = "sundials")]
        ladder("ida", Box::new(|tolerance, end| ida::solve(black_box(dae), tolerance, end))),
    ];
    ladders(name, all, &dae.exact, solvers)
}

fn ours<const N: usize>(dae: &Dae<N, impl Slope>, tolerance: f64, end: &mut [f64]) -> Option<u64> {
    let problem = Problem::new(dae.initial[0], 0.0..=dae.end, |t, x, f| (dae.f)(t, x, f));
    let problem = problem.mass(dae.mass.iter().copied()).output(Output::End);
    let solution = problem.rtol(tolerance).atol(tolerance * dae.atol_share).solve().ok()?;
    end.copy_from_slice(solution.end_state());
    Some(solution.stats().evaluations())
}

pub fn print(rows: &[Row]) {
    let mut heading = "\nWith constraints, the peers' times over that of smes:\n\n\
                       | problem | smes, to 1e-6 | diffsol: 1e-3 | 1e-6 | 1e-9 | IDA: 1e-3 | 1e-6 | 1e-9 |\n\
                       |---|--:|--:|--:|--:|--:|--:|--:|\n";
    for name in NAMES.into_iter().filter(|name| rows.iter().any(|row| row.problem == *name)) {
        let ratios = ["diffsol", "ida"]
            .map(|peer| ERRORS.map(|error| digits(ratio(rows, name, &[peer], error))));
        let ours = duration(time(rows, name, &["smes"], 1e-6));
        println!(
            "{}| {name} | {ours} | {} |",
            std::mem::take(&mut heading),
            ratios.concat().join(" | ")
        );
    }
}
