//! One control period of a motor, as firmware would run it.

#![no_std]

use smes::{Projective, Rk4, Stepper};

#[unsafe(no_mangle)]
pub extern "C" fn advance(x: &mut [f32; 2], u: f32) -> bool {
    let Ok(scheme) = Projective::<Rk4>::from_small_step(1e-3, 1e-6, 3) else { return false };
    Stepper::new(scheme, x)
        .step(0.0, x, |_, &[w, i], dx| *dx = [i - 0.3 * w, (u - i - w) / 1e-6])
        .is_ok()
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
