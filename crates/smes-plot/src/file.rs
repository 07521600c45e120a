//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Linux follows no longer chain of links either.
const MOST_LINKS: usize = 40;

/// A file that appears whole or not at all, as saved figures do.
///
/// It is written beside the target, and takes its name at [`finish`](Self::finish). Dropped before
/// that, it leaves nothing. A link stays a link, even if it leads nowhere yet. A device, a pipe or an
/// open descriptor such as `/dev/stdout` is written directly, after what it holds.
#[derive(Debug)]
pub struct WholeFile {
    file: File,
    /// The temporary file and the target, unless the target is written directly.
    rename: Option<(Temporary, PathBuf)>,
}

impl WholeFile {
    /// Starts the file.
    ///
    /// # Errors
    ///
    /// If the target is a folder, is read-only or has an impossible name, or its folder cannot be
    /// written to.
    pub fn create(path: &Path) -> io::Result<Self> {
        if let Some(file) = Self::descriptor(path).and_then(standard_stream) {
            return Ok(Self { file: file?, rename: None });
        }
        let target = Self::target(path)?;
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
    ///
    /// # Errors
    ///
    /// If the system refuses that.
    pub fn finish(self) -> io::Result<()> {
        drop(self.file);
        self.rename.map_or(Ok(()), |(temporary, target)| fs::rename(&temporary.0, target))
    }

    /// The absolute path that a file created at `path` would get, with every link followed. It need
    /// not exist. The path of an open descriptor is not followed to the file behind it.
    ///
    /// # Errors
    ///
    /// If the path cannot be a file's: its folder is missing, it ends in a slash, its name is too
    /// long, or its links form a loop.
    pub fn target(path: &Path) -> io::Result<PathBuf> {
        let mut path = path.to_path_buf();
        for _ in 0..=MOST_LINKS {
            // `file_name` overlooks a final `/` or `/.`.
            let text = path.as_os_str().as_encoded_bytes();
            let name = path.file_name().filter(|name| text.ends_with(name.as_encoded_bytes()));
            let name = name.ok_or_else(|| {
                io::Error::new(ErrorKind::IsADirectory, "that is the name of a folder")
            })?;
            let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
            let folder = fs::canonicalize(folder)?;
            let target = folder.join(name);
            match fs::symlink_metadata(&target) {
                Ok(entry) if entry.is_symlink() && descriptor_owner(&target).is_none() => {
                    path = folder.join(fs::read_link(&target)?);
                }
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => return Ok(target),
            }
        }
        Err(io::Error::other("its links form a loop"))
    }

    /// The descriptor of this process that `path` stands for: 1 for `/dev/stdout`, 3 for
    /// `/dev/fd/3`, and the same for links to them.
    pub fn descriptor(path: &Path) -> Option<i32> {
        let target = Self::target(path).ok()?;
        let owner = descriptor_owner(&target)?;
        let is_own = owner == "/dev"
            || fs::canonicalize("/proc/self").is_ok_and(|own| owner.starts_with(own));
        target.file_name()?.to_str()?.parse().ok().filter(|_| is_own)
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

    /// Fails as [`create`](Self::create) would. A named pipe is not opened: its reader would take
    /// the closing for the end.
    pub(crate) fn check(path: &Path) -> io::Result<()> {
        let is_special = fs::metadata(path).is_ok_and(|entry| !entry.is_file() && !entry.is_dir());
        if is_special { Ok(()) } else { Self::create(path).map(drop) }
    }
}

/// `/dev` or a process's folder under `/proc`, if `target` is one of its open descriptors.
fn descriptor_owner(target: &Path) -> Option<&Path> {
    let owner = target.parent().filter(|folder| folder.ends_with("fd"))?.parent()?;
    (owner == "/dev" || owner.starts_with("/proc")).then_some(owner)
}

/// A copy of standard output or error. Unlike the file opened anew, it shares their position, so
/// what they write later comes after.
#[cfg(unix)]
fn standard_stream(descriptor: i32) -> Option<io::Result<File>> {
    use std::os::fd::AsFd;
    match descriptor {
        1 => Some(io::stdout().as_fd().try_clone_to_owned().map(File::from)),
        2 => Some(io::stderr().as_fd().try_clone_to_owned().map(File::from)),
        _ => None,
    }
}

#[cfg(not(unix))]
fn standard_stream(_: i32) -> Option<io::Result<File>> {
    None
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
