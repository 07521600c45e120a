//! Lets Ctrl-C end work that runs without the GIL.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

use crate::error::{Error, Result};

/// How long work goes on between two looks at Python's signals.
const PATIENCE: Duration = Duration::from_millis(50);

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// What work asks between its steps, to learn whether it is still wanted.
#[derive(Clone)]
pub enum Watch {
    /// On the caller's thread, with the time of the latest look.
    Signals(Instant),
    /// On another, whose caller sets this when it leaves.
    Abandoned(Arc<AtomicBool>),
}

impl Watch {
    pub fn signals() -> Self {
        Self::Signals(Instant::now())
    }

    pub fn check(&mut self) -> PyResult<()> {
        match self {
            Self::Signals(latest) if latest.elapsed() > PATIENCE => {
                *latest = Instant::now();
                Python::attach(|py| py.check_signals())
            }
            Self::Abandoned(flag) if flag.load(Ordering::Relaxed) => {
                Err(PyKeyboardInterrupt::new_err(()))
            }
            _ => Ok(()),
        }
    }
}

/// Does work whose steps may be long on a thread of its own. After Ctrl-C this returns at once, and
/// leaves that thread to end by itself.
pub fn on_worker<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Watch) -> Result<T> + Send + 'static,
) -> Result<T> {
    let ((sender, receiver), flag) = (channel(), Arc::new(AtomicBool::new(false)));
    let watch = Watch::Abandoned(flag.clone());
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    thread.spawn(move || drop(sender.send(work(watch)))).map_err(PyErr::from)?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(PATIENCE) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::runtime("smes has panicked"));
                }
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                    .inspect_err(|_| flag.store(true, Ordering::Relaxed))?,
            }
        }
    })
}
