//! What Ctrl-C and the other signals to stop do.
//!
//! A signal ends the command at once, without its unfinished files. From [`keep_rows`] on there are
//! rows to keep: the first signal is only recorded, and the command ends when they are written.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
#[cfg(unix)]
use std::{thread, time::Duration};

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
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};
    use signal_hook::low_level::signal_name;

    /// Signals this close are one request: `timeout` signals both the process and its group.
    const ECHO: Duration = Duration::from_millis(500);

    let failed = |error| Exit::Failed(format!("cannot listen for signals: {error}"));
    // A closed terminal sends the first, and batch systems the last three before they kill a job.
    let wanted = [SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU];
    let wanted =
        wanted.into_iter().filter(|&number| !is_ignored(number).unwrap_or(number == SIGHUP));
    let mut signals = signal_hook::iterator::Signals::new(wanted).map_err(failed)?;
    let wait = move || {
        let mut first = None;
        for number in signals.forever() {
            Signal { number, name: signal_name(number).unwrap_or("a signal") }.record();
            let since_first = first.get_or_insert_with(std::time::Instant::now).elapsed();
            // A limit on processor time repeats its signal each second.
            let is_second = since_first > ECHO && number != SIGXCPU;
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

/// Whether the command was started with a signal ignored, as under `nohup`. Only Linux tells without unsafe code.
#[cfg(unix)]
fn is_ignored(signal: i32) -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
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
            signal.die()
        });
    }
    std::process::exit(crate::exit::report(Ok(())).into())
}
