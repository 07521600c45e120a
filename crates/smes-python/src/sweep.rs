//! Gathers a sweep into arrays.

use std::ops::ControlFlow;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use smes_study::{Found, Notices, Sweep};

use crate::error::{Error, Result};
use crate::interrupt::Raised;
use crate::model::Model;
use crate::options::Options;

/// The rows; for each point the least values, the greatest and the counts of events; each failed point with
/// the reason; and each kind of notice with the first point that has it.
type Swept<'py> = ([Bound<'py, PyArray1<f64>>; 2], Vec<(u64, String)>, Vec<(u64, String)>);

/// So many numbers for each of so many points, all NaN.
fn unreached(points: usize, width: usize) -> Result<Vec<f64>> {
    let mut cells = Vec::new();
    cells.try_reserve_exact(points.saturating_mul(width)).map_err(|_| {
        PyMemoryError::new_err("the sweep's result is too large; take fewer points or times")
    })?;
    cells.resize(points * width, f64::NAN);
    Ok(cells)
}

/// `values` has one for each name, point after point. What a point did not reach stays NaN.
#[pyfunction]
pub fn sweep<'py>(
    model: &Model,
    names: Vec<String>,
    values: PyReadonlyArray1<'py, f64>,
    options: Options,
    wants_extremes: bool,
    is_steady: bool,
    threads: Option<usize>,
) -> Result<Swept<'py>> {
    let (py, values, model) = (values.py(), values.as_array().to_vec(), &model.0);
    let (points, columns) =
        (values.len() / names.len().max(1), model.states().len() + model.outputs().len());
    let width = columns * options.times.as_ref().map_or(0, Vec::len);
    if width == 0 || names.is_empty() {
        return Err(Error::value("a sweep needs a name to vary and a time to give"));
    }
    let raised = Raised::default();
    let sweep = Sweep {
        study: options.study(model, raised.stop())?,
        names: &names,
        point: &|index| {
            values.iter().skip(index as usize * names.len()).take(names.len()).copied().collect()
        },
        columns: (0..columns).collect(),
        output: options.output(),
        wants_extremes,
        is_steady,
    };
    sweep.check().map_err(Error::value)?;
    let summary_width = if wants_extremes { 2 * columns } else { 0 } + model.events();
    let (mut cells, mut summaries) = (unreached(points, width)?, unreached(points, summary_width)?);
    let (mut failures, mut notices, mut filled) = (Vec::new(), Notices::default(), 0);
    let mut take = |Found { index, rows, summary }: Found| {
        let own = cells[index as usize * width..][filled..width].chunks_mut(columns);
        own.zip(rows.chunks(1 + columns)).for_each(|(cells, row)| cells.copy_from_slice(&row[1..]));
        filled = if summary.is_some() { 0 } else { filled + rows.len() / (1 + columns) * columns };
        let Some(summary) = summary else { return };
        notices.add(index, &summary.stats);
        let Some(failure) = summary.failure else {
            let (least, greatest): (Vec<_>, Vec<_>) = summary.extremes.into_iter().unzip();
            let all =
                least.into_iter().chain(greatest).chain(summary.events.iter().map(|&it| it as f64));
            return summaries[index as usize * summary_width..]
                .iter_mut()
                .zip(all)
                .for_each(|(cell, it)| *cell = it);
        };
        failures.push((index, failure));
    };
    let ran = py.detach(|| {
        sweep.run(0..points as u64, threads, &mut |found| {
            found.into_iter().for_each(&mut take);
            ControlFlow::Continue(())
        })
    });
    raised.check()?;
    ran.map_err(Error::runtime)?;
    let notices = notices.0.iter().map(|(notice, index, _)| (*index, notice.to_string())).collect();
    Ok(([cells, summaries].map(|cells| PyArray1::from_vec(py, cells)), failures, notices))
}
