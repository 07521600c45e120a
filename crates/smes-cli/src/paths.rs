//! Finds paths that are one file, however they are spelled.

use std::ffi::OsString;
use std::path::Path;

use smes_plot::WholeFile;

use crate::exit::Exit;

/// The path of standard output, for a command that prints there.
pub const STANDARD_OUTPUT: &str = "/dev/stdout";

/// Refuses to write over an input, or one result over another.
pub fn check_distinct(inputs: &[Option<&Path>], outputs: &[Option<&Path>]) -> Result<(), Exit> {
    let mut seen: Vec<_> =
        inputs.iter().flatten().map(|&path| (path, Identity::of(path), false)).collect();
    for &path in outputs.iter().flatten() {
        // Descriptors are added to and not replaced, so they can share a file with each other.
        let (identity, is_added_to) = (Identity::of(path), WholeFile::descriptor(path).is_some());
        let clash = seen.iter().find(|(_, other, other_is_added_to)| {
            identity.is_some() && *other == identity && !(is_added_to && *other_is_added_to)
        });
        if let Some((other, ..)) = clash {
            return Err(Exit::Refused(format!(
                "{} and {} are one file, which would be overwritten; choose another name",
                other.display(),
                path.display()
            )));
        }
        seen.push((path, identity, is_added_to));
    }
    Ok(())
}

#[derive(PartialEq)]
enum Identity {
    Existing(Node),
    /// A folder, and a name that is not in it yet.
    New(Node, OsString),
}

impl Identity {
    /// `None` for devices and pipes, which take any number of writers, and for impossible paths,
    /// which are refused when they are opened.
    fn of(path: &Path) -> Option<Self> {
        if path.exists() {
            return node(path).filter(|_| path.is_file()).map(Self::Existing);
        }
        let target = WholeFile::target(path).ok()?;
        Some(Self::New(node(target.parent()?)?, target.file_name()?.into()))
    }
}

/// The device and the inode, which hard links share.
#[cfg(unix)]
type Node = (u64, u64);

#[cfg(unix)]
fn node(path: &Path) -> Option<Node> {
    use std::os::unix::fs::MetadataExt;
    path.metadata().ok().map(|entry| (entry.dev(), entry.ino()))
}

#[cfg(not(unix))]
type Node = std::path::PathBuf;

#[cfg(not(unix))]
fn node(path: &Path) -> Option<Node> {
    path.canonicalize().ok()
}
