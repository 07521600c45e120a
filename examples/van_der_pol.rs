//! The Van der Pol oscillator: slow drifts, folds and jumps. The solver changes its steps by itself.

mod support;

use smes::Problem;
use smes::plot::Figure;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut problem = Problem::new([2.0, 0.0], 0.0..=4.0, |_t, &[x, v], dx| {
        *dx = [v, ((1.0 - x * x) * v - x) / 1e-6]
    });
    let solution = problem.solve()?;
    println!("x(2) = {:.6}\n{}", solution.at(2.0)?[0], solution.stats());
    support::save(Figure::trajectory(&solution, &[(0, "x")])?, "van_der_pol")
}
