//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::links::{descriptor_owner, target};

/// A file that appears whole or not at all.
///
/// It is written beside the target, and takes its name at [`finish`](Self::finish). Dropped before
/// that, it leaves nothing. A link stays a link, even if it leads nowhere yet. A device, or another
/// process's descriptor, is written directly, after what it holds.
#[derive(Debug)]
pub struct WholeFile {
    file: File,
    /// The temporary file and the target, unless the target is written directly.
    rename: Option<(Temporary, PathBuf)>,
}

impl WholeFile {
    /// Starts the file. It fails if the target is a folder, is read-only or has an impossible name, or its
    /// folder cannot be written to.
    pub fn create(path: &Path) -> io::Result<Self> {
        let target = target(path)?;
        let mut permissions = None;
        if target.try_exists()? || descriptor_owner(&target).is_some() {
            let file = File::options().append(true).open(&target)?;
            let metadata = file.metadata()?;
            if !metadata.is_file() || descriptor_owner(&target).is_some() {
                return Ok(Self { file, rename: None });
            }
            permissions = Some(metadata.permissions());
        }
        let (file, temporary) = Temporary::beside(&target)?;
        permissions.map_or(Ok(()), |permissions| file.set_permissions(permissions))?;
        Ok(Self { file, rename: Some((temporary, target)) })
    }

    /// Gives the file its name.
    pub fn finish(self) -> io::Result<()> {
        drop(self.file);
        self.rename.map_or(Ok(()), |(temporary, target)| fs::rename(&temporary.0, target))
    }

    /// Removes every unfinished file of this process, on any thread, and refuses to start more.
    ///
    /// This is for a program that is about to exit without dropping its values, as after a signal.
    /// It takes a lock, so call it from a thread and not from a signal handler.
    pub fn discard_all() {
        for path in unfinished().take().into_iter().flatten() {
            let _ = fs::remove_file(path);
        }
    }
}

/// The temporary files of this process; `None` once they were discarded.
fn unfinished() -> MutexGuard<'static, Option<Vec<PathBuf>>> {
    static PATHS: Mutex<Option<Vec<PathBuf>>> = Mutex::new(Some(Vec::new()));
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that is listed in [`unfinished`] while it exists, and is removed when dropped.
#[derive(Debug)]
struct Temporary(PathBuf);

impl Temporary {
    fn beside(target: &Path) -> io::Result<(File, Self)> {
        let mut unfinished = unfinished();
        let paths = unfinished.as_mut().ok_or_else(|| io::Error::other("the program is ending"))?;
        // Made by `File`, so that it gets the user's usual permissions.
        let (file, path) = tempfile::Builder::new()
            .prefix(".smes-")
            .make_in(target.parent().unwrap_or(target), |path| File::create_new(path))?
            .keep()?;
        paths.push(path.clone());
        Ok((file, Self(path)))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if let Some(paths) = &mut *unfinished() {
            let _ = fs::remove_file(&self.0);
            paths.retain(|path| *path != self.0);
        }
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
