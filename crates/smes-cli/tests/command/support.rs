//! A folder to run the command in, and readers of what it prints.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

pub struct Folder(pub TempDir);

pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    /// A folder with the sample models, and `m.ode` with the given text.
    pub fn new(model: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for sample in
            std::fs::read_dir(Path::new(ROOT).join("examples/models")).unwrap().map(Result::unwrap)
        {
            std::fs::copy(sample.path(), folder.0.path().join(sample.file_name())).unwrap();
        }
        std::fs::write(folder.0.path().join("m.ode"), model).unwrap();
        folder
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_smes"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
    }

    pub fn smes(&self, line: &str) -> Outcome {
        let output = self.command(line).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: output.status.code().unwrap(), out, err }
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let outcome = self.smes(line);
        assert_eq!(outcome.status, 0, "{line}: {}", outcome.err);
        outcome.out
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        self.read(name).parse().unwrap()
    }

    pub fn count(&self) -> usize {
        std::fs::read_dir(&self.0).unwrap().count()
    }
}

pub fn records(text: &str) -> Vec<Vec<String>> {
    csv::Reader::from_reader(text.as_bytes())
        .records()
        .map(|record| record.unwrap().iter().map(String::from).collect())
        .collect()
}

/// The rows below the header; NaN for text.
pub fn rows(text: &str) -> Vec<Vec<f64>> {
    records(text)
        .iter()
        .map(|record| record.iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
        .collect()
}

pub fn header(text: &str) -> &str {
    text.lines().next().unwrap()
}
