//! Follows a path through its links, to a file or to an open descriptor.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Linux follows no longer chain of links either.
const MOST_LINKS: usize = 40;

/// The absolute path that a file created at `path` would get, with every link followed. It need
/// not exist. The path of an open descriptor is not followed to the file behind it.
///
/// It fails if the path cannot be a file's: its folder is missing, it ends in a slash, its name is too
/// long, or its links form a loop.
pub(super) fn target(path: &Path) -> io::Result<PathBuf> {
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
pub(super) fn descriptor(path: &Path) -> Option<i32> {
    let target = target(path).ok()?;
    let owner = descriptor_owner(&target)?;
    let is_own =
        owner == "/dev" || fs::canonicalize("/proc/self").is_ok_and(|own| owner.starts_with(own));
    target.file_name()?.to_str()?.parse().ok().filter(|_| is_own)
}

/// `/dev` or a process's folder under `/proc`, if `target` is one of its open descriptors.
pub(super) fn descriptor_owner(target: &Path) -> Option<&Path> {
    let owner = target.parent().filter(|folder| folder.ends_with("fd"))?.parent()?;
    (owner == "/dev" || owner.starts_with("/proc")).then_some(owner)
}
