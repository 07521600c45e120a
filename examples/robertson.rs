//! Robertson's chemical kinetics: stiff, with no small parameter in sight.

mod support;

use smes::Problem;
use smes::plot::{Figure, Panel};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Problem::new([1.0, 0.0, 0.0], 0.0..=1e6, |_t, &[a, b, c], dx| {
        let (decay, recombination, collision) = (0.04 * a, 1e4 * b * c, 3e7 * b * b);
        *dx = [recombination - decay, decay - recombination - collision, collision];
    });
    // The radical B stays below 4e-5, so it needs a tolerance of its own.
    let solution = problem.atol_each([1e-8, 1e-12, 1e-8]).non_negative(0..3).solve()?;
    println!("(A, B, C) at t = 40: {:.6?}\n{}", solution.at(40.0)?, solution.stats());

    let mut panel = Panel::new("t", "concentration").log_x();
    let times = (-500..=600).map(|power| 10_f64.powf(f64::from(power) / 100.0));
    for (index, name, scale) in [(0, "A", 1.0), (1, "B × 10⁴", 1e4), (2, "C", 1.0)] {
        panel = panel.line(
            name,
            times.clone().filter_map(|t| Some((t, scale * solution.at(t).ok()?[index]))),
        );
    }
    support::save(Figure::new([panel])?, "robertson")
}
