//! How the command ends when it does not succeed.

use std::fmt::{self, Display, Formatter};
use std::io::{self, ErrorKind};
use std::process::ExitCode;

use crate::output::tell;

#[derive(Debug)]
pub enum Exit {
    /// Bad arguments or a bad model: status 2.
    Refused(String),
    /// A run or a plan failed: status 1.
    Failed(String),
    /// The reader has what it wanted: status 0.
    ClosedPipe,
}

impl Exit {
    pub fn report(self) -> ExitCode {
        let status = match self {
            Self::Refused(_) => 2,
            Self::Failed(_) => 1,
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        tell(format_args!("error: {self}"));
        ExitCode::from(status)
    }
}

impl Display for Exit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(message) | Self::Failed(message) => f.write_str(message),
            Self::ClosedPipe => Ok(()),
        }
    }
}

impl From<io::Error> for Exit {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("cannot write the output: {error}")),
        }
    }
}

impl From<smes_core::Error> for Exit {
    fn from(error: smes_core::Error) -> Self {
        use smes_core::Error::{InitialState, Setting, Tableau};
        let is_refusal = matches!(error, Setting { .. } | Tableau(_) | InitialState { .. });
        (if is_refusal { Self::Refused } else { Self::Failed })(error.to_string())
    }
}

impl From<smes_analysis::Error> for Exit {
    fn from(error: smes_analysis::Error) -> Self {
        match error {
            smes_analysis::Error::Solver(error) => error.into(),
            smes_analysis::Error::Eigenvalue { .. } => Self::Refused(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<smes_plot::Error> for Exit {
    fn from(error: smes_plot::Error) -> Self {
        match error {
            smes_plot::Error::Analysis(error) => error.into(),
            smes_plot::Error::Format { .. } | smes_plot::Error::Write { .. } => {
                Self::Refused(error.to_string())
            }
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<smes_model::Error> for Exit {
    fn from(error: smes_model::Error) -> Self {
        Self::Refused(error.to_string())
    }
}
