//! What Ctrl-C and SIGTERM do.
//!
//! A signal ends the command at once, without its unfinished files. From [`keep_rows`] on there are
//! rows to keep: the first signal is only recorded, and the command ends when they are written.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
#[cfg(unix)]
use std::{process, thread, time::Duration};

use smes_study::Stop;

use crate::exit::Exit;
use crate::signal::Signal;

/// A command that has opened its files gets this long to start its work.
#[cfg(unix)]
const GRACE: Duration = Duration::from_millis(200);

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
                end();
            }
        }
    };
    thread::Builder::new().spawn(wait).map(drop).map_err(failed)
}

#[cfg(not(unix))]
pub fn listen() -> Result<(), Exit> {
    Ok(())
}

/// From now on a signal lets the command write what it has.
pub fn keep_rows() {
    HAS_ROWS_TO_KEEP.store(true, Ordering::SeqCst);
}

/// Stops a study once there has been a signal.
pub fn on_signal() -> Stop {
    Stop::new(|| Signal::received().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(())))
}

/// Ends the process, whatever its other threads are doing.
#[cfg(unix)]
fn end() -> ! {
    crate::files::WholeFile::discard_all();
    // Standard error may be a full pipe, which must not keep the process alive.
    if let Some(signal) = Signal::received() {
        let _ = thread::Builder::new().spawn(move || {
            thread::sleep(5 * GRACE);
            process::exit(signal.status().into())
        });
    }
    process::exit(crate::exit::report(Ok(())).into())
}
