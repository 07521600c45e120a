//! Stops a run that hangs. A timer raises a flag, and F looks at it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

static HAS_PASSED: AtomicBool = AtomicBool::new(false);

#[inline(always)]
pub fn has_passed() -> bool {
    HAS_PASSED.load(Ordering::Relaxed)
}

/// Unwinds out of the solver once the deadline has passed, as most have no way for F to fail.
#[inline(always)]
pub fn check() {
    #[cold]
    fn unwind() -> ! {
        resume_unwind(Box::new(()))
    }
    if has_passed() {
        unwind();
    }
}

/// The result of `run`, which is `None` if it panics or is stopped at the `limit`, and its seconds.
pub fn time<T>(limit: f64, run: impl FnOnce() -> Option<T>) -> (Option<T>, f64) {
    let (running, ended) = channel::<()>();
    let timer = std::thread::spawn(move || {
        if ended.recv_timeout(Duration::from_secs_f64(limit)) == Err(RecvTimeoutError::Timeout) {
            HAS_PASSED.store(true, Ordering::Relaxed);
        }
    });
    let started = Instant::now();
    let result = catch_unwind(AssertUnwindSafe(run)).ok().flatten();
    let seconds = started.elapsed().as_secs_f64();
    drop(running);
    timer.join().expect("the timer does not panic");
    HAS_PASSED.store(false, Ordering::Relaxed);
    (result, seconds)
}
