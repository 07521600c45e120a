//! The library's errors as Python's: `ValueError` for bad input, `RuntimeError` for work that failed.

use pyo3::PyErr;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use smes::{analysis, model, plot};

pub struct Error(PyErr);

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn value(message: impl ToString) -> Self {
        Self(PyValueError::new_err(message.to_string()))
    }

    /// A run's error, in a model's own names.
    pub fn of_model(model: &model::Model, error: &smes::Error) -> Self {
        if error.is_refusal() {
            Self::value(model.explain(error))
        } else {
            Self::runtime(model.explain(error))
        }
    }

    pub fn runtime(message: impl ToString) -> Self {
        Self(PyRuntimeError::new_err(message.to_string()))
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<smes::Error> for Error {
    fn from(error: smes::Error) -> Self {
        if error.is_refusal() { Self::value(error) } else { Self::runtime(error) }
    }
}

impl From<smes::TableauError> for Error {
    fn from(error: smes::TableauError) -> Self {
        Self::value(error)
    }
}

impl From<model::Error> for Error {
    fn from(error: model::Error) -> Self {
        Self::value(error)
    }
}

impl From<analysis::Error> for Error {
    fn from(error: analysis::Error) -> Self {
        match error {
            analysis::Error::Solver(error) => error.into(),
            analysis::Error::Eigenvalue { .. } | analysis::Error::EmptySpectrum => {
                Self::value(error)
            }
            _ => Self::runtime(error),
        }
    }
}

impl From<plot::Error> for Error {
    fn from(error: plot::Error) -> Self {
        match error {
            plot::Error::Analysis(error) => error.into(),
            plot::Error::Write { ref source, .. } => match source.raw_os_error() {
                Some(number) => Self(PyOSError::new_err((number, error.to_string()))),
                None => Self(PyOSError::new_err(error.to_string())),
            },
            _ => Self::value(error),
        }
    }
}
