//! The signal that asked the command to stop, if one did.

use std::fmt::{self, Display, Formatter};
use std::sync::OnceLock;

static RECEIVED: OnceLock<Signal> = OnceLock::new();

#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(unix), expect(dead_code))]
pub enum Signal {
    Interrupt,
    Terminate,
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

    /// 128 and the signal's number, as shells report it.
    pub fn status(self) -> u8 {
        match self {
            Self::Interrupt => 130,
            Self::Terminate => 143,
        }
    }
}

impl Display for Signal {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Interrupt => "interrupted by SIGINT",
            Self::Terminate => "interrupted by SIGTERM",
        })
    }
}
