//! Takes in a model or a tableau, and refuses one that is too long before it is decoded.

use std::path::Path;
use std::sync::Arc;

use crate::error::Error;
use crate::limits;
use crate::text::{Source, read_bytes};

pub(crate) fn file(path: &Path) -> Result<Vec<u8>, Error> {
    read_bytes(path, limits::FILE_BYTES).map_err(|error| {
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
