//! CSV rows on their way to a destination whose reader may leave.

use std::io::{self, ErrorKind};

use smes_core::CsvWriter;

use crate::exit::Exit;
use crate::output::Destination;

pub struct Table {
    writer: CsvWriter<Destination>,
    /// The first error. No row is written after it.
    written: io::Result<()>,
    has_other_results: bool,
}

impl Table {
    /// With `has_other_results`, such as a plot, the work goes on when the reader has left.
    pub fn new(
        destination: Destination,
        header: impl IntoIterator<Item = impl AsRef<str>>,
        has_other_results: bool,
    ) -> Self {
        let writer = CsvWriter::new(destination);
        let mut table = Self { writer, written: Ok(()), has_other_results };
        table.row(|cells| header.into_iter().try_for_each(|name| cells.text(name.as_ref())));
        table
    }

    pub fn row(&mut self, fill: impl FnOnce(&mut CsvWriter<Destination>) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = fill(&mut self.writer).and_then(|()| self.writer.end_row());
        }
    }

    pub fn flush(&mut self) {
        if self.written.is_ok() {
            self.written = self.writer.flush();
        }
    }

    /// Whether there is any point in going on with the work.
    pub fn wants_more(&self) -> bool {
        match &self.written {
            Ok(()) => true,
            Err(error) => error.kind() == ErrorKind::BrokenPipe && self.has_other_results,
        }
    }

    /// Fails if the work was not [wanted](Self::wants_more) to its end.
    pub fn finish(mut self) -> Result<(), Exit> {
        self.flush();
        if self.written.is_err() && self.wants_more() {
            return Ok(());
        }
        self.written?;
        self.writer.into_inner()?.finish()
    }
}
