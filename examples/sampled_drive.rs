//! Plans, proves and runs a high-speed drive under a controller that is sampled at 10 kHz.
//!
//! In the rotor's frame the currents have the poles −R/L ± iω, which move with the speed ω. All the
//! small steps must fit into one period, so R/L has to be far above the sample rate.

use smes::analysis::{Planner, Stability};
use smes::{Heun, Problem, Scheme, SchemeKind, Stepper};

const PERIOD: f64 = 1e-4;
const PERIODS: u32 = 2000;

/// A small slotless motor: Ω, H, Wb, and its acceleration in rad/s² for each ampere.
const RESISTANCE: f64 = 2.0;
const INDUCTANCE: f64 = 4e-6;
const FLUX: f64 = 1e-4;
const ACCELERATION: f64 = 6e5;

/// The electrical speed that is asked for, in rad/s.
const TOP_SPEED: f64 = 3e5;

/// The speed, and the currents along and across the magnet.
type State = [f64; 3];

fn motor(&[speed, along, across]: &State, voltage: f64) -> State {
    [
        ACCELERATION * across - 2.0 * speed,
        -RESISTANCE / INDUCTANCE * along + speed * across,
        (voltage - RESISTANCE * across - FLUX * speed) / INDUCTANCE - speed * along,
    ]
}

/// It makes up for the back EMF, and limits the rest of the voltage to keep the current down.
fn controller(&[speed, ..]: &State) -> f64 {
    FLUX * speed + (1e-3 * (TOP_SPEED - speed)).clamp(-10.0, 10.0)
}

/// One period in 1,000 steps of the midpoint rule, which resolve the currents.
fn resolved(x: State, voltage: f64) -> State {
    let plus = |x: State, h: f64, slope: State| [0, 1, 2].map(|i| x[i] + h * slope[i]);
    let h = PERIOD / 1000.0;
    (0..1000).fold(x, |x, _| plus(x, h, motor(&plus(x, h / 2.0, motor(&x, voltage)), voltage)))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let span = 0.0..=f64::from(PERIODS) * PERIOD;
    let mut problem = Problem::with_input(
        [0.0; 3],
        span,
        |_t, x| [controller(x)],
        |_t, x, &[voltage], dx| *dx = motor(x, voltage),
    )
    .sample_period(PERIOD);
    let planner = Planner::new(Heun).kind(SchemeKind::Multirate).error(1e-3).ticks_only();
    let plan = planner.for_problem(&mut problem)?;
    println!("{plan}\n");

    // The plan saw the poles of one run. This covers every speed, either way, and 5 % in R.
    let (scheme, rate) = (plan.scheme(), RESISTANCE / INDUCTANCE);
    let poles = (-1.05 * rate..=-0.95 * rate, -TOP_SPEED..=TOP_SPEED);
    let proof = Stability::of(&scheme).prove_rectangle(poles.0, poles.1)?;
    println!("for all speeds: {proof:?}");
    assert!(proof.is_stable());

    let (mut x, mut exact, mut worst) = ([0.0; 3], [0.0; 3], 0.0_f64);
    let (mut stepper, steps) = (Stepper::new(scheme, &x), (PERIOD / scheme.step()).round() as u32);
    for period in 0..PERIODS {
        let voltage = controller(&x);
        for step in 0..steps {
            let t = f64::from(period * steps + step) * scheme.step();
            stepper.step(t, &mut x, |_t, x, dx| *dx = motor(x, voltage))?;
        }
        exact = resolved(exact, controller(&exact));
        let errors = x.iter().zip(exact).map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs()));
        worst = errors.fold(worst, f64::max);
    }
    let cost = u64::from(steps) * scheme.evaluations_per_step();
    println!(
        "{cost} evaluations a period; {:.0} rad/s at the end; the worst error is {worst:.1e}",
        x[0]
    );
    assert!(worst <= 1e-3 && x[0] > 0.99 * TOP_SPEED);
    Ok(())
}

#[test]
fn is_proved_stable_and_meets_its_error_at_every_tick() {
    main().unwrap();
}
