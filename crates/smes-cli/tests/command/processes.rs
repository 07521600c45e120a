//! Shell scripts around the command, and signals to it.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::*;

impl Folder {
    /// A shell in this folder that finds `smes`, and has the cluster scripts in `$CLUSTER`.
    pub fn shell(&self, script: &str) -> Command {
        let programs = Path::new(env!("CARGO_BIN_EXE_smes")).parent().unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(&self.0);
        shell.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
        shell.env("CLUSTER", format!("{ROOT}/examples/cluster"));
        shell
    }

    pub fn sh(&self, script: &str) -> Outcome {
        Running::start(self.shell(script)).outcome()
    }

    /// The sizes of the temporary files.
    pub fn temporaries(&self) -> Vec<u64> {
        let entries = std::fs::read_dir(&self.0).unwrap().flatten();
        let hidden = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with('.'));
        hidden.filter_map(|entry| Some(entry.metadata().ok()?.len())).collect()
    }
}

/// A process that does not outlive a failed test.
pub struct Running(pub Child);

impl Running {
    pub fn start(mut command: Command) -> Self {
        Self(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    }

    #[track_caller]
    pub fn wait_until(&mut self, condition: impl Fn() -> bool) {
        while !condition() {
            assert!(self.0.try_wait().unwrap().is_none(), "it ended early");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    pub fn outcome(mut self) -> Outcome {
        let out = self.0.stdout.take().map(|out| std::io::read_to_string(out).unwrap());
        let err = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        let status = self.0.wait().unwrap();
        Outcome {
            // As a shell reports it.
            status: status.code().unwrap_or_else(|| 128 + status.signal().unwrap()),
            out: out.unwrap_or_default(),
            err,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
