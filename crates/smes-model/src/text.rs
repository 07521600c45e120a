//! Turns a file's bytes, however they were saved, into plain text.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A file's name and text, with LF line ends and plain blanks and minus signs.
#[derive(Debug, PartialEq)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: &str, bytes: &[u8]) -> Self {
        let text = decode(bytes).replace("\r\n", "\n").chars().filter_map(plain).collect();
        Self { name: name.into(), text }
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
