//! Solutions as CSV.

use std::borrow::Cow;
use std::format;
use std::io::{self, Write};
use std::string::String;
use std::vec::Vec;

use super::solution::Solution;
use crate::error::exact;
use crate::state::{State, value};

impl<X: State> Solution<X> {
    /// Writes the recorded points as CSV: `t`, the components, then the held inputs. Numbers read
    /// back exactly.
    ///
    /// `names` labels the columns after `t`; those left out are `x0`, `x1`, …, `u0`, …. A name that
    /// a spreadsheet would run as a formula gets a leading `'`.
    ///
    /// ```
    /// let mut problem = smes::Problem::new(0.0, 0.0..=1.0, |_t, _y, dy| *dy = 2.0);
    /// let solution = problem.solve_with(smes::Plain::<smes::Euler>::new(0.5)?)?;
    /// let mut text = Vec::new();
    /// solution.write_csv(&mut text, &["y"])?;
    /// assert_eq!(text, b"t,y\n0,0\n0.5,1\n1,2\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the writer fails, or there are more names than columns.
    pub fn write_csv(&self, writer: impl Write, names: &[&str]) -> io::Result<()> {
        let input_at = |time| self.input_at(time).unwrap_or_default();
        let states = (0..self.end_state().components().len()).map(|index| format!("x{index}"));
        let inputs = (0..input_at(self.end_time()).len()).map(|index| format!("u{index}"));
        let defaults: Vec<String> = states.chain(inputs).collect();
        let Some(unnamed) = defaults.get(names.len()..) else {
            let problem =
                format!("{} names for {} columns; give fewer", names.len(), defaults.len());
            return Err(io::Error::new(io::ErrorKind::InvalidInput, problem));
        };
        let labels = names.iter().copied().chain(unnamed.iter().map(String::as_str));
        let mut table = CsvWriter::new(writer);
        ["t"].into_iter().chain(labels).try_for_each(|label| table.text(label))?;
        table.end_row()?;
        for (&time, x) in self.times().iter().zip(self.states()) {
            table.number(time)?;
            x.components().iter().try_for_each(|&x| table.number(value(x)))?;
            input_at(time).iter().try_for_each(|&u| table.number(u))?;
            table.end_row()?;
        }
        table.flush()
    }
}

/// Writes CSV cell by cell, so that numbers read back exactly and text stays text.
///
/// ```
/// let mut text = Vec::new();
/// let mut writer = smes_core::CsvWriter::new(&mut text);
/// writer.text("=total")?;
/// writer.number(1e-9)?;
/// writer.end_row()?;
/// drop(writer);
/// assert_eq!(text, b"'=total,1e-9\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct CsvWriter<W: Write> {
    writer: csv::Writer<W>,
    digits: Vec<u8>,
}

impl<W: Write> CsvWriter<W> {
    /// A writer with a buffer of its own.
    pub fn new(writer: W) -> Self {
        Self { writer: csv::Writer::from_writer(writer), digits: Vec::new() }
    }

    /// Writes a cell of text. One that a spreadsheet would run as a formula gets a leading `'`.
    ///
    /// # Errors
    ///
    /// If the writer fails.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        let runs_as_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
        let text = if runs_as_formula { format!("'{text}").into() } else { Cow::from(text) };
        self.writer.write_field(text.as_bytes()).map_err(io_error)
    }

    /// Writes a cell with a number.
    ///
    /// # Errors
    ///
    /// If the writer fails.
    pub fn number(&mut self, number: f64) -> io::Result<()> {
        self.digits.clear();
        write!(self.digits, "{}", exact(number))?;
        self.writer.write_field(&self.digits).map_err(io_error)
    }

    /// Ends the row.
    ///
    /// # Errors
    ///
    /// If the writer fails, or the row has another length than the first.
    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    /// Empties the buffer into the writer.
    ///
    /// # Errors
    ///
    /// If the writer fails.
    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }

    /// The same, and gives the writer back.
    ///
    /// # Errors
    ///
    /// If the writer fails.
    pub fn into_inner(self) -> io::Result<W> {
        self.writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// Keeps the kind of an I/O error, which csv's own conversion loses: a closed pipe is no fault.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(inner) => io::Error::new(inner.kind(), error),
        _ => error.into(),
    }
}
