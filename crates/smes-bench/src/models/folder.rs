//! The models of a folder, and what is expected of them.

use std::io::ErrorKind;
use std::path::Path;

use serde_json::Value;

/// For models of which nothing is known.
const DEFAULT_ATOL: f64 = 1e-9;

pub struct Entry {
    /// The file's name, without `.ode`.
    pub name: String,
    pub atol: f64,
    pub expected: Option<Expected>,
}

pub struct Expected {
    pub end: f64,
    pub state: Vec<f64>,
    pub lsoda_evaluations: u64,
    pub lsoda_error: f64,
}

/// The models that the folder's `expected.jsonl` lists, or without one, all its `.ode` files.
pub fn entries(folder: &Path) -> Result<Vec<Entry>, String> {
    let list = folder.join("expected.jsonl");
    let entries = match std::fs::read_to_string(&list) {
        Ok(text) => listed(&text).map_err(|line| {
            let fields = "model, atol, times, values and lsoda_error";
            format!("line {line} of {} is no JSON object with {fields}", list.display())
        })?,
        Err(error) if error.kind() == ErrorKind::NotFound => {
            files(folder).map_err(|error| format!("cannot read {}: {error}", folder.display()))?
        }
        Err(error) => return Err(format!("cannot read {}: {error}", list.display())),
    };
    if entries.is_empty() {
        return Err(format!("{} has no models; give a folder of .ode files", folder.display()));
    }
    Ok(entries)
}

/// Fails with the number of the first bad line.
fn listed(text: &str) -> Result<Vec<Entry>, usize> {
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    lines.map(|(number, line)| entry(line).ok_or(number)).collect()
}

fn entry(line: &str) -> Option<Entry> {
    let fields: Value = serde_json::from_str(line).ok()?;
    let last = |key: &str| fields[key].as_array()?.last();
    let expected = Expected {
        end: last("times")?.as_f64()?,
        state: last("values")?.as_array()?.iter().map(Value::as_f64).collect::<Option<_>>()?,
        lsoda_evaluations: fields["lsoda_evaluations"].as_u64().unwrap_or(0),
        lsoda_error: fields["lsoda_error"].as_f64()?,
    };
    let (name, atol) = (fields["model"].as_str()?.into(), fields["atol"].as_f64()?);
    Some(Entry { name, atol, expected: Some(expected) })
}

fn files(folder: &Path) -> std::io::Result<Vec<Entry>> {
    let mut names = Vec::new();
    for file in folder.read_dir()? {
        names.extend(file?.file_name().to_string_lossy().strip_suffix(".ode").map(String::from));
    }
    names.sort();
    Ok(names.into_iter().map(|name| Entry { name, atol: DEFAULT_ATOL, expected: None }).collect())
}

#[test]
fn a_list_gives_the_last_time_and_state_or_its_bad_line() {
    let line = r#"{"model":"a","atol":1e-8,"lsoda_error":0,"times":[1,2],"values":[[3],[4]]}"#;
    let expected = listed(line).unwrap().remove(0).expected.unwrap();
    assert_eq!((expected.end, expected.state), (2.0, vec![4.0]));
    assert_eq!(listed(&format!("{line}\n\n{{}}")).err(), Some(3));
}
