//! Turns a file, however it was saved, into plain text.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, limits};

/// A file's name and text, with LF line ends and plain blanks and minus signs.
#[derive(Debug, PartialEq)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn read(path: &Path) -> Result<Arc<Self>, Error> {
        let mut bytes = Vec::new();
        let read = File::open(path)
            .and_then(|file| file.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| {
            Error::plain(format!("cannot read {}: {error}; check the path", path.display()))
        })?;
        Self::new(&path.display().to_string(), &bytes)
    }

    pub fn new(name: &str, bytes: &[u8]) -> Result<Arc<Self>, Error> {
        if bytes.len() > limits::FILE_BYTES {
            let limit = limits::FILE_BYTES;
            return Err(Error::plain(format!(
                "{name} is over the limit of {limit} bytes; write repeated lines as arrays"
            )));
        }
        let text = decode(bytes).replace("\r\n", "\n").chars().filter_map(plain).collect();
        Ok(Arc::new(Self { name: name.into(), text }))
    }
}

fn decode(bytes: &[u8]) -> String {
    let zeros =
        |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let wide = [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|&(_, parity)| 4 * zeros(parity) > bytes.len());
    let marked = Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .filter(|encoding| !encoding.is_ascii_compatible());
    if let Some(encoding) = marked.or(wide.map(|(encoding, _)| encoding)) {
        return encoding.decode(bytes).0.into();
    }
    // Piece by piece, because one file can hold UTF-8 and Latin-1, as when a comment is pasted.
    let pieces = bytes.utf8_chunks().flat_map(|chunk| {
        [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
    });
    pieces.collect()
}

fn plain(letter: char) -> Option<char> {
    match letter {
        '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{1a}' | '\0' => None,
        '\r' | '\n' => Some('\n'),
        '−' | '–' | '‐' | '‑' => Some('-'),
        '’' | '′' => Some('\''),
        '“' | '”' => Some('"'),
        _ if letter.is_whitespace() => Some(' '),
        _ => Some(letter),
    }
}
