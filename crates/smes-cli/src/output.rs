//! Where data, messages and progress go.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use smes::plot::WholeFile;

use crate::exit::Exit;

pub fn for_shell(word: &str) -> String {
    let is_safe =
        word.chars().all(|letter| letter.is_alphanumeric() || "_-+=./,:".contains(letter));
    if is_safe { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// Standard output, or a file that appears whole or not at all.
pub enum Destination {
    Standard(io::Stdout),
    File(WholeFile),
}

impl Destination {
    pub fn new(path: Option<&Path>) -> Result<Self, Exit> {
        let Some(path) = path else { return Ok(Self::Standard(io::stdout())) };
        let refusal = |error| {
            Exit::Refused(format!("cannot write {}: {error}; check its folder", path.display()))
        };
        WholeFile::create(path).map(Self::File).map_err(refusal)
    }

    pub fn finish(self) -> Result<(), Exit> {
        Ok(match self {
            Self::Standard(mut output) => output.flush(),
            Self::File(file) => file.finish(),
        }?)
    }

    pub fn finish_with(mut self, json: &serde_json::Value) -> Result<(), Exit> {
        writeln!(self, "{json:#}")?;
        self.finish()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Standard(output) => output.write(bytes),
            Self::File(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Standard(output) => output.flush(),
            Self::File(file) => file.flush(),
        }
    }
}

/// Refuses to write over the model, or one result over another.
pub fn check_distinct<'p>(paths: impl IntoIterator<Item = Option<&'p Path>>) -> Result<(), Exit> {
    let mut seen = Vec::new();
    // Devices such as /dev/null take any number of writers.
    for path in paths.into_iter().flatten().filter(|path| path.is_file() || !path.exists()) {
        let full = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        if seen.contains(&full) {
            return Err(Exit::Refused(format!(
                "{} is named twice, and would be overwritten; choose another name",
                path.display()
            )));
        }
        seen.push(full);
    }
    Ok(())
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
        let data_on_screen = matches!(data, Destination::Standard(output) if output.is_terminal());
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
