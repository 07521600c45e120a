//! `smes steady`

use std::path::Path;

use serde_json::json;
use smes_study::{Rest, counts};

use crate::arguments::{Scheme, Steady};
use crate::columns::Columns;
use crate::exit::{Exit, first_failure, tell};
use crate::files::{STANDARD_OUTPUT, check_distinct};
use crate::model::{configure, explain, load};
use crate::output::Destination;
use crate::table::Table;

pub fn steady(Steady { model, changes, files, accuracy }: &Steady) -> Result<(), Exit> {
    let (mut study, inputs) = load(model, changes, &Scheme::default(), Some(0.0))?;
    configure(&mut study, files, accuracy)?;
    let columns = Columns::of(&study.model);
    let chosen = columns.choose(&files.columns, true)?;
    let out = files.out.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
    check_distinct(&inputs, &[Some(out), files.stats.as_deref()])?;
    let (destination, stats_file) =
        (Destination::new(files.out.as_deref())?, Destination::optional(files.stats.as_deref())?);

    let Rest { outcome, stats } = study.steady(&study.model);
    let outcome = outcome.map_err(|error| explain(&study, &error));
    // The signal is reported anyway.
    if study.stop.is_requested() || matches!(outcome, Err(Exit::Refused(_))) {
        return outcome
            .map(drop)
            .or_else(|exit| if study.stop.is_requested() { Ok(()) } else { Err(exit) });
    }
    let slowest_rate = outcome.as_ref().ok().and_then(|found| found.1);
    let mut json = json!({
        "status": outcome.as_ref().err().map_or("ok".into(), Exit::to_string),
        "slowest_rate": slowest_rate,
    });
    counts(&stats).into_iter().for_each(|(name, count)| json[name] = count.into());
    let written = outcome.and_then(|(values, _)| {
        let mut table = Table::new(destination, chosen.iter().map(|&it| columns.name(it)), false);
        table.row(|cells| chosen.iter().try_for_each(|&column| cells.number(values[column])));
        table.finish()?;
        if let Some(&column) = chosen.iter().find(|&&column| !values[column].is_finite()) {
            tell(format_args!(
                "warning: aux `{}` is not finite; check its formula",
                columns.name(column)
            ));
        }
        let rate = slowest_rate
            .map_or("no rate of decay is known".into(), |rate| format!("slowest rate {rate:.6e}"));
        tell(format_args!("{rate}; {} evaluations", stats.evaluations()));
        Ok(())
    });
    first_failure([written, stats_file.map_or(Ok(()), |file| file.finish_with(&json))])
}
