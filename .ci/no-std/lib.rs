//! One control period of a motor, as firmware would run it.

#![no_std]

use smes::{Multirate, Projective, Rk4, Stepper};

#[unsafe(no_mangle)]
pub extern "C" fn advance(x: &mut [f32; 2], u: f32) -> bool {
    let Ok(scheme) = Projective::<Rk4>::from_small_step(1e-3, 1e-6, 3) else { return false };
    Stepper::new(scheme, x)
        .step(0.0, x, |_, &[w, i], dx| *dx = [i - 0.3 * w, (u - i - w) / 1e-6])
        .is_ok()
}

/// The same with a resistance that is known only within a factor of 2.
#[unsafe(no_mangle)]
pub extern "C" fn advance_split(x: &mut [f32; 2], u: f32) -> bool {
    let Ok(scheme) = Multirate::<Rk4>::for_range(1e-3, -2e6..=-5e5, 1e-3) else { return false };
    let speed = |_, w: &[f32], i: &[f32], dw: &mut [f32]| dw[0] = i[0] - 0.3 * w[0];
    let current = |_, w: &[f32], i: &[f32], di: &mut [f32]| di[0] = u - i[0] - w[0];
    Stepper::new(scheme, x).step_split(0.0, x, (1, 1e-6), speed, current).is_ok()
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
