//! `smes plan`

use std::io::Write;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use serde_json::json;
use smes::Tableau;
use smes::analysis::{Complex, Planner};
use smes_core::exact;

use crate::arguments::Plan;
use crate::exit::{Exit, tell};
use crate::grid::Grid;
use crate::model::Setup;
use crate::output::{Destination, for_shell};
use crate::scheme::{self, Fixed};

/// Progress is shown after this long without a line.
const QUIET: Duration = Duration::from_secs(3);

pub fn plan(arguments: &Plan) -> Result<(), Exit> {
    let planner = planner(arguments)?;
    let (setup, grid) =
        (Setup::new(&arguments.model, &arguments.changes, None)?, Grid::new(&arguments.vary)?);
    let variants = grid.representatives().into_iter().map(|point| setup.variant(&grid, &point));
    let mut problems =
        variants.map(|model| Ok(setup.problem(&model?))).collect::<Result<Vec<_>, Exit>>()?;
    let mut last_line = Instant::now();
    let plan = planner.with_progress(&mut problems, |progress| {
        if last_line.elapsed() > QUIET {
            tell(format_args!("planning: {progress}"));
            last_line = Instant::now();
        }
    })?;

    let (mut output, command) = (Destination::new(None)?, command(arguments, &plan.scheme()));
    if !arguments.json {
        writeln!(output, "{plan}\n\n{command}")?;
        return output.finish();
    }
    let ends = |range: RangeInclusive<f64>| [*range.start(), *range.end()];
    let moduli = |values: &[Complex]| Some([values.first()?.norm(), values.last()?.norm()]);
    let mut json = json!({
        "error": plan.error(),
        "contraction": plan.contraction(),
        "slow_rates": moduli(plan.spectrum().slow()),
        "fast_rates": moduli(plan.spectrum().fast()),
        "tolerated_rates": plan.tolerated_rates().map(ends),
        "stable_rates": plan.stable_rates().map(ends),
        "least_small_steps": plan.least_small_steps(),
        "cost": plan.cost(),
        "plain_cost": plan.plain_cost(),
        "notes": plan.notes().iter().map(ToString::to_string).collect::<Vec<_>>(),
        "command": command,
    });
    scheme::add_to_json(&mut json, &plan.scheme());
    output.finish_with(&json)
}

fn planner(arguments: &Plan) -> Result<Planner<Tableau>, Exit> {
    let flags = &arguments.scheme;
    let mut planner = Planner::new(flags.one_method()?);
    planner = flags.kind().into_iter().fold(planner, Planner::kind);
    planner = flags.step.into_iter().fold(planner, Planner::step);
    planner = flags.epsilon.into_iter().fold(planner, Planner::epsilon);
    planner = flags.small_step.into_iter().fold(planner, Planner::small_step);
    planner = flags.small_steps.iter().copied().fold(planner, Planner::small_steps);
    planner = flags
        .targets()
        .into_iter()
        .fold(planner, |planner, list| planner.targets(list.iter().copied()));
    planner = if arguments.ticks_only { planner.ticks_only() } else { planner };
    planner = arguments.error.into_iter().fold(planner, Planner::error);
    planner = arguments.contraction.into_iter().fold(planner, Planner::contraction);
    Ok(arguments.margin.into_iter().fold(planner, Planner::margin))
}

/// The command that runs the plan.
fn command(arguments: &Plan, scheme: &Fixed) -> String {
    let mut words = vec!["smes run".into(), for_shell(&arguments.model.to_string_lossy())];
    words.extend(
        arguments.changes.set.iter().map(|(name, value)| format!("--set {name}={}", exact(*value))),
    );
    words.extend(arguments.changes.until.map(|until| format!("--until {}", exact(until))));
    words.push(arguments.scheme.flags(scheme));
    words.join(" ")
}
