//! Takes in a file, and refuses one that is too long before it is decoded.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::error::Error;
use crate::limits;
use crate::text::Source;

pub(crate) fn file(path: &Path) -> Result<Arc<Source>, Error> {
    let mut bytes = Vec::new();
    let read = File::open(path)
        .and_then(|file| file.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| {
        Error::plain(format!("cannot read {}: {error}; check the path", path.display()))
    })?;
    contents(&path.display().to_string(), &bytes)
}

/// `name` stands for the file in messages.
pub(crate) fn contents(name: &str, bytes: &[u8]) -> Result<Arc<Source>, Error> {
    if bytes.len() > limits::FILE_BYTES {
        let limit = limits::FILE_BYTES;
        return Err(Error::plain(format!(
            "{name} is over the limit of {limit} bytes; write repeated lines as arrays"
        )));
    }
    Ok(Arc::new(Source::new(name, bytes)))
}
