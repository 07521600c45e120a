//! One tick of the exported motor, beside a `Stepper` on the same F written in Rust.

use std::error::Error;
use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use smes::{Euler, Heun, Projective, Rk4, Scheme, Stepper};

const MOTOR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/models/motor.ode");

/// Each side is timed so often over so many ticks, and its best time counts.
const ROUNDS: u32 = 20;
const TICKS: u32 = 100_000;

const LOOP: &str = r#"#include <stdio.h>
#include <time.h>
#include "plant.h"
int main(void) {
    double x[PLANT_STATES], p[PLANT_PARAMETERS], best = 1e9;
    for (int round = 0; round < ROUNDS; round++) {
        plant_init(x, p);
        const clock_t start = clock();
        for (int tick = 0; tick < TICKS; tick++) {
            p[PLANT_U] = tick % 100;
            if (plant_step(0, x, p)) return 1;
        }
        const double time = (double)(clock() - start) / CLOCKS_PER_SEC / TICKS;
        best = time < best ? time : best;
    }
    printf("%e", best);
    return 0;
}
"#;

fn in_rust(scheme: impl Scheme) -> Result<f64, smes::Error> {
    let [load, r, l, k, j, b] = black_box([0.0, 2.0, 4e-6, 0.05, 2e-4, 1e-4]);
    let (mut stepper, mut best) = (Stepper::new(scheme, &[0.0; 2]), f64::INFINITY);
    for _ in 0..ROUNDS {
        let (mut x, start) = ([0.0; 2], Instant::now());
        for u in (0..TICKS).map(|tick| f64::from(tick % 100)) {
            stepper.step(0.0, &mut x, |_, &[w, i], dx| {
                *dx = [(k * i - b * w - load) / j, (u - r * i - k * w) / l]
            })?;
        }
        black_box(x);
        best = best.min(start.elapsed().as_secs_f64() / f64::from(TICKS));
    }
    Ok(best)
}

fn in_c(method: &str) -> Result<f64, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("loop.c"), LOOP)?;
    let script = format!(
        "\"$0\" export \"$1\" --scheme projective --method {method} --step 1e-3 --small-step 2e-6 --small-steps 4 --name plant \
         && cc -std=c99 -O2 -DROUNDS={ROUNDS} -DTICKS={TICKS} loop.c plant.c -lm && ./a.out"
    );
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_smes"), MOTOR])
        .current_dir(&folder)
        .output()?;
    String::from_utf8(output.stdout)?
        .parse()
        .map_err(|_| String::from_utf8_lossy(&output.stderr).into())
}

fn main() -> Result<(), Box<dyn Error>> {
    for (method, rust) in [
        ("euler", in_rust(Projective::<Euler>::from_small_step(1e-3, 2e-6, 4)?)?),
        ("heun", in_rust(Projective::<Heun>::from_small_step(1e-3, 2e-6, 4)?)?),
        ("rk4", in_rust(Projective::<Rk4>::from_small_step(1e-3, 2e-6, 4)?)?),
    ] {
        let c = in_c(method)?;
        println!("{method}: C {:.0} ns, Rust {:.0} ns, ratio {:.2}", 1e9 * c, 1e9 * rust, c / rust);
    }
    Ok(())
}
