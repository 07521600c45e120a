//! Values that two threads or two writers use, until one takes them.

use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A value that its owner can take away from whoever else is using it.
pub struct Shared<T>(Arc<Mutex<Option<T>>>);

impl<T> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(Mutex::new(Some(value))))
    }

    pub fn share(&self) -> Self {
        Self(self.0.clone())
    }

    /// `None` once the value was taken.
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> Option<R> {
        self.lock().as_mut().map(action)
    }

    pub fn take(&self) -> Option<T> {
        self.lock().take()
    }

    fn lock(&self) -> MutexGuard<'_, Option<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Write> Write for Shared<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|writer| writer.write(bytes)).unwrap_or(Err(ErrorKind::BrokenPipe.into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with(Write::flush).unwrap_or(Ok(()))
    }
}
