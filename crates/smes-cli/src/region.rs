//! `smes region`

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::Path;

use serde_json::{Value, json};
use smes::Scheme as _;
use smes::analysis::{Complex, Island, Method, Mode, Stability, Verdict};
use smes::plot::Figure;
use smes_core::{CsvWriter, exact};
use smes_study::{status_name, widest};

use crate::arguments::Region;
use crate::exit::{Exit, first_failure};
use crate::files::{STANDARD_OUTPUT, check_distinct};
use crate::output::{Destination, FigureFile};
use crate::{model, scheme};

pub fn region(arguments: &Region) -> Result<(), Exit> {
    let schemes: Vec<_> = arguments.scheme.all_fixed()?.iter().map(Stability::of).collect();
    let [out, plot, amplification] =
        [&arguments.out, &arguments.plot, &arguments.plot_amplification].map(Option::as_deref);
    let load = |path| model::load(path, &arguments.changes, &arguments.scheme, None);
    let (study, inputs) = arguments.model.as_deref().map(load).transpose()?.unzip();
    check_distinct(
        &inputs.unwrap_or_else(|| arguments.scheme.tableau.iter().cloned().collect()),
        &[Some(Path::new(STANDARD_OUTPUT)), out, plot, amplification],
    )?;
    let look = &arguments.look;
    if look.log_x || look.log_y {
        return Err(Exit::Refused(
            "a region's axes cannot be logarithmic; drop --log-x and --log-y".into(),
        ));
    }
    look.check(plot.or(amplification).is_some(), amplification.is_some())?;
    let (plot, amplification) = (FigureFile::optional(plot)?, FigureFile::optional(amplification)?);
    let out = Destination::optional(out)?;
    let mut eigenvalues: Vec<_> =
        arguments.eigenvalue.iter().map(|&(re, im)| Complex::new(re, im)).collect();
    if let Some(study) = study {
        let (spectrum, _) = study.spectrum(&study.model);
        if study.stop.is_requested() {
            return Ok(());
        }
        eigenvalues.extend(spectrum?.eigenvalues());
    }
    let verdict = |scheme: &Stability| {
        (!eigenvalues.is_empty()).then(|| scheme.verdict(&eigenvalues)).transpose()
    };
    let verdicts = schemes.iter().map(verdict).collect::<Result<Vec<_>, _>>()?;

    first_failure([
        out.map_or(Ok(()), |out| write_boundaries(out, &schemes)),
        plot.map_or(Ok(()), |file| {
            file.finish_with(&look.apply_to(Figure::region(&schemes, &eigenvalues)?, 1)?)
        }),
        amplification.map_or(Ok(()), |file| {
            file.finish_with(&look.apply(Figure::amplification(&schemes, &eigenvalues)?)?)
        }),
    ])?;
    let mut output = Destination::new(None)?;
    if arguments.json {
        return output.finish_with(&to_json(&schemes, &verdicts));
    }
    schemes
        .iter()
        .zip(&verdicts)
        .try_for_each(|(scheme, verdict)| describe(&mut output, scheme, verdict.as_ref()))?;
    output.finish()
}

/// Islands are numbered through all schemes. One too small to trace is a single row, its centre.
fn write_boundaries(mut destination: Destination, schemes: &[Stability]) -> Result<(), Exit> {
    let islands = schemes.iter().map(Stability::main_islands).collect::<Result<Vec<_>, _>>()?;
    let mut table = CsvWriter::new(&mut destination);
    ["island", "re", "im"].into_iter().try_for_each(|name| table.text(name))?;
    table.end_row()?;
    for (index, island) in islands.iter().flatten().enumerate() {
        for point in
            island.boundary().iter().chain([island.boundary().first().unwrap_or(&island.centre())])
        {
            [index as f64, point.re, point.im]
                .into_iter()
                .try_for_each(|number| table.number(number))?;
            table.end_row()?;
        }
    }
    table.flush()?;
    drop(table);
    destination.finish()
}

fn describe(
    output: &mut Destination,
    stability: &Stability,
    verdict: Option<&Verdict>,
) -> std::io::Result<()> {
    let method = Method::of(stability.scheme().method());
    let (real, imaginary) =
        (method.real_stability_interval(), method.imaginary_stability_interval());
    writeln!(output, "{stability}")?;
    writeln!(
        output,
        "  base method: order {}; stable to {real:.4} on the real axis, \
         {imaginary:.4} on the imaginary one",
        method.order()
    )?;
    match stability.real_intervals() {
        Ok(intervals) => list_intervals(output, &intervals)?,
        Err(error) => writeln!(output, "  {error}")?,
    }
    verdict.map_or(Ok(()), |verdict| writeln!(output, "  {verdict}"))
}

fn list_intervals(output: &mut Destination, all: &[RangeInclusive<f64>]) -> std::io::Result<()> {
    let shown = widest(all);
    for &(from, to) in &shown {
        let [from, to] = [from, to].map(|end| exact(format!("{end:.6e}").parse().unwrap_or(end)));
        writeln!(output, "  stable for real λ from {from} to {to}")?;
    }
    match all.len() - shown.len() {
        0 => Ok(()),
        more => writeln!(output, "  narrower intervals, which --json lists: {more}"),
    }
}

fn to_json(schemes: &[Stability], verdicts: &[Option<Verdict>]) -> Value {
    let mode = |(scheme, mode): (usize, &Mode)| {
        json!({
            "scheme": scheme,
            "re": mode.eigenvalue().re,
            "im": mode.eigenvalue().im,
            // JSON has no infinity, and the factor is exactly 0 at a root.
            "log10_amplification": mode.log10_amplification().clamp(f64::MIN, f64::MAX),
            "status": status_name(mode.status()),
        })
    };
    let island = |island: &Island| {
        let centre = island.centre();
        json!({ "re": centre.re, "im": centre.im, "log10_radius": island.log10_radius() })
    };
    let scheme = |(stability, verdict): (&Stability, &Option<Verdict>)| {
        let intervals = stability
            .real_intervals()
            .map(|all| all.into_iter().map(RangeInclusive::into_inner).collect::<Vec<_>>());
        let every = stability.islands();
        let has_every_island = every.is_ok();
        let islands = every.or_else(|_| stability.main_islands());
        let islands = islands.map(|all| all.iter().map(island).collect::<Vec<_>>());
        let mut json = json!({
            "order": Method::of(stability.scheme().method()).order(),
            "stable": verdict.as_ref().map(Verdict::is_stable),
            "real_intervals": intervals.ok(),
            "islands": islands.ok(),
            "has_every_island": has_every_island,
        });
        scheme::add_to_json(&mut json, stability.scheme());
        json
    };
    let modes = verdicts.iter().enumerate().flat_map(|(index, verdict)| {
        verdict.iter().flat_map(Verdict::modes).map(move |mode| (index, mode))
    });
    json!({
        "eigenvalues": modes.map(mode).collect::<Vec<_>>(),
        "schemes": schemes.iter().zip(verdicts).map(scheme).collect::<Vec<_>>(),
    })
}
