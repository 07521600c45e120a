//! Defines a Runge-Kutta method, analyses it, and runs it.

mod support;

use smes::analysis::{Method, Planner, Stability};
use smes::plot::Figure;
use smes::{Butcher, ExplicitTableau, Plain, Problem, stages::U3};

/// Ralston's third-order method.
#[derive(Clone, Copy, Default)]
struct Ralston3;

const RALSTON3: Butcher = Butcher::new(
    &[&[], &[0.5], &[0.0, 0.75]],
    &[2.0 / 9.0, 1.0 / 3.0, 4.0 / 9.0],
    &[0.0, 0.5, 0.75],
)
.with_name("Ralston3");

impl ExplicitTableau for Ralston3 {
    type Stages = U3;

    fn butcher(&self) -> Butcher<'_> {
        RALSTON3
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let method = Method::of(&Ralston3);
    println!("order {}, R = {:.4?}", method.order(), method.stability_polynomial());
    let (real, imaginary) =
        (method.real_stability_interval(), method.imaginary_stability_interval());
    println!("stable to {real:.4} on the real axis, and to {imaginary:.4} on the imaginary one\n");

    let mut problem =
        Problem::new([1.0, 1.0], 0.0..=2.0, |_t, &[x, z], dx| *dx = [-z, (x * x - z) / 1e-6]);
    let plan = Planner::new(Ralston3).error(1e-4).for_problem(&mut problem)?;
    println!(
        "{plan}\n\nx(2) = {:.5}, which is 1/3",
        problem.solve_with(plan.scheme())?.end_state()[0]
    );

    support::save(
        Figure::region(&[Stability::of(&Plain::<Ralston3>::new(1.0)?)], &[])?,
        "own_classical",
    )?;
    support::save(
        Figure::region(&[Stability::of(&plan.scheme())], plan.spectrum().eigenvalues())?,
        "own_projective",
    )
}
