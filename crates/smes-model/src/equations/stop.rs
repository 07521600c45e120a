//! A request to stop, which all long work sees, since it all evaluates F.

use std::fmt::{self, Debug, Formatter};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::machine::Fault;

/// F's callers are asked after about so many operations, a few tens of microseconds.
const OPERATIONS_PER_POLL: u64 = 50_000;

/// A callback that says whether work may go on. Once it has said no, that stands. Clones share it.
#[derive(Clone)]
pub struct Stop(Arc<Shared<dyn Fn() -> ControlFlow<()> + Send + Sync>>);

struct Shared<F: ?Sized> {
    is_requested: AtomicBool,
    callback: F,
}

impl Stop {
    /// The callback is asked often and from any thread, so it should be quick.
    pub fn new(callback: impl Fn() -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared { is_requested: AtomicBool::new(false), callback }))
    }

    /// Asks the callback, unless it has said no already.
    pub fn is_requested(&self) -> bool {
        let is_requested =
            self.0.is_requested.load(Ordering::Relaxed) || (self.0.callback)().is_break();
        if is_requested {
            self.0.is_requested.store(true, Ordering::Relaxed);
        }
        is_requested
    }
}

impl Debug for Stop {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stop").finish_non_exhaustive()
    }
}

/// Counts the calls of F, and asks a [`Stop`] now and then.
#[derive(Debug, Clone)]
pub(super) struct Counter {
    pub calls: u64,
    next_poll: u64,
    calls_per_poll: u64,
    stop: Option<Stop>,
    /// What has gone wrong outside F, and is reported by its next call.
    pub fault: Option<Fault>,
}

impl Counter {
    pub fn new() -> Self {
        Self { calls: 0, next_poll: u64::MAX, calls_per_poll: 0, stop: None, fault: None }
    }

    /// From now on it asks `stop`. One call takes so many `operations`.
    pub fn stop_on(&mut self, stop: Stop, operations: u64) {
        (self.stop, self.calls_per_poll) = (Some(stop), OPERATIONS_PER_POLL / operations);
        self.next_poll = self.calls;
    }

    /// With a `fault`, no further call is allowed.
    pub fn fail(&mut self, fault: Option<Fault>) {
        self.next_poll = if fault.is_some() { 0 } else { self.next_poll };
        self.fault = fault;
    }

    /// Counts a call, and says whether it may be made.
    #[inline(always)]
    pub fn allows_call(&mut self) -> bool {
        self.calls += 1;
        self.calls <= self.next_poll || self.poll()
    }

    #[cold]
    pub fn poll(&mut self) -> bool {
        let goes_on = self.fault.is_none() && !self.stop.as_ref().is_some_and(Stop::is_requested);
        if goes_on {
            self.next_poll = self.calls + self.calls_per_poll;
        }
        goes_on
    }
}
