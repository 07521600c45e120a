//! Table I of Shi and Rojas (arXiv:2504.06371), and their two result figures.
//!
//! The paper prints the initial state (y, k, z) = (0, 0, 1). Its table comes from (1, 0, 0), with
//! the error sampled after each damping phase. With `--csv`, only our own values are printed.

mod support;

use std::error::Error;
use std::ops::ControlFlow;

use smes::plot::{Figure, Panel};
use smes::{Euler, Output, Plain, Problem, Solution, Stabilized};

type State = [f64; 3];

/// Δ and N, with the published iterations and mean squared error.
const PUBLISHED: [(f64, usize, u64, f64); 6] = [
    (0.2, 70, 1780, 8.29e-4),
    (0.2, 140, 3530, 8.26e-4),
    (0.2, 1120, 28_000, 8.25e-4),
    (0.1, 140, 7050, 1.97e-4),
    (0.1, 1120, 56_000, 1.96e-4),
    (0.01, 1120, 561_000, 1.89e-6),
];

fn main() -> Result<(), Box<dyn Error>> {
    let is_csv = std::env::args().any(|argument| argument == "--csv");
    let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
        *dx = [-y + z, y * y, (-z - k * y) / 1e-6];
    })
    .output(Output::SmallSteps);
    let exact = problem.clone().rtol(1e-11).atol(1e-11).solve()?;
    let squared_error =
        |t: f64, [y, _, z]: State| exact.at(t).map(|x| (y - x[0]).powi(2) + (z - x[2]).powi(2));

    match is_csv {
        true => println!("step,small_steps,iterations,mse"),
        false => println!("   Δ     N  iterations (paper)        MSE   (paper)"),
    }
    let mut runs = Vec::new();
    for (step, count, iterations, published) in PUBLISHED {
        let run = problem.solve_with(Stabilized::<Euler>::new(step, 1e-6, count)?)?;
        let errors =
            damped(&run, count).map(|(t, x)| squared_error(t, x)).collect::<Result<Vec<_>, _>>()?;
        let (ours, mse) =
            (run.stats().evaluations(), errors.iter().sum::<f64>() / errors.len() as f64);
        match is_csv {
            true => println!("{step},{count},{ours},{mse:e}"),
            false => {
                println!("{step:4} {count:5} {ours:9} {iterations:9} {mse:10.3e} {published:9.2e}")
            }
        }
        runs.push((step, count, run));
    }
    if is_csv {
        return Ok(());
    }

    let mut sum = 0.0;
    let plain = problem.stream_with(Plain::<Euler>::new(1e-6)?, |t, &x| {
        sum += squared_error(t, x).unwrap_or(f64::NAN);
        ControlFlow::Continue(())
    })?;
    let steps = plain.stats().steps();
    println!("plain Euler {steps:8}   5000000 {:10.3e}  1.90e-14", sum / steps as f64);

    let plain = problem.output(Output::Every(0.02)).solve_with(Plain::<Euler>::new(1e-6)?)?;
    runs.retain(|(step, count, _)| {
        [(0.2, 70), (0.1, 140), (0.01, 1120)].contains(&(*step, *count))
    });
    support::save(over_time(&runs, &plain, &exact)?, "table_one_errors")?;
    support::save(phase_planes(&runs, &exact)?, "table_one_phase")
}

/// The state after each damping phase.
fn damped(run: &Solution<State>, count: usize) -> impl Iterator<Item = (f64, State)> {
    run.times().iter().copied().zip(run.states().iter().copied()).skip(count).step_by(count + 1)
}

fn over_time(
    runs: &[(f64, usize, Solution<State>)],
    plain: &Solution<State>,
    exact: &Solution<State>,
) -> Result<Figure, Box<dyn Error>> {
    let mut curves =
        vec![("plain Euler".to_string(), damped(plain, 0).skip(1).collect::<Vec<_>>())];
    curves.extend(runs.iter().map(|(step, count, run)| {
        (format!("Δ = {step}, N = {count}"), damped(run, *count).collect())
    }));
    let (mut states, mut errors) = (Vec::new(), Vec::new());
    for (index, name) in [(0, "y"), (2, "z")] {
        let (mut state, mut error) =
            (Panel::new("t", name), Panel::new("t", format!("error in {name}")).log_y());
        for (label, rows) in &curves {
            state = state.line(label, rows.iter().map(|&(t, x)| (t, x[index])));
            let later = rows.iter().filter(|row| row.0 > 0.005);
            error = error.line(
                label,
                later.filter_map(|&(t, x)| Some((t, (x[index] - exact.at(t).ok()?[index]).abs()))),
            );
        }
        states.push(state);
        errors.push(error);
    }
    Ok(Figure::new(states.into_iter().chain(errors))?)
}

/// Each large step leaves the slow manifold z = −ky, and the small steps bring the state back.
fn phase_planes(
    runs: &[(f64, usize, Solution<State>)],
    exact: &Solution<State>,
) -> Result<Figure, Box<dyn Error>> {
    let mut reduced =
        Problem::new([1.0, 0.0], 0.0..=5.0, |_t, &[y, k], dx| *dx = [-y - k * y, y * y]);
    let mut panels = Vec::new();
    for (step, count, run) in runs {
        let euler = reduced.solve_with(Plain::<Euler>::new(*step)?)?;
        let panel = Panel::new("y", "z")
            .title(format!("Δ = {step}, N = {count}"))
            .line("exact", exact.states().iter().map(|&[y, _, z]| (y, z)))
            .line("Stabilized<Euler>", run.states().iter().map(|&[y, _, z]| (y, z)))
            .points("Euler on the reduced model", euler.states().iter().map(|&[y, k]| (y, -k * y)));
        panels.push(panel);
    }
    Ok(Figure::new(panels)?)
}
