//! `smes reduce`

use std::io::Write;
use std::path::Path;

use serde_json::json;
use smes::analysis;
use smes::plot::Figure;

use crate::arguments::{Changes, Reduce, Scheme};
use crate::exit::Exit;
use crate::files::{STANDARD_OUTPUT, check_distinct};
use crate::model::{explain, load};
use crate::output::{Destination, FigureFile};

pub fn reduce(arguments: &Reduce) -> Result<(), Exit> {
    arguments.look.check(arguments.plot.is_some(), arguments.look.log_x)?;
    // The states that are named are to be tried, so the full model has to keep them.
    let changes = Changes { quasi_steady: Vec::new(), ..arguments.changes.clone() };
    let (study, inputs) = load(&arguments.model, &changes, &Scheme::default(), None)?;
    let indices = |names: &[String]| {
        names.iter().map(|name| study.model.state_index(name)).collect::<Result<Vec<_>, _>>()
    };
    let phase = match indices(&arguments.phase)?[..] {
        [] => None,
        [x, y] => Some([x, y]),
        _ => return Err(Exit::Refused("--phase takes two states, as in --phase x,z".into())),
    };
    check_distinct(&inputs, &[Some(Path::new(STANDARD_OUTPUT)), arguments.plot.as_deref()])?;
    let plot = FigureFile::optional(arguments.plot.as_deref())?;
    let reduction = match study.reduce(&indices(&arguments.changes.quasi_steady)?) {
        _ if study.stop.is_requested() => return Ok(()),
        Err(analysis::Error::Solver(error)) => return Err(explain(&study, &error)),
        outcome => outcome?,
    };

    let names = Vec::from_iter(study.model.states());
    let [fast, slow] = [reduction.fast_states(), reduction.slow_states()]
        .map(|it| Vec::from_iter(it.iter().map(|&i| names[i])));
    let quasi_steady = fast.iter().map(|&name| name.into()).collect();
    let command =
        reduction.error().map(|_| Changes { quasi_steady, ..changes }.command(&arguments.model));
    let failure = reduction.failure().map(|error| format!("; {}", study.model.explain(error)));
    let (verdict, mut output) =
        (format!("{reduction}{}", failure.unwrap_or_default()), Destination::new(None)?);
    if arguments.json {
        output.finish_with(&json!({
            "fast_states": fast,
            "slow_states": slow,
            "ratio": reduction.ratio(),
            "error": reduction.error(),
            "is_good": reduction.is_good(),
            "verdict": verdict,
            "command": command,
        }))?;
    } else {
        let list = |names: &[&str]| if names.is_empty() { "none".into() } else { names.join(", ") };
        writeln!(output, "fast states  {}\nslow states  {}\n{verdict}", list(&fast), list(&slow))?;
        command.iter().try_for_each(|command| writeln!(output, "\n{command}"))?;
        output.finish()?;
    }
    let Some(file) = plot else { return Ok(()) };
    let figure = Figure::reduction(&reduction, &names, phase)?
        .map_panels(|_, panel| arguments.look.axes(panel))?;
    let title = arguments.model.file_name().unwrap_or_default().to_string_lossy();
    file.finish_with(&arguments.look.apply(figure.title(title))?)
}
