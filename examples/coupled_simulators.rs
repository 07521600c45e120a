//! Two simulators that exchange values every 2 ms, as in co-simulation: a motor with a fast current,
//! and the springy load that it drives. Neither sees the other's equations.

use std::convert::Infallible;

use smes::{Error, Problem, System};

const END: f64 = 5.0;

/// The speed and the current of a motor, which the load brakes.
struct Motor {
    load_speed: Line,
}

/// The speed of a load that a viscous clutch drives, and its angle against a spring.
struct Load {
    motor_speed: Line,
}

/// A partner's value, extrapolated from the last two exchanges.
#[derive(Clone, Copy, Default)]
struct Line {
    time: f64,
    value: f64,
    slope: f64,
}

impl Line {
    fn at(self, t: f64) -> f64 {
        self.value + self.slope * (t - self.time)
    }

    fn take(&mut self, time: f64, value: f64) {
        *self = Self { time, value, slope: (value - self.value) / (time - self.time) };
    }
}

fn motor([speed, current]: [f64; 2], load_speed: f64) -> [f64; 2] {
    [current - 2.0 * (speed - load_speed), (1.0 - current - speed) / 1e-6]
}

fn load([speed, angle]: [f64; 2], motor_speed: f64) -> [f64; 2] {
    [2.0 * (motor_speed - speed) - 3.0 * angle, speed]
}

impl System<[f64; 2]> for Motor {
    type Error = Infallible;

    fn derivative(&mut self, t: f64, x: &[f64; 2], dx: &mut [f64; 2]) -> Result<(), Infallible> {
        *dx = motor(*x, self.load_speed.at(t));
        Ok(())
    }
}

impl System<[f64; 2]> for Load {
    type Error = Infallible;

    fn derivative(&mut self, t: f64, x: &[f64; 2], dx: &mut [f64; 2]) -> Result<(), Infallible> {
        *dx = load(*x, self.motor_speed.at(t));
        Ok(())
    }
}

/// The largest difference between the coupled simulators and the joint system, at the exchanges.
fn coupling_error(exchanges: u32) -> Result<f64, Error> {
    let mut joint = Problem::new([0.0; 4], 0.0..=END, |_t, &[w, i, v, angle], dx| {
        let ([dw, di], [dv, d_angle]) = (motor([w, i], v), load([v, angle], w));
        *dx = [dw, di, dv, d_angle];
    })
    .rtol(1e-10)
    .atol(1e-10);
    let joint = joint.solve()?;

    let line = Line::default();
    let mut drive =
        Problem::from_system([0.0; 2], 0.0..=END, Motor { load_speed: line }).into_run()?;
    let mut driven =
        Problem::from_system([0.0; 2], 0.0..=END, Load { motor_speed: line }).into_run()?;
    let mut largest = 0.0_f64;
    for exchange in 1..=exchanges {
        let t = END * f64::from(exchange) / f64::from(exchanges);
        drive.advance_to(t)?;
        driven.advance_to(t)?;
        drive.system_mut().load_speed.take(t, driven.state()[0]);
        driven.system_mut().motor_speed.take(t, drive.state()[0]);

        let coupled = drive.state().iter().chain(driven.state());
        largest = coupled.zip(joint.at(t)?).fold(largest, |most, (a, b)| most.max((a - b).abs()));
    }
    println!("motor: {}\nload:  {}", drive.stats(), driven.stats());
    Ok(largest)
}

fn main() -> Result<(), Error> {
    println!("largest difference from the joint system: {:.1e}", coupling_error(2500)?);
    Ok(())
}

#[test]
fn the_coupled_runs_approach_the_joint_system_at_second_order() -> Result<(), Error> {
    let (coarse, fine) = (coupling_error(250)?, coupling_error(2500)?);
    assert!(fine < 1e-5 && (80.0..120.0).contains(&(coarse / fine)), "{coarse} {fine}");
    Ok(())
}
