//! What Ctrl-C and SIGTERM do.
//!
//! A signal ends the command at once, without its unfinished files. From [`supervise`] on there are
//! rows to keep: the first signal is only recorded, and the command ends when they are written.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, process, thread};

use smes_plot::WholeFile;

use crate::exit::{self, Exit};
use crate::signal::Signal;

/// Work gets this long to stop by itself: ample for a step, and hardly a wait for the user.
const GRACE: Duration = Duration::from_millis(200);

/// The stack of a main thread on Linux; other threads get a quarter of it by default.
const STACK_BYTES: usize = 8 << 20;

static HAS_ROWS_TO_KEEP: AtomicBool = AtomicBool::new(false);

/// Starts the thread that waits for signals.
#[cfg(unix)]
pub fn listen() -> Result<(), Exit> {
    use signal_hook::consts::{SIGINT, SIGTERM};

    /// Signals this close are one request: `timeout` signals both the process and its group.
    const ECHO: Duration = Duration::from_millis(500);

    let failed = |error| Exit::Failed(format!("cannot listen for signals: {error}"));
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]).map_err(failed)?;
    let wait = move || {
        let mut first = None;
        for number in signals.forever() {
            if number == SIGINT { Signal::Interrupt } else { Signal::Terminate }.record();
            let is_second = first.get_or_insert_with(std::time::Instant::now).elapsed() > ECHO;
            let has_rows = || HAS_ROWS_TO_KEEP.load(Ordering::SeqCst);
            if !has_rows() {
                // A run may have opened its files, and be about to start.
                thread::sleep(GRACE);
            }
            if is_second || !has_rows() {
                end(Ok(()));
            }
        }
    };
    thread::Builder::new().spawn(wait).map(drop).map_err(failed)
}

#[cfg(not(unix))]
pub fn listen() -> Result<(), Exit> {
    Ok(())
}

/// Does `work` on another thread, and hands its result to `conclude`.
///
/// After a signal, the work should stop by itself. Some cannot: a stability check, lanes, one huge
/// step. Then `conclude` gets `None` while the work still runs, and the process ends after it.
pub fn supervise<T: Send>(
    work: impl FnOnce() -> T + Send,
    conclude: impl FnOnce(Option<T>) -> Result<(), Exit>,
) -> Result<(), Exit> {
    HAS_ROWS_TO_KEEP.store(true, Ordering::SeqCst);
    thread::scope(|scope| {
        let (alive, ended) = mpsc::channel::<()>();
        let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
            let _alive = alive;
            work()
        });
        let worker =
            worker.map_err(|error| Exit::Failed(format!("cannot start a thread: {error}")))?;
        loop {
            let is_last_wait = Signal::received().is_some();
            if ended.recv_timeout(GRACE) != Err(RecvTimeoutError::Timeout) {
                let result = worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
                return conclude(Some(result));
            }
            if is_last_wait {
                end(conclude(None));
            }
        }
    })
}

/// Ends the process, whatever its other threads are doing.
fn end(outcome: Result<(), Exit>) -> ! {
    WholeFile::discard_all();
    // Standard error may be a full pipe, which must not keep the process alive.
    if let Some(signal) = Signal::received() {
        let _ = thread::Builder::new().spawn(move || {
            thread::sleep(5 * GRACE);
            process::exit(signal.status().into())
        });
    }
    process::exit(exit::report(outcome).into())
}
