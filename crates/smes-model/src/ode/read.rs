//! From a model file and its tables' files to a model.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::definitions::{Definitions, Table};
use super::resolve::definitions;
use super::samples::{Samples, samples};
use super::translate::translate;
use super::zero_globals::zero_global_warnings;
use crate::error::{Error, Remark, Warning, quoted};
use crate::limits;
use crate::model::{Model, Rebuild, build};
use crate::text::{Source, read_bytes};

/// The contents of tables' files, by the names that a model gives them.
pub type TableFiles = BTreeMap<String, Vec<u8>>;

/// A table that is not among the `tables` is added to them from beside the model's `path`, if it has one.
pub(crate) fn parse(
    source: Arc<Source>,
    path: Option<&Path>,
    tables: &mut TableFiles,
) -> Result<Model, Error> {
    let mut definitions = definitions(&source.text).map_err(|remark| remark.tie(&source))?;
    let samples = read_tables(&definitions, &source, path.and_then(Path::parent), tables)?;
    let (builder, reads_fixed) =
        translate(&definitions, &samples, &[]).map_err(|it| it.tie(&source))?;
    let mut model = build(builder)?;

    let own = std::mem::take(&mut definitions.warnings);
    let all = own.into_iter().chain(zero_global_warnings(&definitions, &reads_fixed, &model));
    model.warnings =
        all.take(limits::WARNINGS).map(|remark| Warning(remark.tie(&source))).collect();
    if model.compiled.formulas.parameters.iter().any(|parameter| parameter.is_structural) {
        model.rebuild = Some(Rebuild(Arc::new(move |values| {
            Ok(translate(&definitions, &samples, values).map_err(|remark| remark.tie(&source))?.0)
        })));
    }
    Ok(model)
}

/// The samples in each file that the model names.
fn read_tables(
    definitions: &Definitions,
    source: &Arc<Source>,
    folder: Option<&Path>,
    files: &mut TableFiles,
) -> Result<HashMap<String, Samples>, Error> {
    let (mut all, mut room) = (HashMap::default(), limits::TABLE_BYTES);
    for (_, table) in &definitions.tables {
        let Table::File { name, range } = table else { continue };
        if all.contains_key(name) {
            continue;
        }
        let path = folder.map(|folder| folder.join(name));
        if !files.contains_key(name) {
            let refuse = |message| Remark::new(range.clone(), message).tie(source);
            files.insert(name.clone(), read_table(name, path.as_deref(), room).map_err(refuse)?);
        }
        room = room.saturating_sub(files[name].len());
        let shown = path.map_or(name.clone(), |path| path.display().to_string());
        let table = Arc::new(Source::with_tabs(&shown, &files[name]));
        all.insert(name.clone(), samples(&table.text).map_err(|remark| remark.tie(&table))?);
    }
    Ok(all)
}

fn read_table(name: &str, path: Option<&Path>, room: usize) -> Result<Vec<u8>, String> {
    let path = path.ok_or_else(|| {
        format!("a model that is given as text opens no other files, such as {}; read it from its own file", quoted(name))
    })?;
    let unreadable = |error: &dyn std::fmt::Display| {
        format!(
            "cannot read {}: {error}; name the table's file from the model's folder, with / in paths",
            path.display()
        )
    };
    match path.metadata().map_err(|error| unreadable(&error))? {
        // A device or a pipe might never end.
        entry if !entry.is_file() => Err(unreadable(&"it is no ordinary file")),
        entry if entry.len() > room as u64 => Err(format!(
            "the tables' files pass the limit of {} bytes; keep fewer samples",
            limits::TABLE_BYTES
        )),
        _ => read_bytes(path, room).map_err(|error| unreadable(&error)),
    }
}
