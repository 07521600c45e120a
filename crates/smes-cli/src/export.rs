//! `smes export`

use std::io::Write;

use smes_study::Solver;

use crate::arguments::Export;
use crate::exit::{Exit, tell};
use crate::files::check_distinct;
use crate::model;
use crate::output::Destination;

pub fn export(arguments: &Export) -> Result<(), Exit> {
    let Export { model, out, scheme: flags, .. } = arguments;
    let Some(Solver::Fixed(scheme)) = flags.step.map(|_| flags.solver(false)).transpose()? else {
        return Err(Exit::Refused(
            "C takes fixed steps, so this needs --step; `smes plan` chooses one".into(),
        ));
    };
    // The span only serves to check that the scheme is stable.
    let last_time = flags.step.map(|step| 1e3 * step);
    let (mut study, inputs) = model::load(model, &arguments.changes, flags, last_time)?;
    let stem =
        || model.file_stem().unwrap_or_default().to_string_lossy().replace(['-', '.', ' '], "_");
    let name = arguments.name.clone().unwrap_or_else(stem);
    let files = study.export(&scheme, &name, arguments.float).map_err(Exit::Refused)?;
    let paths = files.each_ref().map(|(name, _)| out.join(name));
    check_distinct(&inputs, &paths.each_ref().map(|path| Some(path.as_path())))?;
    study.options.solver = Solver::Fixed(scheme);
    model::warn_if_unstable(&study, flags, std::iter::once(study.model.clone()));
    if study.stop.is_requested() {
        return Ok(());
    }
    std::fs::create_dir_all(out).map_err(|error| {
        Exit::Refused(format!("cannot make the folder {}: {error}; choose another", out.display()))
    })?;
    // Both are written before either appears, so that a header does not meet an older source.
    let mut destinations = [Destination::new(Some(&paths[0]))?, Destination::new(Some(&paths[1]))?];
    for (destination, (_, text)) in destinations.iter_mut().zip(&files) {
        destination.write_all(text.as_bytes()).and_then(|()| destination.flush())?;
    }
    destinations.into_iter().try_for_each(Destination::finish)?;
    tell(format_args!("wrote {} and {}", paths[0].display(), paths[1].display()));
    Ok(())
}
