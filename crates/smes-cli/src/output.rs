//! Where data, messages and progress go.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use smes::plot::Figure;
use smes_plot::{Encoder, encoder};

use crate::exit::Exit;
use crate::files::{Stream, WholeFile};

pub fn for_shell(word: &str) -> String {
    let is_safe =
        word.chars().all(|letter| letter.is_alphanumeric() || "_-+=./,:".contains(letter));
    if is_safe { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// A stream, or a file that appears whole or not at all.
pub enum Destination {
    Stream(Stream),
    File(WholeFile),
}

impl Destination {
    /// Without a path, standard output.
    pub fn new(path: Option<&Path>) -> Result<Self, Exit> {
        let Some(path) = path else { return Ok(Self::Stream(Stream::standard()?)) };
        let open = || match Stream::open(path)? {
            Some(stream) => Ok(Self::Stream(stream)),
            None => WholeFile::create(path).map(Self::File),
        };
        open().map_err(|error| {
            let path = path.display();
            Exit::Refused(format!("cannot write {path}: {error}; check its name and its folder"))
        })
    }

    /// The destination of a flag that may not be given.
    pub fn optional(path: Option<&Path>) -> Result<Option<Self>, Exit> {
        path.map(|path| Self::new(Some(path))).transpose()
    }

    pub fn finish(self) -> Result<(), Exit> {
        Ok(match self {
            Self::Stream(mut stream) => stream.flush(),
            Self::File(file) => file.finish(),
        }?)
    }

    pub fn finish_with(mut self, json: &serde_json::Value) -> Result<(), Exit> {
        self.write_all(format!("{json:#}\n").as_bytes())?;
        self.finish()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::File(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.flush(),
            Self::File(file) => file.flush(),
        }
    }
}

/// Where a figure goes, opened before the work that it shows.
pub struct FigureFile(Encoder, Destination);

impl FigureFile {
    pub fn optional(path: Option<&Path>) -> Result<Option<Self>, Exit> {
        let Some(path) = path else { return Ok(None) };
        Ok(Some(Self(encoder(path)?, Destination::new(Some(path))?)))
    }

    pub fn finish_with(self, figure: &Figure) -> Result<(), Exit> {
        let Self(encode, mut destination) = self;
        destination.write_all(&encode(figure)?)?;
        destination.finish()
    }
}

/// A bar on standard error, once a run has lasted a second and only on a terminal.
pub struct Progress {
    started: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    const TICKS: u64 = 10_000;

    /// Rows that scroll by on the same terminal show the progress themselves.
    pub fn new(data: &Destination) -> Self {
        let data_on_screen = matches!(data, Destination::Stream(stream) if stream.is_terminal());
        Self {
            started: (io::stderr().is_terminal() && !data_on_screen).then(Instant::now),
            bar: None,
        }
    }

    pub fn set(&mut self, share: f64) {
        if self.bar.is_none()
            && self.started.is_some_and(|started| started.elapsed() > Duration::from_secs(1))
        {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %, {eta} left");
            self.bar = style.ok().map(|style| ProgressBar::new(Self::TICKS).with_style(style));
        }
        self.bar.iter().for_each(|bar| bar.set_position((share * Self::TICKS as f64) as u64));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
