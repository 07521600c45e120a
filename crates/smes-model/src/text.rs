//! Takes in a file, and turns its bytes into plain text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// What stands in a text for bytes that are no UTF-8, such as Latin-1's accents.
pub(crate) const UNDECODED: char = char::REPLACEMENT_CHARACTER;

/// A file's name and text, with LF line ends and plain blanks and minus signs.
#[derive(Debug, PartialEq)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    /// The bytes are UTF-8, unless a byte-order mark says that they are UTF-16.
    pub fn new(name: &str, bytes: &[u8]) -> Self {
        let Self { name, text } = Self::with_tabs(name, bytes);
        Self { name, text: text.replace('\t', " ") }
    }

    /// The same for a file in which tabs part columns.
    pub fn with_tabs(name: &str, bytes: &[u8]) -> Self {
        let Self { name, text } = Self::verbatim(name, bytes);
        Self { name, text: text.chars().filter_map(plain).collect() }
    }

    /// With only its line ends changed.
    pub fn verbatim(name: &str, bytes: &[u8]) -> Self {
        let text = encoding_rs::UTF_8.decode(bytes).0;
        let text = if text.contains('\r') {
            text.replace("\r\n", "\n").replace('\r', "\n")
        } else {
            text.into()
        };
        Self { name: name.into(), text }
    }
}

/// A file's bytes. Of a file with more than `most`, one more than that.
pub(crate) fn read_bytes(path: &Path, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}

fn plain(letter: char) -> Option<char> {
    match letter {
        '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{1a}' | '\0' => None,
        '\r' | '\n' | '\t' => Some(letter),
        '−' | '–' | '‐' | '‑' => Some('-'),
        '’' | '′' => Some('\''),
        '“' | '”' => Some('"'),
        _ if letter.is_whitespace() => Some(' '),
        _ => Some(letter),
    }
}
