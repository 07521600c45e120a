//! Takes in a model or a tableau, and refuses one that is too long before it is decoded.

use std::path::Path;
use std::sync::Arc;

use crate::error::Error;
use crate::limits;
use crate::text::{Source, read_bytes};

pub(crate) fn file(path: &Path, most_bytes: usize) -> Result<Vec<u8>, Error> {
    read_bytes(path, most_bytes).map_err(|error| {
        Error::plain(format!("cannot read {}: {error}; check the path", path.display()))
    })
}

/// `name` stands for the file in messages.
pub(crate) fn source(name: &str, bytes: &[u8]) -> Result<Arc<Source>, Error> {
    if bytes.len() > limits::FILE_BYTES {
        let limit = limits::FILE_BYTES;
        return Err(Error::plain(format!(
            "{name} is over the limit of {limit} bytes; write repeated lines as arrays"
        )));
    }
    Ok(Arc::new(Source::new(name, bytes)))
}

/// The text, if it is XML.
pub(crate) fn xml(name: &str, bytes: &[u8]) -> Result<Option<Arc<Source>>, Error> {
    if !Source::verbatim(name, &bytes[..bytes.len().min(4096)]).text.trim_start().starts_with('<') {
        return Ok(None);
    } else if bytes.len() > limits::XML_BYTES {
        let limit = limits::XML_BYTES;
        return Err(Error::plain(format!(
            "{name} is over the limit of {limit} bytes; remove its annotations"
        )));
    }
    Ok(Some(Arc::new(Source::verbatim(name, bytes))))
}
