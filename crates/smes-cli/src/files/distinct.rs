//! Finds paths that are one file, however they are spelled.

use std::path::{Path, PathBuf};

use same_file::Handle;

use super::links::{descriptor, target};
use crate::exit::Exit;

/// The path of standard output, for a command that prints there.
pub const STANDARD_OUTPUT: &str = "/dev/stdout";

/// Refuses to write over an input, or one result over another.
pub fn check_distinct(inputs: &[PathBuf], outputs: &[Option<&Path>]) -> Result<(), Exit> {
    let mut seen: Vec<_> = inputs.iter().map(|path| (&**path, Identity::of(path), false)).collect();
    // Replacing the file behind standard error would lose the messages, and all that it held.
    let messages = Path::new("/dev/stderr");
    seen.push((messages, Identity::of(messages), true));
    for &path in outputs.iter().flatten() {
        // Descriptors are added to and not replaced, so they can share a file with each other.
        let (identity, is_added_to) = (Identity::of(path), descriptor(path).is_some());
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
    Existing(Handle),
    New(PathBuf),
}

impl Identity {
    /// `None` for devices and pipes, which take any number of writers, and for impossible paths,
    /// which are refused when they are opened.
    fn of(path: &Path) -> Option<Self> {
        if path.exists() {
            return path.is_file().then(|| Handle::from_path(path).ok())?.map(Self::Existing);
        }
        target(path).ok().map(Self::New)
    }
}
