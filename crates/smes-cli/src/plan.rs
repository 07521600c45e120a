//! `smes plan`

use std::io::Write;
use std::time::{Duration, Instant};

use serde_json::json;
use smes_study::{Demands, Fixed, rates};

use crate::arguments::Plan;
use crate::exit::{Exit, tell};
use crate::grid::Grid;
use crate::output::Destination;
use crate::{model, scheme};

/// Progress is shown after this long without a line.
const QUIET: Duration = Duration::from_secs(3);

pub fn plan(arguments: &Plan) -> Result<(), Exit> {
    let planner = demands(arguments).planner(arguments.scheme.one_method()?);
    let (study, _) = model::load(&arguments.model, &arguments.changes, &arguments.scheme, None)?;
    let grid = Grid::new(&arguments.vary, &arguments.changes.set, &study.model)?;
    let variants =
        grid.representatives().into_iter().map(|point| study.variant(&grid.names, &point));
    let variants = variants.collect::<Result<Vec<_>, _>>()?;
    let mut last_line = Instant::now();
    let plan = study.plan(&planner, &variants, &mut |progress| {
        if last_line.elapsed() > QUIET {
            tell(format_args!("planning: {progress}"));
            last_line = Instant::now();
        }
    });
    // What a stop leaves of a plan means nothing, and the signal is reported anyway.
    let Some(plan) = (!study.stop.is_requested()).then_some(plan).transpose()? else {
        return Ok(());
    };

    let (mut output, command) = (Destination::new(None)?, command(arguments, &plan.scheme()));
    if !arguments.json {
        writeln!(output, "{plan}\n\n{command}")?;
        return output.finish();
    }
    let mut json = json!({
        "error": plan.error(),
        "contraction": plan.contraction(),
        "least_small_steps": plan.least_small_steps(),
        "cost": plan.cost(),
        "plain_cost": plan.plain_cost(),
        "notes": plan.notes().iter().map(ToString::to_string).collect::<Vec<_>>(),
        "command": command,
    });
    rates(&plan).into_iter().for_each(|(name, ends)| json[name] = json!(ends));
    scheme::add_to_json(&mut json, &plan.scheme());
    output.finish_with(&json)
}

fn demands(arguments: &Plan) -> Demands {
    let (flags, &Plan { error, contraction, margin, ticks_only, .. }) =
        (&arguments.scheme, arguments);
    Demands {
        kind: flags.kind(),
        step: flags.step,
        epsilon: flags.epsilon,
        small_step: flags.small_step,
        small_steps: flags.small_steps.first().copied(),
        targets: flags.targets().unwrap_or_default().into(),
        error,
        contraction,
        margin,
        ticks_only,
    }
}

/// The command that runs the plan.
fn command(arguments: &Plan, scheme: &Fixed) -> String {
    let newton_steps =
        arguments.scheme.newton_steps.map(|steps| format!(" --newton-steps {steps}"));
    let (start, flags) =
        (arguments.changes.command(&arguments.model), arguments.scheme.flags(scheme));
    format!("{start} {flags}{}", newton_steps.unwrap_or_default())
}
