//! An enzyme reaction whose substrate is fed in short pulses.

mod support;

use smes::plot::Figure;
use smes::{Problem, Solution};

fn simulate() -> Result<Solution<[f64; 3]>, smes::Error> {
    let reaction = Problem::new([0.0, 0.0, 0.0], 0.0..=20.0, |t, &[substrate, complex, _], dx| {
        let feed = if t % 5.0 < 0.01 { 100.0 } else { 0.0 };
        let binding = substrate * (1.0 - complex);
        *dx = [feed - binding + 0.5 * complex, (binding - complex) / 1e-6, 0.5 * complex];
    });
    // Undeclared, a pulse this short could fall between two steps.
    let edges = [0.0, 5.0, 10.0, 15.0].into_iter().flat_map(|start| [start, start + 0.01]);
    Ok(reaction.breakpoints(edges).non_negative(0..3).solve()?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let solution = simulate()?;
    println!(
        "(substrate, complex, product) at the end: {:.6?}\n{}",
        solution.end_state(),
        solution.stats()
    );
    support::save(
        Figure::trajectory(&solution, &[(0, "substrate"), (1, "complex"), (2, "product")])?,
        "enzyme_pulses",
    )
}

/// The values are from SciPy's Radau at a tolerance of 1e-11, restarted at each edge.
#[test]
fn agrees_with_an_implicit_solver() {
    let end = *simulate().unwrap().end_state();
    assert!(
        end.iter()
            .zip([0.28167068, 0.21976842, 3.71832910])
            .all(|(x, exact)| (x - exact).abs() < 3e-6),
        "{end:?}"
    );
}
