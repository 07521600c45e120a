//! Messages, and how the command ends when it does not succeed.

use std::fmt::{self, Arguments, Display, Formatter};
use std::io::{self, ErrorKind, Write};

use crate::signal::Signal;

/// Writes a line to standard error. Unlike `eprintln`, it survives a closed pipe.
pub fn tell(message: Arguments<'_>) {
    let _ = writeln!(io::stderr(), "{message}");
}

#[derive(Debug)]
pub enum Exit {
    /// Bad arguments or a bad model: status 2.
    Refused(String),
    /// A run or a plan failed: status 1.
    Failed(String),
    /// A signal cut a run short, and the message says what was kept.
    Interrupted(Signal, String),
    /// The reader has what it wanted: status 0.
    ClosedPipe,
}

/// Tells why the command did not succeed, and gives its exit status. After a signal it dies by that.
pub fn report(outcome: Result<(), Exit>) -> u8 {
    let status = match &outcome {
        Err(exit @ Exit::Interrupted(signal, _)) => {
            tell(format_args!("{exit}"));
            signal.die();
        }
        Ok(()) | Err(Exit::ClosedPipe) => 0,
        Err(exit) => {
            tell(format_args!("error: {exit}"));
            if matches!(exit, Exit::Refused(_)) { 2 } else { 1 }
        }
    };
    Signal::received().map_or(status, |signal| {
        tell(format_args!("{signal}"));
        signal.die()
    })
}

/// The first failure of outcomes that were all attempted, so that none costs another. The rest are
/// told as warnings. A closed pipe is no failure.
pub fn first_failure(outcomes: impl IntoIterator<Item = Result<(), Exit>>) -> Result<(), Exit> {
    let failures = outcomes.into_iter().filter_map(Result::err);
    let mut failures = failures.filter(|exit| !matches!(exit, Exit::ClosedPipe));
    let first = failures.next();
    failures.for_each(|exit| tell(format_args!("warning: {exit}")));
    first.map_or(Ok(()), Err)
}

impl Display for Exit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(message) | Self::Failed(message) => f.write_str(message),
            Self::Interrupted(signal, kept) => write!(f, "{signal} {kept}"),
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

impl Exit {
    /// The solver's `error`, told in these words.
    pub fn of_solver(error: &smes::Error, message: String) -> Self {
        if error.is_refusal() { Self::Refused(message) } else { Self::Failed(message) }
    }
}

impl From<smes::Error> for Exit {
    fn from(error: smes::Error) -> Self {
        Self::of_solver(&error, error.to_string())
    }
}

impl From<smes::analysis::Error> for Exit {
    fn from(error: smes::analysis::Error) -> Self {
        match error {
            smes::analysis::Error::Solver(error) => error.into(),
            smes::analysis::Error::Eigenvalue { .. } => Self::Refused(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<smes::plot::Error> for Exit {
    fn from(error: smes::plot::Error) -> Self {
        match error {
            smes::plot::Error::Analysis(error) => error.into(),
            smes::plot::Error::Format { .. } | smes::plot::Error::Write { .. } => {
                Self::Refused(error.to_string())
            }
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<smes::model::Error> for Exit {
    fn from(error: smes::model::Error) -> Self {
        Self::Refused(error.to_string())
    }
}
