//! Statement text that remembers where in the file each of its bytes came from.

use std::ops::Range;

use crate::error::{Remark, quoted};

/// One statement: joined, in lower case, without comments.
#[derive(Debug, Clone, Default)]
pub(crate) struct Line {
    text: String,
    origins: Vec<u32>,
    /// It is one repetition of an array.
    pub is_repeated: bool,
}

impl Line {
    /// Appends text that stands at `origin` in the file.
    pub fn push_source(&mut self, text: &str, origin: usize) {
        self.text.push_str(&text.to_ascii_lowercase());
        self.origins.extend((origin..origin + text.len()).map(|at| at as u32));
    }

    pub fn push(&mut self, part: Part<'_>) {
        self.text.push_str(part.text);
        self.origins.extend_from_slice(&part.origins[..part.text.len()]);
    }

    /// Appends text that takes the place of `part`.
    pub fn push_for(&mut self, text: &str, part: Part<'_>) {
        self.text.push_str(text);
        self.origins.extend(text.bytes().map(|_| part.range().start as u32));
    }

    pub fn whole(&self) -> Part<'_> {
        let end = self.origins.last().map_or(0, |&last| last + 1);
        Part { text: &self.text, origins: &self.origins, end }.trim()
    }
}

/// A stretch of a line.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Part<'l> {
    pub text: &'l str,
    /// From the stretch's start to the line's end.
    origins: &'l [u32],
    end: u32,
}

impl<'l> Part<'l> {
    pub fn split_at(self, at: usize) -> (Self, Self) {
        let (head, tail) = self.text.split_at(at);
        (Self { text: head, ..self }, Self { text: tail, origins: &self.origins[at..], ..self })
    }

    pub fn skip(self, bytes: usize) -> Self {
        self.split_at(bytes).1
    }

    pub fn trim(self) -> Self {
        let start = self.skip(self.text.len() - self.text.trim_start().len());
        Self { text: start.text.trim_end(), ..start }
    }

    pub fn without_final_semicolons(self) -> Self {
        Self { text: self.text.trim_end_matches([';', ' ']), ..self }
    }

    /// The leading characters that `belong`, and the rest.
    pub fn take(self, belongs: impl Fn(char) -> bool) -> (Self, Self) {
        self.split_at(self.text.find(|letter| !belongs(letter)).unwrap_or(self.text.len()))
    }

    /// The leading letters, digits and underscores, and the rest.
    pub fn word(self) -> (Self, Self) {
        self.take(|letter| letter.is_ascii_alphanumeric() || letter == '_')
    }

    /// What follows `prefix`, without the blanks around it.
    pub fn after(self, prefix: &str) -> Option<Self> {
        let start = self.take(|letter| letter == ' ').1;
        start
            .text
            .starts_with(prefix)
            .then(|| start.skip(prefix.len()).take(|letter| letter == ' ').1)
    }

    /// The two sides of the first `separator`, trimmed.
    pub fn split_once(self, separator: char) -> Option<(Self, Self)> {
        let (head, tail) = self.split_at(self.text.find(separator)?);
        Some((head.trim(), tail.skip(1).trim()))
    }

    pub fn split(self, separator: char) -> impl Iterator<Item = Self> {
        let mut rest = Some(self);
        std::iter::from_fn(move || {
            let (head, tail) = rest?.take(|letter| letter != separator);
            rest = (!tail.text.is_empty()).then(|| tail.skip(1));
            Some(head.trim())
        })
    }

    pub fn range(self) -> Range<usize> {
        let start = *self.origins.first().unwrap_or(&self.end) as usize;
        start..self.text.len().checked_sub(1).map_or(start, |last| self.origins[last] as usize + 1)
    }

    /// The stretch with the letter case that it has in the `file`.
    pub fn as_written(self, file: &str) -> String {
        let letter = |(at, letter): (usize, char)| {
            let written =
                file.as_bytes().get(self.origins[at] as usize).map(|&byte| char::from(byte));
            written.filter(|written| written.to_ascii_lowercase() == letter).unwrap_or(letter)
        };
        self.text.char_indices().map(letter).collect()
    }

    pub fn remark(self, message: impl Into<String>) -> Remark {
        Remark::new(self.range(), message)
    }

    pub fn is_name(self) -> bool {
        self.word().1.text.is_empty()
            && self.text.starts_with(|letter: char| !letter.is_ascii_digit())
    }

    /// The stretch as a plain, finite number.
    pub fn number(self) -> Result<f64, Remark> {
        match self.text.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(number),
            _ if self.text.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite) => {
                Err(self.decimal_comma())
            }
            _ => Err(self.remark(format!(
                "{} is not a plain number; write one such as -2.5e-3",
                quoted(self.text)
            ))),
        }
    }

    pub fn decimal_comma(self) -> Remark {
        self.remark("this looks like a decimal comma; write a point, as in 1.5")
    }
}
