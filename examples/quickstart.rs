//! The adaptive control system of Shi and Rojas, with fixed and with automatic steps.

mod support;

use smes::analysis::{Spectrum, Stability};
use smes::plot::Figure;
use smes::{Euler, Output, Plain, Problem, Projective, Rk4, Solution, Stabilized};

/// (y, k, z) at t = 5, from an implicit solver at a tight tolerance.
const EXACT: [f64; 3] = [9.950442101087e-4, 4.142132897264e-1, -4.121611185753e-4];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
        *dx = [-y + z, y * y, (-z - k * y) / 1e-6];
    });
    let paper = Stabilized::<Euler>::new(0.2, 1e-6, 70)?; // Δ, ε, N: the paper's Algorithm 1
    let projective = Projective::<Rk4>::from_small_step(0.2, 1e-6, 2)?;

    println!(
        "{:18} {:>10} {:>9} {:>11} {:>8} {:>12}",
        "", "y(5)", "k(5)", "z(5)", "error", "evaluations"
    );
    let mut end_only = problem.clone().output(Output::End);
    report("Plain<Euler>", &end_only.solve_with(Plain::<Euler>::new(1e-6)?)?);
    report("Stabilized<Euler>", &problem.solve_with(paper)?);
    report("Projective<Rk4>", &problem.solve_with(projective)?);
    let solution = problem.solve()?;
    report("solve()", &solution);

    let (stability, spectrum) = (Stability::of(&paper), Spectrum::along(&mut problem)?);
    println!("\n{paper}, on the spectrum: {spectrum}");
    println!("slow modes {}", stability.verdict(spectrum.slow())?);
    println!("fast modes {}", stability.verdict(spectrum.fast())?);
    support::save(Figure::trajectory(&solution, &[(0, "y"), (1, "k"), (2, "z")])?, "trajectory")?;
    support::save(Figure::region(&[stability], spectrum.eigenvalues())?, "region")
}

fn report(name: &str, solution: &Solution<[f64; 3]>) {
    let end @ [y, k, z] = solution.end_state();
    let error = end.iter().zip(EXACT).map(|(x, exact)| (x - exact).abs()).fold(0.0, f64::max);
    println!(
        "{name:18} {y:10.4e} {k:9.6} {z:11.4e} {error:8.1e} {:12}",
        solution.stats().evaluations()
    );
}
