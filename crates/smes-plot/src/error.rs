//! Why a figure cannot be made or saved.

use std::fmt::{self, Debug, Display, Formatter};
use std::io;
use std::path::PathBuf;

/// Why a figure cannot be made or saved. `Debug` prints the same text as `Display`.
#[non_exhaustive]
pub enum Error {
    /// The values behind the figure cannot be had, or a setting is refused.
    Analysis(smes_analysis::Error),
    /// There is no scheme, component or finite point to draw.
    NothingToDraw,
    /// The path does not end in `.svg` or `.png`, or with the feature `pdf` in `.pdf`.
    #[non_exhaustive]
    Format {
        /// That path.
        path: PathBuf,
    },
    /// The picture could not be encoded.
    #[non_exhaustive]
    Encoding {
        /// The encoder's message.
        message: String,
    },
    /// The file could not be written. Nothing of it was.
    #[non_exhaustive]
    Write {
        /// Its path.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Analysis(error) => Display::fmt(error, f),
            Self::NothingToDraw => f.write_str(
                "there is nothing to draw; give at least one scheme, component or finite point",
            ),
            Self::Format { path } if cfg!(feature = "pdf") => write!(
                f,
                "cannot tell the format of {}; end the name in .pdf, .svg or .png",
                path.display()
            ),
            Self::Format { path } => write!(
                f,
                "cannot write the format of {}; end the name in .svg or .png, or turn the feature \
                 pdf on for .pdf",
                path.display()
            ),
            Self::Encoding { message } => {
                write!(f, "cannot encode the figure: {message}; save it as SVG")
            }
            Self::Write { path, source } => {
                write!(f, "cannot write {}: {source}; check its folder", path.display())
            }
        }
    }
}

impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<smes_analysis::Error> for Error {
    fn from(error: smes_analysis::Error) -> Self {
        Self::Analysis(error)
    }
}

impl From<smes_core::Error> for Error {
    fn from(error: smes_core::Error) -> Self {
        Self::Analysis(error.into())
    }
}
