//! Errors and warnings that point into a file.

use std::fmt::{self, Debug, Display, Formatter};
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::text::{Source, UNDECODED};

/// A message about a range of bytes, before it is tied to its file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Remark {
    pub message: String,
    pub range: Range<usize>,
}

impl Remark {
    pub fn new(range: Range<usize>, message: impl Into<String>) -> Self {
        Self { message: message.into(), range }
    }

    pub fn out_of_scope(range: Range<usize>, what: &str) -> Self {
        Self::new(
            range,
            format!(
                "{what} are not supported: smes solves ordinary differential equations; remove that part"
            ),
        )
    }

    pub fn tie(mut self, source: &Arc<Source>) -> Error {
        if source.text.get(self.range.clone()).is_some_and(|text| text.contains(UNDECODED)) {
            self.message += "; a character there is not in UTF-8, so save the file as that";
        }
        Error { message: self.message, place: Some((source.clone(), self.range)) }
    }
}

/// Why a file or a setting is refused. `Display` and `Debug` show the line, with a caret.
#[derive(Clone, PartialEq)]
pub struct Error {
    message: String,
    place: Option<(Arc<Source>, Range<usize>)>,
}

impl Error {
    pub(crate) fn plain(message: String) -> Self {
        Self { message, place: None }
    }

    /// What is wrong, and what to do.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The bytes at fault, in the file's text as UTF-8 with LF line ends.
    pub fn range(&self) -> Option<Range<usize>> {
        self.place.as_ref().map(|(_, range)| range.clone())
    }

    /// The line at fault, counting from 1.
    pub fn line(&self) -> Option<usize> {
        let (source, range) = self.place.as_ref()?;
        Some(1 + source.text.bytes().take(range.start).filter(|&byte| byte == b'\n').count())
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Some((source, range)), Some(line)) = (&self.place, self.line()) else {
            return f.write_str(&self.message);
        };
        let (text, start) = (&source.text, source.text.floor_char_boundary(range.start));
        let from = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let to = text[start..].find('\n').map_or(text.len(), |at| start + at);
        // A generated line can be megabytes long.
        let to = text.floor_char_boundary(to.min(start + 200));
        let end = text.ceil_char_boundary(range.end).clamp(start, to);
        let caret = AnnotationKind::Primary.span(start - from..end - from);
        let snippet =
            Snippet::source(&text[from..to]).line_start(line).path(&source.name).annotation(caret);
        let report = Level::ERROR.no_name().primary_title(&self.message).element(snippet);
        f.write_str(&Renderer::plain().render(&[report]))
    }
}

impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// A line that was skipped, or that means something else than it seems to.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning(pub(crate) Error);

impl Warning {
    /// What was done with the line.
    pub fn message(&self) -> &str {
        self.0.message()
    }

    /// That line, counting from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line()
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}

/// A user's word in backticks, cut short if it is long.
pub(crate) fn quoted(word: &str) -> String {
    let shown = word.floor_char_boundary(60);
    format!("`{}{}`", &word[..shown], if shown < word.len() { "…" } else { "" })
}

/// "did you mean `x`?" for the nearest of the `names`, or else the `remedy`.
pub(crate) fn suggestion<'n>(
    word: &str,
    names: impl Iterator<Item = &'n str>,
    remedy: &str,
) -> String {
    let similar = names.filter(|name| word.len() <= 60 && name.len().abs_diff(word.len()) <= 3);
    let nearest = similar
        .map(|name| (strsim::osa_distance(&word.to_lowercase(), &name.to_lowercase()), name))
        .min();
    match nearest.filter(|&(distance, _)| distance <= word.len().div_ceil(2).min(4)) {
        Some((_, name)) => format!("did you mean `{name}`?"),
        None => remedy.into(),
    }
}
