//! Reads a model in whichever format it has.

use std::path::Path;

use crate::error::Error;
use crate::model::Model;
use crate::ode::{self, TableFiles};
use crate::{limits, load};

impl Model {
    /// Reads a file in UTF-8 or UTF-16, and the files of its tables from beside it.
    ///
    /// # Errors
    ///
    /// If one cannot be read or a table is malformed, or as [`parse`](Self::parse).
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        read_with_tables(path.as_ref(), &mut TableFiles::new())
    }

    /// Reads a file's contents, as text or as bytes. It opens no file. Whatever begins with `<` is read as SBML (feature
    /// `sbml`).
    ///
    /// # Errors
    ///
    /// If a line is malformed or out of scope, a name is unknown or defined twice, definitions
    /// form a cycle, a table is in a file, or a limit is passed.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        parse_with_tables(contents.as_ref(), None, &mut TableFiles::new())
    }
}

/// [`Model::read`], which leaves the tables' files in `tables`.
///
/// # Errors
///
/// As that.
pub fn read_with_tables(path: &Path, tables: &mut TableFiles) -> Result<Model, Error> {
    parse_with_tables(&load::file(path, limits::XML_BYTES)?, Some(path), tables)
}

/// Reads a model file's `contents`. A table that is not among the `tables` is added to them from beside
/// the model's `path`, if it has one.
///
/// # Errors
///
/// As [`Model::read`].
pub fn parse_with_tables(
    contents: &[u8],
    path: Option<&Path>,
    tables: &mut TableFiles,
) -> Result<Model, Error> {
    let name = path.map_or("model".into(), |path| path.display().to_string());
    match load::xml(&name, contents)? {
        None => ode::parse(load::source(&name, contents)?, path, tables),
        #[cfg(feature = "sbml")]
        Some(source) => crate::sbml::parse(&source),
        #[cfg(not(feature = "sbml"))]
        Some(_) => {
            Err(Error::plain(format!("{name} is XML; turn on the feature `sbml` to read it")))
        }
    }
}
