//! The signal that asked the command to stop, if one did.

use std::fmt::{self, Display, Formatter};
use std::process;
use std::sync::OnceLock;

static RECEIVED: OnceLock<Signal> = OnceLock::new();

#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(unix), expect(dead_code))]
pub struct Signal {
    pub number: i32,
    pub name: &'static str,
}

impl Signal {
    /// The first that came. It is cheap enough to ask at every step.
    pub fn received() -> Option<Self> {
        RECEIVED.get().copied()
    }

    #[cfg(unix)]
    pub fn record(self) {
        RECEIVED.get_or_init(|| self);
    }

    /// Ends the process as the signal itself would have. A shell leaves its loop only if it sees that.
    pub fn die(self) -> ! {
        #[cfg(unix)]
        let _ = signal_hook::low_level::emulate_default_handler(self.number);
        process::exit(128 + self.number)
    }
}

impl Display for Signal {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "interrupted by {}", self.name)
    }
}
