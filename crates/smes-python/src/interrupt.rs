//! Carries an exception out of work that runs without the GIL, and lets Ctrl-C end that work.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyRecursionError, PySystemExit};
use pyo3::prelude::*;
use smes_study::Stop;

/// How long work goes on between two looks at Python's signals, each of which takes the GIL.
const PATIENCE: Duration = Duration::from_millis(50);

/// Solves may nest this deep. Each takes tens of kilobytes of stack, which Python's own limit on
/// recursion does not allow for.
const MOST_NESTED: u32 = 16;

/// At exit, a call into Python is given this long to return.
const GRACE: Duration = Duration::from_secs(1);

/// How many calls into Python are under way, and the thread that is ending the program.
static CALLS: AtomicUsize = AtomicUsize::new(0);
static EXITING: OnceLock<ThreadId> = OnceLock::new();

/// Ends the solves of daemon threads. Before 3.14, Python kills such a thread wherever it is, and Rust's frames below
/// that would abort the process.
#[pyfunction]
pub fn prepare_exit(py: Python<'_>) {
    EXITING.get_or_init(|| thread::current().id());
    let deadline = Instant::now() + GRACE;
    while CALLS.load(Ordering::Relaxed) > 0 && Instant::now() < deadline {
        py.detach(|| thread::sleep(Duration::from_millis(1)));
    }
}

thread_local! {
    /// How many calls into Python are under way on this thread.
    static NESTED: Cell<u32> = const { Cell::new(0) };
    /// When its work last looked at the signals.
    static LATEST_LOOK: Cell<Instant> = Cell::new(Instant::now());
}

/// Holds the first exception of some work, so that it comes back as itself. Clones share it.
#[derive(Clone, Default)]
pub struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    fn slot(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls into Python, unless an earlier call has raised.
    pub fn guard<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        self.slot().is_none().then_some(())?;
        let outer = NESTED.replace(NESTED.get() + 1);
        CALLS.fetch_add(1, Ordering::Relaxed);
        let result = match outer < MOST_NESTED {
            _ if EXITING.get().is_some_and(|&it| it != thread::current().id()) => {
                Err(PySystemExit::new_err(()))
            }
            true => Python::attach(call),
            false => Err(PyRecursionError::new_err(format!(
                "solves are nested over {MOST_NESTED} deep; see that no function solves itself"
            ))),
        };
        CALLS.fetch_sub(1, Ordering::Relaxed);
        NESTED.set(outer);
        result.map_err(|error| *self.slot() = Some(error)).ok()
    }

    /// The exception, if there has been one. It comes before any error that it caused.
    pub fn check(&self) -> PyResult<()> {
        self.slot().take().map_or(Ok(()), Err)
    }

    /// Stops work after an exception, such as the one that Ctrl-C raises. Only this thread can see that.
    pub fn stop(&self) -> Stop {
        let (raised, caller) = (self.clone(), thread::current().id());
        Stop::new(move || {
            if thread::current().id() != caller {
                return ControlFlow::Continue(());
            }
            if LATEST_LOOK.get().elapsed() > PATIENCE {
                raised.guard(|py| py.check_signals());
                LATEST_LOOK.set(Instant::now());
            }
            if raised.slot().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }
}
