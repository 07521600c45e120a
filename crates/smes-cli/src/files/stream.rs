//! Output that goes straight to its reader: standard output, an inherited descriptor, a named pipe.

#[cfg(not(unix))]
pub use portable::{Stream, note_inherited};
#[cfg(unix)]
pub use unix::{Stream, note_inherited};

#[cfg(unix)]
mod unix {
    use std::fs::{self, File};
    use std::io::{self, ErrorKind, IsTerminal, Write};
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::FileTypeExt;
    use std::path::Path;
    use std::sync::OnceLock;
    use std::time::Duration;

    use filedescriptor::{FileDescriptor, POLLOUT, poll, pollfd};

    use crate::files::links::descriptor;
    use crate::signal::Signal;

    /// After a signal, a reader that takes nothing for this long counts as gone.
    const PATIENCE: Duration = Duration::from_secs(2);

    /// A pipe that is ready takes this much without blocking: `PIPE_BUF`.
    const PIPE_BYTES: usize = if cfg!(target_os = "linux") { 4096 } else { 512 };

    static INHERITED: OnceLock<Vec<i32>> = OnceLock::new();

    /// Lists the open descriptors before the command opens any, so that `/dev/fd/N` never means
    /// one of its own.
    pub fn note_inherited() {
        let entries = fs::read_dir("/dev/fd").into_iter().flatten().flatten();
        let mut open: Vec<i32> =
            entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
        // The listing had a descriptor too.
        open.retain(|number| Path::new(&format!("/dev/fd/{number}")).exists());
        INHERITED.get_or_init(|| open);
    }

    pub struct Stream {
        file: File,
        can_block: bool,
    }

    impl Stream {
        pub fn standard() -> io::Result<Self> {
            Self::of_descriptor(io::stdout().as_raw_fd())
        }

        /// The stream at `path`; `None` if that is an ordinary file, or nothing yet.
        pub fn open(path: &Path) -> io::Result<Option<Self>> {
            if let Some(number) = descriptor(path) {
                if !INHERITED.get().is_some_and(|open| open.contains(&number)) {
                    return Err(io::Error::other(format!("descriptor {number} is not open")));
                }
                let mut stream = Self::of_descriptor(number)?;
                // This fails if the descriptor is only for reading.
                return stream.file.write(&[]).map(|_| Some(stream));
            }
            let is_pipe = fs::metadata(path).is_ok_and(|entry| entry.file_type().is_fifo());
            is_pipe.then(|| Self::new(File::options().write(true).open(path)?)).transpose()
        }

        /// A copy shares the position in a log with whoever else writes to that descriptor.
        fn of_descriptor(number: i32) -> io::Result<Self> {
            let copy = FileDescriptor::dup(&number).and_then(|copy| copy.as_file());
            Self::new(copy.map_err(io::Error::other)?)
        }

        fn new(file: File) -> io::Result<Self> {
            Ok(Self { can_block: !file.metadata()?.is_file(), file })
        }

        pub fn is_terminal(&self) -> bool {
            self.file.is_terminal()
        }

        fn wait_for_reader(&self) -> io::Result<()> {
            loop {
                let is_last_wait = Signal::received().is_some();
                let mut wanted =
                    [pollfd { fd: self.file.as_raw_fd(), events: POLLOUT, revents: 0 }];
                match poll(&mut wanted, Some(PATIENCE)) {
                    Ok(0) if is_last_wait => return Err(ErrorKind::BrokenPipe.into()),
                    Ok(0) => {}
                    Err(filedescriptor::Error::Poll(error))
                        if error.kind() == ErrorKind::Interrupted => {}
                    // Ready, or the write will tell what is wrong.
                    _ => return Ok(()),
                }
            }
        }
    }

    impl Write for Stream {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if !self.can_block {
                return self.file.write(bytes);
            }
            self.wait_for_reader()?;
            self.file.write(&bytes[..bytes.len().min(PIPE_BYTES)])
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
}

#[cfg(not(unix))]
mod portable {
    use std::io::{self, IsTerminal, Write};
    use std::path::Path;

    pub fn note_inherited() {}

    pub struct Stream(io::Stdout);

    impl Stream {
        pub fn standard() -> io::Result<Self> {
            Ok(Self(io::stdout()))
        }

        pub fn open(_: &Path) -> io::Result<Option<Self>> {
            Ok(None)
        }

        pub fn is_terminal(&self) -> bool {
            self.0.is_terminal()
        }
    }

    impl Write for Stream {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.flush()
        }
    }
}
