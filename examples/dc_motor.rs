//! Plans a DC motor's simulation for a real-time loop at 1 kHz, and runs it at a constant cost.

use nalgebra::{Matrix2, Matrix3, Vector2};
use smes::analysis::{Planner, Spectrum};
use smes::{Heun, Scheme, Stepper};

const PERIOD: f64 = 1e-3;
const RESISTANCE: f64 = 2.0;
const INDUCTANCE: f64 = 4e-6;

/// X′ = AX + (0, u/L), for the speed in rad/s and the current in A.
fn motor(resistance: f64) -> Matrix2<f64> {
    let (inertia, friction, constant) = (2e-4, 1e-4, 0.05);
    Matrix2::new(
        -friction / inertia,
        constant / inertia,
        -constant / INDUCTANCE,
        -resistance / INDUCTANCE,
    )
}

/// One second under a PI controller that asks for 100 rad/s. `advance(t, x, u)` covers one period.
fn control(
    mut advance: impl FnMut(f64, &mut Vector2<f64>, f64) -> Result<(), smes::Error>,
) -> Result<Vec<Vector2<f64>>, smes::Error> {
    let (mut x, mut integral, mut states) = (Vector2::zeros(), 0.0, Vec::new());
    for period in 0..1000 {
        let error = 100.0 - x[0];
        integral += PERIOD * error;
        advance(f64::from(period) * PERIOD, &mut x, 0.1 * error + integral)?;
        states.push(x);
    }
    Ok(states)
}

/// The sampled solution from the matrix exponential.
fn exact(a: Matrix2<f64>) -> Result<Vec<Vector2<f64>>, smes::Error> {
    let transition = (PERIOD
        * Matrix3::new(a.m11, a.m12, 0.0, a.m21, a.m22, 1.0 / INDUCTANCE, 0.0, 0.0, 0.0))
    .exp();
    control(|_, x, u| {
        *x = (transition * x.push(u)).xy();
        Ok(())
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A warm winding has more resistance, so the plan must cover faster currents too.
    let plan = Planner::new(Heun)
        .step(PERIOD)
        .margin(0.3)
        .for_spectrum(&Spectrum::of_matrix(&motor(RESISTANCE))?)?;
    println!("{plan}\n");

    for resistance in [RESISTANCE, 1.3 * RESISTANCE] {
        let (a, mut stepper) = (motor(resistance), Stepper::new(plan.scheme(), &Vector2::zeros()));
        let ours = control(|t, x, u| {
            Ok(stepper.step(t, x, |_t, x, dx| *dx = a * x + Vector2::new(0.0, u / INDUCTANCE))?)
        })?;
        let exact = exact(a)?;
        let [speed, current] = [0, 1].map(|index| {
            let peak = exact.iter().map(|x| x[index].abs()).fold(0.0, f64::max);
            ours.iter()
                .zip(&exact)
                .map(|(x, exact)| 100.0 * (x - exact)[index].abs() / peak)
                .fold(0.0, f64::max)
        });
        let cost = stepper.scheme().evaluations_per_step();
        println!(
            "{resistance} Ω: {cost} evaluations a period; speed within {speed:.3} %, current within {current:.3} %"
        );
        assert!(speed < 1.0 && current < 1.0);
    }
    Ok(())
}

#[test]
fn stays_within_one_percent_of_the_sampled_solution() {
    main().unwrap();
}
