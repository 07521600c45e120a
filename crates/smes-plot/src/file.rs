//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// A file that appears whole or not at all, as saved figures do.
///
/// It is written beside the target, and takes its name at [`finish`](Self::finish). Dropped before
/// that, it leaves nothing.
#[derive(Debug)]
pub struct WholeFile {
    file: File,
    /// The temporary name and the target. A device or a pipe has none, and is written directly.
    rename: Option<(TempPath, PathBuf)>,
}

impl WholeFile {
    /// Starts the file.
    ///
    /// # Errors
    ///
    /// If the target is a folder or read-only, or its folder cannot be written to.
    pub fn create(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.is_some() {
            let file = File::options().append(true).open(path)?;
            if !file.metadata()?.is_file() {
                return Ok(Self { file, rename: None });
            }
        }
        // A link stays a link.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = target.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        // Made by `File`, so that it gets the user's usual permissions.
        let temporary = tempfile::Builder::new()
            .prefix(".smes-")
            .make_in(folder, |path| File::create_new(path));
        let (file, temporary) = temporary?.into_parts();
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self { file, rename: Some((temporary, target)) })
    }

    /// Gives the file its name.
    ///
    /// # Errors
    ///
    /// If the system refuses that.
    pub fn finish(self) -> io::Result<()> {
        drop(self.file);
        self.rename.map_or(Ok(()), |(temporary, target)| Ok(temporary.persist(target)?))
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
