//! Every `smes` line of the manual and of `--help` runs, and every link leads somewhere.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;

const SUBCOMMANDS: [&str; 7] = ["run", "plan", "region", "sweep", "export", "steady", "reduce"];

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let docs =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    pages
        .chain(["README.md", "CHANGELOG.md"].map(|page| Path::new(ROOT).join(page)))
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
}

#[test]
fn every_command_runs_without_a_warning() {
    let folder = Folder::new("");
    std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), folder.0.path().join("examples"))
        .unwrap();
    let helps = SUBCOMMANDS.map(|name| folder.ok(&format!("{name} --help")));
    let text = pages().map(|page| page.1).chain(helps).collect::<String>();
    let is_command = |line: &&str| {
        SUBCOMMANDS
            .iter()
            .chain(&["completions"])
            .any(|name| line.starts_with(&format!("smes {name} ")))
    };
    let lines: Vec<_> = text.lines().map(str::trim).filter(is_command).collect();
    assert!(lines.len() > 15);
    for line in lines {
        let script = format!("smes() {{ \"$0\" \"$@\"; }}; {line}");
        let output = Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_smes")])
            .current_dir(&folder.0)
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && !said.contains("warning"), "{line}: {said}");
    }
}

#[test]
fn every_page_with_a_program_is_a_doctest() {
    let facade = fs::read_to_string(Path::new(ROOT).join("crates/smes/lib.rs")).unwrap();
    for (path, _) in pages().filter(|page| page.1.contains("```rust")) {
        assert!(
            facade.contains(&format!("/{}\")]", path.file_name().unwrap().display())),
            "{path:?}"
        );
    }
}

#[test]
fn every_link_has_its_file_and_heading() {
    let anchor = |heading: &str| {
        heading
            .trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(['`', ',', '<', '>'], "")
            .replace(' ', "-")
    };
    for (path, text) in pages() {
        for link in text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(target.exists() && (heading.is_empty() || has_heading()), "{path:?}: {link}");
        }
    }
}

#[test]
fn help_has_an_example_and_every_flag_that_the_manual_shows() {
    let folder = Folder::new("");
    let helps = SUBCOMMANDS.map(|name| {
        let help = folder.ok(&format!("{name} --help"));
        assert!(help.contains(&format!("Example:\n  smes {name}")));
        assert_eq!(help.contains("--epsilon"), help.contains("not a parameter"));
        help
    });
    let page = fs::read_to_string(Path::new(ROOT).join("docs/command.md")).unwrap();
    let lines = page.lines().filter(|line| !line.contains("cargo "));
    let words = lines.flat_map(|line| line.split(|c: char| c != '-' && !c.is_ascii_lowercase()));
    for flag in words.filter(|word| word.starts_with("--") && !word.ends_with('-')) {
        let listed = |help: &String| help.split_whitespace().any(|word| word == flag);
        assert!(helps.iter().any(listed), "{flag}");
    }
    assert!(folder.ok("--version").starts_with("smes 0."));
    assert!(folder.ok("completions bash").contains("--small-steps"));
}
