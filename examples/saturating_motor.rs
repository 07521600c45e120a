//! A motor under a 100 Hz PI controller whose output saturates, with a load that sets in at t = 3.

mod support;

use smes::plot::{Figure, Panel};
use smes::{Problem, Solution};

const PERIOD: f64 = 0.01;

/// Its memory is the integral, which rests while the output is at its limit.
fn controller() -> impl FnMut(f64, &[f64; 2]) -> f64 + Clone {
    let mut integral = 0.0;
    move |_t, &[speed, _]| {
        let wanted: f64 = 4.0 * (1.0 - speed) + 8.0 * integral;
        if wanted.abs() < 2.0 {
            integral += PERIOD * (1.0 - speed);
        }
        wanted.clamp(-2.0, 2.0)
    }
}

fn load(t: f64) -> f64 {
    if t < 3.0 { 0.0 } else { 0.5 }
}

fn simulate() -> Result<Solution<[f64; 2]>, smes::Error> {
    let motor = Problem::with_input(
        [0.0, 0.0],
        0.0..=6.0,
        controller(),
        |t, &[speed, current], voltage, dx| {
            *dx = [current - 0.3 * speed - load(t), (voltage - current - speed) / 1e-6];
        },
    );
    Ok(motor.sample_period(PERIOD).breakpoints([3.0]).solve()?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let solution = simulate()?;
    println!("(speed, current) at the end: {:.6?}\n{}", solution.end_state(), solution.stats());
    let times = || solution.times().iter().copied();
    let panel = Panel::new("t", "value")
        .line("speed", times().zip(solution.column(0)?))
        .line("current", times().zip(solution.column(1)?))
        .line("voltage", times().filter_map(|t| Some((t, solution.input_at(t).ok()?[0]))));
    support::save(Figure::new([panel])?, "saturating_motor")
}

#[test]
fn follows_the_exact_sampled_solution() {
    use nalgebra::{Matrix4, Vector4};

    let rows = [[-0.3, 1.0, 0.0, -1.0], [-1e6, -1e6, 1e6, 0.0], [0.0; 4], [0.0; 4]];
    let transition = (PERIOD * Matrix4::from(rows).transpose()).exp();
    let (solution, mut controller, mut x) = (simulate().unwrap(), controller(), [0.0, 0.0]);
    for t in (0..600).map(|tick| f64::from(tick) / 100.0) {
        let (ours, voltage) = (solution.at(t).unwrap(), controller(t, &x));
        assert!((ours[0] - x[0]).abs() < 1e-6 && (ours[1] - x[1]).abs() < 1e-4, "{t}");
        assert!((solution.input_at(t).unwrap()[0] - voltage).abs() < 1e-5);
        x = (transition * Vector4::new(x[0], x[1], voltage, load(t))).xy().into();
    }
    assert_eq!(solution.input_at(0.1).unwrap(), [2.0]);
}
